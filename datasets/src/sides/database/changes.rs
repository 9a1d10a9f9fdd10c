//! What a plan means for the rows of a table: which go, and which are updated under their key.

use ahash::AHashMap;
use ccf_engine::{Error, Result};

use super::rows::TableRows;
use super::spool::Spool;
use crate::databases::NULL;
use crate::formats::Editor;
use crate::schema::record::hash_of;

pub(super) struct Changes {
    /// By the hash of each record whose count changes: the copies that the table is to have.
    pub targets: AHashMap<u128, u64>,
    /// All that have such a record, in a fixed order.
    pub old_rows: Vec<OldRow>,
    /// By the hash of the new record.
    pub updates: AHashMap<u128, Update>,
}

/// Rows of the snapshot that are stored alike. Those of one record need not be: `1.5` is also `1.50`.
pub(super) struct OldRow {
    /// Of its record.
    pub hash: u128,
    /// As the driver gave it.
    pub stored: Box<[u8]>,
    pub copies: u64,
    pub kept: u64,
    /// Its record, if a primary key names it. SQLite allows nulls in one, which name nothing.
    keyed_record: Option<Box<[u8]>>,
    pub is_updated: bool,
}

impl OldRow {
    pub fn has_key(&self) -> bool {
        self.keyed_record.is_some()
    }

    pub fn is_deleted(&self) -> bool {
        self.kept < self.copies && !self.is_updated
    }
}

pub(super) struct Update {
    /// Its position in [`Changes::old_rows`].
    pub old_row: usize,
    /// The positions among the selected columns of those whose values change.
    pub columns: Vec<usize>,
}

impl Changes {
    pub fn find(rows: &TableRows<'_>, spool: &Spool, editor: &mut Editor) -> Result<Self> {
        let mut changes = Self { targets: AHashMap::new(), old_rows: Vec::new(), updates: AHashMap::new() };
        let mut has_old_rows = false;
        editor.plan.for_each_change(|record, count, target| {
            changes.targets.insert(hash_of(record), target);
            has_old_rows |= count > 0;
            Ok(())
        })?;
        if has_old_rows {
            let key = &rows.selection.key();
            changes.find_old_rows(rows, key, spool, editor)?;
            changes.pair_by_key(rows, key, editor)?;
        }
        Ok(changes)
    }

    fn find_old_rows(&mut self, rows: &TableRows<'_>, key: &[usize], spool: &Spool, editor: &mut Editor) -> Result<()> {
        let control = editor.plan.resources().control().clone();
        let mut by_literals = AHashMap::new();
        rows.for_each_spooled(spool, &control, |record, stored| {
            let hash = hash_of(record);
            if !self.targets.contains_key(&hash) {
                return Ok(());
            }
            let literals = rows.literals_of_stored(stored)?;
            let has_key = !key.is_empty() && key.iter().all(|&position| literals[position] != NULL);
            let old_row = by_literals.entry(hash_of(literals.join(",").as_bytes())).or_insert_with(|| OldRow {
                hash,
                stored: stored.into(),
                copies: 0,
                kept: 0,
                keyed_record: has_key.then(|| record.into()),
                is_updated: false,
            });
            old_row.copies += 1;
            old_row.kept += u64::from(editor.keeps(record, || rows.selection.has_all_columns().then(|| stored.into())));
            Ok(())
        })?;
        editor.check().map_err(Error::Data)?;
        self.old_rows = by_literals.into_values().collect();
        self.old_rows.sort_unstable_by(|one, other| one.stored.cmp(&other.stored));
        Ok(())
    }

    /// A row that goes and a row that comes under one key are an update.
    fn pair_by_key(&mut self, rows: &TableRows<'_>, key: &[usize], editor: &Editor) -> Result<()> {
        let key_of = |record: &[u8]| {
            let cells = rows.cells_of(record);
            Vec::from_iter(key.iter().map(|&position| cells[position].text.to_vec()))
        };
        let mut going = AHashMap::new();
        for (index, old_row) in self.old_rows.iter().enumerate().filter(|(_, old_row)| old_row.is_deleted()) {
            going.extend(old_row.keyed_record.as_deref().map(|record| (key_of(record), index)));
        }
        if going.is_empty() {
            return Ok(());
        }
        editor.plan.for_each_addition(|record, _| {
            if let Some(index) = going.remove(&key_of(record)) {
                let old_row = &mut self.old_rows[index];
                old_row.is_updated = true;
                let old_cells = rows.cells_of(old_row.keyed_record.as_deref().unwrap_or_default());
                let new_cells = rows.cells_of(record);
                let columns =
                    (0..new_cells.len()).filter(|&position| old_cells[position] != new_cells[position]).collect();
                self.updates.insert(hash_of(record), Update { old_row: index, columns });
            }
            Ok(())
        })
    }
}
