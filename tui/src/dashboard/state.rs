//! All that the dashboard knows.

use std::sync::Arc;
use std::time::Instant;

use ccf_engine::{Control, Mode, Side};
use ccf_session::watch::Timing;
use crossbeam::channel::Sender;
use parking_lot::Mutex;

use super::chooser::FileChooser;
use super::message::{Message, Notice};
use super::runs::{FinishedRun, LiveRun, RunFigures};
use super::settings::Setting;
use super::sweep::Sweep;
use super::table::TableState;
use super::watched::Watched;
use crate::cli::CompareArgs;
use crate::job::Job;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tab {
    Overview,
    Filters,
    Differences,
    Tune,
    Sweeps,
    Columns,
    Watch,
}

impl Tab {
    pub const ALL: [Self; 7] =
        [Self::Overview, Self::Filters, Self::Differences, Self::Tune, Self::Sweeps, Self::Columns, Self::Watch];

    pub fn label(self) -> String {
        format!(" {} {self:?} ", self as usize + 1)
    }
}

/// What lies over the tabs and takes the keys.
pub enum Popup {
    Help,
    Chooser(FileChooser),
    /// The selected record in full.
    Detail {
        scrolled_lines: u16,
    },
    /// The name of the file to export to, as typed so far.
    Export(String),
    Confirm(Mode),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Run,
    Sweep { sweep: Sweep, runs: usize },
    Apply,
    Watch,
}

/// The one long task under way.
pub struct Task {
    pub work: Work,
    pub control: Control,
    pub is_paused: bool,
    pub began: Instant,
}

/// How far keys can move on the screen that was drawn.
#[derive(Clone, Copy, Debug, Default)]
pub struct ScrollLimits {
    pub page_height: u16,
    /// The lines of a popup that do not fit.
    pub hidden_lines: u16,
    /// Whether the table of differences has columns out of sight on the right.
    pub has_more_columns: bool,
}

pub struct App {
    pub quit: bool,
    pub tab: Tab,
    pub popup: Option<Popup>,
    /// The settings of the next run.
    pub arguments: CompareArgs,
    /// What they were before each choice of a key, a column or a hint.
    pub earlier_arguments: Vec<CompareArgs>,
    pub job: Option<Job>,
    pub is_slow: bool,
    /// Whether the demo pair chose the fingerprint bits, and not the user.
    pub has_demo_bits: bool,
    pub task: Option<Task>,
    /// News from a task with another number is stale.
    pub task_number: u64,
    /// The running task writes to `live_feed`; `live` is the copy that is drawn.
    pub live_feed: Arc<Mutex<LiveRun>>,
    pub live: LiveRun,
    pub finished: Option<FinishedRun>,
    pub table: TableState,
    pub history: Vec<RunFigures>,
    pub sweeps: [Vec<RunFigures>; 2],
    pub timing: Timing,
    pub watched: Watched,
    /// A setting, or past them a run of the history, newest first.
    pub tune_cursor: usize,
    /// A column, or past them a hint.
    pub column_cursor: usize,
    /// In the Filters tab: the host that has the whole screen.
    pub expanded: Option<Side>,
    pub notice: Option<Notice>,
    /// Why the last run failed.
    pub failure: Option<String>,
    pub scroll_limits: ScrollLimits,
    pub sender: Sender<Message>,
}

impl App {
    /// Starts the first run, or without a job offers the file chooser.
    pub fn new(arguments: CompareArgs, job: Option<Job>, sender: Sender<Message>) -> Self {
        let mut app = Self {
            quit: false,
            tab: Tab::Overview,
            popup: None,
            arguments,
            earlier_arguments: Vec::new(),
            job,
            is_slow: false,
            has_demo_bits: false,
            task: None,
            task_number: 0,
            live_feed: Arc::default(),
            live: LiveRun::default(),
            finished: None,
            table: TableState::default(),
            history: Vec::new(),
            sweeps: Default::default(),
            timing: Timing::default(),
            watched: Watched::default(),
            tune_cursor: 0,
            column_cursor: 0,
            expanded: None,
            notice: None,
            failure: None,
            scroll_limits: ScrollLimits::default(),
            sender,
        };
        app.start_run();
        app
    }

    /// Takes the snapshot that the next frame is drawn from.
    pub fn refresh(&mut self) {
        self.live = self.live_feed.lock().clone();
    }

    /// A watch has a frame drawn whenever it has news.
    pub fn is_animated(&self) -> bool {
        self.task.as_ref().is_some_and(|task| !task.is_paused && task.work != Work::Watch)
    }

    pub fn is_doing(&self, work: Work) -> bool {
        self.task.as_ref().is_some_and(|task| task.work == work)
    }

    pub fn is_remote(&self) -> bool {
        self.job.as_ref().is_some_and(Job::is_remote)
    }

    /// Where the cursor is in the history, counted from the newest run.
    pub fn history_cursor(&self) -> Option<usize> {
        self.tune_cursor.checked_sub(Setting::ALL.len())
    }

    /// Where the cursor of the Columns tab is among the hints.
    pub fn hint_cursor(&self) -> Option<usize> {
        self.column_cursor.checked_sub(self.finished.as_ref()?.columns.len())
    }

    /// The run whose command line is shown.
    pub fn chosen_run(&self) -> Option<&RunFigures> {
        self.history.iter().rev().nth(self.history_cursor().unwrap_or(0))
    }

    pub fn offer_chooser(&mut self) {
        self.popup = Some(Popup::Chooser(FileChooser::new()));
    }

    pub fn show_info(&mut self, text: impl Into<String>) {
        self.notice = Some(Notice::Info(text.into()));
    }

    pub fn show_error(&mut self, text: impl Into<String>) {
        self.notice = Some(Notice::Error(text.into()));
    }
}
