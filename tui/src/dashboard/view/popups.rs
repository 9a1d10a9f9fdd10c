//! What lies over a tab: help, the frame of a record, and the questions before an export or a sync.

use ccf_engine::{Mode, Side};
use ratatui::Frame;
use ratatui::layout::Constraint::Length;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Clear, Padding};

use super::detail;
use super::panels::{BORDERS, panel, wrapped};
use super::strings::safe;
use crate::dashboard::runs::FinishedRun;
use crate::dashboard::state::{App, Popup};
use crate::summary;

const PADDING: u16 = 1;

const HELP: [(&str, &str); 19] = [
    ("r Enter  m", "run, or run again; next method: auto, query, decode, sketch"),
    ("Space f  c Esc", "pause and go on; cancel"),
    ("z", "slow motion, to watch a filter fill"),
    ("o  W", "open other datasets; watch the two as they change"),
    ("a", "apply the plan as a sync, after a question"),
    ("1-7 Tab h l", "tabs; so does a click"),
    ("j k g G", "move; so do the arrows, the page keys and the wheel"),
    ("/ s S v  < >", "differences: search, sort, reverse, one kind; more columns"),
    ("K i", "columns: put one in the key, or ignore it"),
    ("H u", "take a hint and run again; undo the last K, i or H"),
    ("e", "expand a host's filter, or the selected record"),
    ("w", "write the differences to a file, or to a page"),
    ("b t", "sweep fingerprint bits; sweep threads and batch size"),
    ("q Ctrl-C", "quit"),
    ("", ""),
    ("d_E, d_M", "records that one side lacks; that it has fewer of"),
    ("α", "copies in both sides over copies in either; 1 is equal"),
    ("kick", "a fingerprint moved to its other bucket to make room"),
    ("collision", "a record with another's fingerprint and buckets"),
];

/// Returns how many lines of the popup do not fit.
pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) -> u16 {
    match (&app.popup, &app.finished) {
        (Some(Popup::Help), _) => draw_centred(frame, area, "Help", help(), 0),
        (Some(Popup::Export(name)), _) => draw_centred(frame, area, "Export all differences", export(name), 0),
        (Some(Popup::Detail { scrolled_lines }), Some(finished)) => {
            draw_centred(frame, area, "Record", detail::lines(&app.table, finished), *scrolled_lines)
        }
        (Some(Popup::Confirm(mode)), Some(finished)) => {
            draw_centred(frame, area, "Apply this plan?", plan(finished, *mode), 0)
        }
        _ => 0,
    }
}

fn draw_centred(frame: &mut Frame<'_>, area: Rect, title: &str, lines: Vec<Line<'_>>, scrolled_lines: u16) -> u16 {
    let text = wrapped(lines).block(panel(title).padding(Padding::horizontal(PADDING)));
    let width = if area.width < 100 { area.width } else { (area.width / 3 * 2).max(80) };
    let needed_lines = text.line_count(width.saturating_sub(BORDERS + 2 * PADDING));
    let needed_lines = u16::try_from(needed_lines).unwrap_or(u16::MAX);
    let place = area.centered(Length(width), Length(needed_lines.min(area.height)));
    let hidden_lines = needed_lines - place.height;
    frame.render_widget(Clear, place);
    frame.render_widget(text.scroll((scrolled_lines.min(hidden_lines), 0)), place);
    hidden_lines
}

fn help() -> Vec<Line<'static>> {
    HELP.iter().map(|&(keys, action)| Line::from(vec![format!("{keys:16}").bold().blue(), action.into()])).collect()
}

fn export(name: &str) -> Vec<Line<'static>> {
    vec![
        Line::from(vec!["File: ".into(), format!("{}▏", safe(name)).bold()]),
        Line::default(),
        "As ccf diff prints them in a pipe. A name with .jsonl gives JSON Lines,".into(),
        "and one with .html a page to send to a colleague.".into(),
    ]
}

fn plan(finished: &FinishedRun, mode: Mode) -> Vec<Line<'static>> {
    let meaning = match mode {
        Mode::Mirror => "Mirror: B becomes equal to A. Rows are removed from B.".red(),
        _ => "Union: both get each record at the larger of its two counts.".into(),
    };
    let mut lines = vec![meaning.bold().into(), Line::default()];
    for side in Side::BOTH {
        let (added, removed) = mode.changes(&finished.differences.summary(), side);
        lines.push(summary::of_plan(side, added, removed, &summary::PLANNED).bold().into());
        lines.push(format!("   {}", safe(finished.figures.job.location(side).to_string())).into());
    }
    lines.push(Line::default());
    lines.push("y makes the changes. m switches the mode. Any other key goes back.".into());
    lines
}
