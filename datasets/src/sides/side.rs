//! What every side can be asked. Nothing above this trait knows which kind it has.

use std::ops::Range;

use ccf_engine::{Error, Options, Outcome, Padding, Plan, Resources, Result, Scan, Side, reconcile, reconcile_indexed};

use super::{
    Coverage, Description, Originals, Policy, Records, Resumable, Rewrite, Skipped, WriteOptions, count_rows_by_key,
};
use crate::files::Lock;
use crate::schema::{Layout, Rules};

/// One of the two things in a run, in the order of its steps: describe, agree, compare, and then prepare and
/// commit a plan. Where a method takes `records`, that is this same side under the agreed layout.
///
/// The defaults are those of a side whose rows are here, and that cannot be written.
pub trait DataSide: std::fmt::Debug + Send + Sync {
    /// Its columns, and what its cells can express.
    fn description(&self) -> &Description;

    /// What it can do in a run.
    fn abilities(&self) -> Abilities;

    /// What was detected, in words. It is complete after a run.
    fn notes(&self) -> Vec<String>;

    /// The layout of both sides, where this is `side`. Each side whose rows are not here is asked; or else A.
    fn agree(&self, side: Side, other: &Description, rules: &Rules) -> Result<Layout> {
        Layout::agree(side.order(self.description(), other), rules)
    }

    /// Finds the differences. The last side that has agreed is asked.
    fn compare(&self, records: &Records, other: &Records, options: &Options) -> Result<Outcome> {
        let [a, b] = records.side().order(records, other);
        match (a.lock_index(), b.lock_index()) {
            (Some(mut a), Some(mut b)) => reconcile_indexed([a.indexed(), b.indexed()], options),
            _ => reconcile(a, b, options),
        }
    }

    /// Gives its rows, if they [are here](Abilities::has_rows_here).
    fn scan(&self, records: &Records, _scan: &Scan<'_>) -> Result<Skipped> {
        Err(Error::Setting(format!("the rows of {} cannot be read here", records.side())))
    }

    /// How an index can read its parts alone. Without that, it is read whole each time.
    fn resumable(&self) -> Option<&dyn Resumable> {
        None
    }

    /// How much of it a run has read. It is asked after the run.
    fn coverage(&self) -> Coverage {
        Coverage::default()
    }

    /// What another host has told of its [padding](ccf_engine::Source::padding).
    fn told_padding(&self) -> Option<Padding> {
        None
    }

    /// For each of `keys`, how many of its rows have it in these `columns`.
    fn count_keys(&self, records: &Records, columns: &[String], keys: &[u128]) -> Result<Vec<u64>> {
        count_rows_by_key(records, columns, keys)
    }

    /// The blocks of the parts that have grown.
    fn doubted_blocks(&self) -> Vec<Range<u64>> {
        Vec::new()
    }

    /// See [`Source::size`](ccf_engine::Source::size).
    fn size(&self) -> u64 {
        0
    }

    /// How many workers at a time can get at its rows, if that is limited: a compressed text has room for one.
    fn streams(&self) -> Option<usize> {
        None
    }

    /// The types in which a result in memory shows its columns, in the order of its description.
    fn arrow_schema(&self) -> Option<arrow_schema::Schema> {
        None
    }

    /// Fails if it is no longer as it was when it was opened. A text may have grown, if it was opened so.
    fn check_unchanged(&self) -> Result<()> {
        Ok(())
    }

    /// The same check, which workers may share. It can be cancelled, and no worker may call it.
    fn check_unchanged_with(&self, _resources: &Resources) -> Result<()> {
        self.check_unchanged()
    }

    /// Fails if a text has grown, or has a half-written record. Only an append can be planned for such a side.
    fn check_still(&self) -> Result<()> {
        Ok(())
    }

    /// Fails if some of its records may be there only for the moment. An append could never take them back.
    fn check_ready_for_append(&self) -> Result<()> {
        Ok(())
    }

    /// Keeps other syncs off it; without `write`, only those that write.
    fn lock(&self, _write: bool) -> Result<Lock> {
        Ok(Lock::NONE)
    }

    /// Refuses what the plan alone shows to be impossible, before the other side looks for rows to supply.
    fn check_plan(&self, records: &Records, plan: &Plan) -> Result<()> {
        if plan.is_empty() || self.abilities().can_be_written {
            return Ok(());
        }
        let side = records.side();
        let kind = self.notes().join(", ");
        Err(Error::Setting(format!("{side} cannot be written to ({kind}); it can be the A of a mirror")))
    }

    /// Hears of a sync before either side supplies or prepares. Returns what the user should be warned of.
    fn announce(&self, _records: &Records, _sync: &Announcement<'_>) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Whether [`supply`](Self::supply) has anything to give or to refuse. It is known after a run.
    fn supplies(&self, _records: &Records) -> bool {
        false
    }

    /// What the other side needs, beyond its `plan`, to add this side's rows. It fails if those rest on a guess.
    fn supply(&self, _records: &Records, _plan: &Plan) -> Result<Originals> {
        Originals::new()
    }

    /// Whether it can give a plan as a [script](WriteOptions::script).
    fn writes_scripts(&self) -> bool {
        false
    }

    /// Whether it can add rows [in place](WriteOptions::append).
    fn appends(&self) -> bool {
        false
    }

    /// Does all that the plan asks short of changing the side, and verifies the result. A side that
    /// [can be written](Abilities::can_be_written) must have its own.
    fn prepare<'a>(&'a self, records: &'a Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
        self.check_plan(records, &request.plan)?;
        Ok(Rewrite::of_nothing())
    }

    /// Fails if this, as `side`, has a file that the other side's rewrite [replaces](Rewrite::replaced_files).
    fn check_no_shared_file(&self, _side: Side, _replaced: &[u64]) -> Result<()> {
        Ok(())
    }

    /// What has crossed its link so far, if it has one.
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// Ends its connection, if it has one.
    fn close(&self) {}
}

/// What a side can do in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Abilities {
    /// Whether this process can scan its rows, as often as it likes.
    pub has_rows_here: bool,
    /// Whether it can name each of its rows. If not, a result is approximate, and there can be no sync.
    pub is_exact: bool,
    /// Whether it can prepare a plan that changes it.
    pub can_be_written: bool,
}

/// A sync, before anything is prepared.
#[derive(Clone, Copy, Debug)]
pub struct Announcement<'a> {
    /// What was asked for.
    pub policy: &'a Policy,
    /// What the run has found.
    pub outcome: &'a Outcome,
    /// The changes to A and to B.
    pub plans: &'a [Plan; 2],
    /// The other side.
    pub other: &'a Records,
}

/// What one side is to prepare.
#[derive(Debug)]
pub struct WriteRequest<'a> {
    /// Its changes.
    pub plan: Plan,
    /// What the other side has [supplied](DataSide::supply).
    pub originals: Option<Originals>,
    /// How it is written.
    pub options: WriteOptions,
    /// The files that the other side replaces, if that has been prepared first. The caller has
    /// [checked](DataSide::check_no_shared_file) a side that is here; one that is not must pass them on.
    pub replaced_by_other: &'a [u64],
}

/// Bytes on a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// From this host.
    pub sent: u64,
    /// To this host.
    pub received: u64,
}
