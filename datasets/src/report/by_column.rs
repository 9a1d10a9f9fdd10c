//! Which columns the differences lie in, when no key says which rows belong together.

use ahash::AHashMap;
use ccf_engine::{Differences, Key, Result};

use super::Pairing;
use crate::schema::Layout;

/// The values that are told apart at a time, in all columns together.
const MOST_VALUES: usize = 1 << 20;
const FEWEST_VALUES_OF_A_COLUMN: usize = 64;

/// For each column, the fewest pairs that differ in it, however the surplus rows of A are paired with those of B.
///
/// That is the number of values which one side's rows have and the other's lack. Past about a million
/// such values a count can be too low, but never too high. So the values that have a tolerance count as one.
pub fn fewest_changes_by_column(layout: &Layout, pairing: &Pairing, differences: &Differences) -> Result<Vec<u64>> {
    let width = layout.columns.len();
    let room = (MOST_VALUES / width.max(1)).max(FEWEST_VALUES_OF_A_COLUMN);
    let mut columns = vec![ValueBalances::new(room); width];
    let mut balance_of_rows = 0;
    let mut rows = differences.rows();
    while let Some(row) = rows.next_row()? {
        differences.resources().control().checkpoint()?;
        let surplus = i128::from(row.count_a) - i128::from(row.count_b);
        balance_of_rows += surplus;
        for (column, cell) in layout.present_cells(row.record) {
            let exact = pairing.tolerances.as_ref().map(|tolerances| tolerances.rest_of(column, &cell));
            columns[column].add(Key::new(exact.as_deref().unwrap_or(&cell.text), cell.tag as u64).to_bits(), surplus);
        }
    }
    Ok(columns.iter().map(|column| column.fewest_changes(balance_of_rows)).collect())
}

/// For each value of a column, by its hash, how many more rows of A have it than rows of B.
#[derive(Clone)]
struct ValueBalances {
    /// None is zero, so values that both sides have take no room.
    balances: AHashMap<u64, i128>,
    room: usize,
    /// The bits of a hash that are used. Values that share them can only cancel each other.
    mask: u64,
}

impl ValueBalances {
    fn new(room: usize) -> Self {
        Self { balances: AHashMap::new(), room, mask: u64::MAX }
    }

    fn add(&mut self, hash: u64, surplus: i128) {
        let balance = self.balances.entry(hash & self.mask).or_default();
        *balance += surplus;
        if *balance == 0 {
            self.balances.remove(&(hash & self.mask));
        }
        if self.balances.len() > self.room {
            self.mask = (1 << self.room.ilog2()) - 1;
            for (hash, balance) in std::mem::take(&mut self.balances) {
                self.add(hash, balance);
            }
        }
    }

    fn fewest_changes(&self, balance_of_rows: i128) -> u64 {
        let of_missing_cells = balance_of_rows - self.balances.values().sum::<i128>();
        let balances = self.balances.values().copied().chain([of_missing_cells]);
        let only_in_a: i128 = balances.filter(|&balance| balance > 0).sum();
        let only_in_b = only_in_a - balance_of_rows;
        u64::try_from(only_in_a.min(only_in_b)).unwrap_or(u64::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_is_exact_while_there_is_room_and_never_too_high() {
        let mut random = fastrand::Rng::with_seed(1);
        let hashes: Vec<u64> = (0..3000).map(|_| random.u64(..)).collect();
        let fewest_with = |room| {
            let mut column = ValueBalances::new(room);
            hashes[..2000].iter().for_each(|&hash| column.add(hash, 1));
            hashes[1200..].iter().for_each(|&hash| column.add(hash, -1));
            assert!(column.balances.len() <= room);
            // In 50 more rows of B the cell is missing.
            column.fewest_changes(2000 - 1850)
        };
        assert_eq!(fewest_with(4096), 1050);
        assert!((400..1050).contains(&fewest_with(1500)), "{}", fewest_with(1500));
    }
}
