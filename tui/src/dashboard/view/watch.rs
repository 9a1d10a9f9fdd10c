//! The Watch tab: drift, lag, throughput, occupancy and kicks over the last minutes.

use std::time::Duration;

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Axis, Chart, Paragraph};

use super::panels::{colour_of, curve, halves, labelled, message_height, panel, stacked, wrapped};
use super::strings::short;
use crate::dashboard::state::{App, Work};
use crate::dashboard::watched::{Sample, Watched};
use crate::words::{self, count};

/// The axis of time starts this long, and doubles as it fills.
const SHORTEST_SPAN_SECONDS: f64 = 30.0;
const LABEL_WIDTH: usize = 11;
const MOST_MESSAGE_LINES: usize = 5;

/// One curve. Its latest value is named, so that the plot works without colour.
struct Series {
    name: String,
    colour: Color,
    /// Seconds before the latest sample, as a negative number; and the value.
    points: Vec<(f64, f64)>,
}

impl Series {
    fn new(watched: &Watched, name: &str, colour: Color, value: impl Fn(&Sample) -> f64) -> Self {
        let latest = watched.samples.back().map(|sample| sample.time);
        let before = |sample: &Sample| latest.map_or(0.0, |latest| (latest - sample.time).as_secs_f64());
        let points = watched.samples.iter().map(|sample| (-before(sample), value(sample))).collect();
        Self { name: name.into(), colour, points }
    }
}

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let watched = &app.watched;
    let message = watched.failure.as_ref().map(|failure| wrapped(failure.clone()).red().block(panel("Will try again")));
    let [plots, below] = stacked(area, [Fill(1), Length(message_height(message.as_ref(), area, MOST_MESSAGE_LINES))]);
    frame.render_widget(message, below);
    if watched.samples.is_empty() {
        let text = if app.is_doing(Work::Watch) {
            "Reading both sides for the first time."
        } else {
            "Press W to keep the two under comparison, and plot drift, lag, throughput, occupancy and kicks."
        };
        frame.render_widget(wrapped(text).block(panel("Watch")), plots);
        return;
    }

    let [[now, drift], [lag, throughput], [occupancy, kicks]] = stacked(plots, [Fill(1); 3]).map(halves);
    let of_sides = |value: fn(&Sample, usize) -> f64| {
        Side::BOTH
            .map(|side| Series::new(watched, &side.to_string(), colour_of(side), |sample| value(sample, side.index())))
    };
    frame.render_widget(latest_figures(app), now);
    let all = Series::new(watched, "all", Color::Blue, |sample| sample.differences as f64);
    let settled = Series::new(watched, "settled", Color::Red, |sample| sample.settled as f64);
    plot(frame, drift, "Drift", &[all, settled], short);
    let mean_lag = Series::new(watched, "now", Color::Green, |sample| sample.lag.as_secs_f64());
    plot(frame, lag, "Lag", &[mean_lag], |seconds| format!("{seconds:.1}s"));
    plot(frame, throughput, "Records a second", &of_sides(|sample, side| sample.records_per_second[side]), short);
    plot(frame, occupancy, "Occupancy", &of_sides(|sample, side| sample.occupancy[side]), |share| {
        format!("{:.0}%", share * 100.0)
    });
    plot(frame, kicks, "Kicks", &of_sides(|sample, side| sample.kicks[side] as f64), short);
}

fn latest_figures(app: &App) -> Paragraph<'static> {
    let figures = &app.watched.figures;
    let settled = format!("{} settled", count(figures.settled));
    let settled = if figures.settled > 0 { settled.red() } else { settled.green() };
    let mut differences = labelled("Differing", LABEL_WIDTH, settled.bold());
    differences.push_span(format!(", {} not yet", count(figures.unsettled)));
    let oldest = figures.oldest.map_or("-".into(), |_| whole_seconds(figures.age_of_oldest()));
    let proven = figures.proven.and_then(|time| time.elapsed().ok()).unwrap_or_default();
    let [of_a, of_b] = figures.records.map(count);
    let lines = vec![
        differences,
        labelled("Oldest", LABEL_WIDTH, oldest.bold()),
        labelled(
            "Proven",
            LABEL_WIDTH,
            format!("{} ago, {}", whole_seconds(proven), words::plural(figures.runs, "run")),
        ),
        labelled("A has", LABEL_WIDTH, of_a),
        labelled("B has", LABEL_WIDTH, of_b),
    ];
    Paragraph::new(lines).block(panel(if app.is_doing(Work::Watch) { "Now" } else { "Stopped" }))
}

fn whole_seconds(time: Duration) -> String {
    humantime::format_duration(Duration::from_secs(time.as_secs())).to_string()
}

fn plot(frame: &mut Frame<'_>, area: Rect, title: &str, series: &[Series], label: impl Fn(f64) -> String) {
    let points = || series.iter().flat_map(|series| &series.points);
    let ceiling = points().map(|&(_, value)| value).fold(1.0, f64::max);
    let oldest = points().map(|&(time, _)| -time).fold(0.0, f64::max);
    let span = SHORTEST_SPAN_SECONDS * (oldest / SHORTEST_SPAN_SECONDS).max(1.0).log2().ceil().exp2();
    let mut legend = Line::default();
    for Series { name, colour, points } in series {
        let latest = points.last().map_or(0.0, |&(_, value)| value);
        legend.push_span(format!(" {name} {} ", label(latest)).fg(*colour).bold());
    }
    let since = format!(" -{} ", whole_seconds(Duration::from_secs_f64(span)));
    let chart = Chart::new(series.iter().map(|series| curve(&series.points, series.colour)).collect())
        .x_axis(Axis::default().bounds([-span, 0.0]))
        .y_axis(Axis::default().bounds([0.0, ceiling]).labels([0.0, ceiling].map(label)));
    frame.render_widget(chart.block(panel(title).title_bottom(since).title_bottom(legend.right_aligned())), area);
}
