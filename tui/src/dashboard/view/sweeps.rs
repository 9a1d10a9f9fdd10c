//! The plots of the two sweeps.

use ratatui::Frame;
use ratatui::layout::Constraint::Fill;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Axis, Chart};

use super::panels::{curve, halves, panel, stacked, wrapped};
use super::strings::short;
use crate::dashboard::runs::RunFigures;
use crate::dashboard::state::App;
use crate::dashboard::sweep::Sweep;
use crate::words;

const COLOURS: [Color; 5] = [Color::Blue, Color::Magenta, Color::Green, Color::Red, Color::Cyan];
/// The axis of accuracy starts here or lower, so that it has a length even if every run is right.
const HIGHEST_ALPHA_FLOOR: f64 = 0.9999;

/// Each is an x and a y.
type Points = Vec<(f64, f64)>;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let [top, bottom] = stacked(area, [Fill(1), Fill(1)]);
    let by_bits = &app.sweeps[Sweep::Bits as usize];
    if by_bits.is_empty() {
        let invitation = "Press b to run with 4 to 24 fingerprint bits, and plot accuracy and bytes.";
        frame.render_widget(wrapped(invitation).block(panel("Fingerprint bits")), top);
    } else {
        let [left, right] = halves(top);
        draw_accuracy_by_bits(frame, left, by_bits);
        draw_bytes_by_bits(frame, right, by_bits);
    }
    let by_threads = &app.sweeps[Sweep::Threads as usize];
    if by_threads.is_empty() {
        let invitation = "Press t to run with each number of threads and batch size, and plot throughput.";
        frame.render_widget(wrapped(invitation).block(panel("Threads and batch size")), bottom);
    } else {
        draw_throughput(frame, bottom, by_threads);
    }
}

fn colour_of_series(index: usize) -> Color {
    COLOURS[index % COLOURS.len()]
}

fn highest(points: &Points) -> f64 {
    points.iter().map(|&(_, y)| y).fold(0.0, f64::max)
}

/// The y axis goes from `floor` to the highest point.
fn chart(series: &[Points], floor: f64, y_label: impl Fn(f64) -> String) -> Chart<'_> {
    let ceiling = series.iter().map(highest).fold(floor + 1e-6, f64::max);
    let labels = [floor, (floor + ceiling) / 2.0, ceiling].map(y_label);
    let curves = series.iter().enumerate().map(|(index, points)| curve(points, colour_of_series(index)));
    Chart::new(curves.collect()).y_axis(Axis::default().bounds([floor, ceiling]).labels(labels))
}

fn bits_axis() -> Axis<'static> {
    Axis::default().bounds([4.0, 24.0]).labels(["4", "14", "24"])
}

fn points_by_bits(runs: &[RunFigures], value: impl Fn(&RunFigures) -> f64) -> Points {
    let bits = |run: &RunFigures| run.job.arguments.tuning.fingerprint_bits.map_or(0.0, f64::from);
    runs.iter().map(|run| (bits(run), value(run))).collect()
}

fn draw_accuracy_by_bits(frame: &mut Frame<'_>, area: Rect, runs: &[RunFigures]) {
    let points = points_by_bits(runs, |run| run.report.accuracy.map_or(1.0, |accuracy| accuracy.alpha.after));
    let floor = points.iter().map(|&(_, alpha)| alpha).fold(HIGHEST_ALPHA_FLOOR, f64::min);
    let is_sample = runs[0].report.accuracy.is_some_and(|accuracy| accuracy.is_sample());
    let title = if is_sample { "α by fingerprint bits (sample)" } else { "α by fingerprint bits" };
    let series = [points];
    let chart = chart(&series, floor, |alpha| format!("{alpha:.4}"));
    frame.render_widget(chart.x_axis(bits_axis()).block(panel(title)), area);
}

fn draw_bytes_by_bits(frame: &mut Frame<'_>, area: Rect, runs: &[RunFigures]) {
    let series = [points_by_bits(runs, |run| run.bytes_exchanged as f64)];
    let chart = chart(&series, 0.0, |bytes| words::bytes(bytes as u64));
    frame.render_widget(chart.x_axis(bits_axis()).block(panel("Bytes of all rounds by bits")), area);
}

/// One curve for each number of threads, over the logarithm of the batch size.
fn draw_throughput(frame: &mut Frame<'_>, area: Rect, runs: &[RunFigures]) {
    let log_batch = |run: &RunFigures| (run.job.arguments.batch.unwrap_or(1) as f64).log2();
    let mut series = Vec::new();
    let mut legend = Line::default();
    for same_threads in runs.chunk_by(|left, right| left.threads == right.threads) {
        let points: Points = same_threads.iter().map(|run| (log_batch(run), run.records_per_second())).collect();
        // Each curve's best figure is named, so the legend works without colour.
        let threads = words::plural(same_threads[0].threads as u64, "thread");
        let best = format!(" {threads}: up to {} ", short(highest(&points)));
        legend.push_span(best.fg(colour_of_series(series.len())).bold());
        series.push(points);
    }
    let x_axis = Axis::default().bounds([14.0, 22.0]).labels(["16k", "262k", "4.2M"]);
    let block = panel("Records a second by batch size").title_bottom(legend);
    frame.render_widget(chart(&series, 0.0, short).x_axis(x_axis).block(block), area);
}
