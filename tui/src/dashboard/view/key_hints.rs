//! The last line: the keys that matter now.

use ratatui::style::Stylize;
use ratatui::text::Line;

use crate::dashboard::state::{App, Popup, Tab, Work};

/// The last hints say how to get help or get out, and are never left out.
const ALWAYS_SHOWN: usize = 2;

/// As many hints as fit.
pub fn line(app: &App, width: u16) -> Line<'static> {
    let mut hints = hints(app).to_vec();
    while hints.len() > ALWAYS_SHOWN && width_of(&hints) > width.into() {
        hints.remove(hints.len() - ALWAYS_SHOWN - 1);
    }
    let mut line = Line::default();
    for (key, action) in hints.iter().filter_map(|hint| hint.split_once(' ')) {
        line.push_span(format!(" {key}").bold().blue());
        line.push_span(format!(" {action} "));
    }
    line
}

/// Each has a space at both ends.
fn width_of(hints: &[&str]) -> usize {
    hints.iter().map(|hint| hint.len() + 2).sum()
}

/// Each is a key, a space, and what the key does.
fn hints(app: &App) -> &'static [&'static str] {
    if let Some(popup) = &app.popup {
        return of_popup(popup);
    }
    if app.tab == Tab::Differences && app.table.is_typing {
        return &["Enter keep", "Esc clear"];
    }
    if app.is_doing(Work::Watch) {
        return &["Space pause", "c stop", "Tab next tab", "? help", "q quit"];
    }
    if app.task.is_some() {
        return &["Space pause", "c cancel", "z slow motion", "Tab next tab", "? help", "q quit"];
    }
    let is_table = app.finished.as_ref().is_some_and(|finished| finished.layout.is_table());
    match app.tab {
        Tab::Overview => &["r run", "m method", "z slow", "a apply", "o open", "Tab next tab", "? help", "q quit"],
        Tab::Filters => &["r run", "z slow motion", "e expand a host", "Tab next tab", "? help", "q quit"],
        Tab::Differences if is_table => &[
            "/ search",
            "Enter detail",
            "K key",
            "i ignore",
            "w export",
            "s sort",
            "v kind",
            "</> columns",
            "a apply",
            "? help",
            "q quit",
        ],
        Tab::Differences => {
            &["/ search", "s sort", "v kind", "Enter detail", "w export", "a apply", "S reverse", "? help", "q quit"]
        }
        Tab::Columns => &["K key", "i ignore", "H take hint", "r run", "u undo", "j/k choose", "? help", "q quit"],
        Tab::Tune => &["j/k choose", "h/l change", "r run", "Tab next tab", "? help", "q quit"],
        Tab::Watch => &["W watch", "Tab next tab", "? help", "q quit"],
        Tab::Sweeps => &["b sweep bits", "t sweep threads and batch", "Tab next tab", "? help", "q quit"],
    }
}

fn of_popup(popup: &Popup) -> &'static [&'static str] {
    match popup {
        Popup::Chooser(chooser) if chooser.typed.is_some() => &["Enter choose", "Esc back"],
        Popup::Chooser(_) => {
            &["Enter choose", "d demo", "/ type a path", "Space whole folder", "h up", "Esc back", "? help", "q quit"]
        }
        Popup::Export(_) => &["Enter write", "Esc back"],
        Popup::Confirm(_) => &["y apply", "m union or mirror", "Esc back", "q quit"],
        Popup::Detail { .. } => &["j/k scroll", "Esc back", "q quit"],
        Popup::Help => &["Esc back", "q quit"],
    }
}
