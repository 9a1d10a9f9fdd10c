//! New rows that say more than their records.

use std::io::{BufRead, BufReader, Read};

use ccf_engine::Result;

use crate::files::SpooledBytes;
use crate::schema::record::hash_of;

/// Rows for a typed side as the other typed side has them, where that is more than their records tell: the
/// sign of a zero, the order of a map, the spelling of JSON.
#[derive(Debug)]
pub struct Originals {
    /// For each row: the 16-byte hash of its record, its length in 4 bytes, and the row in a record's form. They are
    /// sent to another host as they are.
    pub bytes: SpooledBytes,
}

impl Originals {
    /// No rows.
    pub fn new() -> Result<Self> {
        Ok(Self { bytes: SpooledBytes::new("the new rows")? })
    }

    /// `hash` is that of the row's record.
    pub(crate) fn add(&mut self, hash: u128, row: &[u8]) -> Result<()> {
        if hash_of(row) == hash {
            return Ok(());
        }
        self.bytes.append(&[&hash.to_le_bytes()[..], &(row.len() as u32).to_le_bytes(), row].concat())
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(u128, &[u8]) -> Result<()>) -> Result<()> {
        let cannot_read = |cause| self.bytes.error(cause);
        let mut entries = BufReader::new(self.bytes.reader()?);
        let mut hash = [0; 16];
        let mut len = [0; 4];
        let mut row = Vec::new();
        while !entries.fill_buf().map_err(cannot_read)?.is_empty() {
            entries.read_exact(&mut hash).and_then(|()| entries.read_exact(&mut len)).map_err(cannot_read)?;
            row.clear();
            entries.by_ref().take(u32::from_le_bytes(len).into()).read_to_end(&mut row).map_err(cannot_read)?;
            visit(u128::from_le_bytes(hash), &row)?;
        }
        Ok(())
    }
}
