//! `ccf diff` and `ccf sync`.

use std::io::{self, IsTerminal};

use anyhow::Result;
use ccf_datasets::{Layout, Printer};
use ccf_engine::Mode;

use crate::cli::{CompareArgs, DiffArgs, Pair, SyncArgs};
use crate::job::{Compared, Job};
use crate::progress::Progress;
use crate::{report, summary};

pub fn diff(DiffArgs { pair, compare }: DiffArgs) -> Result<u8> {
    let mut run = run(&pair, compare, None, &Progress::new(pair.quiet))?;
    run.close();
    report::write(&run, None)?;
    list(&run, &pair, &[])?;
    Ok(summary::is_different(&run).into())
}

pub fn sync(SyncArgs { pair, mirror, dry_run, compare }: SyncArgs) -> Result<()> {
    let (mode, progress) = (if mirror { Mode::Mirror } else { Mode::Union }, Progress::new(pair.quiet));
    let mut run = run(&pair, compare, Some(mode).filter(|_| !dry_run), &progress)?;
    anyhow::ensure!(run.saved_side().is_none(), "a saved filter holds no records, so it cannot be synced");
    if !dry_run {
        progress.say("writing and verifying");
        run.apply(mode)?;
    }
    drop(progress);
    run.close();
    report::write(&run, Some((mode, !dry_run)))?;
    let plan = summary::of_plan(&run.outcome.differences().summary(), mode, !dry_run);
    if dry_run {
        list(&run, &pair, &plan)?;
    } else if !pair.quiet {
        summary::print(&[summary::of_run(&run), plan.into()].concat());
    }
    Ok(())
}

fn run(pair: &Pair, arguments: CompareArgs, mode: Option<Mode>, progress: &Progress) -> Result<Compared> {
    let job = Job::new([&pair.a, &pair.b], arguments)?;
    let opened = job.open(job.arguments.resources.resources(), mode, progress.show_stderr())?;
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
        let mut lines = summary::of_run(run);
        lines.extend((!pair.key.is_empty()).then(|| summary::of_changes(&changes)));
        summary::print(&[lines, summary::of_hints(run)?, plan.into()].concat());
    }
    Ok(())
}
