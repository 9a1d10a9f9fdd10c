//! The settings, the history of runs, and the busy cores and the command line of one of them.

use ccf_engine::Side;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Flex, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Paragraph, Row, Table};

use super::panels::{BORDERS, LINES_AROUND_TABLE, first_shown, panel, stacked, wrapped};
use super::strings::{safe, short};
use crate::dashboard::runs::RunFigures;
use crate::dashboard::settings::{EffectiveTuning, Setting};
use crate::dashboard::state::App;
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
    let command = command_panel(app);
    let settings_height = Setting::ALL.len() as u16 + BORDERS;
    let command_height = command.line_count(area.width).clamp(3, 6) as u16;
    let [top, middle, bottom] = stacked(area, [Length(settings_height), Fill(1), Length(command_height)]);
    frame.render_widget(settings_panel(app), top);
    frame.render_widget(history_table(app, middle), middle);
    frame.render_widget(command, bottom);
}

fn settings_panel(app: &App) -> Paragraph<'static> {
    let mut lines = Vec::new();
    for (index, setting) in Setting::ALL.into_iter().enumerate() {
        let (name, effect) = setting.name_and_effect();
        let value = setting.value(&app.arguments, app.is_remote());
        let value = if index == app.tune_cursor {
            format!("< {value:^10} >").reversed()
        } else {
            format!("  {value:^10}  ").into()
        };
        lines.push(Line::from(vec![format!(" {name:17}").into(), value.bold(), format!("  {effect}").into()]));
    }
    Paragraph::new(lines).block(panel("Settings of the next run"))
}

fn command_panel(app: &App) -> Paragraph<'static> {
    let command = match app.chosen_run() {
        Some(run) => safe(run.command_line()),
        None => "Press r to run.".into(),
    };
    // Without borders at its sides, the command can be selected and pasted.
    wrapped(command).block(panel("The command that repeats the run").borders(Borders::TOP))
}

/// The newest run comes first.
fn history_table(app: &App, area: Rect) -> Table<'static> {
    let columns = &COLUMNS[..columns_within(area.width)];
    let selected = app.history_cursor();
    let height = area.height.saturating_sub(LINES_AROUND_TABLE);
    let first = first_shown(selected.unwrap_or(0), app.history.len(), height.into());
    let mut rows = Vec::new();
    for (position, run) in app.history.iter().rev().enumerate().skip(first) {
        let number = app.history.len() - position;
        let row = Row::new(cells(number, run).into_iter().take(columns.len()));
        rows.push(if selected == Some(position) { row.reversed() } else { row });
    }
    let header = Row::new(columns.iter().map(|&(heading, _)| heading)).bold().underlined();
    Table::new(rows, columns.iter().map(|&(_, width)| width))
        .header(header)
        .flex(Flex::SpaceBetween)
        .block(history_panel(app, area.width))
}

/// Its borders tell how the chosen run used the cores of this host.
fn history_panel(app: &App, width: u16) -> Block<'static> {
    let block = panel("History: both hosts together");
    let Some(run) = app.chosen_run() else {
        return block;
    };
    let busy = format!(" {:.1} of {} cores busy, bound by ", run.usage.whole.busy_cores(), run.threads);
    let bound = Line::from(vec![busy.into(), run.usage.bound.name().replace('_', " ").bold(), " ".into()]);
    block.title(bound.right_aligned()).title_bottom(busy_cores_by_phase(run, width.saturating_sub(BORDERS)))
}

/// The shortest phases are left out until the others fit.
fn busy_cores_by_phase(run: &RunFigures, width: u16) -> Line<'static> {
    let mut phases: Vec<_> = run.usage.phases.iter().filter(|(_, spent)| !spent.time.is_zero()).collect();
    loop {
        let mut line = Line::from(" Busy cores: ");
        for (name, spent) in &phases {
            line.extend([format!("{name} ").into(), format!("{:.1} ", spent.busy_cores()).bold()]);
        }
        match (0..phases.len()).min_by_key(|&index| phases[index].1.time) {
            Some(shortest) if line.width() > width.into() => phases.remove(shortest),
            _ => return line,
        };
    }
}

/// How many of the columns fit, each with a space after it; at least one.
fn columns_within(panel_width: u16) -> usize {
    let mut used = 0;
    for (index, (_, width)) in COLUMNS.iter().enumerate() {
        used += width + 1;
        if used >= panel_width {
            return index.max(1);
        }
    }
    COLUMNS.len()
}

fn cells(number: usize, run: &RunFigures) -> [String; COLUMNS.len()] {
    let report = &run.report;
    let tuning = EffectiveTuning::of(&run.job.arguments, run.job.is_remote());
    let [a, b] = Side::BOTH.map(|side| &report.host(side).filter);
    [
        number.to_string(),
        report.method.to_string(),
        format!("{}+{}", tuning.fingerprint_bits, tuning.counter_bits),
        tuning.slots.to_string(),
        words::percent((a.occupancy() + b.occupancy()) / 2.0),
        short(a.kicks() as f64 + b.kicks() as f64),
        report.accuracy.map_or("-".into(), |accuracy| short(accuracy.collisions.iter().sum::<u64>() as f64)),
        report.accuracy.map_or("-".into(), |accuracy| format!("{:.6}", accuracy.alpha.after)),
        report.rounds.to_string(),
        words::bytes(run.bytes_exchanged),
        words::seconds(run.elapsed),
        run.threads.to_string(),
        tuning.kick_limit.to_string(),
        run.job.arguments.batch.map_or("auto".into(), |keys| short(keys as f64)),
    ]
}
