//! A sync: what was asked for, what that changes, and carrying it out on both sides.

use anyhow::{Context, Result, bail, ensure};
use ccf_datasets::{KeyedUnion, Records, Rewrite, WriteOptions};
use ccf_engine::{Differences, Mode, Plan, Side, Summary};
use serde::{Deserialize, Serialize};

use crate::job::Compared;
use crate::remote::Remote;
use crate::remote::unset;
use crate::words::{count, plural};

/// What the sides are to become, and how they are written. It crosses the link.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Policy {
    pub mode: Mode,
    #[serde(default, skip_serializing_if = "unset")]
    pub key: Vec<String>,
    /// In a union, the side whose rows a key gets if both have it.
    #[serde(default, skip_serializing_if = "unset")]
    pub prefer: Option<Side>,
    #[serde(default, skip_serializing_if = "unset")]
    pub backup: bool,
    #[serde(default, skip_serializing_if = "unset")]
    pub dry_run: bool,
}

/// The changes to A and to B.
pub struct Plans {
    pub of_sides: [Plan; 2],
    /// The keys that a union leaves on more than one row.
    repeated_keys: u64,
}

impl Policy {
    pub fn new(mode: Mode) -> Self {
        Self { mode, key: Vec::new(), prefer: None, backup: false, dry_run: false }
    }

    /// Whether `side` must be locked for writing.
    pub fn writes(&self, side: Side) -> bool {
        !self.dry_run && (self.mode != Mode::Mirror || side == Side::B)
    }

    pub fn write_options(&self) -> WriteOptions {
        let mut options = WriteOptions::default();
        options.backup = self.backup;
        options.dry_run = self.dry_run;
        options
    }

    /// Both hosts come to the same plans, each from its own `records`.
    pub fn plans(&self, records: &Records, differences: &Differences) -> ccf_engine::Result<Plans> {
        if self.mode == Mode::Mirror || self.key.is_empty() {
            let of_sides = [differences.plan(Side::A, self.mode)?, differences.plan(Side::B, self.mode)?];
            return Ok(Plans { of_sides, repeated_keys: 0 });
        }
        let union = KeyedUnion::new(records, differences, &self.key, self.prefer)?;
        let of_sides = [union.plan(differences, Side::A)?, union.plan(differences, Side::B)?];
        Ok(Plans { of_sides, repeated_keys: union.repeated_keys() })
    }
}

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
                    let sides = locals.iter().zip(plans.of_sides);
                    sides
                        .map(|(records, plan)| records.rewrite_with(plan, None, policy.write_options()))
                        .collect::<Result<_, _>>()?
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
