//! The selected record in full, a column to a line, with a changed cell's two values one above the other.

use ccf_datasets::shown::ShownValue;
use ccf_engine::Side;
use ratatui::style::Stylize;
use ratatui::text::Line;

use super::panels::colour_of;
use super::styled::spans;
use crate::dashboard::runs::FinishedRun;
use crate::dashboard::table::{TableState, label_of};
use crate::listing::{DifferenceKind, Entry, Spelling, Tone};
use crate::words;

/// The bytes of one record that are shown. Once they are used up, each further value still gets a few.
const RECORD_BYTES: usize = 32 << 10;
const FEWEST_VALUE_BYTES: usize = 40;
/// A longer name of a column pushes its own value to the right, and not those of the others.
const MOST_NAME_WIDTH: usize = 24;
const NAME_GAP: usize = 2;

pub fn lines(table: &TableState, finished: &FinishedRun) -> Vec<Line<'static>> {
    let Some(entry) = table.entry(&finished.excerpt.listing, table.selected) else {
        return Vec::new();
    };
    let [count_a, count_b] = entry.counts.map(words::count);
    let heading = format!("{}: {count_a} in A, {count_b} in B", label_of(entry.kind));
    let mut lines = vec![heading.bold().into()];
    if entry.other.is_some() && entry.kind != DifferenceKind::Changed {
        lines.push(format!("Beside it is a row of {} that is much like it.", entry.side.other()).into());
    }
    lines.push(Line::default());

    let mut room = RECORD_BYTES;
    if !finished.layout.is_table() {
        lines.push(with_value(Line::default(), entry.cells.get(0), None, Tone::Plain, &mut room));
    }
    let names: Vec<_> = finished.layout.columns().map(Spelling::of_name).collect();
    let name_width = names.iter().map(Spelling::width).max().unwrap_or(0).min(MOST_NAME_WIDTH);
    for (column, name) in names.iter().enumerate() {
        let mut start = Line::from(spans(name, usize::MAX, Tone::Heading));
        start.push_span(" ".repeat(name_width.saturating_sub(name.width()) + NAME_GAP));
        lines.extend(of_cell(start, &entry, column, &mut room));
    }
    lines
}

fn of_cell(start: Line<'static>, entry: &Entry<'_>, column: usize, room: &mut usize) -> Vec<Line<'static>> {
    let own = entry.cells.get(column);
    let Some(other) = entry.other_value(column) else {
        return vec![with_value(start, own, None, Tone::Plain, room)];
    };
    let values = entry.side.order(own, other);
    let indent = Line::from(" ".repeat(start.width()));
    let mut lines = Vec::new();
    for (side, mut line) in Side::BOTH.into_iter().zip([start, indent]) {
        line.push_span(format!("{side}: ").fg(colour_of(side)).bold());
        lines.push(with_value(line, values[side.index()], Some(values[side.other().index()]), Tone::Of(side), room));
    }
    lines
}

fn with_value(
    mut line: Line<'static>,
    value: ShownValue<'_>,
    other: Option<ShownValue<'_>>,
    tone: Tone,
    room: &mut usize,
) -> Line<'static> {
    // Half is kept for the value that this one is held against.
    let most_bytes = (*room / 2).max(FEWEST_VALUE_BYTES);
    let spelling = Spelling::of(value, other, most_bytes);
    line.extend(spans(&spelling, usize::MAX, tone));
    if let ShownValue::Bare(text) | ShownValue::Quoted(text) = value {
        *room = room.saturating_sub(text.len().min(most_bytes));
        if !spelling.is_whole() {
            line.push_span(format!(" ({} in all)", words::bytes(text.len() as u64)).italic());
        }
    }
    line
}
