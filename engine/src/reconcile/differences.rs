//! The result of a run.

use crate::hash::checksum;
use crate::tally::{Merge, SortedRuns, Tally};
use crate::{Digest, Padding, Resources, Result, Side};

/// The digests of both whole inputs, as they were when the result was proven.
#[derive(Clone, Copy, Debug)]
pub(super) struct Proof {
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
    pub(super) resources: Resources,
}

/// How many distinct records differ in each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// In A and not in B: the paper's d_E of A.
    pub only_a: u64,
    /// In B and not in A.
    pub only_b: u64,
    /// In both, and more often in A: the paper's d_M of A.
    pub more_in_a: u64,
    /// In both, and more often in B.
    pub more_in_b: u64,
    surplus: [u64; 2],
}

impl Summary {
    /// All distinct records that differ.
    pub fn total(&self) -> u64 {
        self.only_a + self.only_b + self.more_in_a + self.more_in_b
    }

    /// The copies that one side has beyond those of the other.
    pub fn surplus(&self, side: Side) -> u64 {
        self.surplus[side.index()]
    }

    #[inline]
    fn of_row([a, b]: [u64; 2]) -> Self {
        Self {
            only_a: u64::from(b == 0),
            only_b: u64::from(a == 0),
            more_in_a: u64::from(a > b && b > 0),
            more_in_b: u64::from(b > a && a > 0),
            surplus: [a.saturating_sub(b), b.saturating_sub(a)],
        }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self {
            only_a: self.only_a + other.only_a,
            only_b: self.only_b + other.only_b,
            more_in_a: self.more_in_a + other.more_in_a,
            more_in_b: self.more_in_b + other.more_in_b,
            surplus: [0, 1].map(|side| self.surplus[side].saturating_add(other.surplus[side])),
        }
    }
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
pub struct Rows<'a>(Merge<'a>);

impl Rows<'_> {
    /// The next row. It fails only if a temporary file cannot be read.
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        Ok(self.0.next_where(|[a, b]| a != b)?.map(|(record, [count_a, count_b])| Row { record, count_a, count_b }))
    }
}

impl Differences {
    /// Candidates with equal counts stay in `sorted`, and are passed over when it is read.
    pub(super) fn new(sorted: &SortedRuns, proof: Option<Proof>, resources: &Resources) -> Result<Self> {
        let ranges = sorted.split(sorted.workers(resources))?;
        let parts = resources.fold(ranges.iter(), Summary::default, |summary, range| {
            let mut rows = Rows(range.merge());
            while let Some(row) = rows.next_row()? {
                *summary = summary.plus(Summary::of_row([row.count_a, row.count_b]));
                if summary.total().is_multiple_of(1 << 14) {
                    resources.checkpoint()?;
                }
            }
            Ok(())
        })?;
        let summary = parts.into_iter().fold(Summary::default(), Summary::plus);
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
        Rows(self.sorted.merge())
    }

    /// The differences that are left when the padding of `side` counts.
    pub fn padded(&self, side: Side, padding: &Padding) -> Result<Self> {
        let spare = padding.rows_by_record();
        let Some((&last, _)) = spare.last_key_value() else {
            return Ok(self.clone());
        };
        let tally = Tally::new(&self.resources);
        let mut run = tally.run_writer();
        let mut rows = self.rows();
        let mut is_changed = false;
        while let Some(row) = rows.next_row()?.filter(|row| row.record <= last) {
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
        let (mut writer, mut rows, mut buffer) = (tally.writer(), self.rows(), Vec::new());
        while let Some(Row { record, count_a, count_b }) = rows.next_row()? {
            buffer.clear();
            rewrite(record, &mut buffer);
            writer.add(checksum(&buffer, 0), &[], &buffer, [count_a, count_b])?;
        }
        writer.flush()?;
        Self::new(&tally.finish()?, None, &self.resources)
    }
}
