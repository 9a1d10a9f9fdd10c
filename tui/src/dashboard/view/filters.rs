//! Each host's filter: a heat map of its buckets, kicks against occupancy, and chain lengths.

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::{Axis, Chart, Dataset, GraphType, Paragraph};

use super::{colour_of, framed, halves, panel, short, wrapped};
use crate::dashboard::state::App;
use crate::words::{self, count};

const LEVELS: [&str; 9] = ["·", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    match app.expanded {
        Some(side) => host(frame, area, app, side),
        None => Side::BOTH.into_iter().zip(halves(area)).for_each(|(side, area)| host(frame, area, app, side)),
    }
}

fn host(frame: &mut Frame<'_>, area: Rect, app: &App, side: Side) {
    let (stats, colour) = (&app.live.report.host(side).filter, colour_of(side));
    let histogram_height = if area.height >= 36 { 14 } else { 7 };
    let [map, curve, histogram] =
        Layout::vertical([Constraint::Fill(3), Constraint::Fill(4), Constraint::Length(histogram_height)]).areas(area);
    let title = format!("{side}  {} of {} slots", words::percent(stats.occupancy()), count(stats.slots()));
    let inner = framed(frame, map, panel(title.fg(colour)));
    heat_map(frame, inner, app, side);

    let most = (stats.kicks() as f64).max(1.0);
    let line = Dataset::default()
        .data(&app.live.kicks[side.index()])
        .graph_type(GraphType::Line)
        .marker(Marker::Braille)
        .fg(colour);
    let chart = Chart::new(vec![line])
        .x_axis(Axis::default().bounds([0.0, 100.0]).labels(["0%", "50%", "100%"]))
        .y_axis(Axis::default().bounds([0.0, most]).labels(["0".into(), short(most)]));
    frame.render_widget(
        chart.block(panel(format!("{} against occupancy", words::plural(stats.kicks(), "kick")))),
        curve,
    );

    let inner = framed(frame, histogram, panel("Inserts by chain of kicks (log)"));
    frame.render_widget(Paragraph::new(chains(&stats.chains().collect::<Vec<_>>(), inner, colour)), inner);
}

/// One line for each bin. The last line takes in all longer chains.
fn chains(bins: &[(u64, u64)], area: Rect, colour: Color) -> Vec<Line<'static>> {
    let lines = bins.len().min(area.height.into());
    let bar = |bin: usize| match bins.get(bin + 1).filter(|_| bin + 1 < lines) {
        Some(next) if next.0 == bins[bin].0 + 1 => (bins[bin].0.to_string(), bins[bin].1),
        Some(next) => (format!("{}-{}", bins[bin].0, next.0 - 1), bins[bin].1),
        None => (format!("{}+", bins[bin].0), bins[bin..].iter().fold(0u64, |sum, bin| sum.saturating_add(bin.1))),
    };
    let bars: Vec<_> = (0..lines).map(bar).collect();
    let (most, labels) =
        (bars.iter().map(|bar| bar.1).max().unwrap_or(0), bars.iter().map(|bar| bar.0.len()).max().unwrap_or(0));
    let digits = count(most).len();
    let cells = |inserts: u64| {
        (inserts as f64).ln_1p() / (most as f64).ln_1p().max(1.0)
            * usize::from(area.width).saturating_sub(labels + digits + 3) as f64
    };
    let line = |(label, inserts)| {
        Line::from(vec![
            format!("{label:>labels$}  {:>digits$} ", count(inserts)).into(),
            "■".repeat(cells(inserts).round() as usize).fg(colour),
        ])
    };
    bars.into_iter().map(line).collect()
}

/// Every cell is a run of buckets, and its height says how full they are.
pub fn heat_map(frame: &mut Frame<'_>, area: Rect, app: &App, side: Side) {
    let regions = &app.live.report.host(side).regions;
    if regions.is_empty() {
        let has_none = app.finished.is_some();
        return frame.render_widget(
            wrapped(if has_none { "No filter was filled in this run. Press m for query or decode." } else { "" }),
            area,
        );
    }
    let [cells, legend] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length((area.height > 1).into())]).areas(area);
    let paint = |level: usize| {
        LEVELS[level].fg(match level {
            0 => Color::Reset,
            1..=5 => Color::Blue,
            6 => Color::Cyan,
            7 => Color::Green,
            _ => Color::Red,
        })
    };
    let total = cells.area() as usize;
    for (cell, position) in cells.positions().enumerate() {
        let first = cell * regions.len() / total;
        let covered = &regions[first..((cell + 1) * regions.len() / total).max(first + 1)];
        let mean = covered.iter().map(|&share| f64::from(share)).sum::<f64>() / covered.len() as f64 / 255.0;
        let level = if mean == 0.0 { 0 } else { ((mean * 8.0).round() as usize).max(1) };
        frame.buffer_mut().set_span(position.x, position.y, &paint(level), 1);
    }
    frame.render_widget(
        Line::from_iter(
            ["Buckets: empty ".into()].into_iter().chain((0..LEVELS.len()).map(paint)).chain([" full".into()]),
        ),
        legend,
    );
}
