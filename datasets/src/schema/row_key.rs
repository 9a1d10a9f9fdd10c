//! The cells that identify a row.

use ccf_engine::Result;

use super::{Layout, record};
use crate::value::Cell;
use crate::value::member::member_at;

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

impl RowKey {
    pub fn new(layout: &Layout, names: &[String]) -> Result<Self> {
        let parts =
            layout.named(names)?.into_iter().map(|named| KeyPart { column: named.columns[0], path: named.path });
        Ok(Self { parts: parts.collect() })
    }

    pub fn cells<'a>(&'a self, record: &'a [u8]) -> impl Iterator<Item = Cell<'a>> {
        self.parts.iter().map(|part| {
            let cell = record::cell_at(record, part.column);
            if part.path.is_empty() { cell } else { member_at(&cell.text, &part.path) }
        })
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
