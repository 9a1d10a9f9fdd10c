//! The sorted runs of an external sort, and merging them into fewer.

use std::sync::Arc;

use super::loser_tree::MAX_PLAYERS;
use super::page::Page;
use super::{Counts, Merge, Tally};
use crate::{Resources, Result};

/// A range with fewer bytes than this is merged before another worker could start.
const MIN_RANGE_BYTES: u64 = 256 << 10;
/// More ranges than workers even out their lengths.
const RANGES_PER_WORKER: usize = 8;
/// The eighths of the budget that the last merge may take. Spools have up to half, and the filters are gone by then.
const LAST_MERGE_SHARES: usize = 3;

/// Distinct strings in order, with their counts.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub pages: Arc<[Page]>,
}

/// Sorted runs, few enough to merge within the memory budget. Clones are cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct SortedRuns {
    pub(super) runs: Vec<Run>,
}

impl SortedRuns {
    pub(super) fn new(runs: Vec<Run>, resources: &Resources) -> Result<Self> {
        let mut sorted = Self { runs };
        let fan_in = sorted.runs_that_fit(resources).clamp(2, MAX_PLAYERS);
        while sorted.runs.len() > fan_in {
            // Workers merge their groups side by side, so they share the room.
            sorted = sorted.merge_groups((fan_in / resources.threads()).max(2), resources)?;
        }
        Ok(sorted)
    }

    /// The strings of all `parts`, with their counts added up.
    pub fn joined(parts: impl IntoIterator<Item = Self>, resources: &Resources) -> Result<Self> {
        Self::new(parts.into_iter().flat_map(|part| part.runs).collect(), resources)
    }

    /// Reads all runs as one.
    pub fn merge(&self) -> Merge<'_> {
        Merge::new(&self.runs)
    }

    /// Writes the strings that `keeps` as one run, on all workers. Each range of the strings has a state for `keeps`.
    pub fn into_one_run<S: Default + Send>(
        self,
        resources: &Resources,
        keeps: impl Fn(&mut S, &[u8], Counts) -> bool + Sync,
    ) -> Result<(Self, Vec<S>)> {
        let open_runs = LAST_MERGE_SHARES * self.runs_that_fit(resources);
        let workers = (open_runs / self.runs.len().max(1)).clamp(1, resources.threads());
        let wanted_ranges = if workers == 1 { 1 } else { RANGES_PER_WORKER * workers };
        let ranges = self.ranges(wanted_ranges.min((self.bytes() / MIN_RANGE_BYTES) as usize))?;
        let ranges = resources.map(ranges.iter(), |range| self.within(range))?;
        drop(self);
        let tally = Tally::new(resources);
        let merged = resources.map_on(workers, ranges.into_iter().enumerate(), |(index, runs)| {
            let mut merge = runs.merge();
            let mut state = S::default();
            let mut run = tally.run_writer();
            run.use_spool(index);
            while let Some((string, counts)) = merge.next()? {
                if keeps(&mut state, string, counts) {
                    run.push(string, counts)?;
                }
            }
            Ok((run.into_pages()?, state))
        })?;
        let (pages, states): (Vec<_>, _) = merged.into_iter().unzip();
        Ok((Self { runs: tally.into_runs(vec![pages.concat()]) }, states))
    }

    /// Each run in pieces of up to `pages` pages, in order.
    pub fn pieces(&self, pages: usize) -> impl Iterator<Item = Self> + Send {
        let pieces = self.runs.iter().flat_map(move |run| run.pages.chunks(pages));
        pieces.map(|pages| Self { runs: vec![Run { pages: pages.into() }] })
    }

    /// The bytes of its pages.
    pub fn bytes(&self) -> u64 {
        self.runs.iter().flat_map(|run| run.pages.iter()).map(|page| page.len() as u64).sum()
    }

    /// How many such runs can be open at a time, in an eighth of the budget. A merge holds one page of each.
    fn runs_that_fit(&self, resources: &Resources) -> usize {
        let largest_page = |run: &Run| run.pages.iter().map(Page::len).max().unwrap_or(0);
        let mean = self.runs.iter().map(largest_page).sum::<usize>() / self.runs.len().max(1);
        resources.budget.available().max(4 << 20) as usize / 8 / mean.max(1)
    }

    /// Merges each `group_len` runs into one.
    fn merge_groups(self, group_len: usize, resources: &Resources) -> Result<Self> {
        let tally = Tally::new(resources);
        resources.for_each(self.runs.chunks(group_len).enumerate(), |(index, group)| {
            let mut merge = Merge::new(group);
            let mut run = tally.run_writer();
            run.use_spool(index);
            while let Some((string, counts)) = merge.next()? {
                run.push(string, counts)?;
            }
            run.finish()
        })?;
        // Finishing may merge again, so the old runs give back their room first.
        drop(self);
        tally.finish()
    }
}
