//! Help, one record in full, and the questions before an export or a sync.

use ccf_engine::{Mode, Side};
use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Clear, Padding};

use super::{panel, safe, wrapped};
use crate::dashboard::state::{App, Finished, Popup};
use crate::dashboard::table::Kind;
use crate::sync::Change;
use crate::{summary, words};

/// The most bytes of one record that the detail shows.
const DETAIL_BYTES: usize = 32 << 10;

const HELP: [(&str, &str); 19] = [
    ("r Enter", "run, or run again"),
    ("m", "next method: auto, query, decode, sketch"),
    ("Space f", "pause and go on"),
    ("c Esc", "cancel"),
    ("z", "slow motion, to watch a filter fill"),
    ("o", "open other datasets"),
    ("a", "apply the plan as a sync, after a question"),
    ("1-5 Tab h l", "tabs; so does a click"),
    ("j k g G", "move; so do the arrows, the page keys and the wheel"),
    ("/ s S v", "differences: search, sort, reverse, one kind only"),
    ("e", "expand a host's filter, or the selected record"),
    ("w", "write the differences to a file"),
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
    let (title, lines, scroll) = match (&app.popup, &app.finished) {
        (Some(Popup::Help), _) => (
            "Help",
            HELP.iter()
                .map(|(keys, action)| Line::from(vec![format!("{keys:13}").bold().blue(), (*action).into()]))
                .collect(),
            0,
        ),
        (Some(Popup::Detail(scroll)), Some(finished)) => ("Record", detail(app, finished), *scroll),
        (Some(Popup::Export(name)), _) => {
            let name = Line::from(vec!["File: ".into(), format!("{}▏", safe(name.as_bytes())).bold()]);
            (
                "Export all differences",
                vec![name, Line::default(), "As ccf diff prints them; a name with .jsonl gives JSON Lines.".into()],
                0,
            )
        }
        (Some(Popup::Confirm(mode)), Some(finished)) => ("Apply this plan?", plan(finished, *mode), 0),
        _ => return 0,
    };
    let (text, width) = (
        wrapped(lines).block(panel(title).padding(Padding::horizontal(1))),
        if area.width < 100 { area.width } else { (area.width / 3 * 2).max(80) },
    );
    let height = text.line_count(width.saturating_sub(4)).min(u16::MAX.into()) as u16;
    let place = area.centered(Constraint::Length(width), Constraint::Length(height.min(area.height)));
    frame.render_widget(Clear, place);
    frame.render_widget(text.scroll((scroll.min(height - place.height), 0)), place);
    height - place.height
}

fn detail(app: &App, finished: &Finished) -> Vec<Line<'static>> {
    let Some((record, counts)) = app.table.row(&finished.rows, app.table.selected) else {
        return Vec::new();
    };
    let [a, b] = counts.map(words::count);
    let mut lines = vec![format!("{}: {a} in A, {b} in B", Kind::of(counts).label()).bold().into(), Line::default()];
    let (mut names, mut room) = (finished.layout.columns(), DETAIL_BYTES);
    let width = finished.layout.columns().map(|name| name.chars().count() + 2).max().unwrap_or(0).min(24);
    for value in finished.layout.values(record) {
        let name = format!("{:width$}", safe(names.next().unwrap_or("").as_bytes())).blue().bold();
        let shown = value.map_or("null".italic(), |value| {
            let (start, rest) = value.split_at(value.len().min(room));
            room -= start.len();
            (safe(start)
                + &if rest.is_empty() {
                    String::new()
                } else {
                    format!("… and {} more", words::bytes(rest.len() as u64))
                })
                .into()
        });
        lines.push(Line::from(vec![name, shown]));
    }
    lines
}

fn plan(finished: &Finished, mode: Mode) -> Vec<Line<'static>> {
    let what = match mode {
        Mode::Mirror => "Mirror: B becomes equal to A. Rows are removed from B.".red(),
        _ => "Union: both get each record at the larger of its two counts.".into(),
    };
    let mut lines = vec![what.bold().into(), Line::default()];
    for (side, change) in
        Side::BOTH.into_iter().zip(summary::of_plan(Change::of(mode, &finished.differences.summary()), false))
    {
        lines.extend([
            change.bold().into(),
            format!("   {}", safe(finished.entry.job.locations[side.index()].to_string().as_bytes())).into(),
        ]);
    }
    lines.extend([Line::default(), "y writes the files. m switches the mode. Any other key goes back.".into()]);
    lines
}
