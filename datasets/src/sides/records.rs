//! A side under an agreed layout, as the engine's [`Source`].

use std::ops::Range;
use std::sync::Arc;

use ccf_engine::{Error, Padding, Plan, RecordHash, Result, Scan, Side, Source};
use parking_lot::Mutex;

use super::{
    Coverage, DataSide, Dataset, IndexUse, LockedIndex, Originals, Policy, Rewrite, Skipped, WriteOptions, WriteRequest,
};
use crate::files::Lock;
use crate::schema::{Layout, RowHash};
use crate::value::DecimalEvidence;

/// One side's records under an agreed [`Layout`].
#[derive(Debug)]
pub struct Records {
    dataset: Dataset,
    layout: Layout,
    side: Side,
    row_hash: Option<Arc<RowHash>>,
    /// The other side, if [`open_pair`](super::open_pair) opened it with this one.
    partner: Option<Dataset>,
    pub(super) decimal_evidence: DecimalEvidence,
    /// In the first scan. Only that looks at every batch.
    pub(super) skipped: Mutex<Option<Skipped>>,
    pub(super) index_use: Mutex<Option<IndexUse>>,
}

impl Records {
    /// `layout` must have been agreed with this dataset as `side`.
    pub fn new(dataset: Dataset, layout: &Layout, side: Side) -> Self {
        Self {
            dataset,
            layout: layout.clone(),
            side,
            row_hash: RowHash::of(layout).map(Arc::new),
            partner: None,
            decimal_evidence: DecimalEvidence::default(),
            skipped: Mutex::default(),
            index_use: Mutex::default(),
        }
    }

    /// A and B, which can then give each other what a sync needs.
    pub(super) fn pair(datasets: [Dataset; 2], layout: &Layout) -> [Self; 2] {
        Side::BOTH.map(|side| Self {
            partner: Some(datasets[side.other().index()].clone()),
            ..Self::new(datasets[side.index()].clone(), layout, side)
        })
    }

    #[doc(hidden)]
    pub fn data_side(&self) -> &dyn DataSide {
        self.dataset.data_side()
    }

    /// Whether it is A or B.
    #[doc(hidden)]
    pub fn side(&self) -> Side {
        self.side
    }

    /// How its records are made.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(super) fn row_hash(&self) -> Option<&RowHash> {
        self.row_hash.as_deref()
    }

    /// What was detected and what was skipped, in words. It is complete after a run.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.data_side().notes();
        notes.extend(self.skipped.lock().iter().flat_map(Skipped::notes));
        notes
    }

    /// See [`DataSide::coverage`].
    #[doc(hidden)]
    pub fn coverage(&self) -> Coverage {
        let of_side = self.data_side().coverage();
        Coverage { index: self.index_use.lock().clone().or(of_side.index), ..of_side }
    }

    /// `None` unless it has an index on this host.
    #[doc(hidden)]
    pub fn lock_index(&self) -> Option<LockedIndex<'_>> {
        self.dataset.index.as_ref().map(|index| LockedIndex::new(self, index))
    }

    /// The result of a scan, unless the side has changed. That also explains any other failure.
    pub(super) fn checked<T>(&self, scanned: Result<T>, scan: &Scan<'_>) -> Result<T> {
        match scanned {
            Ok(_) => self.data_side().check_unchanged_with(scan.resources())?,
            Err(_) => self.check_unchanged()?,
        }
        scanned
    }

    /// Fails if a file is no longer as it was when it was opened.
    pub fn check_unchanged(&self) -> Result<()> {
        self.data_side().check_unchanged()
    }

    /// Fails unless it is as settled as this sync needs. Only an append goes on with a side that grows: any other sync
    /// could remove rows for a file that is still being written.
    #[doc(hidden)]
    pub fn check_ready_for(&self, policy: &Policy) -> Result<()> {
        if policy.append { self.data_side().check_ready_for_append() } else { self.data_side().check_still() }
    }

    /// Keeps other syncs off this dataset, or fails at once if one is at work. With `write`, also
    /// removes what a killed one left; without, only those that write are kept off.
    pub fn lock(&self, write: bool) -> Result<Lock> {
        self.data_side().lock(write)
    }

    /// Writes this side as the plan has it beside the files, and checks the result by its digest.
    pub fn rewrite(&self, plan: Plan) -> Result<Rewrite<'_>> {
        self.data_side().check_plan(self, &plan)?;
        let partner = self.partner.clone().map(|dataset| Self::new(dataset, &self.layout, self.side.other()));
        let originals = match &partner {
            Some(partner) => partner.supply(&plan)?,
            None => None,
        };
        let rewrite =
            self.prepare(WriteRequest { plan, originals, options: WriteOptions::default(), replaced_by_other: &[] })?;
        if let Some(partner) = &partner {
            partner.check_no_shared_file(&rewrite.replaced_files())?;
        }
        Ok(rewrite)
    }

    /// See [`DataSide::supply`]. `None` if this side never has anything to give.
    #[doc(hidden)]
    pub fn supply(&self, plan: &Plan) -> Result<Option<Originals>> {
        let side = self.data_side();
        side.supplies(self).then(|| side.supply(self, plan)).transpose()
    }

    /// See [`DataSide::prepare`].
    #[doc(hidden)]
    pub fn prepare(&self, request: WriteRequest<'_>) -> Result<Rewrite<'_>> {
        if request.options.script && !request.plan.is_empty() && !self.data_side().writes_scripts() {
            return Err(Error::Setting(format!(
                "a script of SQL changes {0}, but {0} is no table of a database",
                self.side
            )));
        }
        if request.options.append && !request.plan.is_empty() && !self.data_side().appends() {
            return Err(Error::Setting(format!(
                "{} is no text file, so nothing can be appended to it; sync without --append",
                self.side
            )));
        }
        self.data_side().prepare(self, request)
    }

    /// See [`DataSide::check_no_shared_file`].
    #[doc(hidden)]
    pub fn check_no_shared_file(&self, replaced: &[u64]) -> Result<()> {
        self.data_side().check_no_shared_file(self.side, replaced)
    }
}

impl Source for Records {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        let skipped = self.checked(self.data_side().scan(self, scan), scan)?;
        self.skipped.lock().get_or_insert(skipped);
        Ok(())
    }

    fn padding(&self) -> Padding {
        let scanned = || self.skipped.lock().as_ref().map(|skipped| skipped.padding.clone());
        self.data_side().told_padding().or_else(scanned).unwrap_or_default()
    }

    fn doubted_blocks(&self) -> Vec<Range<u64>> {
        self.data_side().doubted_blocks()
    }

    fn custom_hash(&self) -> Option<Arc<dyn RecordHash>> {
        Some(self.row_hash.clone()?)
    }

    fn size(&self) -> u64 {
        self.data_side().size()
    }
}
