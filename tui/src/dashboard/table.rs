//! The table of differences: its rows in memory, and which of them are shown in what order.

use std::sync::Arc;

use ccf_datasets::Layout;
use ccf_engine::{Control, Differences, Result};

/// The most rows and bytes that the table holds. An export has all.
const LIMITS: (usize, usize) = (4_000_000, 256 << 20);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    OnlyA,
    OnlyB,
    MoreInA,
    MoreInB,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::OnlyA, Self::OnlyB, Self::MoreInA, Self::MoreInB];

    pub fn of(counts: [u64; 2]) -> Self {
        match counts {
            [_, 0] => Self::OnlyA,
            [0, _] => Self::OnlyB,
            [a, b] if a > b => Self::MoreInA,
            _ => Self::MoreInB,
        }
    }

    pub fn label(self) -> &'static str {
        ["d_E only in A", "d_E only in B", "d_M more in A", "d_M more in B"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SortBy {
    #[default]
    Record,
    Kind,
    CountA,
    CountB,
    Gap,
}

impl SortBy {
    pub const ALL: [Self; 5] = [Self::Record, Self::Kind, Self::CountA, Self::CountB, Self::Gap];

    pub fn label(self) -> &'static str {
        ["record", "kind", "count in A", "count in B", "gap between counts"][self as usize]
    }
}

/// What the user has asked the table to show.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Order {
    pub search: String,
    pub only: Option<Kind>,
    pub sort: SortBy,
    pub reversed: bool,
}

#[derive(Default)]
pub struct Table {
    pub order: Order,
    /// `None` for all rows in their own order.
    pub shown: Option<Vec<u32>>,
    pub selected: usize,
    pub typing: bool,
    arranging: Control,
}

impl Table {
    /// Stops the search under way, and returns the handle that will stop the next.
    pub fn supersede(&mut self) -> Control {
        std::mem::take(&mut self.arranging).cancel();
        self.arranging.clone()
    }

    pub fn len(&self, rows: &Rows) -> usize {
        self.shown.as_ref().map_or(rows.len(), Vec::len)
    }

    pub fn row<'a>(&self, rows: &'a Arc<Rows>, position: usize) -> Option<(&'a [u8], [u64; 2])> {
        (position < self.len(rows))
            .then(|| rows.get(self.shown.as_ref().map_or(position, |shown| shown[position] as usize)))
    }
}

pub struct Rows {
    layout: Layout,
    bytes: Vec<u8>,
    /// Where each record ends, and its counts.
    rows: Vec<(usize, [u64; 2])>,
}

impl Rows {
    pub fn load(layout: &Layout, differences: &Differences) -> Result<Self> {
        let (mut loaded, mut rows) =
            (Self { layout: layout.clone(), bytes: Vec::new(), rows: Vec::new() }, differences.rows());
        while loaded.len() < LIMITS.0
            && loaded.bytes.len() < LIMITS.1
            && let Some(row) = rows.next_row()?
        {
            // The table is a convenience; under a memory limit it is shorter rather than fatal.
            if loaded.bytes.try_reserve(row.record.len()).and(loaded.rows.try_reserve(1)).is_err() {
                break;
            }
            loaded.bytes.extend_from_slice(row.record);
            loaded.rows.push((loaded.bytes.len(), [row.count_a, row.count_b]));
        }
        Ok(loaded)
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    fn get(&self, index: usize) -> (&[u8], [u64; 2]) {
        let start = index.checked_sub(1).map_or(0, |before| self.rows[before].0);
        (&self.bytes[start..self.rows[index].0], self.rows[index].1)
    }

    /// A record on one line, not yet escaped.
    pub fn line(&self, record: &[u8]) -> Vec<u8> {
        self.layout.values(record).into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>().join(&b", "[..])
    }

    /// The indexes of the rows to show, unless `superseded` is cancelled first.
    pub fn arrange(&self, order: &Order, superseded: &Control) -> Option<Vec<u32>> {
        let (wanted, mut shown) = (order.search.to_lowercase(), Vec::new());
        for index in 0..self.len() {
            if index % 4096 == 0 {
                superseded.checkpoint().ok()?;
            }
            let (record, counts) = self.get(index);
            let found = || String::from_utf8_lossy(&self.line(record)).to_lowercase().contains(&wanted);
            if order.only.is_none_or(|kind| kind == Kind::of(counts)) && (wanted.is_empty() || found()) {
                shown.push(index as u32);
            }
        }
        // The largest counts come first, and ties stay in the order of their records.
        shown.sort_by_key(|&index| match (order.sort, self.rows[index as usize].1) {
            (SortBy::Record, _) => 0,
            (SortBy::Kind, counts) => Kind::of(counts) as u64,
            (SortBy::CountA, [count, _]) | (SortBy::CountB, [_, count]) => !count,
            (SortBy::Gap, [a, b]) => !a.abs_diff(b),
        });
        if order.reversed {
            shown.reverse();
        }
        Some(shown)
    }
}
