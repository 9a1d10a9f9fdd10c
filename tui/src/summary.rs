//! What a run says on standard error.

use std::io::Write;

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use ccf_datasets::sides::{IndexUse, Stop};
use ccf_datasets::{Changes, Hint, escape};
use ccf_engine::{Accuracy, Rebuild, Side};
use ccf_session::{SyncOptions, Synced};

use crate::job::Run;
use crate::words::{self, count, plural};

/// The most changed columns that are named.
const NAMED_COLUMNS: usize = 20;
/// Likewise, of the files that an index has trusted.
const NAMED_FILES: usize = 3;

pub fn print(lines: &[String]) {
    let mut text = String::new();
    for line in lines {
        text += line;
        text += "\n";
    }
    // Nothing is left to tell of a failure to write to standard error.
    let _ = anstream::stderr().write_all(text.as_bytes());
}

fn label(colour: AnsiColor, word: &str) -> String {
    let style = colour.on_default().bold();
    format!("{style}{word}{style:#}")
}

/// The sides, the counts of differences, and how far the result is proven.
pub fn of_run(run: &Run, by_key: Option<&Changes>) -> Vec<String> {
    let mut lines = vec![of_side(run, Side::A), of_side(run, Side::B)];
    lines.extend(run.compared.layout().notes().iter().map(|note| of_note(note)));
    lines.extend(verdict(run, by_key));
    if run.compared.pairs_within_tolerance() > 0 {
        lines.push(format!(
            "Within tolerance: {} of A, each paired with one of B",
            plural(run.compared.pairs_within_tolerance(), "row")
        ));
    }
    match run.compared.approximate_side() {
        Some(saved) => lines.extend(of_approximation(run, saved)),
        None => {
            lines.push(of_proof(run));
            lines.extend(of_indexes(run));
            if let Some(accuracy) = &run.report().accuracy {
                lines.push(of_accuracy(accuracy));
            }
        }
    }
    lines
}

pub fn of_note(note: &str) -> String {
    format!("{} {}", label(AnsiColor::Yellow, "Note:"), escape(note.as_bytes()))
}

fn of_side(run: &Run, side: Side) -> String {
    let bold = Style::new().bold();
    let records = plural(run.report().host(side).records, "record");
    let notes = run.compared.notes(side).join(", ");
    format!("{bold}{side}{bold:#} {}: {records} ({})", run.job.location(side), escape(notes.as_bytes()))
}

/// There is none if the only differences are rows that a saved filter cannot name.
fn verdict(run: &Run, by_key: Option<&Changes>) -> Vec<String> {
    if !run.is_different() {
        return vec![label(AnsiColor::Green, "Equal")];
    }
    if run.differences().is_empty() {
        return Vec::new();
    }
    let different = label(AnsiColor::Red, "Different:");
    let Some(changes) = by_key else {
        return vec![format!("{different} {}", of_differences(run))];
    };
    let mut lines = vec![format!("{different} {}", of_changes(run, changes))];
    if changes.pairs > 0 {
        lines.push(of_changed_columns(changes));
    }
    lines
}

fn of_differences(run: &Run) -> String {
    let summary = run.differences().summary();
    let mut kinds = Vec::new();
    for (side, only_there) in [(Side::A, summary.only_a), (Side::B, summary.only_b)] {
        // A saved filter cannot name what only it has, so its count would be a false zero.
        if run.compared.approximate_side() != Some(side) {
            kinds.push(format!("{} only in {side}", count(only_there)));
        }
    }
    kinds.push(format!("{} more often in A", count(summary.more_in_a)));
    kinds.push(format!("{} more often in B", count(summary.more_in_b)));
    format!("{}: {}", plural(summary.total(), "distinct record"), kinds.join(", "))
}

fn of_changes(run: &Run, changes: &Changes) -> String {
    format!(
        "{} changed, {} only in A, {} only in B",
        plural(changes.changed_rows, "row"),
        count(run.unpaired_rows(Side::A, changes)),
        count(run.unpaired_rows(Side::B, changes))
    )
}

fn of_changed_columns(changes: &Changes) -> String {
    let mut columns = Vec::new();
    for (name, pairs) in changes.columns.iter().take(NAMED_COLUMNS) {
        columns.push(format!("{} in {}", escape(name.as_bytes()), count(*pairs)));
    }
    if changes.columns.len() > NAMED_COLUMNS {
        columns.push(format!("and {} more", changes.columns.len() - NAMED_COLUMNS));
    }
    let noun = if changes.pairs == changes.changed_rows { "row" } else { "distinct row" };
    format!("By key, {} changed: {}", plural(changes.pairs, noun), columns.join(", "))
}

fn of_approximation(run: &Run, saved: Side) -> [String; 2] {
    let report = run.report();
    let wrong = report.host(saved.other()).distinct as f64 * report.host(saved).filter.false_positive_rate();
    [
        format!(
            "{} a filter can overcount, so expect {} wrong or missing rows in this list.",
            label(AnsiColor::Magenta, "Approximate:"),
            words::expected(wrong)
        ),
        format!("A filter cannot name what only {saved} has: about {}.", plural(run.unnamed_rows(), "row")),
    ]
}

fn of_proof(run: &Run) -> String {
    let report = run.report();
    let mut facts =
        vec![report.method.to_string(), plural(report.rounds.into(), "round"), words::seconds(run.compared.elapsed())];
    if run.job.is_remote() {
        facts.push(format!("{} sent", words::bytes(run.compared.bytes_sent())));
        facts.push(format!("{} received", words::bytes(run.compared.bytes_received())));
    }
    format!("Exact: proven by digests ({})", facts.join(", "))
}

