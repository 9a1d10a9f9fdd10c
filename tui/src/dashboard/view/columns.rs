//! The columns: how many of the differences lie in each, and what the next run does with it. Below them are the hints.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Row, Table};

use super::panels::{BORDERS, LINES_AROUND_TABLE, bar, first_shown, message_height, panel, stacked, wrapped};
use super::strings::{head, safe};
use crate::dashboard::comparing::{ListedColumn, ignored_words, key_columns};
use crate::dashboard::runs::FinishedRun;
use crate::dashboard::state::App;
use crate::listing::{ChangesByColumn, column_names};
use crate::summary;
use crate::words::{count, percent};

const ROLE_WIDTH: u16 = 8;
const COUNT_WIDTH: u16 = 11;
const SHARE_WIDTH: u16 = 6;
const SPACING: u16 = 2;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let Some(finished) = &app.finished else {
        frame.render_widget(wrapped("The columns appear here once a run has ended.").block(panel("Columns")), area);
        return;
    };
    let hints = hints_panel(app, finished);
    let hints_height = message_height(hints.as_ref(), area, usize::from(area.height / 2));
    let [columns, below] = stacked(area, [Fill(1), Length(hints_height)]);
    if finished.layout.is_table() {
        frame.render_widget(table(app, finished, columns), columns);
    } else {
        frame.render_widget(wrapped("These records have no columns.").block(panel("Columns")), columns);
    }
    frame.render_widget(hints, below);
}

fn table(app: &App, finished: &FinishedRun, area: Rect) -> Table<'static> {
    let changes = &finished.excerpt.by_column;
    let names = column_names(&finished.layout);
    let key = key_columns(&finished.layout, &app.arguments.key);
    let ignored = ignored_words(&app.arguments);

    let taken = BORDERS + ROLE_WIDTH + COUNT_WIDTH + SHARE_WIDTH + 4 * SPACING;
    let free = area.width.saturating_sub(taken);
    let name_of = |listed: &ListedColumn| match listed {
        ListedColumn::Compared(column) => safe(names[*column]),
        ListedColumn::Ignored(word) => safe(word),
    };
    let longest_name = finished.columns.iter().map(|listed| Span::raw(name_of(listed)).width()).max();
    let name_width = longest_name.unwrap_or(0).max("Column".len()).min(usize::from(free - free / 3)) as u16;

    let height = usize::from(area.height.saturating_sub(LINES_AROUND_TABLE));
    let first = first_shown(app.column_cursor, finished.columns.len(), height);
    let mut rows = Vec::new();
    for (position, listed) in finished.columns.iter().enumerate().skip(first).take(height) {
        let role = match listed {
            ListedColumn::Compared(column) if key.contains(column) => "key".bold(),
            _ if ignored.contains(&listed.word(&finished.layout)) => "ignored".italic(),
            _ => Span::default(),
        };
        let mut cells: Vec<Line<'static>> = vec![head(&name_of(listed), name_width.into()).into(), role.into()];
        if let ListedColumn::Compared(column) = listed {
            cells.extend(figures(changes, *column, (free - name_width).into()));
        }
        let row = Row::new(cells);
        rows.push(if position == app.column_cursor { row.reversed() } else { row });
    }
    let changed = Line::from(if changes.is_by_key { "Changed" } else { "At least" }).right_aligned();
    let header = Row::new(["Column".into(), "Next run".into(), changed]).bold().underlined();
    let meaning = if finished.differences.is_empty() { "No record differs.".into() } else { changes.meaning() };
    let block = panel("Differences by column").title_bottom(format!(" {meaning} "));
    Table::new(rows, [Length(name_width), Length(ROLE_WIDTH), Length(COUNT_WIDTH), Length(SHARE_WIDTH), Fill(1)])
        .header(header)
        .column_spacing(SPACING)
        .block(block)
}

/// The count, the share and the bar.
fn figures(changes: &ChangesByColumn, column: usize, bar_width: usize) -> Vec<Line<'static>> {
    let mut cells = vec![Line::from(count(changes.counts[column])).right_aligned()];
    if changes.counts[column] > 0 {
        let share = changes.share(column);
        cells.push(Line::from(percent(share)).right_aligned());
        let one_cell = 1.0 / bar_width.max(1) as f64;
        cells.push(bar(share.max(one_cell), bar_width, Color::Blue).into());
    }
    cells
}

fn hints_panel(app: &App, finished: &FinishedRun) -> Option<Paragraph<'static>> {
    if finished.hints.is_empty() {
        return None;
    }
    let mut lines = Vec::new();
    for (index, hint) in finished.hints.iter().enumerate() {
        let line = Line::from(summary::of_hint(hint));
        lines.push(if app.hint_cursor() == Some(index) { line.reversed() } else { line });
    }
    let keys = Line::from(" H takes the chosen one, or the first ").right_aligned();
    Some(wrapped(lines).block(panel("Hints").title(keys)))
}
