//! The first differences of a run, with figures about all of them.

use anyhow::Result;
use ccf_datasets::Changes;
use ccf_datasets::shown::{Difference, fewest_changes_by_column, for_each_difference};
use ccf_engine::Side;

use super::by_column::{ChangesByColumn, Ranking, column_names};
use super::store::{Capacity, Listing};
use crate::job::Run;

pub struct Excerpt {
    pub listing: Listing,
    pub key_columns: Vec<usize>,
    /// `None` without a key.
    pub by_key: Option<Changes>,
    pub by_column: ChangesByColumn,
    pub ranking: Ranking,
}

impl Excerpt {
    pub fn of(run: &Run, capacity: Capacity) -> Result<Self> {
        let layout = run.compared.layout();
        let pairing = run.pairing()?;
        let mut listing = Listing::new(layout, pairing.has_key());
        let mut counts = vec![0; column_names(layout).len()];
        let mut has_room = true;
        let changes = for_each_difference(layout, &pairing, run.differences(), |difference| {
            // Under a memory limit the excerpt is shorter, rather than fatal.
            has_room = has_room && !listing.is_full(capacity) && listing.try_reserve(difference);
            if has_room {
                listing.push(difference);
            }
            if let Difference::Pair { changed, .. } = difference {
                changed.iter().for_each(|&column| counts[column] += 1);
            }
            Ok(())
        })?;

        let mut by_column = ChangesByColumn { counts, pairs: changes.pairs, is_by_key: pairing.has_key() };
        if layout.is_table() && !pairing.has_key() {
            let summary = run.differences().summary();
            by_column.pairs = summary.surplus(Side::A).min(summary.surplus(Side::B));
            if by_column.pairs > 0 {
                by_column.counts = fewest_changes_by_column(layout, &pairing, run.differences())?;
            }
        }
        let key_columns = pairing.key_columns();
        let ranking = Ranking::new(&key_columns, &by_column.counts);
        Ok(Self { listing, key_columns, by_key: pairing.has_key().then_some(changes), by_column, ranking })
    }
}
