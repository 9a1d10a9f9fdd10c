//! `ccf diff` and `ccf sync`.

use std::io::{self, IsTerminal};

use anyhow::Result;
use ccf_datasets::Output;
use ccf_session::SyncOptions;

use super::progress::ProgressLine;
use super::status;
use crate::cli::{CompareArgs, DiffArgs, OutputForm, Pair, SyncArgs};
use crate::job::{Job, Run};
use crate::{aligned, page, report, summary};

pub fn diff(arguments: &DiffArgs) -> Result<u8> {
    let pair = &arguments.pair;
    let mut run = compare(pair, &arguments.compare, None, &ProgressLine::new(pair.quiet))?;
    run.compared.close();
    if arguments.compare.report.is_some() {
        report::write(&run, run.changes_by_key()?.as_ref(), None)?;
    }
    print_rows_and_summary(&run, pair, &[], &[])?;
    Ok(if run.is_different() { status::DIFFERENT } else { status::SUCCESS })
}

pub fn sync(arguments: &SyncArgs) -> Result<()> {
    let pair = &arguments.pair;
    let options = arguments.sync_options();
    let progress = ProgressLine::new(pair.quiet);
    let mut run = compare(pair, &arguments.compare, Some(&options), &progress)?;
    progress.say("writing and verifying");
    let synced = run.compared.sync(&options)?;
    drop(progress);
    run.compared.close();

    let warnings = summary::of_warnings(synced.warnings());
    summary::print(&warnings);
    let by_key = run.changes_by_key()?;
    report::write(&run, by_key.as_ref(), Some((&options, &synced)))?;
    let plan = summary::of_sync(&options, &synced);
    if options.dry_run {
        let mode = if arguments.mirror { "mirror" } else { "union" };
        let mut on_page = warnings;
        on_page.push(format!("Dry run: of a {mode}; nothing was written. {}", plan.join(". ")));
        print_rows_and_summary(&run, pair, &plan, &on_page)?;
    } else if !pair.quiet {
        let mut lines = summary::of_run(&run, by_key.as_ref());
        lines.extend(plan);
        summary::print(&lines);
    }
    Ok(())
}

fn compare(pair: &Pair, arguments: &CompareArgs, sync: Option<&SyncOptions>, progress: &ProgressLine) -> Result<Run> {
    let job = Job::new([&pair.a, &pair.b], arguments.clone())?;
    let options = arguments.session_options(progress.stderr_printer());
    let opened = match sync {
        Some(sync) => job.session.open_for_sync(&options, sync)?,
        None => job.session.open(&options)?,
    };
    opened.check_key(&arguments.key)?;
    let compared = opened.compare(progress.watch(arguments.engine_options()))?;
    Ok(Run { job, compared })
}

/// The summary ends with `plan`, and that of a page with `on_page`. After a closed pipe there is no summary.
fn print_rows_and_summary(run: &Run, pair: &Pair, plan: &[String], on_page: &[String]) -> Result<()> {
    let is_terminal = io::stdout().is_terminal();
    let is_table_on_terminal = is_terminal && run.compared.layout().is_table();
    let usual = if is_table_on_terminal { OutputForm::Aligned } else { OutputForm::Rows(Output::Plain) };
    let written = match pair.output.unwrap_or(usual) {
        OutputForm::Rows(output) => {
            let printer = run.printer(output)?.terminal(is_terminal).threads(run.compared.threads());
            printer.write(run.differences(), io::stdout().lock()).map_err(anyhow::Error::from)
        }
        OutputForm::Aligned => aligned::print(run),
        OutputForm::Page => page::write(run, on_page, io::stdout().lock()),
    };
    let changes = match written {
        Ok(changes) => changes,
        Err(error) if status::is_closed_pipe(&error) => return Ok(()),
        Err(error) => return Err(error),
    };
    if !pair.quiet {
        let by_key = if run.job.arguments.key.is_empty() { None } else { Some(&changes) };
        let mut lines = summary::of_run(run, by_key);
        lines.extend(summary::of_hints(run)?);
        lines.extend_from_slice(plan);
        summary::print(&lines);
    }
    Ok(())
}
