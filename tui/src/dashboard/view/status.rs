//! The status line: a notice, or else what the dashboard is doing.

use ccf_engine::Method;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};

use super::strings::safe;
use crate::dashboard::message::Notice;
use crate::dashboard::state::{App, Tab, Task, Work};
use crate::words;

pub fn line(app: &App) -> Line<'static> {
    match &app.notice {
        Some(Notice::Info(text)) => Line::from(format!(" {}", safe(text))).green(),
        Some(Notice::Error(text)) => Line::from(format!(" Error: {}", safe(text))).red().bold(),
        None => of_run(app),
    }
}

fn of_run(app: &App) -> Line<'static> {
    let report = &app.live.report;
    let next_method = app.arguments.method;
    let method = if report.method == Method::Auto { next_method } else { report.method };
    let mut line = Line::from(vec![" Method ".into(), method.name().bold(), " · ".into(), activity(app)]);
    if next_method != method && next_method != Method::Auto {
        line.push_span(format!(" · next: {next_method}"));
    }
    if app.is_slow {
        line.push_span(" · slow motion");
    }
    if report.rounds > 0 {
        line.push_span(format!(" · seed {}", report.seed));
    }
    line
}

fn activity(app: &App) -> Span<'static> {
    if let Some(task) = &app.task {
        if task.is_paused { "paused".magenta().bold() } else { of_task(app, task).blue().bold() }
    } else if app.failure.is_some() {
        "failed".red().bold()
    } else if let Some(finished) = &app.finished {
        format!("done in {}", words::seconds(finished.figures.elapsed)).green().bold()
    } else if app.job.is_some() {
        "cancelled".magenta().bold()
    } else {
        "nothing loaded".into()
    }
}

fn of_task(app: &App, task: &Task) -> String {
    match task.work {
        Work::Run => {
            format!("running round {} for {}", app.live.report.rounds.max(1), words::seconds(task.began.elapsed()))
        }
        Work::Sweep { sweep, runs } => {
            let done = app.sweeps[sweep as usize].len();
            format!("sweeping: run {} of {runs}", runs.min(done + 1))
        }
        Work::Watch if app.tab == Tab::Watch => "watching".into(),
        Work::Watch => "watching in tab 7; this tab has the last run".into(),
        Work::Apply => "writing and verifying".into(),
    }
}
