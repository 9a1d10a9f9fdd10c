//! The file picker.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Cell, Paragraph, Row, Table};

use super::{first_shown, panel, safe, tail, wrapped};
use crate::dashboard::picker::Picker;
use crate::words;

pub fn draw(frame: &mut Frame<'_>, area: Rect, picker: &Picker) {
    let error = picker
        .error
        .as_ref()
        .map(|error| wrapped(safe(error.as_bytes())).red().block(panel("Cannot open; choose again")));
    let error_height = error.as_ref().map_or(0, |error| error.line_count(area.width.saturating_sub(2)).min(9) as u16);
    let [above, chosen, list] =
        Layout::vertical([Constraint::Length(error_height), Constraint::Length(4), Constraint::Fill(1)]).areas(area);
    frame.render_widget(error, above);

    let width = usize::from(area.width).saturating_sub(8);
    let next = match &picker.typed {
        Some(typed) if typed.is_empty() => "▏type a path, or [user@]host:path".into(),
        Some(typed) => tail(&format!("{}▏", safe(typed.as_bytes())), width).bold(),
        None => "choose below".reversed(),
    };
    let [a, b] = match &picker.a {
        Some(a) => [tail(&safe(a.as_encoded_bytes()), width).bold(), next],
        None => [next, "".into()],
    };
    frame.render_widget(
        Paragraph::new(vec![Line::from(vec![" A  ".into(), a]), Line::from(vec![" B  ".into(), b])])
            .block(panel("Datasets")),
        chosen,
    );

    let height = usize::from(list.height.saturating_sub(2));
    let rows = picker
        .items
        .iter()
        .enumerate()
        .skip(first_shown(picker.selected, picker.items.len(), height))
        .take(height)
        .map(|(index, item)| {
            let name = format!(" {}", safe(item.name.as_encoded_bytes()));
            let row = match item.size {
                Some(size) => Row::new([Cell::from(name), Line::from(words::bytes(size)).right_aligned().into()]),
                None => Row::new([(name + "/").blue().bold()]),
            };
            if index == picker.selected { row.reversed() } else { row }
        });
    let title = tail(&safe(picker.directory.as_os_str().as_encoded_bytes()), width);
    frame.render_widget(Table::new(rows, [Constraint::Fill(1), Constraint::Length(10)]).block(panel(title)), list);
}
