//! A union by key: which keys it would leave on several rows, and settling those for one side.

use ahash::AHashMap;
use ccf_engine::{Differences, Plan, Result, Row, Side, for_each_block};

use super::Records;
use crate::schema::record::hash_of;
use crate::schema::{Layout, RowKey};
use crate::value::Cell;

/// The rows that have one key.
#[derive(Clone, Copy, Debug, Default)]
struct KeyRows {
    /// Of the records that differ: the copies on each side, and those that a plain union leaves.
    differing: [u64; 2],
    in_union: u64,
    /// Of all records, on the side that was read.
    all: u64,
}

/// What a union does to each key that a differing row has. A row whose key is all null has no key.
#[derive(Debug)]
pub(super) struct KeyedUnion {
    key: KeyHasher,
    keys: AHashMap<u128, KeyRows>,
    side_read: Side,
    prefer: Option<Side>,
}

impl KeyedUnion {
    /// Reads `records`, which may be either side, once more: a key may also be on rows that do not differ.
    /// With `prefer`, a key that both sides have gets that side's rows.
    pub fn new(records: &Records, differences: &Differences, columns: &[String], prefer: Option<Side>) -> Result<Self> {
        let key = KeyHasher::new(records.layout(), columns)?;
        key.key.check_paths_are_met(records.layout(), differences)?;
        let mut keys = AHashMap::<u128, KeyRows>::new();
        let mut rows = differences.rows();
        while let Some(row) = rows.next_row()? {
            if let Some(key) = key.of(row.record) {
                let found = keys.entry(key).or_default();
                for side in Side::BOTH {
                    found.differing[side.index()] += row.count(side);
                }
                found.in_union += row.count_a.max(row.count_b);
            }
        }
        if !keys.is_empty() {
            let counts = records.data_side().count_keys(records, columns, &Vec::from_iter(keys.keys().copied()))?;
            for (found, count) in keys.values_mut().zip(counts) {
                found.all = count;
            }
        }
        Ok(Self { key, keys, side_read: records.side(), prefer })
    }

    fn equal_rows(&self, key: &KeyRows) -> u64 {
        key.all.saturating_sub(key.differing[self.side_read.index()])
    }

    fn is_on_both_sides(&self, key: &KeyRows) -> bool {
        self.equal_rows(key) > 0 || !key.differing.contains(&0)
    }

    fn winner(&self, key: &KeyRows) -> Option<Side> {
        self.prefer.filter(|_| self.is_on_both_sides(key))
    }

    fn target(&self, row: Row<'_>) -> u64 {
        let winner = self.key.of(row.record).and_then(|key| self.winner(self.keys.get(&key)?));
        winner.map_or(row.count_a.max(row.count_b), |side| row.count(side))
    }

    /// The changes to one side.
    pub fn plan(&self, differences: &Differences, side: Side) -> Result<Plan> {
        differences.plan_to(side, |row| self.target(row))
    }

    /// How many of the keys end up on more than one row.
    pub fn repeated_keys(&self) -> u64 {
        let rows_after = |key: &KeyRows| {
            self.equal_rows(key) + self.winner(key).map_or(key.in_union, |side| key.differing[side.index()])
        };
        self.keys.values().filter(|key| rows_after(key) > 1).count() as u64
    }
}

#[derive(Debug)]
struct KeyHasher {
    key: RowKey,
    empty_is_null: bool,
}

impl KeyHasher {
    fn new(layout: &Layout, columns: &[String]) -> Result<Self> {
        Ok(Self { key: RowKey::new(layout, columns)?, empty_is_null: layout.nulls_are_empty() })
    }

    fn of(&self, record: &[u8]) -> Option<u128> {
        let is_null = |cell: Cell<'_>| cell.is_null() || (self.empty_is_null && cell.text.is_empty());
        if self.key.cells(record).all(is_null) {
            return None;
        }
        let mut key = Vec::new();
        self.key.push(record, &mut key);
        Some(hash_of(&key))
    }
}

/// See [`DataSide::count_keys`](super::DataSide::count_keys).
pub(super) fn count_rows_by_key(records: &Records, columns: &[String], keys: &[u128]) -> Result<Vec<u64>> {
    let hasher = KeyHasher::new(records.layout(), columns)?;
    let mut counts = AHashMap::from_iter(keys.iter().map(|&key| (key, 0)));
    for_each_block(records, |block| {
        for key in block.iter().filter_map(|record| hasher.of(record)) {
            counts.entry(key).and_modify(|count| *count += 1);
        }
        Ok(())
    })?;
    Ok(keys.iter().map(|key| counts[key]).collect())
}
