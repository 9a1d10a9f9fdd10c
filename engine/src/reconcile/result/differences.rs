//! The records whose counts differ.

use crate::hash::checksum;
use crate::tally::{Merge, SortedRuns, Tally};
use crate::{Digest, Padding, Resources, Result, Side, Summary};

const ROWS_PER_CHECKPOINT: u64 = 1 << 14;

/// The digests of both whole inputs, as they were when the result was proven.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Proof {
    pub seed: u64,
    pub digests: [Digest; 2],
}

/// Every distinct record whose counts differ, sorted by its bytes. Past the memory budget it lies
/// in temporary files. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Differences {
    sorted: SortedRuns,
    summary: Summary,
    pub(super) proof: Option<Proof>,
    pub(crate) resources: Resources,
}

/// One record that differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row<'a> {
    /// Its bytes.
    pub record: &'a [u8],
    /// Its copies in A.
    pub count_a: u64,
    /// Its copies in B.
    pub count_b: u64,
}

impl Row<'_> {
    /// Its copies in one side.
    #[inline]
    pub fn count(&self, side: Side) -> u64 {
        [self.count_a, self.count_b][side.index()]
    }
}

/// Reads the rows of [`Differences`] in order.
pub struct Rows<'a> {
    merge: Merge<'a>,
}

impl Rows<'_> {
    /// The next row. It fails only if a temporary file cannot be read.
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        let entry = self.merge.next_where(|[count_a, count_b]| count_a != count_b)?;
        Ok(entry.map(|(record, [count_a, count_b])| Row { record, count_a, count_b }))
    }
}

impl Differences {
    /// Candidates with equal counts stay in `sorted`, and are passed over when it is read.
    pub(crate) fn new(sorted: &SortedRuns, proof: Option<Proof>, resources: &Resources) -> Result<Self> {
        let ranges = sorted.split(sorted.workers(resources))?;
        let summaries = resources.fold(ranges.iter(), Summary::default, |summary, range| {
            let mut rows = Rows { merge: range.merge() };
            while let Some(row) = rows.next_row()? {
                *summary = summary.plus(Summary::of_row([row.count_a, row.count_b]));
                if summary.total().is_multiple_of(ROWS_PER_CHECKPOINT) {
                    resources.checkpoint()?;
                }
            }
            Ok(())
        })?;
        let summary = summaries.into_iter().fold(Summary::default(), Summary::plus);
        Ok(Self { sorted: sorted.clone(), summary, proof, resources: resources.clone() })
    }

    /// How many records differ in each way.
    pub fn summary(&self) -> Summary {
        self.summary
    }

    /// Whether the multisets are equal.
    pub fn is_empty(&self) -> bool {
        self.summary.total() == 0
    }

    /// The rows, from the first.
    pub fn rows(&self) -> Rows<'_> {
        Rows { merge: self.sorted.merge() }
    }

    /// The differences that are left when the padding of `side` counts.
    pub fn padded(&self, side: Side, padding: &Padding) -> Result<Self> {
        let spare = padding.rows_by_record();
        let Some((&last_spare, _)) = spare.last_key_value() else {
            return Ok(self.clone());
        };
        let tally = Tally::new(&self.resources);
        let mut run = tally.run_writer();
        let mut rows = self.rows();
        let mut is_changed = false;
        while let Some(row) = rows.next_row()?
            && row.record <= last_spare
        {
            let lacking = row.count(side.other()).saturating_sub(row.count(side));
            let counted = lacking.min(spare.get(row.record).copied().unwrap_or(0));
            if counted > 0 {
                run.push(row.record, side.order(counted, 0))?;
                is_changed = true;
            }
        }
        run.finish()?;
        if !is_changed {
            return Ok(self.clone());
        }
        Self::new(&self.sorted.joined(&tally.finish()?), self.proof, &self.resources)
    }

    /// The same records with the counts that `recount` gives them.
    pub(super) fn recounted(&self, mut recount: impl FnMut(Row<'_>) -> [u64; 2]) -> Result<Self> {
        let tally = Tally::new(&self.resources);
        let mut run = tally.run_writer();
        let mut rows = self.rows();
        while let Some(row) = rows.next_row()? {
            run.push(row.record, recount(row))?;
        }
        run.finish()?;
        Self::new(&tally.finish()?, self.proof, &self.resources)
    }

    /// The differences that are left when `rewrite` replaces each record by what it appends to the
    /// buffer, sorted anew. They cannot be [`plan`](Self::plan)ned.
    pub fn rewritten(&self, mut rewrite: impl FnMut(&[u8], &mut Vec<u8>)) -> Result<Self> {
        let tally = Tally::new(&self.resources);
        let mut writer = tally.writer();
        let mut rows = self.rows();
        let mut buffer = Vec::new();
        while let Some(Row { record, count_a, count_b }) = rows.next_row()? {
            buffer.clear();
            rewrite(record, &mut buffer);
            writer.add(checksum(&buffer, 0), &[], &buffer, [count_a, count_b])?;
        }
        writer.flush()?;
        Self::new(&tally.finish()?, None, &self.resources)
    }
}
