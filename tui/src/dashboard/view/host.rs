//! One host's panel on the first screen: what it is doing, its filter's figures, and its heat map.

use std::time::Duration;

use ccf_engine::{HostReport, Phase, Report, Side};
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;

use super::heat_map;
use super::panels::{bar, colour_of, framed, labelled, panel, stacked};
use super::strings::{safe, short, tail};
use crate::dashboard::state::{App, Work};
use crate::words::{self, count};

const LABEL_WIDTH: usize = 11;
/// Borders, the side's letter and spaces beside its name.
const CELLS_AROUND_NAME: u16 = 8;
/// A lower panel leaves out the time of each phase.
const HEIGHT_FOR_PHASE_TIMES: u16 = 18;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App, side: Side) {
    let name = app.job.as_ref().map(|job| safe(job.location(side).to_string())).unwrap_or_default();
    let title = format!("{side}  {}", tail(&name, area.width.saturating_sub(CELLS_AROUND_NAME).into()));
    let colour = colour_of(side);
    let inner = framed(frame, area, panel(title.fg(colour)));
    let width = usize::from(inner.width);

    let host = app.live.report.host(side);
    let mut lines = activity(app, side, width).to_vec();
    lines.extend([
        row("Records", format!("{}, ~{} distinct", count(host.records), short(host.distinct as f64))),
        gauge("Occupancy", host.filter.occupancy(), width, colour),
        row("Kicks", count(host.filter.kicks()).bold()),
        row("Collisions", collisions(&app.live.report, side).bold()),
    ]);
    if inner.height >= HEIGHT_FOR_PHASE_TIMES {
        lines.push(Line::default());
        lines.extend(phase_times(host, width, colour));
        lines.push(Line::default());
    }
    let [figures, map] = stacked(inner, [Length(lines.len() as u16), Fill(1)]);
    frame.render_widget(Paragraph::new(lines), figures);
    heat_map::draw(frame, map, app, side);
}

fn row<'a>(label: &str, value: impl Into<Span<'a>>) -> Line<'a> {
    labelled(label, LABEL_WIDTH, value)
}

fn gauge(label: &str, share: f64, width: usize, colour: Color) -> Line<'static> {
    let percent = format!("{:6} ", words::percent(share));
    let room = width.saturating_sub(LABEL_WIDTH + percent.len());
    let filled = ((share * room as f64).round() as usize).min(room);
    let mut line = row(label, percent.bold());
    line.push_span("█".repeat(filled).fg(colour));
    line.push_span("░".repeat(room - filled));
    line
}

fn collisions(report: &Report, side: Side) -> String {
    let Some(accuracy) = &report.accuracy else {
        return "not measured yet".into();
    };
    let found = count(accuracy.collisions[side.index()]);
    let scope = if accuracy.is_sample() { " in sample" } else { "" };
    format!("{found}{scope}, theory {}", words::expected(accuracy.predicted_collisions[side.index()]))
}

fn phase_times(host: &HostReport, width: usize, colour: Color) -> Vec<Line<'static>> {
    let longest = Phase::ALL.iter().map(|&phase| host.time_in(phase)).max().unwrap_or_default();
    let full_scale = longest.as_secs_f64().max(1e-9);
    let mut lines = Vec::new();
    for &phase in Phase::ALL {
        let time = host.time_in(phase);
        let seconds = format!("{:>8} ", words::seconds(time));
        let room = width.saturating_sub(LABEL_WIDTH + seconds.len());
        let mut line = row(phase.name(), seconds);
        line.push_span(bar(time.as_secs_f64() / full_scale, room, colour));
        lines.push(line);
    }
    lines
}

/// What the host is doing and how fast; or, once it is done, what it read.
fn activity(app: &App, side: Side, width: usize) -> [Line<'static>; 2] {
    let host = app.live.report.host(side);
    if let Some(finished) = &app.finished {
        return [row("Input", safe(finished.notes[side.index()].join(", "))), row("Phase", done(host))];
    }
    if !app.is_doing(Work::Run) {
        return [row("Phase", "stopped"), Line::default()];
    }
    let Some(phase) = host.phase else {
        return [row("Phase", "opening ..."), Line::default()];
    };
    let doing = format!("{} ...", phase.name());
    if host.total == 0 {
        return [row("Phase", doing), Line::default()];
    }
    let share = (host.done as f64 / host.total as f64).min(1.0);
    [gauge(&doing, share, width, Color::Green), row("Speed", speed(host, phase))]
}

fn done(host: &HostReport) -> String {
    if host.size == 0 {
        return "done".into();
    }
    let rate = host.size as f64 / host.time_in(Phase::Read).as_secs_f64().max(1e-6);
    format!("done, read at {}/s", words::bytes(rate as u64))
}

fn speed(host: &HostReport, phase: Phase) -> String {
    let elapsed = host.phase_began().map_or(0.0, |began| began.elapsed().as_secs_f64());
    if host.done == 0 || elapsed == 0.0 {
        return String::new();
    }
    let rate = host.done as f64 / elapsed;
    let to_do = host.total.saturating_sub(host.done);
    let time_left = Duration::try_from_secs_f64(to_do as f64 / rate).unwrap_or_default();
    let amount = match phase {
        Phase::Fill => format!("{} keys", short(rate)),
        Phase::Compare => format!("{} shards", short(rate)),
        _ => words::bytes(rate as u64),
    };
    format!("{amount}/s, {} left", words::seconds(time_left))
}
