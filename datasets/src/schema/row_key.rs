//! The cells that identify a row.

use ccf_engine::{Differences, Error, Result};

use super::{Layout, path_word, record};
use crate::value::member::member_at;
use crate::value::{Cell, Tag};

/// Some columns of a layout, or members of their values.
#[derive(Clone, Debug, Default)]
pub(crate) struct RowKey {
    pub parts: Vec<KeyPart>,
}

#[derive(Clone, Debug)]
pub(crate) struct KeyPart {
    pub column: usize,
    pub path: Vec<String>,
}

impl KeyPart {
    fn cell_in<'a>(&self, record: &'a [u8]) -> Cell<'a> {
        let cell = record::cell_at(record, self.column);
        if self.path.is_empty() { cell } else { member_at(&cell.text, &self.path) }
    }
}

impl RowKey {
    pub fn new(layout: &Layout, names: &[String]) -> Result<Self> {
        let parts =
            layout.named(names)?.into_iter().map(|named| KeyPart { column: named.columns[0], path: named.path });
        Ok(Self { parts: parts.collect() })
    }

    /// Fails if a path leads nowhere in any row that differs, so that all would share their key.
    pub fn check_paths_are_met(&self, layout: &Layout, differences: &Differences) -> Result<()> {
        let mut unmet = Vec::from_iter(self.parts.iter().filter(|part| !part.path.is_empty()));
        let mut rows = differences.rows();
        while !unmet.is_empty()
            && let Some(row) = rows.next_row()?
        {
            unmet.retain(|part| part.cell_in(row.record).tag == Tag::Missing);
        }
        match unmet.first().filter(|_| !differences.is_empty()) {
            Some(part) => Err(Error::Setting(format!(
                "no row that differs has the key {}; check its spelling and its case",
                path_word(&layout.columns[part.column].name, &part.path)
            ))),
            None => Ok(()),
        }
    }

    pub fn cells<'a>(&'a self, record: &'a [u8]) -> impl Iterator<Item = Cell<'a>> {
        self.parts.iter().map(|part| part.cell_in(record))
    }

    /// Appends the key of `record`.
    pub fn push(&self, record: &[u8], out: &mut Vec<u8>) {
        for cell in self.cells(record) {
            record::push_cell(out, &cell.text, cell.tag, true);
        }
    }

    /// Parts a key that has been [pushed](Self::push) from what follows it.
    pub fn split<'a>(&self, bytes: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        let cells = bytes.split_inclusive(|&byte| record::is_tag(byte));
        bytes.split_at(cells.take(self.parts.len()).map(<[u8]>::len).sum())
    }
}
