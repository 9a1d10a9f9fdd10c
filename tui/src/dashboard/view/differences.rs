//! The table of differences. Only the rows in view are looked at.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Block, Cell, Row, Table};

use super::panels::{BORDERS, LINES_AROUND_TABLE, colour_of, first_shown, panel, wrapped};
use super::strings::{head, safe};
use crate::dashboard::runs::FinishedRun;
use crate::dashboard::state::App;
use crate::dashboard::table::{Difference, LoadedDifferences, TableState};
use crate::words::count;

const KIND_WIDTH: u16 = 13;
/// That of the heading `In A`.
const SMALLEST_COUNT_WIDTH: u16 = 4;
const COLUMN_SPACING: u16 = 2;
/// More of a record than any screen shows on one line.
const LINE_BYTES: usize = 2048;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let why_empty = match &app.finished {
        Some(finished) if !finished.differences.is_empty() => {
            frame.render_widget(table(&app.table, finished, area), area);
            return;
        }
        Some(_) => "No record differs.",
        None => "The differences appear here once a run has proven them.",
    };
    frame.render_widget(wrapped(why_empty).block(panel("Differences")), area);
}

fn table(state: &TableState, finished: &FinishedRun, area: Rect) -> Table<'static> {
    let loaded = &finished.loaded;
    let height = usize::from(area.height.saturating_sub(LINES_AROUND_TABLE));
    let first = first_shown(state.selected, state.len(loaded), height);
    let in_view: Vec<_> = (first..first + height).map_while(|position| state.row(loaded, position)).collect();

    let largest_count = in_view.iter().map(|row| row.count_a.max(row.count_b)).max().unwrap_or(0);
    let count_width = SMALLEST_COUNT_WIDTH.max(count(largest_count).len() as u16);
    let taken = BORDERS + KIND_WIDTH + 2 * count_width + 3 * COLUMN_SPACING;
    let record_width = usize::from(area.width.saturating_sub(taken));

    let mut rows = Vec::new();
    for (offset, &difference) in in_view.iter().enumerate() {
        let is_selected = first + offset == state.selected;
        rows.push(row(loaded, difference, record_width, is_selected));
    }
    Table::new(rows, [Length(KIND_WIDTH), Length(count_width), Length(count_width), Fill(1)])
        .header(header(finished, record_width))
        .column_spacing(COLUMN_SPACING)
        .block(titled_panel(state, finished))
}

fn right_aligned(text: impl Into<Line<'static>>) -> Cell<'static> {
    text.into().right_aligned().into()
}

fn header(finished: &FinishedRun, record_width: usize) -> Row<'static> {
    let layout = &finished.layout;
    let columns = if layout.is_table() { layout.columns().collect::<Vec<_>>().join(", ") } else { "Record".into() };
    let columns = head(&safe(columns), record_width);
    Row::new(["Kind".into(), right_aligned("In A"), right_aligned("In B"), columns.into()]).bold().underlined()
}

fn row(loaded: &LoadedDifferences, difference: Difference<'_>, record_width: usize, is_selected: bool) -> Row<'static> {
    let kind = difference.kind();
    let label = if is_selected { kind.label().into() } else { kind.label().fg(colour_of(kind.side_with_more())) };
    let mut line = loaded.line(difference.record);
    line.truncate(LINE_BYTES);
    let row = Row::new([
        label.into(),
        right_aligned(count(difference.count_a)),
        right_aligned(count(difference.count_b)),
        head(&safe(line), record_width).into(),
    ]);
    if is_selected { row.reversed() } else { row }
}

fn titled_panel(state: &TableState, finished: &FinishedRun) -> Block<'static> {
    let mut block = panel(title(state, state.len(&finished.loaded)));
    let search = &state.arrangement.search;
    if state.is_typing || !search.is_empty() {
        let caret = if state.is_typing { "▏" } else { "" };
        block = block.title_bottom(format!(" Search: {}{caret} ", safe(search)).bold());
    }
    let loaded = finished.loaded.len() as u64;
    let all = finished.differences.summary().total();
    if loaded < all {
        let remark = format!(" the first {} of {}; w exports all ", count(loaded), count(all));
        block = block.title_bottom(Line::from(remark).right_aligned());
    }
    block
}

fn title(state: &TableState, len: usize) -> String {
    let arrangement = &state.arrangement;
    let position = (state.selected + 1).min(len);
    let mut title = format!("{} of {}", count(position as u64), count(len as u64));
    if let Some(kind) = arrangement.only {
        title += &format!(" · {}", kind.label());
    }
    title += &format!(" · by {}", arrangement.sort.label());
    if arrangement.is_reversed {
        title += ", reversed";
    }
    title
}
