//! Exact counting of byte strings in bounded memory: an external sort that adds up equal strings.

mod loser_tree;
mod merge;
mod page;
mod runs;
mod sort;
mod split;
mod writer;

pub(crate) use merge::Merge;
pub(crate) use page::{Counts, put_entry, take_entry};
pub(crate) use runs::SortedRuns;
pub(crate) use writer::TallyWriter;

use std::sync::Arc;

use parking_lot::Mutex;

use crate::storage::Spool;
use crate::{Resources, Result};
use page::{Page, RunWriter, WrittenPage};
use runs::Run;

/// Collects sorted runs from any number of [`TallyWriter`]s.
pub(crate) struct Tally {
    resources: Resources,
    /// Pages are spread over them by their place in their run. Workers can then write side by side, and a merge gives
    /// back the room of the first strings while it writes the later ones.
    spools: Vec<Mutex<Spool>>,
    pages_by_run: Mutex<Vec<Vec<WrittenPage>>>,
}

impl Tally {
    pub fn new(resources: &Resources) -> Self {
        let spools = (0..Spool::max_side_by_side()).map(|_| Mutex::new(Spool::new(&resources.budget))).collect();
        Self { resources: resources.clone(), spools, pages_by_run: Mutex::default() }
    }

    /// For strings in any order.
    pub fn writer(&self) -> TallyWriter<'_> {
        TallyWriter::new(self)
    }

    /// For distinct strings that come in order.
    pub fn run_writer(&self) -> RunWriter<'_> {
        RunWriter::new(self)
    }

    pub fn finish(self) -> Result<SortedRuns> {
        let pages_by_run = std::mem::take(&mut *self.pages_by_run.lock());
        let resources = self.resources.clone();
        SortedRuns::new(self.into_runs(pages_by_run), &resources)
    }

    fn into_runs(self, pages_by_run: Vec<Vec<WrittenPage>>) -> Vec<Run> {
        let spools: Vec<_> = self.spools.into_iter().map(|spool| Arc::new(spool.into_inner())).collect();
        let page = |page: WrittenPage| Page { spool: Arc::clone(&spools[page.spool]), extent: page.extent };
        pages_by_run.into_iter().map(|pages| Run { pages: pages.into_iter().map(page).collect() }).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn strings_of(ranges: &[SortedRuns]) -> Vec<(Vec<u8>, Counts)> {
        let mut strings = Vec::new();
        for mut merge in ranges.iter().map(SortedRuns::merge) {
            while let Some((string, counts)) = merge.next().unwrap() {
                strings.push((string.to_vec(), counts));
            }
        }
        strings
    }

    fn in_small_pages(strings: &[(Vec<u8>, Counts)]) -> SortedRuns {
        let tally = Tally::new(&Resources::default());
        let mut run = tally.run_writer();
        for strings in strings.chunks(100) {
            let mut page = Vec::new();
            for (string, counts) in strings {
                put_entry(&mut page, string, *counts);
            }
            run.push_page(&page).unwrap();
        }
        run.finish().unwrap();
        tally.finish().unwrap()
    }

    /// This budget has room for 32 open pages, so each of eight workers may merge four runs.
    #[test]
    fn workers_that_merge_side_by_side_share_the_budget() {
        let tally = Tally::new(&Resources::default().with_memory(8 << 20).with_threads(8));
        for letter in 0..64 {
            let mut run = tally.run_writer();
            run.push(&vec![letter; page::PAGE_BYTES - 10], [1, 0]).unwrap();
            run.finish().unwrap();
        }
        let sorted = tally.finish().unwrap();
        assert_eq!(sorted.runs.len(), 64 / 4);
        assert_eq!(strings_of(&[sorted]).len(), 64);
    }

    #[test]
    fn agrees_with_a_sorted_map_in_memory_and_on_disk() {
        for memory in [0, 1 << 30] {
            let mut random = fastrand::Rng::with_seed(memory);
            let tally = Tally::new(&Resources::default().with_memory(memory));
            let mut writer = tally.writer();
            let mut model = BTreeMap::<Vec<u8>, Counts>::new();
            for _ in 0..60_000 {
                // Few letters, zeros among them, and long shared beginnings.
                let mut string = vec![b'p'; [0, 7, 8, 30][random.usize(..4)]];
                string.extend((0..random.usize(..12)).map(|_| [0, 1, 255][random.usize(..3)]));
                let counts = [random.u64(..3), random.u64(..300)];
                writer.add(crate::hash::checksum(&string, 0), &[], &string, counts).unwrap();
                let sum = model.entry(string).or_default();
                *sum = [sum[0] + counts[0], sum[1] + counts[1]];
            }
            writer.flush().unwrap();
            let sorted = tally.finish().unwrap();
            let expected = Vec::from_iter(model);
            assert_eq!(strings_of(std::slice::from_ref(&sorted)), expected);
            let twice = Vec::from_iter(expected.iter().map(|(string, [a, b])| (string.clone(), [2 * a, 2 * b])));
            let resources = Resources::default().with_memory(memory).with_threads(3);
            let both = SortedRuns::joined([sorted, in_small_pages(&expected)], &resources).unwrap();
            for range_count in [1, 2, 7] {
                let ranges = both.ranges(range_count).unwrap();
                let parts = Vec::from_iter(ranges.iter().map(|range| both.within(range).unwrap()));
                assert_eq!(parts.len(), range_count);
                assert!(parts.iter().all(|part| part.bytes() > both.bytes() / 3 / range_count as u64));
                assert_eq!(strings_of(&parts), twice);
            }
            let is_in_a = |seen: &mut usize, _: &[u8], [a, _]: Counts| {
                *seen += 1;
                a > 0
            };
            let (merged, seen) = both.into_one_run(&resources, is_in_a).unwrap();
            assert_eq!(seen.iter().sum::<usize>(), twice.len());
            assert!(strings_of(&Vec::from_iter(merged.pieces(3))).iter().eq(twice.iter().filter(|(_, [a, _])| *a > 0)));
        }
    }
}
