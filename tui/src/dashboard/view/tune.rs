//! The settings, the history of runs, and the command line of one of them.

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Row, Table};

use super::{first_shown, panel, safe, short, wrapped};
use crate::dashboard::settings::{Effective, Setting};
use crate::dashboard::state::{App, Entry};
use crate::job::Job;
use crate::words;

/// The columns of the history with their widths. Those at the end need a wide screen.
const COLUMNS: [(&str, u16); 14] = [
    ("#", 2),
    ("Method", 6),
    ("f+c", 5),
    ("w", 1),
    ("Full", 5),
    ("Kicks", 5),
    ("Collide", 7),
    ("α", 8),
    ("Rounds", 6),
    ("Bytes", 8),
    ("Time", 7),
    ("Threads", 7),
    ("Kick limit", 10),
    ("Batch", 5),
];

pub fn draw(frame: &mut Frame<'_>, area: Rect, app: &App) {
    // Without borders at its sides, the command can be selected and pasted.
    let command = app.chosen_run().map_or("Press r to run.".into(), |entry| safe(entry.command_line().as_bytes()));
    let command =
        wrapped(command).block(panel("The command that repeats the run").borders(ratatui::widgets::Borders::TOP));
    let heights = [
        Constraint::Length(Setting::ALL.len() as u16 + 2),
        Constraint::Fill(1),
        Constraint::Length(command.line_count(area.width).clamp(3, 6) as u16),
    ];
    let [settings, runs, below] = Layout::vertical(heights).areas(area);

    let remote = app.job.as_ref().is_some_and(Job::is_remote);
    let line = |(index, setting): (usize, Setting)| {
        let ((name, effect), value) = (setting.words(), setting.value(&app.arguments, remote));
        let value =
            if index == app.cursor { format!("< {value:^10} >").reversed() } else { format!("  {value:^10}  ").into() };
        Line::from(vec![format!(" {name:17}").into(), value.bold(), format!("  {effect}").into()])
    };
    let lines: Vec<_> = Setting::ALL.into_iter().enumerate().map(line).collect();
    frame.render_widget(Paragraph::new(lines).block(panel("Settings of the next run")), settings);
    history(frame, runs, app);
    frame.render_widget(command, below);
}

fn history(frame: &mut Frame<'_>, area: Rect, app: &App) {
    let fits = |count: &usize| COLUMNS[..*count].iter().map(|column| column.1 + 1).sum::<u16>() < area.width;
    let columns = &COLUMNS[..(1..=COLUMNS.len()).rfind(fits).unwrap_or(1)];
    let selected = app.cursor.checked_sub(Setting::ALL.len());
    let first = first_shown(selected.unwrap_or(0), app.history.len(), area.height.saturating_sub(3).into());
    let rows = app.history.iter().enumerate().rev().enumerate().skip(first).map(|(position, (index, entry))| {
        let row = Row::new(cells(index + 1, entry).into_iter().take(columns.len()));
        if Some(position) == selected { row.reversed() } else { row }
    });
    let header = Row::new(columns.iter().map(|column| column.0)).bold().underlined();
    let table = Table::new(rows, columns.iter().map(|column| column.1))
        .header(header)
        .flex(ratatui::layout::Flex::SpaceBetween);
    frame.render_widget(table.block(panel("History: both hosts together")), area);
}

fn cells(number: usize, entry: &Entry) -> [String; COLUMNS.len()] {
    let (report, settings) = (&entry.report, Effective::of(&entry.job.arguments, entry.job.is_remote()));
    let [a, b] = Side::BOTH.map(|side| &report.host(side).filter);
    [
        number.to_string(),
        report.method.to_string(),
        format!("{}+{}", settings.fingerprint_bits, settings.counter_bits),
        settings.slots.to_string(),
        words::percent((a.occupancy() + b.occupancy()) / 2.0),
        short(a.kicks() as f64 + b.kicks() as f64),
        report.accuracy.map_or("-".into(), |accuracy| short(accuracy.collisions.iter().sum::<u64>() as f64)),
        report.accuracy.map_or("-".into(), |accuracy| format!("{:.6}", accuracy.alpha.after)),
        report.rounds.to_string(),
        words::bytes(entry.bytes),
        words::seconds(entry.time),
        entry.threads.to_string(),
        settings.kick_limit.to_string(),
        entry.job.arguments.batch.map_or("auto".into(), |keys| short(keys as f64)),
    ]
}
