//! The top of the page: the verdict, the counts, and all that the summary says.

use anstream::adapter::strip_str;
use ccf_datasets::Changes;
use ccf_engine::Side;
use maud::{Markup, html};

use super::rows::class_of;
use crate::cli::CompareArgs;
use crate::job::Run;
use crate::listing::DifferenceKind;
use crate::words::count;
use crate::{command_line, summary};

/// The longest label, such as `Hint:`, that a line of the summary starts with.
const LONGEST_LABEL: usize = 20;

pub fn word(run: &Run) -> &'static str {
    if run.is_different() { "Different" } else { "Equal" }
}

pub fn section(run: &Run, by_key: Option<&Changes>, remarks: &[String]) -> Markup {
    let lines = summary::of_run(run, by_key);
    html! {
        header {
            h1 class=(word(run).to_lowercase()) {
                (word(run))
                @if run.compared.approximate_side().is_some() { small { " by an approximate comparison" } }
            }
            @if !run.differences().is_empty() {
                ul.figures {
                    @for (kind, number) in figures(run, by_key) {
                        li class=(class_of(kind)) { b { (count(number)) } " " (kind.words()) }
                    }
                }
            }
            dl.summary {
                @for line in lines.iter().chain(remarks) { (labelled(line)) }
                dt { "Command" }
                dd { code { (command(run)) } }
            }
        }
    }
}

/// Those of the summary's verdict.
fn figures(run: &Run, by_key: Option<&Changes>) -> Vec<(DifferenceKind, u64)> {
    let summary = run.differences().summary();
    let mut figures = match by_key {
        Some(changes) => vec![
            (DifferenceKind::Changed, changes.changed_rows),
            (DifferenceKind::OnlyA, run.unpaired_rows(Side::A, changes)),
            (DifferenceKind::OnlyB, run.unpaired_rows(Side::B, changes)),
        ],
        None => DifferenceKind::UNPAIRED.map(|kind| (kind, kind.records_in(&summary))).into(),
    };
    // A saved filter cannot name what only it has, so its count would be a false zero.
    if let Some(saved) = run.compared.approximate_side() {
        let unknown = if saved == Side::A { DifferenceKind::OnlyA } else { DifferenceKind::OnlyB };
        figures.retain(|&(kind, _)| kind != unknown);
    }
    figures
}

/// A label is what a line starts with in a style of its own, or else before an early colon.
fn labelled(line: &str) -> Markup {
    let text = strip_str(line).to_string();
    let label_len = if line.starts_with('\x1b') {
        strip_str(line).next().map_or(0, str::len)
    } else {
        text.find(": ").filter(|&colon| colon <= LONGEST_LABEL).map_or(0, |colon| colon + 1)
    };
    let (label, rest) = text.split_at(label_len);
    let label = label.trim_end_matches(':');
    // A verdict with nothing after it is the heading already.
    html! {
        @if !rest.is_empty() {
            dt data-label=(label) { (label) }
            dd { (rest.trim_start()) }
        }
    }
}

/// With the options that say what counts as a difference. Those of a remote shell may hold a secret.
fn command(run: &Run) -> String {
    let mut arguments = run.job.arguments.clone().with_tuning_of(&CompareArgs::default());
    arguments.remote = Default::default();
    arguments.accuracy = false;
    let mut flags = arguments.to_flags();
    if let Some(method) = flags.iter().position(|word| word == "--method") {
        flags.drain(method..flags.len().min(method + 2));
    }
    command_line::of(&run.job.locations, &flags)
}
