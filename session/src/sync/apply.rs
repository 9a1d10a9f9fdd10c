//! The steps of a sync: plan, write both sides aside and verify them, and only then commit either.

use ccf_datasets::sides::{Announcement, Originals, Policy, WriteRequest};
use ccf_datasets::{Records, Rewrite};
use ccf_engine::{Control, Outcome, Plan, Result, Side};

use super::Synced;
use super::options::SyncOptions;
use super::warnings::warnings;
use crate::error::with_context;
use crate::option_style::OptionStyle;
use crate::sides::Sides;

const STOPPED_IN_COMMIT: &str =
    "the sync stopped with each file wholly old or wholly new, and another run will finish it";

pub fn apply(
    sides: &mut Sides,
    outcome: &Outcome,
    options: &SyncOptions,
    control: &Control,
    style: OptionStyle,
) -> Result<Synced> {
    let policy = options.policy()?;
    sides.lock(&policy)?;
    let (here, elsewhere) = sides.here_and_elsewhere();
    let plans = policy.plans(here[0], outcome.differences())?;
    let mut synced = Synced {
        added: plans.of_sides.each_ref().map(Plan::added),
        removed: plans.of_sides.each_ref().map(Plan::removed),
        warnings: warnings(options, outcome.report(), plans.repeated_keys, style),
    };
    if plans.of_sides.iter().all(Plan::is_empty) {
        return Ok(synced);
    }

    let steps = SyncSteps { sides, here, elsewhere, outcome, options, policy, style };
    let refusal = if options.dry_run { "the sync would be refused" } else { "nothing was written" };
    let rewrites = steps.prepare(plans.of_sides, &mut synced.warnings).map_err(|error| with_context(refusal, error))?;
    if !options.dry_run {
        // The last moment to cancel.
        control.checkpoint()?;
        steps.commit(rewrites).map_err(|error| with_context(STOPPED_IN_COMMIT, error))?;
    }
    Ok(synced)
}

struct SyncSteps<'a> {
    sides: &'a Sides,
    /// The sides whose rows are here, and the others.
    here: Vec<&'a Records>,
    elsewhere: Vec<&'a Records>,
    outcome: &'a Outcome,
    options: &'a SyncOptions,
    policy: Policy,
    style: OptionStyle,
}

impl<'a> SyncSteps<'a> {
    /// All that can refuse the sync. Nothing has changed when it fails.
    fn prepare(&self, plans: [Plan; 2], warnings: &mut Vec<String>) -> Result<Vec<(Side, Rewrite<'a>)>> {
        self.check_delete_limit(&plans)?;
        for side in Side::BOTH {
            let records = self.sides.get(side);
            records.data_side().check_plan(records, &plans[side.index()])?;
        }
        let originals = self.announce_and_supply(&plans, warnings)?;
        let rewrites = self.write_aside(plans, originals)?;
        for (_, rewrite) in &rewrites {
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

    /// Returns what A and B get from each other. The sides here come first, so that one that refuses does so before
    /// any row has crossed a link.
    fn announce_and_supply(&self, plans: &[Plan; 2], warnings: &mut Vec<String>) -> Result<[Option<Originals>; 2]> {
        let mut originals = [None, None];
        for group in [&self.here, &self.elsewhere] {
            for records in group {
                let other = self.sides.get(records.side().other());
                let sync = Announcement { policy: &self.policy, outcome: self.outcome, plans, other };
                warnings.extend(records.data_side().announce(records, &sync)?);
            }
            for records in group {
                let receiver = records.side().other().index();
                originals[receiver] = records.supply(&plans[receiver])?;
            }
        }
        Ok(originals)
    }

    /// A side that is not here comes last, since it must be told which files the other replaces.
    fn write_aside(&self, plans: [Plan; 2], originals: [Option<Originals>; 2]) -> Result<Vec<(Side, Rewrite<'a>)>> {
        let mut work: Vec<_> = Side::BOTH.into_iter().zip(plans.into_iter().zip(originals)).collect();
        work.sort_by_key(|(side, _)| !self.is_here(*side));

        let mut rewrites = Vec::new();
        let mut replaced = Vec::new();
        for (side, (plan, originals)) in work {
            let request =
                WriteRequest { plan, originals, options: self.policy.write_options(), replaced_by_other: &replaced };
            let rewrite = self.sides.get(side).prepare(request)?;
            replaced = rewrite.replaced_files();
            self.sides.get(side.other()).check_no_shared_file(&replaced)?;
            rewrites.push((side, rewrite));
        }
        Ok(rewrites)
    }

    /// A side that is not here goes first: it is the likelier to fail, and then nothing here has changed.
    fn commit(&self, mut rewrites: Vec<(Side, Rewrite<'_>)>) -> Result<()> {
        rewrites.sort_by_key(|(side, _)| self.is_here(*side));
        for (_, rewrite) in rewrites {
            rewrite.commit()?;
        }
        Ok(())
    }

    fn is_here(&self, side: Side) -> bool {
        self.here.iter().any(|records| records.side() == side)
    }
}
