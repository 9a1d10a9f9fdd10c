//! The rows of sheets in a temporary file. The parts of a side share one, and so one descriptor.
//!
//! A batch is its cells, row by row. Each is its row, its column, its kind, the length of its text, and that text.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Error, Result};

use super::cell::CellKind;

#[derive(Debug)]
pub(super) struct Spool {
    file: File,
    len: AtomicU64,
}

/// Where a batch lies in the spool.
#[derive(Clone, Copy, Debug)]
pub(super) struct SpooledBatch {
    offset: u64,
    pub len: usize,
}

/// A cell that is not blank. Rows and columns count from 0.
#[derive(Clone, Copy)]
pub(super) struct SheetCell<'a> {
    pub row: u32,
    pub column: u16,
    pub kind: CellKind,
    pub text: &'a [u8],
}

impl SheetCell<'_> {
    /// Its text must not be longer than a record may be.
    pub fn append_to(self, batch: &mut Vec<u8>) {
        batch.extend(self.row.to_le_bytes());
        batch.extend(self.column.to_le_bytes());
        batch.push(self.kind as u8);
        batch.extend((self.text.len() as u32).to_le_bytes());
        batch.extend_from_slice(self.text);
    }
}

pub(super) fn cells_of(mut batch: &[u8]) -> impl Iterator<Item = SheetCell<'_>> {
    std::iter::from_fn(move || {
        let (row, rest) = batch.split_first_chunk()?;
        let (column, rest) = rest.split_first_chunk()?;
        let (kind, rest) = rest.split_first()?;
        let (len, rest) = rest.split_first_chunk()?;
        let (text, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        batch = rest;
        let kind = *CellKind::ALL.get(usize::from(*kind))?;
        Some(SheetCell { row: u32::from_le_bytes(*row), column: u16::from_le_bytes(*column), kind, text })
    })
}

fn failed(cause: std::io::Error) -> Error {
    Error::io(format!("cannot keep a sheet in a temporary file in {}", std::env::temp_dir().display()), cause)
}

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self { file: tempfile::tempfile().map_err(failed)?, len: AtomicU64::new(0) })
    }

    pub fn store(&self, batch: &[u8]) -> Result<SpooledBatch> {
        let offset = self.len.fetch_add(batch.len() as u64, Ordering::Relaxed);
        self.file.write_all_at(batch, offset).map_err(failed)?;
        Ok(SpooledBatch { offset, len: batch.len() })
    }

    pub fn load(&self, place: SpooledBatch, batch: &mut Vec<u8>) -> Result<()> {
        batch.resize(place.len, 0);
        self.file.read_exact_at(batch, place.offset).map_err(failed)
    }
}
