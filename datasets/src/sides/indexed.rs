//! A side with its index, as the engine's [`PartedSource`].

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use ccf_engine::{Index, Indexed, Key, Padding, PartedSource, RecordHash, Result, Scan, Source};
use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};

use super::{IndexUse, Records, Skipped};

/// An index that one run after another uses.
#[derive(Clone, Debug)]
pub struct SharedIndex(pub(super) Arc<Mutex<Index>>);

// An `Input` holds one, and was released with these. A run that panics has committed all of its update or none.
impl UnwindSafe for SharedIndex {}
impl RefUnwindSafe for SharedIndex {}

impl From<Index> for SharedIndex {
    fn from(index: Index) -> Self {
        Self(Arc::new(index.into()))
    }
}

/// A side whose parts can be recognised in a later run. The methods mean what those of [`PartedSource`] do.
pub trait Resumable {
    /// For each part, its position in the index.
    fn recalled_parts(&self) -> Vec<Option<usize>>;

    /// Returns what all of the side has skipped, with the part of it that is not read.
    fn scan_unread(&self, records: &Records, resume: bool, scan: &Scan<'_>) -> Result<Skipped>;

    /// Gives at least these blocks.
    fn scan_blocks(&self, records: &Records, blocks: &[u64], scan: &Scan<'_>) -> Result<()>;

    /// For each part.
    fn memos(&self) -> Vec<Vec<u8>>;

    /// After the scans.
    fn index_use(&self) -> IndexUse;
}

/// What all rows of a side have shown together. It is stored as no bytes if there is nothing.
/// The order of the fields is the stored format.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct SideNote {
    met_paths: Vec<String>,
    decimal_examples: [Option<String>; 4],
}

/// A side and its index for the time of one comparison.
pub struct LockedIndex<'a> {
    index: MutexGuard<'a, Index>,
    source: IndexedRecords<'a>,
}

impl<'a> LockedIndex<'a> {
    pub(super) fn new(records: &'a Records, index: &'a SharedIndex) -> Self {
        let index = index.0.lock();
        let source = IndexedRecords { records, last_note: index.note().into() };
        Self { index, source }
    }

    /// For the engine.
    pub fn indexed(&mut self) -> Indexed<'_> {
        Indexed { source: &self.source, index: &mut self.index }
    }
}

impl Drop for LockedIndex<'_> {
    fn drop(&mut self) {
        let records = self.source.records;
        let read_whole = || IndexUse { read_bytes: records.size(), ..IndexUse::default() };
        let used = records.data_side().resumable().map_or_else(read_whole, Resumable::index_use);
        *records.index_use.lock() = Some(IndexUse { rebuilt: self.index.take_rebuild(), ..used });
    }
}

struct IndexedRecords<'a> {
    records: &'a Records,
    last_note: Vec<u8>,
}

impl IndexedRecords<'_> {
    fn resumable(&self) -> Option<&dyn Resumable> {
        self.records.data_side().resumable()
    }
}

impl Source for IndexedRecords<'_> {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        self.records.scan(scan)
    }

    fn size(&self) -> u64 {
        self.records.size()
    }

    fn padding(&self) -> Padding {
        self.records.padding()
    }

    fn custom_hash(&self) -> Option<Arc<dyn RecordHash>> {
        self.records.custom_hash()
    }
}

impl PartedSource for IndexedRecords<'_> {
    fn identity(&self) -> u64 {
        Key::new(env!("CARGO_PKG_VERSION").as_bytes(), self.records.layout().hash()).to_bits()
    }

    fn recalled_parts(&self) -> Vec<Option<usize>> {
        self.resumable().map_or(vec![None], Resumable::recalled_parts)
    }

    fn scan_unread(&self, resume: bool, scan: &Scan<'_>) -> Result<()> {
        let records = self.records;
        let Some(side) = self.resumable() else {
            return records.scan(scan);
        };
        if resume && side.recalled_parts().iter().any(Option::is_some) {
            let note: SideNote = postcard::from_bytes(&self.last_note).unwrap_or_default();
            records.layout().recall_met_paths(records.side(), &note.met_paths);
            records.decimal_evidence.recall(note.decimal_examples);
        }
        let skipped = records.checked(side.scan_unread(records, resume, scan), scan)?;
        *records.skipped.lock() = Some(skipped);
        Ok(())
    }

    fn scan_blocks(&self, blocks: &[u64], scan: &Scan<'_>) -> Result<()> {
        match self.resumable() {
            Some(side) => self.records.checked(side.scan_blocks(self.records, blocks, scan), scan),
            None => self.records.scan(scan),
        }
    }

    fn memos(&self) -> Vec<Vec<u8>> {
        self.resumable().map_or(vec![Vec::new()], Resumable::memos)
    }

    fn note(&self) -> Vec<u8> {
        let note = SideNote {
            met_paths: self.records.layout().met_paths(self.records.side()),
            decimal_examples: self.records.decimal_evidence.examples(),
        };
        if note == SideNote::default() { Vec::new() } else { postcard::to_stdvec(&note).unwrap_or_default() }
    }
}
