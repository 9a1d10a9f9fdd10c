//! The file chooser.

use ccf_datasets::hide_passwords;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Cell, Paragraph, Row, Table};

use super::panels::{BORDERS, first_shown, message_height, panel, stacked, wrapped};
use super::strings::{safe, tail};
use crate::dashboard::chooser::{FileChooser, Item};
use crate::words;

const MOST_ERROR_LINES: usize = 9;
/// Borders, a label and spaces beside a path.
const CELLS_AROUND_PATH: u16 = 8;

pub fn draw(frame: &mut Frame<'_>, area: Rect, chooser: &FileChooser) {
    let error = chooser.error.as_ref().map(|text| wrapped(safe(text)).red().block(panel("Cannot open; choose again")));
    let error_height = message_height(error.as_ref(), area, MOST_ERROR_LINES);
    let [above, chosen, list] = stacked(area, [Length(error_height), Length(2 + BORDERS), Fill(1)]);
    let path_width = usize::from(area.width.saturating_sub(CELLS_AROUND_PATH));
    frame.render_widget(error, above);
    frame.render_widget(chosen_so_far(chooser, path_width), chosen);
    frame.render_widget(listing(chooser, list.height, path_width), list);
}

fn chosen_so_far(chooser: &FileChooser, path_width: usize) -> Paragraph<'static> {
    let being_chosen = match &chooser.typed {
        Some(typed) if typed.is_empty() => {
            "▏type a path or the URL of a table, with [user@]host: before it if need be".into()
        }
        Some(typed) => tail(&format!("{}▏", safe(&*hide_passwords(typed))), path_width).bold(),
        None => "choose below".reversed(),
    };
    let [a, b] = match &chooser.chosen_a {
        Some(a) => [tail(&safe(words::without_password(a).as_encoded_bytes()), path_width).bold(), being_chosen],
        None => [being_chosen, Span::default()],
    };
    let lines = vec![Line::from(vec![" A  ".into(), a]), Line::from(vec![" B  ".into(), b])];
    Paragraph::new(lines).block(panel("Datasets"))
}

fn listing(chooser: &FileChooser, panel_height: u16, path_width: usize) -> Table<'static> {
    let height = usize::from(panel_height.saturating_sub(BORDERS));
    let first = first_shown(chooser.selected, chooser.items.len(), height);
    let mut rows = Vec::new();
    for (index, item) in chooser.items.iter().enumerate().skip(first).take(height) {
        let row = item_row(item);
        rows.push(if index == chooser.selected { row.reversed() } else { row });
    }
    let title = tail(&safe(chooser.directory.as_os_str().as_encoded_bytes()), path_width);
    Table::new(rows, [Fill(1), Length(10)]).block(panel(title))
}

fn item_row(item: &Item) -> Row<'static> {
    let name = safe(item.name.as_encoded_bytes());
    match item.size {
        Some(size) => Row::new([Cell::from(format!(" {name}")), Line::from(words::bytes(size)).right_aligned().into()]),
        None => Row::new([format!(" {name}/").blue().bold()]),
    }
}
