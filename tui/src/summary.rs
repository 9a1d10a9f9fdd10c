//! What a run says on standard error.

use std::io::Write;

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use ccf_datasets::{Changes, Hint, escape, hints};
use ccf_engine::{Accuracy, Mode, Side, Summary};

use crate::job::Compared;
use crate::words::{self, count, plural};

/// Nothing is left to tell of a failure to write to standard error.
pub fn print(lines: &[String]) {
    let _ = anstream::stderr().write_all(lines.iter().flat_map(|line| [line, "\n"]).collect::<String>().as_bytes());
}

fn styled(style: Style, text: &str) -> String {
    format!("{style}{text}{style:#}")
}

/// The sides, the counts of differences, and how far the result is proven.
pub fn of_run(run: &Compared) -> Vec<String> {
    let (report, summary, bold) = (run.outcome.report(), run.outcome.differences().summary(), Style::new().bold());
    let mut lines = Vec::new();
    for side in Side::BOTH {
        let (records, notes) = (plural(report.host(side).records, "record"), run.notes[side.index()].join(", "));
        lines.push(format!(
            "{} {}: {records} ({})",
            styled(bold, &side.to_string()),
            run.job.locations[side.index()],
            escape(notes.as_bytes())
        ));
    }
    let kinds = [
        (summary.only_a, "only in A"),
        (summary.only_b, "only in B"),
        (summary.more_in_a, "more often in A"),
        (summary.more_in_b, "more often in B"),
    ];
    let kinds = kinds
        .iter()
        .enumerate()
        .filter(|kind| Some(kind.0) != run.saved_side().map(Side::index))
        .map(|(_, (number, kind))| format!("{} {kind}", count(*number)));
    let verdict = |colour: AnsiColor, word| styled(colour.on_default().bold(), word);
    if summary.total() > 0 {
        lines.push(format!(
            "{} {}: {}",
            verdict(AnsiColor::Red, "Different:"),
            plural(summary.total(), "distinct record"),
            kinds.collect::<Vec<_>>().join(", ")
        ));
    } else if !is_different(run) {
        lines.push(verdict(AnsiColor::Green, "Equal"));
    }
    if let Some(saved) = run.saved_side() {
        let wrong = report.host(saved.other()).distinct as f64 * report.host(saved).filter.false_positive_rate();
        lines.push(format!(
            "{} a filter can overcount, so expect {} wrong or missing rows in this list.",
            verdict(AnsiColor::Magenta, "Approximate:"),
            words::expected(wrong)
        ));
        lines.push(format!("A filter cannot name what only {saved} has: about {}.", plural(unnamed_rows(run), "row")));
        return lines;
    }
    let (sent, received) = run.traffic();
    let traffic = if run.job.is_remote() {
        format!(", {} sent, {} received", words::bytes(sent), words::bytes(received))
    } else {
        String::new()
    };
    lines.push(format!(
        "Exact: proven by digests ({}, {}, {}{traffic})",
        report.method,
        plural(report.rounds.into(), "round"),
        words::seconds(run.time)
    ));
    lines.extend(report.accuracy.map(|accuracy| of_accuracy(&accuracy)));
    lines
}

/// The rows of a saved filter that the data at hand does not account for.
fn unnamed_rows(run: &Compared) -> u64 {
    let (report, summary) = (run.outcome.report(), run.outcome.differences().summary());
    run.saved_side().map_or(0, |saved| {
        let shared = report.host(saved.other()).records.saturating_sub(summary.surplus(saved.other()));
        report.host(saved).records.saturating_sub(shared).saturating_sub(summary.surplus(saved))
    })
}

pub fn is_different(run: &Compared) -> bool {
    !run.outcome.differences().is_empty() || unnamed_rows(run) > 0
}

/// Says whether the figures are about all shards.
pub fn scope(accuracy: &Accuracy) -> String {
    let shards = accuracy.geometry.shards();
    if accuracy.is_sample() {
        format!("a sample: {} of {shards} shards", accuracy.shards_measured)
    } else {
        "all records".into()
    }
}

fn of_accuracy(accuracy: &Accuracy) -> String {
    let ([a, b], alpha) = (accuracy.collisions.map(count), accuracy.alpha);
    format!(
        "The paper's single round ({}): accuracy {:.6} before and {:.6} after, {} wrong; collisions {a} in A and {b} in B",
        scope(accuracy),
        alpha.before,
        alpha.after,
        plural(alpha.wrong, "record")
    )
}

pub fn of_changes(changes: &Changes) -> String {
    let columns =
        changes.columns.iter().map(|(name, pairs)| format!("{} in {}", escape(name.as_bytes()), count(*pairs)));
    let columns =
        if changes.pairs == 0 { String::new() } else { format!(": {}", columns.collect::<Vec<_>>().join(", ")) };
    format!("By key, {} changed{columns}", plural(changes.pairs, "row"))
}

pub fn of_hint(hint: &Hint) -> String {
    let share = if hint.share >= 1.0 { "the".into() } else { format!("{}% of the", (hint.share * 100.0).floor()) };
    escape(format!("{share} differences lie in {}; to ignore that, pass {}", hint.cause, hint.flag).as_bytes())
        .into_owned()
}

pub fn of_hints(run: &Compared) -> Result<Vec<String>> {
    let label = styled(AnsiColor::Blue.on_default().bold(), "Hint:");
    Ok(hints(&run.layout, run.outcome.differences())?.iter().map(|hint| format!("{label} {}", of_hint(hint))).collect())
}

/// What a sync does to each side: in the future, or if `done` in the past.
pub fn of_plan(summary: &Summary, mode: Mode, done: bool) -> [String; 2] {
    let [add, remove, keep] =
        if done { ["added", "removed", "not rewritten"] } else { ["would add", "would remove", "would stay as it is"] };
    Side::BOTH.map(|side| match mode.changes(summary, side) {
        (0, 0) => format!("{side}: {keep}"),
        (added, 0) => format!("{side}: {add} {}", plural(added, "row")),
        (0, removed) => format!("{side}: {remove} {}", plural(removed, "row")),
        (added, removed) => format!("{side}: {add} {}, {remove} {}", plural(added, "row"), count(removed)),
    })
}
