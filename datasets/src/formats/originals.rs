//! New rows that say more than their records.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::sync::Arc;

use ccf_engine::{Error, Result};

use crate::files::RangeReader;
use crate::schema::record::hash_of;

/// Rows for a typed side as the other typed side has them, where that is more than their records tell: the
/// sign of a zero, the order of a map, the spelling of JSON. They lie in a temporary file.
///
/// To send them to another host, copy [`reader`](Self::reader) into a new one there.
#[derive(Debug)]
pub struct Originals {
    /// For each row: the 16-byte hash of its record, its length in 4 bytes, and the row in a record's form.
    file: BufWriter<File>,
    len: u64,
}

fn spool_error(cause: io::Error) -> Error {
    Error::io(format!("cannot keep the new rows in a temporary file in {}", std::env::temp_dir().display()), cause)
}

impl Originals {
    /// No rows.
    pub fn new() -> Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile().map_err(spool_error)?), len: 0 })
    }

    /// Adds the next bytes from the reader of another.
    pub fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.file.write_all(bytes).and_then(|()| self.file.flush()).map_err(spool_error)
    }

    /// Its bytes, from the first.
    pub fn reader(&self) -> Result<impl Read + use<>> {
        Ok(RangeReader::new(Arc::new(self.file.get_ref().try_clone().map_err(spool_error)?), 0, self.len))
    }

    /// `hash` is that of the row's record.
    pub(crate) fn add(&mut self, hash: u128, row: &[u8]) -> Result<()> {
        if hash_of(row) == hash {
            return Ok(());
        }
        let entry = [&hash.to_le_bytes()[..], &(row.len() as u32).to_le_bytes(), row].concat();
        self.len += entry.len() as u64;
        self.file.write_all(&entry).map_err(spool_error)
    }

    /// Call it after the last [`add`](Self::add).
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.file.flush().map_err(spool_error)
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(u128, &[u8]) -> Result<()>) -> Result<()> {
        let mut entries = BufReader::new(self.reader()?);
        let mut hash = [0; 16];
        let mut len = [0; 4];
        let mut row = Vec::new();
        while !entries.fill_buf().map_err(spool_error)?.is_empty() {
            entries.read_exact(&mut hash).and_then(|()| entries.read_exact(&mut len)).map_err(spool_error)?;
            row.clear();
            entries.by_ref().take(u32::from_le_bytes(len).into()).read_to_end(&mut row).map_err(spool_error)?;
            visit(u128::from_le_bytes(hash), &row)?;
        }
        Ok(())
    }
}
