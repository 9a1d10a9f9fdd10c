//! `ccf diff` and `ccf sync`.

use std::io::{self, IsTerminal};

use anyhow::Result;
use ccf_datasets::{Changes, Layout, Printer};
use ccf_engine::Mode;

use crate::cli::{CompareArgs, DiffArgs, Pair, SyncArgs};
use crate::job::{Compared, Job};
use crate::progress::Progress;
use crate::sync::Policy;
use crate::{report, summary};

pub fn diff(DiffArgs { pair, compare }: DiffArgs) -> Result<u8> {
    let mut run = run(&pair, compare, None, &Progress::new(pair.quiet))?;
    run.close();
    if run.job.arguments.report.is_some() {
        report::write(&run, changes_by_key(&run, &pair)?.as_ref(), None)?;
    }
    list(&run, &pair, &[])?;
    Ok(summary::is_different(&run).into())
}

pub fn sync(SyncArgs { pair, mirror, dry_run, prefer, max_delete, backup, compare }: SyncArgs) -> Result<()> {
    let mode = if mirror { Mode::Mirror } else { Mode::Union };
    let policy = Policy { mode, key: pair.key.clone(), prefer, backup, dry_run };
    let progress = Progress::new(pair.quiet);
    let mut run = run(&pair, compare, Some(&policy), &progress)?;
    progress.say("writing and verifying");
    let synced = run.sync(policy, max_delete)?;
    drop(progress);
    run.close();
    summary::print(&summary::of_warnings(&synced.warnings));
    let changes = changes_by_key(&run, &pair)?;
    report::write(&run, changes.as_ref(), Some(&synced))?;
    let plan = summary::of_plan(synced.changes, !dry_run);
    if dry_run {
        list(&run, &pair, &plan)?;
    } else if !pair.quiet {
        summary::print(&[summary::of_run(&run, changes.as_ref()), plan.into()].concat());
    }
    Ok(())
}

fn changes_by_key(run: &Compared, pair: &Pair) -> Result<Option<Changes>> {
    let changes = printer(&run.layout, pair)?.changes(run.outcome.differences())?;
    Ok((!pair.key.is_empty()).then_some(changes))
}

fn run(pair: &Pair, arguments: CompareArgs, sync: Option<&Policy>, progress: &Progress) -> Result<Compared> {
    let job = Job::new([&pair.a, &pair.b], arguments)?;
    let opened = job.open(job.arguments.resources.resources(), sync, progress.show_stderr())?;
    // A wrong key is better found before a long run.
    drop(printer(&opened.layout, pair)?);
    opened.compare(progress.watch(job.arguments.options()))
}

fn printer<'a>(layout: &'a Layout, pair: &Pair) -> Result<Printer<'a>> {
    Ok(Printer::new(layout, pair.output).terminal(io::stdout().is_terminal()).key(&pair.key)?)
}

/// Prints the rows, then the summary, with `plan` at its end. After a closed pipe it says nothing.
fn list(run: &Compared, pair: &Pair, plan: &[String]) -> Result<()> {
    let changes = match printer(&run.layout, pair)?
        .threads(run.threads)
        .write(run.outcome.differences(), io::stdout().lock())
        .map_err(anyhow::Error::from)
    {
        Err(error) if super::is_closed_pipe(&error) => return Ok(()),
        written => written?,
    };
    if !pair.quiet {
        let lines = summary::of_run(run, (!pair.key.is_empty()).then_some(&changes));
        summary::print(&[lines, summary::of_hints(run)?, plan.into()].concat());
    }
    Ok(())
}
