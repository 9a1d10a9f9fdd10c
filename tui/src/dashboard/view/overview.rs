//! The first screen: both hosts, the accuracy, and the result.

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;

use super::host;
use super::panels::{halves, labelled, message_height, panel, stacked, wrapped};
use super::strings::safe;
use crate::dashboard::runs::FinishedRun;
use crate::dashboard::state::App;
use crate::dashboard::table::label_of;
use crate::listing::DifferenceKind;
use crate::summary;
use crate::words::{self, count};

const RESULTS_HEIGHT: u16 = 8;
const MOST_MESSAGE_LINES: usize = 8;
const ACCURACY_LABEL_WIDTH: usize = 22;
const RESULT_LABEL_WIDTH: usize = 17;
const NOT_KNOWN_YET: &str = "-";

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let message = match &app.failure {
        Some(failure) => Some(wrapped(failure.clone()).red().block(panel("Error"))),
        None => app.finished.as_ref().and_then(remarks),
    };
    let below_height = message_height(message.as_ref(), area, MOST_MESSAGE_LINES);
    let [hosts, results, below] = stacked(area, [Fill(1), Length(RESULTS_HEIGHT), Length(below_height)]);

    let [left, right] = halves(hosts);
    host::draw(frame, left, app, Side::A);
    host::draw(frame, right, app, Side::B);
    let [left, right] = halves(results);
    frame.render_widget(accuracy_panel(app), left);
    frame.render_widget(result_panel(app), right);
    frame.render_widget(message, below);
}

/// What was matched loosely, and the best hint.
fn remarks(finished: &FinishedRun) -> Option<Paragraph<'static>> {
    let caveats = finished.layout.notes();
    let mut lines: Vec<Line<'_>> = caveats.iter().map(|caveat| safe(caveat).into()).collect();
    if let Some(hint) = finished.hints.first() {
        lines.push(summary::of_hint(hint).into());
    }
    if lines.is_empty() {
        return None;
    }
    let title = if caveats.is_empty() { "Hint" } else { "Notes" };
    let keys = if finished.hints.is_empty() { "" } else { " H takes the hint and runs again " };
    Some(wrapped(lines).block(panel(title).title(Line::from(keys).right_aligned())))
}

fn accuracy_panel(app: &App) -> Paragraph<'static> {
    let [before, after, wrong] = match &app.live.report.accuracy {
        Some(accuracy) => [
            format!("{:.6}", accuracy.alpha.before),
            format!("{:.6}", accuracy.alpha.after),
            words::plural(accuracy.alpha.wrong, "record"),
        ],
        None => [NOT_KNOWN_YET; 3].map(String::from),
    };
    let scope = app.live.report.accuracy.map(|accuracy| format!("Measured on {}", summary::scope(&accuracy)));
    let lines = vec![
        labelled("α before the sync", ACCURACY_LABEL_WIDTH, before.bold()),
        labelled("α after one round", ACCURACY_LABEL_WIDTH, after.bold()),
        labelled("That round gets wrong", ACCURACY_LABEL_WIDTH, wrong.bold()),
        scope.unwrap_or_default().into(),
        Line::default(),
        labelled("Verified by digests", ACCURACY_LABEL_WIDTH, verification(app)),
    ];
    Paragraph::new(lines).block(panel("Accuracy"))
}

fn verification(app: &App) -> Span<'static> {
    let report = &app.live.report;
    if app.finished.is_none() {
        "not yet".into()
    } else if report.exact {
        format!("exact, {}", words::plural(report.rounds.into(), "round")).green().bold()
    } else {
        "no: approximate".red().bold()
    }
}

fn result_panel(app: &App) -> Paragraph<'static> {
    let report = &app.live.report;
    let mut lines = Vec::new();
    for kind in DifferenceKind::UNPAIRED {
        let records = match &app.finished {
            Some(finished) => count(kind.records_in(&finished.differences.summary())),
            None => NOT_KNOWN_YET.into(),
        };
        lines.push(labelled(label_of(kind), RESULT_LABEL_WIDTH, records.bold()));
    }
    let full_copy = report.host(Side::A).size.max(report.host(Side::B).size);
    lines.push(labelled("Bytes exchanged", RESULT_LABEL_WIDTH, bytes_exchanged(app, full_copy).bold()));
    lines.push(labelled("A full copy", RESULT_LABEL_WIDTH, words::bytes(full_copy).bold()));

    let title = match &app.finished {
        Some(finished) if finished.is_applied => "Differences before the sync",
        Some(finished) if finished.differences.is_empty() && report.exact => "No differences",
        _ => "Differences",
    };
    let mut block = panel(title);
    if let Some(changes) = app.finished.as_ref().and_then(|finished| finished.excerpt.by_key.as_ref()) {
        block = block.title_bottom(format!(" By key, {} changed ", words::plural(changes.changed_rows, "row")));
    }
    Paragraph::new(lines).block(block)
}

/// Also as a share of a full copy, if the size of that is known.
fn bytes_exchanged(app: &App, full_copy: u64) -> String {
    let exchanged = match &app.finished {
        Some(finished) => finished.figures.bytes_exchanged,
        None => app.live.report.bytes_sent + app.live.report.bytes_received,
    };
    if full_copy == 0 {
        return words::bytes(exchanged);
    }
    format!("{} ({})", words::bytes(exchanged), words::percent(exchanged as f64 / full_copy as f64))
}
