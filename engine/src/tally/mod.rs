//! Exact counting of byte strings in bounded memory: an external sort that adds up equal strings.

mod merge;
mod page;
mod sort;
mod split;
mod tournament;

pub(crate) use merge::{Merge, Sorted};
pub(crate) use page::{Counts, PAGE_BYTES, RunWriter};

use std::sync::Arc;

use parking_lot::Mutex;

use crate::storage::Spool;
use crate::{Resources, Result};
use page::Run;
use sort::Entry;

/// Collects sorted runs from any number of [`TallyWriter`]s.
pub(crate) struct Tally {
    resources: Resources,
    spool: Mutex<Spool>,
    runs: Mutex<Vec<Run>>,
}

impl Tally {
    pub fn new(resources: &Resources) -> Self {
        Self { resources: resources.clone(), spool: Mutex::new(Spool::new(&resources.budget)), runs: Mutex::default() }
    }

    pub fn writer(&self) -> TallyWriter<'_> {
        // Each worker of each host may have two writers, and a vector may take twice its contents.
        let share = self.resources.budget.limit() / (32 * self.resources.threads() as u64);
        TallyWriter {
            tally: self,
            limit: share.clamp(256 << 10, 32 << 20) as usize,
            bytes: Vec::new(),
            entries: Vec::new(),
            recent: vec![(0, 0); RECENT],
        }
    }

    /// Starts a run of strings that come in order.
    pub fn run(&self) -> RunWriter<'_> {
        RunWriter::new(self)
    }

    pub fn finish(self) -> Result<Sorted> {
        let spool = Arc::new(self.spool.into_inner());
        let runs = self.runs.into_inner().into_iter().map(|run| (Arc::clone(&spool), Arc::new(run)));
        Sorted::new(runs.collect(), &self.resources)
    }
}

const RECENT: usize = 1 << 12;

/// One worker's buffer. It must be [`flush`](Self::flush)ed at the end.
pub(crate) struct TallyWriter<'a> {
    tally: &'a Tally,
    limit: usize,
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    /// The last entry with each hash, so that a string that comes very often is stored once. More
    /// bits of the hash lie beside its index, which spares most looks at the entry.
    recent: Vec<(u32, u32)>,
}

impl TallyWriter<'_> {
    /// Counts the string `prefix` + `rest`. Equal strings should have equal `hash`es.
    #[inline]
    pub fn add(&mut self, hash: u64, prefix: &[u8], rest: &[u8], counts: Counts) -> Result<()> {
        let (recent, check) = (&mut self.recent[hash as usize % RECENT], (hash >> 32) as u32);
        if recent.0 == check
            && let Some(entry) = self.entries.get_mut(recent.1 as usize)
            && entry.text(&self.bytes).strip_prefix(prefix) == Some(rest)
        {
            entry.counts = page::add(entry.counts, counts);
            return Ok(());
        }
        *recent = (check, self.entries.len() as u32);
        self.entries.push(Entry {
            key: 0,
            start: self.bytes.len() as u32,
            len: (prefix.len() + rest.len()) as u32,
            counts,
        });
        self.bytes.extend_from_slice(prefix);
        self.bytes.extend_from_slice(rest);
        if self.bytes.len() + self.entries.len() * size_of::<Entry>() >= self.limit { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        sort::by_text(&mut self.entries, &self.bytes);
        let mut run = self.tally.run();
        let same =
            |left: &Entry, right: &Entry| left.key == right.key && left.text(&self.bytes) == right.text(&self.bytes);
        let mut done = 0;
        for equal in self.entries.chunk_by(same) {
            done += equal.len();
            if let Some(later) = self.entries.get(done + 8) {
                later.prefetch(&self.bytes);
            }
            run.push(equal[0].text(&self.bytes), equal.iter().map(|entry| entry.counts).fold([0; 2], page::add))?;
        }
        self.entries.clear();
        self.bytes.clear();
        run.finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn strings_of(ranges: &[Sorted]) -> Vec<(Vec<u8>, Counts)> {
        let mut strings = Vec::new();
        for mut merge in ranges.iter().map(Sorted::merge) {
            while let Some((text, counts)) = merge.next().unwrap() {
                strings.push((text.to_vec(), counts));
            }
        }
        strings
    }

    fn in_small_pages(strings: &[(Vec<u8>, Counts)]) -> Sorted {
        let tally = Tally::new(&Resources::default());
        let mut run = tally.run();
        for strings in strings.chunks(100) {
            let mut page = Vec::new();
            strings.iter().for_each(|(text, counts)| RunWriter::encode(&mut page, text, *counts));
            run.push_page(&page).unwrap();
        }
        run.finish().unwrap();
        tally.finish().unwrap()
    }

    /// This budget has room for 32 open pages, so each of eight workers may merge four runs.
    #[test]
    fn workers_that_merge_side_by_side_share_the_budget() {
        let tally = Tally::new(&Resources::default().with_memory(32 << 20).with_threads(8));
        for letter in 0..64 {
            let mut run = tally.run();
            run.push(&vec![letter; PAGE_BYTES - 10], [1, 0]).and(run.finish()).unwrap();
        }
        let sorted = tally.finish().unwrap();
        assert_eq!(sorted.0.len(), 64 / 4);
        assert_eq!(strings_of(&[sorted]).len(), 64);
    }

    #[test]
    fn agrees_with_a_sorted_map_in_memory_and_on_disk() {
        for memory in [0, 1 << 30] {
            let mut random = fastrand::Rng::with_seed(memory);
            let tally = Tally::new(&Resources::default().with_memory(memory));
            let (mut writer, mut model) = (tally.writer(), BTreeMap::<Vec<u8>, Counts>::new());
            for _ in 0..60_000 {
                // Few letters, zeros among them, and long shared beginnings.
                let mut text = vec![b'p'; [0, 7, 8, 30][random.usize(..4)]];
                text.extend((0..random.usize(..12)).map(|_| [0, 1, 255][random.usize(..3)]));
                let counts = [random.u64(..3), random.u64(..300)];
                writer.add(crate::hash::checksum(&text, 0), &[], &text, counts).unwrap();
                let sum = model.entry(text).or_default();
                *sum = [sum[0] + counts[0], sum[1] + counts[1]];
            }
            writer.flush().unwrap();
            let sorted = tally.finish().unwrap();
            let expected = Vec::from_iter(model);
            assert_eq!(strings_of(std::slice::from_ref(&sorted)), expected);
            let twice = Vec::from_iter(expected.iter().map(|(text, [a, b])| (text.clone(), [2 * a, 2 * b])));
            let both = sorted.joined(&in_small_pages(&expected));
            for parts in [1, 2, 7] {
                let ranges = both.split(parts).unwrap();
                assert_eq!((ranges.len(), &strings_of(&ranges)), (parts, &twice));
            }
        }
    }
}
