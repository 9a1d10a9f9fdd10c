//! The first phase of the external sort: filling a buffer with strings, and writing it as a sorted run.

use super::page::add_counts;
use super::sort::{SortKey, sort};
use super::{Counts, Tally};
use crate::Result;
use crate::storage::prefetch;

const RECENT_ENTRIES: usize = 1 << 12;
/// How many entries ahead a string is prefetched while a run is written.
const AHEAD: usize = 8;

/// One worker's buffer. It must be [`flush`](Self::flush)ed at the end.
pub(crate) struct TallyWriter<'a> {
    tally: &'a Tally,
    max_bytes: usize,
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    sorted: Vec<SortKey>,
    /// A direct-mapped cache of the last entry with each hash, so that a string that comes very often
    /// is stored once.
    recent: Vec<RecentEntry>,
}

/// A string in the buffer.
struct Entry {
    start: u32,
    len: u32,
    counts: Counts,
}

impl Entry {
    #[inline(always)]
    fn string<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start as usize..][..self.len as usize]
    }
}

#[derive(Clone, Copy, Default)]
struct RecentEntry {
    /// More bits of the hash, which spare most looks at the entry.
    high_hash: u32,
    index: u32,
}

impl<'a> TallyWriter<'a> {
    pub(super) fn new(tally: &'a Tally) -> Self {
        // Each worker of each host may have two writers, and a vector may take twice its contents.
        let share = tally.resources.budget.available() / (32 * tally.resources.threads() as u64);
        Self {
            tally,
            max_bytes: share.clamp(256 << 10, 32 << 20) as usize,
            bytes: Vec::new(),
            entries: Vec::new(),
            sorted: Vec::new(),
            recent: vec![RecentEntry::default(); RECENT_ENTRIES],
        }
    }

    /// Counts the string `prefix` + `rest`. Equal strings should have equal `hash`es.
    #[inline]
    pub fn add(&mut self, hash: u64, prefix: &[u8], rest: &[u8], counts: Counts) -> Result<()> {
        let recent = &mut self.recent[hash as usize % RECENT_ENTRIES];
        let high_hash = (hash >> 32) as u32;
        if recent.high_hash == high_hash
            && let Some(entry) = self.entries.get_mut(recent.index as usize)
            && entry.string(&self.bytes).strip_prefix(prefix) == Some(rest)
        {
            entry.counts = add_counts(entry.counts, counts);
            return Ok(());
        }
        *recent = RecentEntry { high_hash, index: self.entries.len() as u32 };
        let len = (prefix.len() + rest.len()) as u32;
        self.entries.push(Entry { start: self.bytes.len() as u32, len, counts });
        self.bytes.extend_from_slice(prefix);
        self.bytes.extend_from_slice(rest);
        let is_full = self.bytes.len() + self.entries.len() * size_of::<(Entry, SortKey)>() >= self.max_bytes;
        if is_full { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        let Self { bytes, entries, sorted, .. } = self;
        let string = |index: usize| entries[index].string(bytes);
        sort(entries.len(), string, sorted);
        let mut run = self.tally.run_writer();
        let are_equal =
            |left: &SortKey, right: &SortKey| left.ties_with(*right) && string(left.index()) == string(right.index());
        let strings_per_spool = sorted.len().div_ceil(self.tally.spools.len());
        let mut next_spool = 1;
        let mut done = 0;
        for equal in sorted.chunk_by(are_equal) {
            if done >= next_spool * strings_per_spool {
                run.use_spool(next_spool);
                next_spool += 1;
            }
            done += equal.len();
            if let Some(much_later) = sorted.get(done + 2 * AHEAD) {
                prefetch(entries, much_later.index());
                let later = &entries[sorted[done + AHEAD].index()];
                prefetch(bytes, later.start as usize);
                prefetch(bytes, (later.start + later.len) as usize);
            }
            let counts = equal.iter().map(|key| entries[key.index()].counts).fold([0; 2], add_counts);
            run.push(string(equal[0].index()), counts)?;
        }
        self.entries.clear();
        self.bytes.clear();
        run.finish()
    }
}
