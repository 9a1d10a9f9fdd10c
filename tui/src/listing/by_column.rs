//! Which columns the differences lie in, and so which are shown first.

use std::cmp::Reverse;

use ccf_datasets::Layout;

use super::entry::Entry;
use crate::words::plural;

/// Records without columns are shown as one.
pub fn column_names(layout: &Layout) -> Vec<&str> {
    if layout.is_table() { layout.columns().collect() } else { vec!["Record"] }
}

/// In how many pairs of a row of A and a row of B each column differs.
pub struct ChangesByColumn {
    pub counts: Vec<u64>,
    pub pairs: u64,
    /// Without a key the pairs are not known, and each count is the least that any pairing gives.
    pub is_by_key: bool,
}

impl ChangesByColumn {
    /// The columns that have any, the most first.
    pub fn changed_columns(&self) -> Vec<usize> {
        most_first(&self.counts)
    }

    pub fn share(&self, column: usize) -> f64 {
        self.counts[column] as f64 / self.pairs.max(1) as f64
    }

    /// What the counts are.
    pub fn meaning(&self) -> String {
        match (self.is_by_key, self.pairs) {
            (true, 0) => "No two rows that differ share a key, so no cell has changed.".into(),
            (true, pairs) => format!("Changed cells in the {} that the key has paired.", plural(pairs, "row")),
            (false, 0) => "Only one side has surplus rows, so there are no pairs to compare.".into(),
            (false, _) if self.counts.iter().all(|&count| count == 0) => {
                "No column stands out: the same values are combined into other rows.".into()
            }
            (false, pairs) => {
                format!("With no key: the fewest changed cells, in {} of each side.", plural(pairs, "row"))
            }
        }
    }
}

fn most_first(counts: &[u64]) -> Vec<usize> {
    let mut columns: Vec<usize> = (0..counts.len()).filter(|&column| counts[column] > 0).collect();
    columns.sort_by_key(|&column| Reverse(counts[column]));
    columns
}

/// The columns in the order in which they get room.
pub struct Ranking {
    /// The key. Without one it is the first column, by which the rows are sorted.
    pub key: Vec<usize>,
    pub changed: Vec<usize>,
    pub others: Vec<usize>,
}

impl Ranking {
    /// `changes` has a count for each column.
    pub fn new(key_columns: &[usize], changes: &[u64]) -> Self {
        let mut is_ranked = vec![false; changes.len()];
        let mut not_yet_ranked = |mut columns: Vec<usize>| {
            columns.retain(|&column| column < changes.len() && !std::mem::replace(&mut is_ranked[column], true));
            columns
        };
        Self {
            key: not_yet_ranked(if key_columns.is_empty() { vec![0] } else { key_columns.to_vec() }),
            changed: not_yet_ranked(most_first(changes)),
            others: not_yet_ranked((0..changes.len()).collect()),
        }
    }

    /// By the changes of these entries alone. The columns that none of them has come last.
    pub fn of_entries(key_columns: &[usize], entries: &[Entry<'_>], width: usize) -> Self {
        let mut changes = vec![0; width];
        let mut is_absent = vec![true; width];
        for entry in entries {
            entry.changed.iter().for_each(|&column| changes[column] += 1);
            entry.cells.columns().for_each(|column| is_absent[column] = false);
        }
        let mut ranking = Self::new(key_columns, &changes);
        ranking.others.sort_by_key(|&column| is_absent[column]);
        ranking
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.key.iter().chain(&self.changed).chain(&self.others).copied()
    }

    /// Without the first `count` columns after the key.
    pub fn scrolled(&self, count: usize) -> Self {
        Self {
            key: self.key.clone(),
            changed: self.changed.iter().skip(count).copied().collect(),
            others: self.others.iter().skip(count.saturating_sub(self.changed.len())).copied().collect(),
        }
    }
}
