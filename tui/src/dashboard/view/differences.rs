//! The table of differences. Only the rows near those in view are looked at.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::Block;

use super::panels::{first_shown, framed, panel, stacked, wrapped};
use super::strings::{head, safe};
use super::styled::draw_line;
use crate::dashboard::runs::FinishedRun;
use crate::dashboard::state::App;
use crate::dashboard::table::{SortBy, TableState, label_of};
use crate::listing::{Grid, Gutter, column_names};
use crate::words::{count, plural};

const WIDE_GUTTER: Gutter =
    Gutter { kind_heading: "Kind", kind_width: 13, kind_label: label_of, count_headings: ["In A", "In B"], gap: 2 };
/// On a narrower screen, a table's cells get the room of the wide gutter.
const WIDTH_FOR_WIDE_GUTTER: u16 = 140;
/// The widths suit whole stretches of this many rows, so that they do not change at each step.
const MEASURED_ROWS: usize = 128;
/// More columns than any screen can name on one line.
const NAMED_COLUMNS: usize = 40;

/// Returns whether there are columns out of sight on the right.
pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) -> bool {
    let why_empty = match &app.finished {
        Some(finished) if !finished.differences.is_empty() => {
            let by_column = where_they_lie(finished, area.width);
            let [above, table] = stacked(area, [Length(by_column.is_some().into()), Fill(1)]);
            frame.render_widget(by_column, above);
            return draw_table(frame, table, &app.table, finished);
        }
        Some(_) => "No record differs.",
        None => "The differences appear here once a run has proven them.",
    };
    frame.render_widget(wrapped(why_empty).block(panel("Differences")), area);
    false
}

fn where_they_lie(finished: &FinishedRun, width: u16) -> Option<Line<'static>> {
    let changes = &finished.excerpt.by_column;
    let names = column_names(&finished.layout);
    let mut named = Vec::new();
    for column in changes.changed_columns().into_iter().take(NAMED_COLUMNS) {
        named.push(format!("{} {}", safe(names[column]), count(changes.counts[column])));
    }
    if named.is_empty() {
        return None;
    }
    let label = if changes.is_by_key { " Changed cells: " } else { " Changed cells, at least: " };
    let text = head(&named.join(" · "), usize::from(width).saturating_sub(label.len()));
    Some(Line::from(vec![label.into(), text.bold()]))
}

fn draw_table(frame: &mut Frame<'_>, area: Rect, state: &TableState, finished: &FinishedRun) -> bool {
    let listing = &finished.excerpt.listing;
    let block = titled_panel(state, finished);
    let [header, body] = stacked(block.inner(area), [Length(1), Fill(1)]);
    let height = usize::from(body.height);
    let first = first_shown(state.selected, state.len(listing), height);
    let measured = first - first % MEASURED_ROWS..(first + height).next_multiple_of(MEASURED_ROWS);
    let entries: Vec<_> = measured.clone().map_while(|position| state.entry(listing, position)).collect();

    let names = column_names(&finished.layout);
    let ranking = finished.excerpt.ranking.scrolled(state.scrolled_columns);
    let is_cramped = finished.layout.is_table() && area.width < WIDTH_FOR_WIDE_GUTTER;
    let gutter = if is_cramped { Gutter::NARROW } else { WIDE_GUTTER };
    let grid = Grid::new(body.width.into(), gutter, &ranking, &names, &entries);
    let on_the_right = ranking.columns().count() - grid.column_count();
    framed(frame, area, block.title(out_of_sight(state.scrolled_columns, on_the_right)));

    let buffer = frame.buffer_mut();
    draw_line(buffer, header, &grid.header());
    buffer.set_style(header, Style::new().underlined());
    let in_view = measured.zip(&entries).skip_while(|(position, _)| *position < first);
    for ((position, entry), row) in in_view.zip(body.rows()) {
        draw_line(buffer, row, &grid.line(entry));
        if position == state.selected {
            // Its colours stay only where they mark changed cells.
            let style = if entry.other.is_some() { Style::new() } else { Style::new().fg(Color::Reset) };
            buffer.set_style(row, style.reversed());
        }
    }
    on_the_right > 0
}

fn out_of_sight(on_the_left: usize, on_the_right: usize) -> Line<'static> {
    let mut line = Line::default().right_aligned();
    if on_the_left > 0 {
        line.extend([" <".bold().blue(), format!(" {} ", plural(on_the_left as u64, "column")).into()]);
    }
    if on_the_right > 0 {
        line.extend([format!(" {} ", plural(on_the_right as u64, "more column")).into(), "> ".bold().blue()]);
    }
    line
}

fn titled_panel(state: &TableState, finished: &FinishedRun) -> Block<'static> {
    let mut block = panel(title(state, finished));
    let search = &state.arrangement.search;
    if state.is_typing || !search.is_empty() {
        let caret = if state.is_typing { "▏" } else { "" };
        block = block.title_bottom(format!(" Search: {}{caret} ", safe(search)).bold());
    }
    let loaded = finished.excerpt.listing.record_count();
    let all = finished.differences.summary().total();
    if loaded < all {
        let remark = format!(" the first {} of {}; w exports all ", count(loaded), count(all));
        block = block.title_bottom(Line::from(remark).right_aligned());
    }
    block
}

fn title(state: &TableState, finished: &FinishedRun) -> String {
    let len = state.len(&finished.excerpt.listing);
    let arrangement = &state.arrangement;
    let position = (state.selected + 1).min(len);
    let mut title = format!("{} of {}", count(position as u64), count(len as u64));
    if let Some(kind) = arrangement.only {
        title += &format!(" · {}", label_of(kind));
    }
    let is_by_key = arrangement.sort == SortBy::Record && finished.excerpt.by_key.is_some();
    title += &format!(" · by {}", if is_by_key { "key" } else { arrangement.sort.label() });
    if arrangement.is_reversed {
        title += ", reversed";
    }
    title
}
