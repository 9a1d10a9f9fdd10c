//! The first screen: both hosts, the accuracy, and the result.

use ccf_engine::{HostReport, Phase, Side};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;

use super::{colour_of, filters, framed, halves, panel, safe, short, tail, wrapped};
use crate::dashboard::state::{App, Finished};
use crate::dashboard::table::Kind;
use crate::summary;
use crate::words::{self, count};

const LABEL: usize = 11;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let message = match &app.failure {
        Some(failure) => Some(wrapped(failure.clone()).red().block(panel("Error"))),
        None => app.finished.as_ref().and_then(remarks),
    };
    let message_height =
        message.as_ref().map_or(0, |message| message.line_count(area.width.saturating_sub(2)).min(8) as u16);
    let [hosts, results, below] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(8), Constraint::Length(message_height)]).areas(area);
    for (side, area) in Side::BOTH.into_iter().zip(halves(hosts)) {
        host(frame, area, app, side);
    }
    let [left, right] = halves(results);
    accuracy(frame, left, app);
    result(frame, right, app);
    frame.render_widget(message, below);
}

/// What was matched loosely, and the best hint.
fn remarks(finished: &Finished) -> Option<Paragraph<'static>> {
    let notes = finished.layout.notes();
    let hint = finished.hints.first().map(summary::of_hint);
    let texts = notes.iter().map(|note| safe(note.as_bytes())).chain(hint);
    let lines: Vec<Line<'_>> = texts.map(Line::from).collect();
    (!lines.is_empty()).then(|| wrapped(lines).block(panel(if notes.is_empty() { "Hint" } else { "Notes" })))
}

fn row<'a>(label: &str, value: impl Into<Span<'a>>) -> Line<'a> {
    Line::from(vec![format!("{label:LABEL$}").into(), value.into()])
}

fn gauge(label: &str, share: f64, width: u16, colour: Color) -> Line<'static> {
    let cells = usize::from(width).saturating_sub(LABEL + 7);
    let filled = ((share * cells as f64).round() as usize).min(cells);
    let mut line = row(label, format!("{:6} ", words::percent(share)).bold());
    line.extend(["█".repeat(filled).fg(colour), "░".repeat(cells - filled).into()]);
    line
}

fn host(frame: &mut Frame<'_>, area: Rect, app: &App, side: Side) {
    let name = app.job.as_ref().map_or(String::new(), |job| safe(job.locations[side.index()].to_string().as_bytes()));
    let title = format!("{side}  {}", tail(&name, usize::from(area.width).saturating_sub(8)));
    let inner = framed(frame, area, panel(title.fg(colour_of(side))));
    let (report, host) = (&app.live.report, app.live.report.host(side));
    let collisions = report.accuracy.map_or("not measured yet".into(), |accuracy| {
        let sample = if accuracy.is_sample() { " in sample" } else { "" };
        format!(
            "{}{sample}, theory {}",
            count(accuracy.collisions[side.index()]),
            words::expected(accuracy.predicted_collisions[side.index()])
        )
    });
    let mut lines = phase(app, side, inner.width).to_vec();
    lines.extend([
        row("Records", format!("{}, ~{} distinct", count(host.records), short(host.distinct as f64))),
        gauge("Occupancy", host.filter.occupancy(), inner.width, colour_of(side)),
        row("Kicks", count(host.filter.kicks()).bold()),
        row("Collisions", collisions.bold()),
    ]);
    if inner.height >= 18 {
        lines.push(Line::default());
        let times = Phase::ALL.iter().map(|&phase| (phase, host.time_in(phase)));
        let longest = times.clone().map(|time| time.1).max().unwrap_or_default().as_secs_f64().max(1e-9);
        lines.extend(times.map(|(phase, time)| {
            let cells = time.as_secs_f64() / longest * usize::from(inner.width).saturating_sub(LABEL + 9) as f64;
            let mut line = row(phase.name(), format!("{:>8} ", words::seconds(time)));
            line.push_span("■".repeat(cells.round() as usize).fg(colour_of(side)));
            line
        }));
        lines.push(Line::default());
    }
    let [text, map] = Layout::vertical([Constraint::Length(lines.len() as u16), Constraint::Fill(1)]).areas(inner);
    frame.render_widget(Paragraph::new(lines), text);
    filters::heat_map(frame, map, app, side);
}

