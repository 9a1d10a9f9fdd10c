//! A sync: what was asked for, what that changes, and carrying it out on both sides.

use anyhow::{Context, Result, bail, ensure};
use ccf_datasets::Rewrite;
pub use ccf_datasets::sides::Policy;
use ccf_datasets::sides::{Announcement, Order, Plans};
use ccf_engine::{Mode, Side, Summary};

use crate::job::Compared;
use crate::remote::Remote;
use crate::words::{count, plural};

/// The rows that one side gains and loses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Change {
    pub added: u64,
    pub removed: u64,
}

impl Change {
    /// For A and for B, when no key is involved.
    pub fn of(mode: Mode, summary: &Summary) -> [Self; 2] {
        Side::BOTH.map(|side| mode.changes(summary, side)).map(|(added, removed)| Self { added, removed })
    }
}

/// `--max-delete`.
#[derive(Clone, Copy, Debug)]
pub enum DeleteLimit {
    Rows(u64),
    Percent(f64),
}

impl std::str::FromStr for DeleteLimit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let limit = match text.strip_suffix('%') {
            Some(percent) => percent.parse().ok().filter(|percent| (0.0..=100.0).contains(percent)).map(Self::Percent),
            None => text.parse().ok().map(Self::Rows),
        };
        limit.ok_or("expected a number of rows, or a share from 0% to 100%")
    }
}

impl DeleteLimit {
    fn check(self, side: Side, removed: u64, rows: u64) -> Result<()> {
        let (is_within, limit) = match self {
            Self::Rows(most) => (removed <= most, most.to_string()),
            Self::Percent(most) => (removed as f64 * 100.0 / rows.max(1) as f64 <= most, format!("{most}%")),
        };
        ensure!(
            is_within,
            "{side} would lose {} of its {}, which is more than --max-delete {limit}",
            count(removed),
            plural(rows, "row")
        );
        Ok(())
    }
}

/// A sync that is done, or that a dry run has found possible.
pub struct Synced {
    pub policy: Policy,
    pub changes: [Change; 2],
    /// What the user should hear even under `--quiet`.
    pub warnings: Vec<String>,
}

impl Compared {
    /// Writes both sides aside and verifies them, and only then puts either in place.
    pub fn sync(&mut self, policy: Policy, max_delete: Option<DeleteLimit>) -> Result<Synced> {
        ensure!(self.saved_side().is_none(), "a saved filter holds no records, so it cannot be synced");
        self.lock(&policy)?;
        let rows = Side::BOTH.map(|side| self.outcome.report().host(side).records);
        let (locals, mut remote, outcome) = self.sides();
        let Some(&any_side) = locals.first() else {
            bail!("one of A and B must be a dataset on this host");
        };
        let plans = policy.plans(any_side, outcome.differences())?;
        let changes = plans.of_sides.each_ref().map(|plan| Change { added: plan.added(), removed: plan.removed() });
        let mut warnings = warnings(&policy, &plans, rows);
        if changes == [Change::default(); 2] {
            return Ok(Synced { policy, changes, warnings });
        }

        let prepare = || -> Result<Vec<Rewrite<'_>>> {
            for side in Side::BOTH {
                max_delete
                    .iter()
                    .try_for_each(|limit| limit.check(side, changes[side.index()].removed, rows[side.index()]))?;
            }
            let rewrites = match &mut remote {
                Some(remote) => vec![remote.prepare(any_side, outcome, &policy, plans.of_sides, &mut warnings)?],
                None => {
                    for side in Side::BOTH {
                        let records = locals[side.index()];
                        let other = locals[side.other().index()];
                        let sync = Announcement { policy: &policy, outcome, plans: &plans.of_sides, other };
                        records.data_side().announce(records, &sync)?;
                    }
                    let mut rewrites = Vec::new();
                    for (side, plan) in Side::BOTH.into_iter().zip(plans.of_sides) {
                        let other = locals[side.other().index()];
                        let originals = other.supply(&plan)?;
                        let order = Order { plan, originals, options: policy.write_options(), replaced_by_other: &[] };
                        let rewrite = locals[side.index()].prepare(order)?;
                        other.check_apart(&rewrite.replaced_files())?;
                        rewrites.push(rewrite);
                    }
                    rewrites
                }
            };
            rewrites.iter().try_for_each(Rewrite::check)?;
            Ok(rewrites)
        };
        let rewrites =
            prepare().context(if policy.dry_run { "the sync would be refused" } else { "nothing was written" })?;
        if !policy.dry_run {
            commit(remote, rewrites)
                .context("the sync stopped with each file wholly old or wholly new, and another run will finish it")?;
        }
        Ok(Synced { policy, changes, warnings })
    }
}

/// The other host goes first: it is the likelier to fail, and then nothing here has changed.
fn commit(remote: Option<&mut Remote>, rewrites: Vec<Rewrite<'_>>) -> Result<()> {
    if let Some(remote) = remote {
        remote.commit()?;
    }
    Ok(rewrites.into_iter().try_for_each(Rewrite::commit)?)
}

fn warnings(policy: &Policy, plans: &Plans, [rows_of_a, rows_of_b]: [u64; 2]) -> Vec<String> {
    let mut warnings = Vec::new();
    if policy.mode == Mode::Mirror && rows_of_a == 0 && rows_of_b > 0 {
        warnings.push(format!(
            "A is empty, so the mirror leaves B empty, without its {}; --max-delete and --backup guard against that",
            plural(rows_of_b, "row")
        ));
    }
    if plans.repeated_keys > 0 {
        let advice = match policy.prefer {
            Some(_) => "as on the side that those rows come from",
            None => "to keep only one side's rows for a key that both have, pass --prefer a or --prefer b",
        };
        warnings
            .push(format!("the union leaves {} on more than one row; {advice}", plural(plans.repeated_keys, "key")));
    }
    warnings
}