/// What was read, and what the proof takes on trust.
fn of_indexes(run: &Run) -> Vec<String> {
    let used = Vec::from_iter(
        Side::BOTH.into_iter().filter_map(|side| Some((side, run.compared.coverage(side).index.as_ref()?))),
    );
    if used.is_empty() {
        return Vec::new();
    }
    let read = Vec::from_iter(
        used.iter().map(|(side, used)| format!("{} of {side}{}", words::bytes(used.read_bytes), of_rebuild(used))),
    );
    let mut lines = vec![format!("Index: read {}", read.join(" and "))];
    let trusting = used.iter().filter(|(_, used)| used.trusted_bytes > 0);
    let trusted =
        Vec::from_iter(trusting.map(|(side, used)| {
            format!("{} of {side} ({})", words::bytes(used.trusted_bytes), of_trusted_files(used))
        }));
    if !trusted.is_empty() {
        lines.push(format!(
            "{} that the old {} are unchanged, as a sample of them is; to read all again, pass --reread",
            label(AnsiColor::Yellow, "Trusted:"),
            trusted.join(" and ")
        ));
    }
    lines
}

fn of_rebuild(used: &IndexUse) -> &'static str {
    match used.rebuilt {
        None => "",
        Some(Rebuild::New) => " (new)",
        Some(Rebuild::Asked) => " (rebuilt as asked)",
        Some(Rebuild::OtherRelease) => " (rebuilt: it was of another release)",
        Some(Rebuild::OtherOptions) => " (rebuilt: the options, the columns or the release are other ones)",
        Some(Rebuild::OtherPartner) => " (rebuilt: the other side has another index)",
        Some(Rebuild::Damaged) => " (rebuilt: it was damaged)",
        Some(Rebuild::Stale) => " (rebuilt: old bytes have changed)",
    }
}

fn of_trusted_files(used: &IndexUse) -> String {
    match used.trusted_files.len() {
        ..=NAMED_FILES => escape(used.trusted_files.join(", ").as_bytes()).into_owned(),
        files => plural(files as u64, "file"),
    }
}

/// Says whether the figures are about all shards.
pub fn scope(accuracy: &Accuracy) -> String {
    if accuracy.is_sample() {
        format!("a sample: {} of {} shards", accuracy.shards_measured, accuracy.geometry.shards())
    } else {
        "all records".into()
    }
}

fn of_accuracy(accuracy: &Accuracy) -> String {
    let [a, b] = accuracy.collisions.map(count);
    format!(
        "The paper's single round ({}): accuracy {:.6} before and {:.6} after, {} wrong; collisions {a} in A and {b} in B",
        scope(accuracy),
        accuracy.alpha.before,
        accuracy.alpha.after,
        plural(accuracy.alpha.wrong, "record")
    )
}

pub fn of_warnings(warnings: &[String]) -> Vec<String> {
    let label = label(AnsiColor::Yellow, "Warning:");
    warnings.iter().map(|warning| format!("{label} {}", escape(warning.as_bytes()))).collect()
}

/// Also under `-q`: a file that has not grown may never get the end of its last line.
pub fn of_lines_left_out(run: &Run) -> Vec<String> {
    let stops = Side::BOTH.into_iter().flat_map(|side| &run.compared.coverage(side).stopped);
    let left_out = stops.filter(|stop| stop.appended_bytes == 0);
    let warning =
        |stop: &Stop| format!("the last record of {} was left out, since it is still being written", stop.file);
    of_warnings(&Vec::from_iter(left_out.map(warning)))
}

pub fn of_hint(hint: &Hint) -> String {
    let share = if hint.share >= 1.0 { "the".into() } else { format!("{}% of the", (hint.share * 100.0).floor()) };
    let Hint { cause, flag, .. } = hint;
    let text = if hint.is_key {
        format!("{share} differing rows pair up by {cause}; to see what changed, pass {flag}")
    } else {
        format!("{share} differences lie in {cause}; to ignore that, pass {flag}")
    };
    escape(text.as_bytes()).into_owned()
}

pub fn of_hints(run: &Run) -> Result<Vec<String>> {
    let label = label(AnsiColor::Blue, "Hint:");
    let mut lines = Vec::new();
    for hint in run.hints()? {
        lines.push(format!("{label} {}", of_hint(&hint)));
        lines.extend(run.job.command_with(&hint.flag).map(|command| format!("  {command}")));
    }
    Ok(lines)
}

/// The words for what a sync does to a side.
pub struct Tense {
    add: &'static str,
    remove: &'static str,
    keep: &'static str,
}

pub const PLANNED: Tense = Tense { add: "would add", remove: "would remove", keep: "would stay as it is" };
const DONE: Tense = Tense { add: "added", remove: "removed", keep: "not rewritten" };
const APPENDED: Tense = Tense { keep: "nothing to add", ..DONE };

/// One line for each side.
pub fn of_sync(options: &SyncOptions, synced: &Synced) -> [String; 2] {
    let tense = if options.dry_run || options.script {
        &PLANNED
    } else if options.append {
        &APPENDED
    } else {
        &DONE
    };
    Side::BOTH.map(|side| of_plan(side, synced.added(side), synced.removed(side), tense))
}

pub fn of_plan(side: Side, added: u64, removed: u64, tense: &Tense) -> String {
    let Tense { add, remove, keep } = tense;
    match (added, removed) {
        (0, 0) => format!("{side}: {keep}"),
        (_, 0) => format!("{side}: {add} {}", plural(added, "row")),
        (0, _) => format!("{side}: {remove} {}", plural(removed, "row")),
        _ => format!("{side}: {add} {}, {remove} {}", plural(added, "row"), count(removed)),
    }
}
