//! The sorted runs of an external sort, and merging them into fewer.

use std::sync::Arc;

use super::{Merge, Tally};
use crate::storage::{Extent, Spool};
use crate::{Resources, Result};

/// The most runs in one merge.
const MAX_FAN_IN: usize = 512;
/// With up to this many runs, a merge is about as quick as reading one.
const COMPACT_RUNS: usize = 4;

/// Distinct strings in order, with their counts.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub spool: Arc<Spool>,
    pub pages: Arc<[Extent]>,
}

/// Sorted runs, few enough to merge within the memory budget. Clones are cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct SortedRuns {
    pub(super) runs: Vec<Run>,
}

impl SortedRuns {
    pub(super) fn new(runs: Vec<Run>, resources: &Resources) -> Result<Self> {
        let mut sorted = Self { runs };
        let fan_in = sorted.runs_that_fit(resources).clamp(2, MAX_FAN_IN);
        while sorted.runs.len() > fan_in {
            // Workers merge their groups side by side, so they share the room.
            sorted = sorted.merge_groups((fan_in / resources.threads()).max(2), resources)?;
        }
        Ok(sorted)
    }

    /// Reads all runs as one.
    pub fn merge(&self) -> Merge<'_> {
        Merge::new(&self.runs)
    }

    /// How many workers can merge ranges of it at a time.
    pub fn workers(&self, resources: &Resources) -> usize {
        (self.runs_that_fit(resources) / self.runs.len().max(1)).clamp(1, resources.threads())
    }

    /// The same strings in so few runs that reading them again is cheap.
    pub fn compacted(self, resources: &Resources) -> Result<Self> {
        if self.runs.len() <= COMPACT_RUNS { Ok(self) } else { self.merge_groups(usize::MAX, resources) }
    }

    /// The bytes of its pages.
    pub fn bytes(&self) -> u64 {
        self.pages().map(|page| page.len as u64).sum()
    }

    pub fn joined(&self, other: &Self) -> Self {
        Self { runs: [&self.runs[..], &other.runs].concat() }
    }

    fn pages(&self) -> impl Iterator<Item = &Extent> {
        self.runs.iter().flat_map(|run| run.pages.iter())
    }

    /// How many runs can be open at a time, in an eighth of the budget. A merge holds one page of each.
    fn runs_that_fit(&self, resources: &Resources) -> usize {
        let largest_page = self.pages().map(|page| page.len).max().unwrap_or(1);
        resources.budget.limit().max(4 << 20) as usize / 8 / largest_page
    }

    /// Merges each `group_len` runs into one.
    fn merge_groups(self, group_len: usize, resources: &Resources) -> Result<Self> {
        let tally = Tally::new(resources);
        resources.for_each(self.runs.chunks(group_len), |group| {
            let mut merge = Merge::new(group);
            let mut run = tally.run_writer();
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
