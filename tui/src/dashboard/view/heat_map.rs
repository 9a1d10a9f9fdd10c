//! How full a filter's buckets are. Every cell is a run of buckets, and its height says how full.

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use super::panels::{stacked, wrapped};
use crate::dashboard::state::App;

const LEVELS: [&str; 9] = ["·", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
const FULL: usize = LEVELS.len() - 1;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App, side: Side) {
    let regions = &app.live.report.host(side).regions;
    if regions.is_empty() {
        if app.finished.is_some() {
            frame.render_widget(wrapped("No filter was filled in this run. Press m for query or decode."), area);
        }
        return;
    }
    let legend_height = if area.height > 1 { 1 } else { 0 };
    let [map, below] = stacked(area, [Fill(1), Length(legend_height)]);
    let cells = map.area() as usize;
    for (cell, position) in map.positions().enumerate() {
        // With more cells than regions, neighbours show the same one.
        let first = cell * regions.len() / cells;
        let end = ((cell + 1) * regions.len() / cells).max(first + 1);
        frame.buffer_mut().set_span(position.x, position.y, &symbol(level_of(&regions[first..end])), 1);
    }
    frame.render_widget(legend(), below);
}

/// A region's occupancy goes from 0 to 255. Only buckets that are all empty get level 0.
fn level_of(regions: &[u8]) -> usize {
    let sum: f64 = regions.iter().copied().map(f64::from).sum();
    if sum == 0.0 {
        return 0;
    }
    let occupancy = sum / regions.len() as f64 / f64::from(u8::MAX);
    ((occupancy * FULL as f64).round() as usize).max(1)
}

fn symbol(level: usize) -> Span<'static> {
    let colour = match level {
        0 => Color::Reset,
        1..=5 => Color::Blue,
        6 => Color::Cyan,
        7 => Color::Green,
        _ => Color::Red,
    };
    LEVELS[level].fg(colour)
}

fn legend() -> Line<'static> {
    let mut legend = Line::from("Buckets: empty ");
    legend.extend((0..=FULL).map(symbol));
    legend.push_span(" full");
    legend
}
