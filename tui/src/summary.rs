//! What a run says on standard error.

use std::io::Write;

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use ccf_datasets::{Changes, Hint, escape, hints};
use ccf_engine::{Accuracy, Side};

use crate::job::Compared;
use crate::sync::Change;
use crate::words::{self, count, plural};

/// Nothing is left to tell of a failure to write to standard error.
pub fn print(lines: &[String]) {
    let _ = anstream::stderr().write_all(lines.iter().flat_map(|line| [line, "\n"]).collect::<String>().as_bytes());
}

fn styled(style: Style, text: &str) -> String {
    format!("{style}{text}{style:#}")
}

/// The sides, the counts of differences, and how far the result is proven.
pub fn of_run(run: &Compared, by_key: Option<&Changes>) -> Vec<String> {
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
    let note = styled(AnsiColor::Yellow.on_default().bold(), "Note:");
    lines.extend(run.layout.notes().iter().map(|text| format!("{note} {}", escape(text.as_bytes()))));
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
    if let Some(changes) = by_key.filter(|_| summary.total() > 0) {
        lines.push(format!("{} {}", verdict(AnsiColor::Red, "Different:"), of_changes(run, changes)));
        lines.extend(of_changed_columns(changes));
    } else if summary.total() > 0 {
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

/// The surplus rows of A and of B that have no partner by key.
pub fn unpaired_rows(run: &Compared, changes: &Changes) -> [u64; 2] {
    Side::BOTH.map(|side| run.outcome.differences().summary().surplus(side) - changes.changed_rows)
}

fn of_changes(run: &Compared, changes: &Changes) -> String {
    let [only_a, only_b] = unpaired_rows(run, changes).map(count);
    format!("{} changed, {only_a} only in A, {only_b} only in B", plural(changes.changed_rows, "row"))
}

fn of_changed_columns(changes: &Changes) -> Option<String> {
    const SHOWN: usize = 20;
    let named = |(name, pairs): &(String, u64)| format!("{} in {}", escape(name.as_bytes()), count(*pairs));
    let mut columns: Vec<_> = changes.columns.iter().take(SHOWN).map(named).collect();
    columns.extend((changes.columns.len() > SHOWN).then(|| format!("and {} more", changes.columns.len() - SHOWN)));
    let noun = if changes.pairs == changes.changed_rows { "row" } else { "distinct row" };
    (changes.pairs > 0).then(|| format!("By key, {} changed: {}", plural(changes.pairs, noun), columns.join(", ")))
}

pub fn of_warnings(warnings: &[String]) -> Vec<String> {
    let label = styled(AnsiColor::Yellow.on_default().bold(), "Warning:");
    warnings.iter().map(|warning| format!("{label} {}", escape(warning.as_bytes()))).collect()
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
pub fn of_plan(changes: [Change; 2], done: bool) -> [String; 2] {
    let [add, remove, keep] =
        if done { ["added", "removed", "not rewritten"] } else { ["would add", "would remove", "would stay as it is"] };
    Side::BOTH.map(|side| match (changes[side.index()].added, changes[side.index()].removed) {
        (0, 0) => format!("{side}: {keep}"),
        (added, 0) => format!("{side}: {add} {}", plural(added, "row")),
        (0, removed) => format!("{side}: {remove} {}", plural(removed, "row")),
        (added, removed) => format!("{side}: {add} {}, {remove} {}", plural(added, "row"), count(removed)),
    })
}
