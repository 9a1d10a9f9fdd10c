//! Each host's filter: a heat map of its buckets, kicks against occupancy, and chain lengths.

use ccf_engine::{Side, Stats};
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Axis, Chart, Paragraph};

use super::heat_map;
use super::panels::{bar, colour_of, curve, framed, halves, panel, stacked};
use super::strings::short;
use crate::dashboard::state::App;
use crate::words::{self, count};

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    if let Some(side) = app.expanded {
        draw_host(frame, area, app, side);
        return;
    }
    let [left, right] = halves(area);
    draw_host(frame, left, app, Side::A);
    draw_host(frame, right, app, Side::B);
}

fn draw_host(frame: &mut Frame<'_>, area: Rect, app: &App, side: Side) {
    let stats = &app.live.report.host(side).filter;
    let colour = colour_of(side);
    let histogram_height = if area.height >= 36 { 14 } else { 7 };
    let [top, middle, bottom] = stacked(area, [Fill(3), Fill(4), Length(histogram_height)]);

    let title = format!("{side}  {} of {} slots", words::percent(stats.occupancy()), count(stats.slots()));
    let inner = framed(frame, top, panel(title.fg(colour)));
    heat_map::draw(frame, inner, app, side);

    frame.render_widget(kick_chart(&app.live.kick_curves[side.index()], stats.kicks(), colour), middle);

    let inner = framed(frame, bottom, panel("Inserts by chain of kicks (log)"));
    let bins = chain_bins(stats, inner.height.into());
    frame.render_widget(histogram(&bins, inner.width.into(), colour), inner);
}

fn kick_chart(points: &[(f64, f64)], kicks: u64, colour: Color) -> Chart<'_> {
    let most = (kicks as f64).max(1.0);
    Chart::new(vec![curve(points, colour)])
        .x_axis(Axis::default().bounds([0.0, 100.0]).labels(["0%", "50%", "100%"]))
        .y_axis(Axis::default().bounds([0.0, most]).labels(["0".into(), short(most)]))
        .block(panel(format!("{} against occupancy", words::plural(kicks, "kick"))))
}

/// The inserts whose chains of kicks had these lengths.
struct Bin {
    lengths: String,
    inserts: u64,
}

/// At most `most` bins, of which the last takes in all longer chains.
fn chain_bins(stats: &Stats, most: usize) -> Vec<Bin> {
    let (shortest, inserts): (Vec<u64>, Vec<u64>) = stats.chains().unzip();
    let Some(last) = shortest.len().min(most).checked_sub(1) else {
        return Vec::new();
    };
    let mut bins = Vec::new();
    for index in 0..last {
        let from = shortest[index];
        let to = shortest[index + 1] - 1;
        let lengths = if from == to { from.to_string() } else { format!("{from}-{to}") };
        bins.push(Bin { lengths, inserts: inserts[index] });
    }
    let all_longer = inserts[last..].iter().copied().fold(0, u64::saturating_add);
    bins.push(Bin { lengths: format!("{}+", shortest[last]), inserts: all_longer });
    bins
}

/// One line for each bin, with a bar on a logarithmic scale.
fn histogram(bins: &[Bin], width: usize, colour: Color) -> Paragraph<'static> {
    let most_inserts = bins.iter().map(|bin| bin.inserts).max().unwrap_or(0);
    let label_width = bins.iter().map(|bin| bin.lengths.len()).max().unwrap_or(0);
    let count_width = count(most_inserts).len();
    let full_scale = (most_inserts as f64).ln_1p().max(1.0);
    let mut lines = Vec::new();
    for bin in bins {
        let figures = format!("{:>label_width$}  {:>count_width$} ", bin.lengths, count(bin.inserts));
        let room = width.saturating_sub(figures.len());
        let share = (bin.inserts as f64).ln_1p() / full_scale;
        lines.push(Line::from(vec![figures.into(), bar(share, room, colour)]));
    }
    Paragraph::new(lines)
}
