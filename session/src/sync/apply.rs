//! The steps of a sync: plan, write both sides aside and verify them, and only then commit either.

use std::sync::Arc;

use ccf_datasets::Rewrite;
use ccf_datasets::sides::{Announcement, Originals, Policy, WriteRequest};
use ccf_engine::{Control, Differences, Error, Outcome, Plan, Result, Side};

use super::Synced;
use super::options::SyncOptions;
use super::warnings::warnings;
use crate::option_style::OptionStyle;
use crate::sides::Sides;

const STOPPED_IN_COMMIT: &str =
    "the sync stopped with each file or table wholly old or wholly new, and another run will finish it";
const STOPPED_IN_APPEND: &str =
    "the sync stopped, perhaps with some of the rows added, and another run will add the rest";

/// What a comparison has found.
pub struct Found<'a> {
    pub outcome: &'a Outcome,
    /// Those of the outcome that the tolerances leave.
    pub differences: &'a Differences,
}

pub fn apply(
    sides: &mut Sides,
    Found { outcome, differences }: Found<'_>,
    policy: Policy,
    options: &SyncOptions,
    control: &Control,
    style: OptionStyle,
) -> Result<Synced> {
    sides.lock(&policy)?;
    let [near, _] = sides.nearest_first();
    let plans = policy.plans(sides.get(near), differences)?;
    let mut synced = Synced {
        added: plans.of_sides.each_ref().map(Plan::added),
        removed: plans.of_sides.each_ref().map(Plan::removed),
        warnings: warnings(options, outcome.report(), &plans, style),
        script: None,
    };
    if plans.of_sides.iter().all(Plan::is_empty) {
        return Ok(synced);
    }

    let steps = SyncSteps { sides, outcome, options, policy, style };
    let refusal = if options.dry_run || options.script { "the sync would be refused" } else { "nothing was written" };
    let mut rewrites =
        steps.prepare(plans.of_sides, &mut synced.warnings).map_err(|error| error.with_context(refusal))?;
    if options.script {
        let no_script = || Error::Setting("B has given no script; if it is on another host, upgrade ccf there".into());
        synced.script = Some(Arc::new(rewrites[Side::B.index()].take_script().ok_or_else(no_script)?));
    } else if !options.dry_run {
        // The last moment to cancel.
        control.checkpoint()?;
        let stopped = if options.append { STOPPED_IN_APPEND } else { STOPPED_IN_COMMIT };
        steps.commit(rewrites).map_err(|error| error.with_context(stopped))?;
    }
    Ok(synced)
}

struct SyncSteps<'a> {
    sides: &'a Sides,
    outcome: &'a Outcome,
    options: &'a SyncOptions,
    policy: Policy,
    style: OptionStyle,
}

impl<'a> SyncSteps<'a> {
    /// All that can refuse the sync. Nothing has changed when it fails.
    fn prepare(&self, plans: [Plan; 2], warnings: &mut Vec<String>) -> Result<[Rewrite<'a>; 2]> {
        self.check_delete_limit(&plans)?;
        for side in Side::BOTH {
            let records = self.sides.get(side);
            records.data_side().check_plan(records, &plans[side.index()])?;
        }
        let originals = self.announce_and_supply(&plans, warnings)?;
        let rewrites = self.write_aside(plans, originals)?;
        for rewrite in &rewrites {
            rewrite.check()?;
        }
        Ok(rewrites)
    }

    fn check_delete_limit(&self, plans: &[Plan; 2]) -> Result<()> {
        if let Some(limit) = self.options.max_delete {
            for side in Side::BOTH {
                limit.check(
                    side,
                    plans[side.index()].removed(),
                    self.outcome.report().host(side).records,
                    self.style,
                )?;
            }
        }
        Ok(())
    }

    /// Returns what A and B get from each other. A side here comes first, so that it refuses before any row has
    /// crossed a link.
    fn announce_and_supply(&self, plans: &[Plan; 2], warnings: &mut Vec<String>) -> Result<[Option<Originals>; 2]> {
        let mut originals = [None, None];
        for side in self.sides.nearest_first() {
            let records = self.sides.get(side);
            let other = self.sides.get(side.other());
            let sync = Announcement { policy: &self.policy, outcome: self.outcome, plans, other };
            warnings.extend(records.data_side().announce(records, &sync)?);
            let receiver = side.other().index();
            originals[receiver] = records.supply(&plans[receiver])?;
        }
        Ok(originals)
    }

    /// The farther side is asked last, since it must be told which files the other replaces.
    fn write_aside(&self, plans: [Plan; 2], mut originals: [Option<Originals>; 2]) -> Result<[Rewrite<'a>; 2]> {
        let [near, far] = self.sides.nearest_first();
        let [plan_of_a, plan_of_b] = plans;
        let [near_plan, far_plan] = near.order(plan_of_a, plan_of_b);
        let near_rewrite = self.write_side_aside(near, near_plan, originals[near.index()].take(), &[])?;
        let replaced = near_rewrite.replaced_files();
        let far_rewrite = self.write_side_aside(far, far_plan, originals[far.index()].take(), &replaced)?;
        Ok(near.order(near_rewrite, far_rewrite))
    }

    fn write_side_aside(
        &self,
        side: Side,
        plan: Plan,
        originals: Option<Originals>,
        replaced_by_other: &[u64],
    ) -> Result<Rewrite<'a>> {
        let request = WriteRequest { plan, originals, options: self.policy.write_options(), replaced_by_other };
        let rewrite = self.sides.get(side).prepare(request)?;
        self.sides.get(side.other()).check_no_shared_file(&rewrite.replaced_files())?;
        Ok(rewrite)
    }

    /// A side that is not here goes first: it is the likelier to fail, and then nothing here has changed.
    fn commit(&self, [a, b]: [Rewrite<'_>; 2]) -> Result<()> {
        let [first, second] = if self.sides.has_rows_here(Side::B) { [a, b] } else { [b, a] };
        first.commit()?;
        second.commit()
    }
}
