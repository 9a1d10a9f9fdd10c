//! The records whose counts differ.

use crate::hash::{Hasher, checksum};
use crate::tally::{Counts, Merge, SortedRuns, Tally};
use crate::{Digest, Padding, Resources, Result, Side, Summary};

/// The pages of the external sort in each of the [sections](Differences::sections).
const SECTION_PAGES: usize = 8;
/// What a record takes on a link beyond its bytes, if its counts and its length are small.
const ENTRY_HEADER_BYTES: u64 = 3;

/// The digests of both whole inputs, as they were when the result was proven.
#[derive(Clone, Debug)]
pub(crate) struct Proof {
    pub hasher: Hasher,
    pub digests: [Digest; 2],
}

/// Every distinct record whose counts differ, sorted by its bytes. Past the memory budget it lies
/// in temporary files. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Differences {
    /// One run.
    pub(crate) sorted: SortedRuns,
    totals: Totals,
    pub(crate) proof: Option<Proof>,
    pub(crate) resources: Resources,
}

#[derive(Clone, Copy, Debug, Default)]
struct Totals {
    summary: Summary,
    /// For each side, the bytes of the records that the other lacks.
    lone_bytes: [u64; 2],
}

impl Totals {
    #[inline]
    fn of_row(record: &[u8], [a, b]: Counts) -> Self {
        let bytes = ENTRY_HEADER_BYTES + record.len() as u64;
        Self { summary: Summary::of_row([a, b]), lone_bytes: [b, a].map(|theirs| if theirs == 0 { bytes } else { 0 }) }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        let lone_bytes = [0, 1].map(|side| self.lone_bytes[side] + other.lone_bytes[side]);
        Self { summary: self.summary.plus(other.summary), lone_bytes }
    }
}

/// Some consecutive rows of [`Differences`].
pub struct Section(SortedRuns);

impl Section {
    /// Its rows, from the first.
    pub fn rows(&self) -> Rows<'_> {
        Rows { merge: self.0.merge() }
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
pub struct Rows<'a> {
    merge: Merge<'a>,
}

impl Rows<'_> {
    /// The next row. It fails only if a temporary file cannot be read.
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        Ok(self.merge.next()?.map(|(record, [count_a, count_b])| Row { record, count_a, count_b }))
    }
}

impl Differences {
    /// Merges the candidates, and leaves out those with equal counts.
    pub(crate) fn new(candidates: SortedRuns, proof: Option<Proof>, resources: &Resources) -> Result<Self> {
        let (sorted, totals) = candidates.into_one_run(resources, |totals: &mut Totals, record, [a, b]| {
            if a != b {
                *totals = totals.plus(Totals::of_row(record, [a, b]));
            }
            a != b
        })?;
        let totals = totals.into_iter().fold(Totals::default(), Totals::plus);
        Ok(Self { sorted, totals, proof, resources: resources.clone() })
    }

    /// About what the records that only `side` has take on a link.
    pub(crate) fn bytes_only_in(&self, side: Side) -> u64 {
        self.totals.lone_bytes[side.index()]
    }

    /// How many records differ in each way.
    pub fn summary(&self) -> Summary {
        self.totals.summary
    }

    /// Whether the multisets are equal.
    pub fn is_empty(&self) -> bool {
        self.summary().total() == 0
    }

    /// The rows, from the first.
    pub fn rows(&self) -> Rows<'_> {
        Rows { merge: self.sorted.merge() }
    }

    /// All rows in order, in sections that workers can read side by side.
    #[doc(hidden)]
    pub fn sections(&self) -> impl Iterator<Item = Section> + Send {
        self.sorted.pieces(SECTION_PAGES).map(Section)
    }

    /// The threads and memory of the run that it comes from.
    #[doc(hidden)]
    pub fn resources(&self) -> &Resources {
        &self.resources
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
        let all = SortedRuns::joined([self.sorted.clone(), tally.finish()?], &self.resources)?;
        Self::new(all, self.proof.clone(), &self.resources)
    }

    /// The same records with the counts that `recount` gives them.
    #[doc(hidden)]
    pub fn recounted(&self, mut recount: impl FnMut(Row<'_>) -> [u64; 2]) -> Result<Self> {
        let tally = Tally::new(&self.resources);
        let mut run = tally.run_writer();
        let mut rows = self.rows();
        while let Some(row) = rows.next_row()? {
            let [a, b] = recount(row);
            if a != b {
                run.push(row.record, [a, b])?;
            }
        }
        run.finish()?;
        Self::new(tally.finish()?, self.proof.clone(), &self.resources)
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
        Self::new(tally.finish()?, None, &self.resources)
    }
}