/// What the host is doing and how fast; or, once it is done, what it read.
fn phase(app: &App, side: Side, width: u16) -> [Line<'static>; 2] {
    let host = app.live.report.host(side);
    match (host.phase, &app.finished) {
        (_, Some(finished)) => {
            let rate = host.size as f64 / host.time_in(Phase::Read).as_secs_f64().max(1e-6);
            let read =
                if host.size == 0 { "done".into() } else { format!("done, read at {}/s", words::bytes(rate as u64)) };
            [row("Input", safe(finished.notes[side.index()].join(", ").as_bytes())), row("Phase", read)]
        }
        (Some(phase), _) if app.is_running() && host.total > 0 => [
            gauge(
                &format!("{} ...", phase.name()),
                (host.done as f64 / host.total as f64).min(1.0),
                width,
                Color::Green,
            ),
            row("Speed", speed(host, phase)),
        ],
        (Some(phase), _) if app.is_running() => [row("Phase", format!("{} ...", phase.name())), Line::default()],
        _ => [row("Phase", if app.is_running() { "opening ..." } else { "stopped" }), Line::default()],
    }
}

fn speed(host: &HostReport, phase: Phase) -> String {
    let elapsed = host.phase_began().map_or(0.0, |began| began.elapsed().as_secs_f64());
    if host.done == 0 || elapsed == 0.0 {
        return String::new();
    }
    let rate = host.done as f64 / elapsed;
    let left =
        std::time::Duration::try_from_secs_f64(host.total.saturating_sub(host.done) as f64 / rate).unwrap_or_default();
    let rate = match phase {
        Phase::Fill => format!("{} keys", short(rate)),
        Phase::Compare => format!("{} shards", short(rate)),
        _ => words::bytes(rate as u64),
    };
    format!("{rate}/s, {} left", words::seconds(left))
}

fn accuracy(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let (report, wide) =
        (&app.live.report, |label: &str, value: Span<'static>| Line::from(vec![format!("{label:22}").into(), value]));
    let measured = |figure: &dyn Fn(ccf_engine::Accuracy) -> String| report.accuracy.map_or("-".into(), figure).bold();
    let verified = match &app.finished {
        Some(_) if report.exact => format!("exact, {}", words::plural(report.rounds.into(), "round")).green().bold(),
        Some(_) => "no: approximate".red().bold(),
        None => "not yet".into(),
    };
    let lines = vec![
        wide("α before the sync", measured(&|accuracy| format!("{:.6}", accuracy.alpha.before))),
        wide("α after one round", measured(&|accuracy| format!("{:.6}", accuracy.alpha.after))),
        wide("That round gets wrong", measured(&|accuracy| words::plural(accuracy.alpha.wrong, "record"))),
        report.accuracy.map_or(Line::default(), |accuracy| format!("Measured on {}", summary::scope(&accuracy)).into()),
        Line::default(),
        wide("Verified by digests", verified),
    ];
    frame.render_widget(Paragraph::new(lines).block(panel("Accuracy")), area);
}

fn result(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let (report, wide) =
        (&app.live.report, |label: &str, value: String| Line::from(vec![format!("{label:17}").into(), value.bold()]));
    let summary = app.finished.as_ref().map(|finished| finished.differences.summary());
    let counts = summary.map_or([(); 4].map(|()| "-".into()), |summary| {
        [summary.only_a, summary.only_b, summary.more_in_a, summary.more_in_b].map(count)
    });
    let mut lines: Vec<_> = Kind::ALL.into_iter().zip(counts).map(|(kind, count)| wide(kind.label(), count)).collect();
    let exchanged =
        app.finished.as_ref().map_or(report.bytes_sent + report.bytes_received, |finished| finished.entry.bytes);
    let copy = report.host(Side::A).size.max(report.host(Side::B).size);
    let share =
        if copy == 0 { String::new() } else { format!(" ({})", words::percent(exchanged as f64 / copy as f64)) };
    lines.extend([wide("Bytes exchanged", words::bytes(exchanged) + &share), wide("A full copy", words::bytes(copy))]);
    let title = match &app.finished {
        Some(finished) if finished.applied => "Differences before the sync",
        Some(finished) if finished.differences.is_empty() && report.exact => "No differences",
        _ => "Differences",
    };
    frame.render_widget(Paragraph::new(lines).block(panel(title)), area);
}
