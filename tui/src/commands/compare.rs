//! `ccf diff` and `ccf sync`.

use std::io::{self, BufRead, BufReader, IsTerminal, Write};

use anyhow::Result;
use ccf_datasets::{Output, escape};
use ccf_engine::Mode;
use ccf_session::{SessionOptions, SyncOptions, Synced};

use super::progress::ProgressLine;
use super::{all_tables, status};
use crate::cli::{DiffArgs, OutputForm, Pair, SyncArgs};
use crate::job::{Job, Run};
use crate::{aligned, page, report, summary};

pub fn diff(arguments: &DiffArgs) -> Result<u8> {
    let pair = &arguments.pair;
    let job = Job::new([&pair.a, &pair.b], arguments.compare.clone())?.with_index(&arguments.index)?;
    let progress = ProgressLine::new(pair.quiet);
    let options = job.session_options(progress.stderr_printer());
    if let Some(databases) = job.session.open_databases(&options)? {
        return all_tables::diff(&job, &databases, pair);
    }
    let run = if pair.output == Some(OutputForm::Script) {
        let mut mirror = SyncOptions::new(Mode::Mirror);
        mirror.script = true;
        compare_and_sync(job, pair, &mirror)?
    } else {
        let mut run = compare(job, &options, None, &progress)?;
        drop(progress);
        run.compared.close();
        if pair.quiet {
            summary::print(&summary::of_lines_left_out(&run));
        }
        if arguments.compare.report.is_some() {
            report::write(&run, run.changes_by_key()?.as_ref(), None)?;
        }
        print_rows_and_summary(&run, pair, &[], &[])?;
        run
    };
    Ok(if run.is_different() { status::DIFFERENT } else { status::SUCCESS })
}

pub fn sync(arguments: &SyncArgs) -> Result<()> {
    let pair = &arguments.pair;
    let job = Job::new([&pair.a, &pair.b], arguments.compare.clone())?.with_index(&arguments.index)?;
    compare_and_sync(job, pair, &arguments.sync_options()).map(drop)
}

fn compare_and_sync(job: Job, pair: &Pair, options: &SyncOptions) -> Result<Run> {
    let progress = ProgressLine::new(pair.quiet);
    let session_options = job.session_options(progress.stderr_printer());
    let mut run = compare(job, &session_options, Some(options), &progress)?;
    progress.say("writing and verifying");
    let synced = run.compared.sync(options)?;
    drop(progress);
    run.compared.close();

    let warnings = summary::of_warnings(synced.warnings());
    summary::print(&warnings);
    let by_key = run.changes_by_key()?;
    report::write(&run, by_key.as_ref(), Some((options, &synced)))?;
    let plan = summary::of_sync(options, &synced);
    if options.dry_run && !options.script {
        let mode = if options.mode == Mode::Mirror { "mirror" } else { "union" };
        let mut on_page = warnings;
        on_page.push(format!("Dry run: of a {mode}; nothing was written. {}", plan.join(". ")));
        print_rows_and_summary(&run, pair, &plan, &on_page)?;
        return Ok(run);
    }
    match print_script(&synced) {
        Err(error) if status::is_closed_pipe(&error) => return Ok(run),
        printed => printed?,
    }
    if !pair.quiet {
        let mut lines = summary::of_run(&run, by_key.as_ref());
        lines.extend(plan);
        summary::print(&lines);
    }
    Ok(run)
}

fn compare(job: Job, options: &SessionOptions, sync: Option<&SyncOptions>, progress: &ProgressLine) -> Result<Run> {
    let opened = match sync {
        Some(sync) => job.session.open_for_sync(options, sync)?,
        None => job.session.open(options)?,
    };
    opened.check_key(&job.arguments.key)?;
    let compared = opened.compare(progress.watch(job.arguments.engine_options()))?;
    Ok(Run { job, compared })
}

/// Its values have nothing that disturbs a terminal, but not every SQL has escapes for a name.
fn print_script(synced: &Synced) -> Result<()> {
    let Some(mut script) = synced.script()? else {
        return Ok(());
    };
    let mut out = io::stdout().lock();
    if out.is_terminal() {
        for line in BufReader::new(script).split(b'\n') {
            writeln!(out, "{}", escape(&line?))?;
        }
    } else {
        io::copy(&mut script, &mut out)?;
    }
    Ok(out.flush()?)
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
        // It takes the place of the rows.
        OutputForm::Script => return Ok(()),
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
