//! A segment: some entries, and a counting cuckoo filter of their hashes. The filter is a fourteenth of their size,
//! so it stays in memory where they do not, and spares most lookups a read.

use std::collections::BTreeMap;
use std::io::BufWriter;
use std::sync::atomic::{AtomicU64, Ordering};

use ahash::AHashSet;

use super::directory::Directory;
use super::entries::{Entry, EntryFile, EntryWriter, PAGE_BYTES};
use super::manifest::StoredSegment;
use super::{FileKind, IndexFile};
use crate::filter::{MAX_ATTEMPTS, grown_capacity};
use crate::{Error, Filter, Key, Resources, Result, SavedFilter, Stats};

/// Two bytes a slot, and one false positive in 600 lookups.
const FINGERPRINT_BITS: u32 = 12;
const COUNTER_BITS: u32 = 4;
const KEYS_AT_ONCE: usize = 1 << 20;
/// About what a lookup reads of the entries.
const LOOKUP_BYTES: u64 = 3 * PAGE_BYTES as u64;

#[derive(Debug)]
pub(super) struct Segment {
    pub stored: StoredSegment,
    pub entries: EntryFile,
    filter: SavedFilter,
    /// Since it was opened.
    lookups: AtomicU64,
}

impl Segment {
    pub fn open(directory: &Directory, stored: StoredSegment) -> Result<Self> {
        let len = stored.entries_by_part.values().copied().fold(0, u64::saturating_add);
        let entries = EntryFile::open(directory.open_file(stored.id, FileKind::Entries)?, len)?;
        let filter_file = directory.open_file(stored.id, FileKind::Filter)?;
        Self::new(stored, entries, &filter_file)
    }

    fn new(stored: StoredSegment, entries: EntryFile, filter_file: &IndexFile) -> Result<Self> {
        let file = filter_file.file.try_clone().map_err(|cause| filter_file.write_error(cause))?;
        let filter = SavedFilter::of_file(file, filter_file.path.clone())?;
        if filter.seed() != stored.id {
            return Err(filter_file.damaged());
        }
        Ok(Self { stored, entries, filter, lookups: AtomicU64::new(0) })
    }

    pub fn filter_stats(&self) -> Stats {
        self.filter.stats()
    }

    /// How many of its entries belong to these parts.
    pub fn entries_of(&self, parts: &AHashSet<u32>) -> u64 {
        self.stored.entries_by_part.iter().filter(|(part, _)| parts.contains(part)).map(|(_, entries)| entries).sum()
    }

    /// Calls `visit` with the position of each of the sorted `hashes` that it has, and with each entry for that.
    pub fn look_up(&self, hashes: &[u128], mut visit: impl FnMut(usize, Entry)) -> Result<()> {
        let mut may_have = vec![1; hashes.len()];
        // The filter is verified before its first answer, which a few lookups do not pay for.
        let lookups = self.lookups.fetch_add(hashes.len() as u64, Ordering::Relaxed) + hashes.len() as u64;
        if lookups * LOOKUP_BYTES >= self.filter.geometry().table_bytes() {
            self.filter.verify()?;
            self.filter.query_serially(&Vec::from_iter(hashes.iter().copied().map(Key::of_hash)), &mut may_have);
        }
        let mut entries = self.entries.searcher();
        for (index, &hash) in hashes.iter().enumerate().filter(|&(index, _)| may_have[index] > 0) {
            let mut position = entries.first_from(hash)?;
            while let Some(entry) = entries.get(position)?
                && entry.hash == hash
            {
                visit(index, entry);
                position += 1;
            }
        }
        Ok(())
    }
}

/// Takes entries in the order of their hashes and parts.
pub(super) struct SegmentWriter<'a> {
    directory: &'a Directory,
    id: u64,
    entries: EntryWriter,
    /// It is written once the next cannot be added to it.
    last: Option<Entry>,
    entries_by_part: BTreeMap<u32, u64>,
}

impl<'a> SegmentWriter<'a> {
    pub fn new(directory: &'a Directory, id: u64) -> Result<Self> {
        let entries = EntryWriter::new(directory.create_file(id, FileKind::Entries)?);
        Ok(Self { directory, id, entries, last: None, entries_by_part: BTreeMap::new() })
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) -> Result<()> {
        if !self.last.as_mut().is_some_and(|last| last.absorb(&entry)) {
            self.write_last()?;
            self.last = Some(entry);
        }
        Ok(())
    }

    #[inline]
    fn write_last(&mut self) -> Result<()> {
        let Some(entry) = self.last else {
            return Ok(());
        };
        *self.entries_by_part.entry(entry.part).or_default() += 1;
        self.entries.push(entry)
    }

    pub fn finish(mut self, resources: &Resources) -> Result<Segment> {
        self.write_last()?;
        let entries = self.entries.finish()?;
        let file = self.directory.create_file(self.id, FileKind::Filter)?;
        let filter = filter_of(&entries, self.id, resources)?;
        filter.write(BufWriter::new(&*file.file)).map_err(|cause| file.write_error(cause))?;
        Segment::new(StoredSegment { id: self.id, entries_by_part: self.entries_by_part }, entries, &file)
    }
}

/// It counts each record once. Its keys are ready, so its seed is free to name its segment.
fn filter_of(entries: &EntryFile, id: u64, resources: &Resources) -> Result<Filter> {
    let builder = Filter::builder()
        .fingerprint_bits(FINGERPRINT_BITS)
        .counter_bits(COUNTER_BITS)
        .seed(id)
        .resources(resources.clone());
    for failures in 0..MAX_ATTEMPTS {
        let mut filter = builder.clone().capacity(grown_capacity(entries.len, failures)).build()?;
        if insert_all(&mut filter, entries)? {
            return Ok(filter);
        }
    }
    Err(Error::Full)
}

/// Returns whether they fit.
fn insert_all(filter: &mut Filter, entries: &EntryFile) -> Result<bool> {
    let mut reader = entries.reader();
    let mut keys = Vec::new();
    for position in 0..=entries.len {
        let key = reader.get(position)?.map(|entry| Key::of_hash(entry.hash));
        if key != keys.last().copied() {
            keys.extend(key);
        }
        if key.is_none() || keys.len() == KEYS_AT_ONCE {
            if !filter.insert_batch(&keys)?.is_empty() {
                return Ok(false);
            }
            keys.clear();
        }
    }
    Ok(true)
}
