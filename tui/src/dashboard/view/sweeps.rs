//! The plots of the two sweeps.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType};

use super::{halves, panel, short, wrapped};
use crate::dashboard::state::{App, Entry, Sweep};
use crate::words;

const COLOURS: [Color; 5] = [Color::Blue, Color::Magenta, Color::Green, Color::Red, Color::Cyan];

type Points = Vec<(f64, f64)>;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let [top, bottom] = Layout::vertical([Constraint::Fill(1); 2]).areas(area);
    match &app.sweeps[Sweep::Bits as usize][..] {
        [] => frame.render_widget(
            wrapped("Press b to run with 4 to 24 fingerprint bits, and plot accuracy and bytes.")
                .block(panel("Fingerprint bits")),
            top,
        ),
        runs => bits(frame, top, runs),
    }
    match &app.sweeps[Sweep::Threads as usize][..] {
        [] => frame.render_widget(
            wrapped("Press t to run with each number of threads and batch size, and plot throughput.")
                .block(panel("Threads and batch size")),
            bottom,
        ),
        runs => threads(frame, bottom, runs),
    }
}

fn chart<'a>(
    series: &'a [Points],
    block: Block<'a>,
    x: Axis<'a>,
    least: f64,
    label: impl Fn(f64) -> String,
) -> Chart<'a> {
    let most = series.iter().flatten().map(|point| point.1).fold(least + 1e-6, f64::max);
    let lines = series.iter().zip(COLOURS.iter().cycle()).map(|(points, &colour)| {
        Dataset::default().data(points).graph_type(GraphType::Line).marker(Marker::Braille).fg(colour)
    });
    Chart::new(lines.collect())
        .block(block)
        .x_axis(x)
        .y_axis(Axis::default().bounds([least, most]).labels([least, (least + most) / 2.0, most].map(label)))
}

fn bits(frame: &mut Frame<'_>, area: Rect, runs: &[Entry]) {
    let points = |value: &dyn Fn(&Entry) -> f64| {
        [runs
            .iter()
            .map(|run| (run.job.arguments.tuning.fingerprint_bits.map_or(0.0, f64::from), value(run)))
            .collect::<Points>()]
    };
    let axis = || Axis::default().bounds([4.0, 24.0]).labels(["4", "14", "24"]);
    let accuracy = points(&|run| run.report.accuracy.map_or(1.0, |accuracy| accuracy.alpha.after));
    let (least, [left, right]) = (accuracy[0].iter().map(|point| point.1).fold(0.9999, f64::min), halves(area));
    let sample = if runs[0].report.accuracy.is_some_and(|accuracy| accuracy.is_sample()) { " (sample)" } else { "" };
    frame.render_widget(
        chart(&accuracy, panel(format!("α by fingerprint bits{sample}")), axis(), least, |alpha| {
            format!("{alpha:.4}")
        }),
        left,
    );
    let bytes = points(&|run| run.bytes as f64);
    frame.render_widget(
        chart(&bytes, panel("Bytes of all rounds by bits"), axis(), 0.0, |bytes| words::bytes(bytes as u64)),
        right,
    );
}

fn threads(frame: &mut Frame<'_>, area: Rect, runs: &[Entry]) {
    let groups: Vec<&[Entry]> = runs.chunk_by(|left, right| left.threads == right.threads).collect();
    let batch = |run: &Entry| run.job.arguments.batch.unwrap_or(1) as f64;
    let series: Vec<Points> = groups
        .iter()
        .map(|runs| runs.iter().map(|run| (batch(run).log2(), run.records_per_second())).collect())
        .collect();
    // Each line's best figure is named, so the legend works without colour.
    let legend = series.iter().zip(&groups).zip(COLOURS.iter().cycle()).map(|((points, runs), &colour)| {
        let best = points.iter().map(|point| point.1).fold(0.0, f64::max);
        format!(" {}: up to {} ", words::plural(runs[0].threads as u64, "thread"), short(best)).fg(colour).bold()
    });
    let block = panel("Records a second by batch size").title_bottom(legend.collect::<Line<'_>>());
    frame.render_widget(
        chart(&series, block, Axis::default().bounds([14.0, 22.0]).labels(["16k", "262k", "4.2M"]), 0.0, short),
        area,
    );
}
