//! `ccf diff` of two whole databases: a line for each table, one report and one exit status.

use std::io::{self, Write};

use anyhow::{Result, bail, ensure};
use ccf_datasets::{Output, escape};
use ccf_engine::Side;
use ccf_session::{Databases, TablePair};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use super::progress::ProgressLine;
use super::status;
use crate::cli::{OutputForm, Pair};
use crate::job::{Job, Run};
use crate::words::{count, plural};
use crate::{report, summary};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Equal,
    Different,
    OnlyIn(Side),
    Failed,
}

impl Verdict {
    const ALL: [Self; 5] = [Self::Equal, Self::Different, Self::OnlyIn(Side::A), Self::OnlyIn(Side::B), Self::Failed];

    /// In a line, and in JSON.
    fn names(self) -> [&'static str; 2] {
        match self {
            Self::Equal => ["equal", "equal"],
            Self::Different => ["different", "different"],
            Self::OnlyIn(Side::A) => ["only in A", "only_in_a"],
            Self::OnlyIn(Side::B) => ["only in B", "only_in_b"],
            Self::Failed => ["failed", "failed"],
        }
    }
}

/// What is kept of one table, once its rows are gone.
struct Finding {
    verdict: Verdict,
    /// The end of its line.
    detail: String,
    notes: Vec<String>,
    /// Its part of the report.
    figures: Value,
}

/// Returns the exit status.
pub fn diff(job: &Job, databases: &Databases, arguments: &Pair) -> Result<u8> {
    ensure!(job.arguments.key.is_empty(), "--key pairs the rows of one table; add #table to both sides");
    let prints_json = match arguments.output {
        None | Some(OutputForm::Aligned) => false,
        Some(OutputForm::Rows(Output::Jsonl)) => true,
        Some(_) => bail!(
            "a list of tables is printed as --output table or jsonl; for the rows of one, add #table to both sides"
        ),
    };
    let width = databases.pairs().iter().map(|pair| shown_name(pair).width()).max().unwrap_or(0);
    let mut findings = Vec::new();
    for pair in databases.pairs() {
        let mut finding = examine(job, databases, pair, arguments.quiet);
        let [verdict, verdict_in_json] = finding.verdict.names();
        finding.figures["table"] = name_of(pair).into();
        finding.figures["verdict"] = verdict_in_json.into();
        let line = if prints_json {
            finding.figures.to_string()
        } else {
            let name = shown_name(pair);
            format!("{verdict:9}  {name}{}  {}", " ".repeat(width - name.width()), escape(finding.detail.as_bytes()))
        };
        // The exit status still tells of all tables after a reader has gone.
        if let Err(cause) = writeln!(io::stdout(), "{}", line.trim_end())
            && cause.kind() != io::ErrorKind::BrokenPipe
        {
            return Err(ccf_engine::Error::io("cannot write the list of tables", cause).into());
        }
        findings.push(finding);
    }

    let tally = |verdict| findings.iter().filter(|finding| finding.verdict == verdict).count();
    if let Some(path) = &job.arguments.report {
        let mut object = Value::from_iter(Verdict::ALL.map(|verdict| (verdict.names()[1], tally(verdict))));
        object["notes"] = databases.notes().into();
        object["tables"] = findings.iter().map(|finding| finding.figures.clone()).collect();
        report::write_object(path, &object)?;
    }
    if !arguments.quiet {
        let notes = databases.notes().iter().chain(findings.iter().flat_map(|finding| &finding.notes));
        let mut lines = Vec::from_iter(notes.map(|note| summary::of_note(note)));
        let met = Verdict::ALL.into_iter().filter(|&verdict| tally(verdict) > 0);
        let counts =
            Vec::from_iter(met.map(|verdict| format!("{} {}", count(tally(verdict) as u64), verdict.names()[0])));
        lines.push(format!("{}: {}", plural(findings.len() as u64, "table"), counts.join(", ")));
        summary::print(&lines);
    }
    Ok(if tally(Verdict::Failed) > 0 {
        status::FAILED
    } else if tally(Verdict::Equal) < findings.len() {
        status::DIFFERENT
    } else {
        status::SUCCESS
    })
}

fn name_of(pair: &TablePair) -> String {
    pair.name(Side::A).or(pair.name(Side::B)).unwrap_or_default()
}

fn shown_name(pair: &TablePair) -> String {
    escape(name_of(pair).as_bytes()).into_owned()
}

fn examine(job: &Job, databases: &Databases, pair: &TablePair, quiet: bool) -> Finding {
    let without_run = |verdict, detail, figures| Finding { verdict, detail, notes: Vec::new(), figures };
    if let Some(lacking) = Side::BOTH.into_iter().find(|&side| pair.name(side).is_none()) {
        return without_run(Verdict::OnlyIn(lacking.other()), String::new(), json!({}));
    }
    let progress = ProgressLine::new(quiet);
    match databases.open(pair).and_then(|opened| opened.compare(progress.watch(job.arguments.engine_options()))) {
        Ok(compared) => finding_of(&Run { job: job.clone(), compared }, pair),
        Err(error) => without_run(Verdict::Failed, error.to_string(), json!({ "error": error.to_string() })),
    }
}

fn finding_of(run: &Run, pair: &TablePair) -> Finding {
    let name = name_of(pair);
    let mut notes = Vec::from_iter(run.compared.layout().notes().iter().map(|note| format!("{name}: {note}")));
    if let Some(in_b) = pair.name(Side::B).filter(|_| pair.is_matched_loosely()) {
        notes.push(format!("{name} of A was matched with {in_b} of B, without their case"));
    }
    for side in Side::BOTH {
        // The first says only which kind of table it is.
        notes.extend(run.compared.notes(side).iter().skip(1).map(|note| format!("{name} of {side}: {note}")));
    }
    let [rows_of_a, rows_of_b] = Side::BOTH.map(|side| run.report().host(side).records);
    let (verdict, detail) = if run.is_different() {
        let [of_a, of_b] = Side::BOTH.map(|side| count(run.differences().summary().surplus(side)));
        let detail = format!(
            "B lacks {of_a} of the {} of A, and A lacks {of_b} of the {} of B",
            plural(rows_of_a, "row"),
            count(rows_of_b)
        );
        (Verdict::Different, detail)
    } else {
        (Verdict::Equal, plural(rows_of_a, "row"))
    };
    Finding { verdict, detail, notes, figures: report::of_run(run) }
}
