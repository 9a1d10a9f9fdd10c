//! The leader's part in writing both sides aside, up to the commit.

use anyhow::{Result, bail};
use ccf_datasets::sides::Order;
use ccf_datasets::{Format, Records, Rewrite};
use ccf_engine::{Outcome, Plan, Source};

use super::Remote;
use super::notes::{self, Reply, Request, SyncNote};
use crate::sync::Policy;

fn changes(plan: &Plan) -> bool {
    plan.added() > 0 || plan.removed() > 0
}

impl Remote {
    /// Has the other host write its side aside, and does so for `local`. `plans` are those of A and B.
    pub fn prepare<'a>(
        &mut self,
        local: &'a Records,
        outcome: &Outcome,
        policy: &Policy,
        plans: [Plan; 2],
        warnings: &mut Vec<String>,
    ) -> Result<Rewrite<'a>> {
        let [a, b] = plans;
        let [theirs, ours] = self.side.order(a, b);
        let for_them = local.supply(&theirs)?;
        if self.is_older {
            return self.prepare_older(local, outcome, policy, [ours, theirs], warnings);
        }
        let wants_originals = self.supplies && ours.added() > 0;
        let note = SyncNote {
            policy: policy.clone(),
            padding: local.padding(),
            records: changes(&theirs) || wants_originals,
            supply: wants_originals,
        };
        let for_us = self.talk(|link| {
            let sends_records = note.records;
            notes::send(link, &Request::Plan(note))?;
            if sends_records {
                link.share(outcome)?;
            }
            wants_originals.then(|| notes::receive_originals(link)).transpose()
        })?;
        let rewrite = local.prepare(Order {
            plan: ours,
            originals: for_us,
            options: policy.write_options(),
            replaced_by_other: &[],
        })?;
        let replaced_there = self.talk(|link| {
            notes::send(link, &Request::Stage { replaced: rewrite.replaced_files(), originals: for_them.is_some() })?;
            for_them.iter().try_for_each(|originals| notes::send_originals(link, originals))?;
            match notes::receive(link)? {
                Reply::Staged { replaced } => Ok(replaced),
                _ => Err(notes::out_of_turn()),
            }
        })?;
        local.check_apart(&replaced_there)?;
        Ok(rewrite)
    }

    /// The first release knows only a mode. For a dry run it stages its files, and drops them at the close.
    fn prepare_older<'a>(
        &mut self,
        local: &'a Records,
        outcome: &Outcome,
        policy: &Policy,
        [ours, theirs]: [Plan; 2],
        warnings: &mut Vec<String>,
    ) -> Result<Rewrite<'a>> {
        let mut is_thinned = false;
        if self.has_rules {
            theirs.for_each_thinned(|_| is_thinned = true)?;
        }
        let has_guessed = self.notes.iter().any(|note| note.contains("(a guess"));
        for (is_needed, fault) in [
            (changes(&theirs) && policy.prefer.is_some(), "does not know --prefer"),
            (changes(&theirs) && policy.backup, "does not know --backup"),
            (is_thinned, "may remove the wrong one of several rows that compare as equal"),
            (
                has_guessed && ours.added() + theirs.added() > 0,
                "copies text by a guessed encoding, unless --encoding names it",
            ),
        ] {
            if is_needed {
                bail!(local.layout().upgrade_advice(fault));
            }
        }
        if changes(&theirs) && self.format == Format::Parquet {
            warnings.push(
                local
                    .layout()
                    .upgrade_advice("can lose the months of intervals and the order of categories in Parquet"),
            );
        }
        let rewrite = local.prepare(Order {
            plan: ours,
            originals: None,
            options: policy.write_options(),
            replaced_by_other: &[],
        })?;
        self.talk(|link| {
            notes::send(link, &Request::Prepare { mode: policy.mode, records: changes(&theirs) })?;
            if changes(&theirs) {
                link.share(outcome)?;
            }
            matches!(notes::receive(link)?, Reply::Prepared).then_some(()).ok_or_else(notes::out_of_turn)
        })?;
        Ok(rewrite)
    }
}
