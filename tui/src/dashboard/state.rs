//! All that the dashboard knows.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ccf_datasets::{Hint, Layout};
use ccf_engine::{Control, Differences, Event, Mode, Report};
use crossbeam::channel::Sender;
use crossterm::event::{Event as Input, MouseEventKind};
use parking_lot::Mutex;

use super::picker::Picker;
use super::table::{Order, Rows, Table};
use crate::cli::CompareArgs;
use crate::job::{Compared, Job};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tab {
    Overview,
    Filters,
    Differences,
    Tune,
    Sweeps,
}

impl Tab {
    pub const ALL: [Self; 5] = [Self::Overview, Self::Filters, Self::Differences, Self::Tune, Self::Sweeps];

    pub fn label(self) -> String {
        format!(" {} {self:?} ", self as usize + 1)
    }
}

/// What lies over the tabs and takes the keys.
pub enum Popup {
    Help,
    Open(Picker),
    /// The selected record, scrolled by this many lines.
    Detail(u16),
    /// The name of the file to export to, as typed so far.
    Export(String),
    Confirm(Mode),
}

/// What a run has reported so far.
#[derive(Clone, Default)]
pub struct Live {
    pub report: Report,
    /// For each host: occupancy in per cent, and the kicks by then.
    pub kicks: [Vec<(f64, f64)>; 2],
}

impl Live {
    pub fn apply(&mut self, event: &Event) {
        self.report.apply(event);
        if let Event::Filter { side, stats, .. } = event {
            let (curve, point) = (&mut self.kicks[side.index()], (stats.occupancy() * 100.0, stats.kicks() as f64));
            // A filter that filled up starts again.
            if curve.last().is_none_or(|last| last.0 > point.0) {
                *curve = vec![(0.0, 0.0)];
            }
            curve.push(point);
        }
    }
}

/// A finished run. Only a task locks `run`; the rest is copied out of it for drawing.
pub struct Finished {
    pub run: Arc<Mutex<Compared>>,
    pub layout: Layout,
    pub differences: Differences,
    pub notes: [Vec<String>; 2],
    pub hints: Vec<Hint>,
    pub rows: Arc<Rows>,
    pub entry: Entry,
    /// Once applied, the result no longer describes the files.
    pub applied: bool,
}

/// A run in the history or in a sweep.
#[derive(Clone)]
pub struct Entry {
    /// With the seed that it had.
    pub job: Job,
    pub report: Report,
    pub threads: usize,
    pub bytes: u64,
    pub time: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sweep {
    Bits,
    Threads,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Run,
    /// With its number of runs.
    Sweep(Sweep, usize),
    Apply,
}

/// The one long task under way.
pub struct Busy {
    pub work: Work,
    pub control: Control,
    pub paused: bool,
    pub began: Instant,
}

pub enum Message {
    Input(Input),
    TerminalGone,
    /// From the task with this number, which may have been cancelled since.
    Task(u64, Progress),
    Ordered(Order, Arc<Rows>, Vec<u32>),
    Notice(Result<String, String>),
}

pub enum Progress {
    Ran(Box<Finished>),
    Swept(Sweep, Box<Entry>),
    /// What a task that has ended has to say.
    Ended(String),
    /// The datasets could not be opened.
    Unopened(String),
    Failed(String),
}

impl Message {
    pub fn is_mouse_move(&self) -> bool {
        matches!(self, Self::Input(Input::Mouse(mouse)) if matches!(mouse.kind, MouseEventKind::Moved | MouseEventKind::Drag(_)))
    }
}

pub struct App {
    pub quit: bool,
    pub tab: Tab,
    pub popup: Option<Popup>,
    /// The settings of the next run.
    pub arguments: CompareArgs,
    pub job: Option<Job>,
    pub slow: bool,
    /// Whether the demo pair chose the fingerprint bits.
    pub demo_bits: bool,
    pub busy: Option<Busy>,
    pub task: u64,
    /// The running task writes to `shared`; `live` is the copy that is drawn.
    pub shared: Arc<Mutex<Live>>,
    pub live: Live,
    pub finished: Option<Finished>,
    pub table: Table,
    pub history: Vec<Entry>,
    pub sweeps: [Vec<Entry>; 2],
    /// In the Tune tab: a setting, or past them a run of the history, newest first.
    pub cursor: usize,
    /// In the Filters tab: the host that has the whole screen.
    pub expanded: Option<ccf_engine::Side>,
    /// Shown in the status line until the next key.
    pub notice: Option<Result<String, String>>,
    /// Why the last run failed.
    pub failure: Option<String>,
    pub reach: super::view::Reach,
    pub sender: Sender<Message>,
}

impl App {
    /// Starts the first run, or else offers the picker.
    pub fn new(arguments: CompareArgs, job: Option<Job>, sender: Sender<Message>) -> Self {
        let mut app = Self {
            quit: false,
            tab: Tab::Overview,
            popup: job.is_none().then(|| Popup::Open(Picker::new(None))),
            arguments,
            job,
            slow: false,
            demo_bits: false,
            busy: None,
            task: 0,
            shared: Arc::default(),
            live: Live::default(),
            finished: None,
            table: Table::default(),
            history: Vec::new(),
            sweeps: Default::default(),
            cursor: 0,
            expanded: None,
            notice: None,
            failure: None,
            reach: Default::default(),
            sender,
        };
        if app.job.is_some() {
            app.start_run();
        }
        app
    }

    /// Takes the snapshot that the next frame is drawn from.
    pub fn refresh(&mut self) {
        self.live = self.shared.lock().clone();
    }

    pub fn is_animated(&self) -> bool {
        self.busy.as_ref().is_some_and(|busy| !busy.paused)
    }

    pub fn is_running(&self) -> bool {
        self.busy.as_ref().is_some_and(|busy| busy.work == Work::Run)
    }

    /// The run whose command line is shown.
    pub fn chosen_run(&self) -> Option<&Entry> {
        self.history.iter().rev().nth(self.cursor.saturating_sub(super::settings::Setting::ALL.len()))
    }
}

impl Entry {
    pub fn of(run: &Compared) -> Self {
        let (mut job, report, (sent, received)) = (run.job.clone(), run.outcome.report().clone(), run.traffic());
        job.arguments.tuning.seed = Some(report.seed);
        Self { job, report, threads: run.threads, bytes: sent + received, time: run.time }
    }

    pub fn records_per_second(&self) -> f64 {
        ccf_engine::Side::BOTH.map(|side| self.report.host(side).records as f64).iter().sum::<f64>()
            / self.time.as_secs_f64().max(1e-6)
    }

    /// The `ccf diff` command that repeats it.
    pub fn command_line(&self) -> String {
        let paths = self.job.locations.iter().map(|side| side.given.to_string_lossy().into_owned());
        let paths = paths.map(|path| if path.starts_with('-') && path != "-" { format!("./{path}") } else { path });
        let words: Vec<String> =
            ["ccf".into(), "diff".into()].into_iter().chain(paths).chain(self.job.arguments.words()).collect();
        shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default()
    }
}
