//! The table of differences. Only the rows in view are looked at.

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Cell, Row, Table};

use super::{colour_of, first_shown, head, panel, safe, wrapped};
use crate::dashboard::state::App;
use crate::dashboard::table::Kind;
use crate::words::count;

const KIND_WIDTH: u16 = 13;

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let Some(finished) = app.finished.as_ref().filter(|finished| !finished.differences.is_empty()) else {
        let why = if app.finished.is_some() {
            "No record differs."
        } else {
            "The differences appear here once a run has proven them."
        };
        return frame.render_widget(wrapped(why).block(panel("Differences")), area);
    };
    let (table, order, rows) = (&app.table, &app.table.order, &finished.rows);
    let (len, height, all) =
        (table.len(rows), usize::from(area.height.saturating_sub(3)), finished.differences.summary().total());
    let first = first_shown(table.selected, len, height);
    let in_view: Vec<_> = (first..first + height).map_while(|position| table.row(rows, position)).collect();
    let digits = in_view.iter().flat_map(|row| row.1).map(|copies| count(copies).len() as u16).fold(4, u16::max);

    let room = usize::from(area.width.saturating_sub(KIND_WIDTH + 2 * digits + 8));
    let numbers = |texts: [String; 2]| texts.map(|text| Cell::from(Line::from(text).right_aligned()));
    let lines = in_view.iter().zip(first..).map(|(&(record, counts), position)| {
        let (line, side) = (rows.line(record), if counts[0] > counts[1] { Side::A } else { Side::B });
        let [a, b] = numbers(counts.map(count));
        let (kind, text) = (Kind::of(counts).label(), head(&safe(&line[..line.len().min(2048)]), room).into());
        match position == table.selected {
            true => Row::new([kind.into(), a, b, text]).reversed(),
            false => Row::new([kind.fg(colour_of(side)).into(), a, b, text]),
        }
    });
    let columns = if finished.layout.is_table() {
        finished.layout.columns().collect::<Vec<_>>().join(", ")
    } else {
        "Record".into()
    };
    let [a, b] = numbers(["In A".into(), "In B".into()]);
    let header = Row::new(["Kind".into(), a, b, head(&safe(columns.as_bytes()), room).into()]).bold().underlined();

    let mut title = format!("{} of {}", count((table.selected + 1).min(len) as u64), count(len as u64));
    title.extend(order.only.map(|kind| format!(" · {}", kind.label())));
    title += &format!(" · by {}{}", order.sort.label(), if order.reversed { ", reversed" } else { "" });
    let mut block = panel(title);
    if table.typing || !order.search.is_empty() {
        block = block.title_bottom(
            format!(" Search: {}{} ", safe(order.search.as_bytes()), if table.typing { "▏" } else { "" }).bold(),
        );
    }
    if (rows.len() as u64) < all {
        block = block.title_bottom(
            Line::from(format!(" the first {} of {}; w exports all ", count(rows.len() as u64), count(all)))
                .right_aligned(),
        );
    }
    let widths =
        [Constraint::Length(KIND_WIDTH), Constraint::Length(digits), Constraint::Length(digits), Constraint::Fill(1)];
    frame.render_widget(Table::new(lines, widths).header(header).column_spacing(2).block(block), area);
}
