//! The work that takes time. Each task has a thread, and answers with messages.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use ccf_engine::{Control, Mode};
use ccf_session::watch::{Watch, WatchStep};
use ccf_session::{Opened, SessionOptions, SyncOptions};
use crossbeam::channel::Sender;

use super::export::export;
use super::message::{Message, Notice, TaskNews};
use super::runs::{FinishedRun, RunFigures};
use super::shell_stderr;
use super::state::{App, Task, Work};
use super::sweep::Sweep;
use super::table::TableState;
use super::watched::{SAMPLE_PAUSE, Watched};
use crate::job::{Job, Run};
use crate::{report, summary, words};

/// The wait after each step in slow motion. A filter fills in a hundred steps.
const SLOW_PACE: Duration = Duration::from_millis(60);

/// What a task has on its own thread.
struct TaskContext {
    number: u64,
    control: Control,
    sender: Sender<Message>,
}

impl TaskContext {
    fn tell(&self, news: TaskNews) {
        // Nobody listens once the dashboard has quit.
        let _ = self.sender.send(Message::Task { number: self.number, news });
    }

    fn session_options(&self, job: &Job) -> SessionOptions {
        let mut options = job.session_options(shell_stderr::to_status_line(self.sender.clone()));
        options.control = self.control.clone();
        options
    }

    fn open(&self, job: &Job) -> Result<Opened> {
        let opened = job.session.open(&self.session_options(job))?;
        opened.check_key(&job.arguments.key)?;
        Ok(opened)
    }
}

impl App {
    pub fn start_run(&mut self) {
        let Some(job) = self.next_job() else {
            return;
        };
        self.live_feed = Arc::default();
        self.table = TableState::default();
        self.failure = None;
        let live_feed = Arc::clone(&self.live_feed);
        let last_run = self.finished.take();
        self.start(Work::Run, move |context| {
            // Closing a connection takes a moment, which the screen must not wait for.
            drop(last_run);
            let opened = match context.open(&job) {
                Ok(opened) => opened,
                Err(error) => return Ok(TaskNews::CannotOpen(words::error(&error))),
            };
            let options = job.arguments.engine_options().detail(true);
            let compared = opened.compare(options.observer(move |event| live_feed.lock().apply(event)))?;
            let finished = FinishedRun::new(Run { job, compared })?;
            report::write(&finished.run.lock(), finished.excerpt.by_key.as_ref(), None)?;
            Ok(TaskNews::Compared(Box::new(finished)))
        });
    }

    pub fn start_sweep(&mut self, sweep: Sweep) {
        let Some(job) = self.next_job() else {
            return;
        };
        let jobs = sweep.jobs(job, self.live.report.seed);
        self.sweeps[sweep as usize].clear();
        self.start(Work::Sweep { sweep, runs: jobs.len() }, move |context| {
            for job in jobs {
                let compared = context.open(&job)?.compare(job.arguments.engine_options())?;
                let figures = RunFigures::of(&Run { job, compared });
                context.tell(TaskNews::Swept(sweep, Box::new(figures)));
            }
            Ok(TaskNews::Done("the sweep is done".into()))
        });
    }

    pub fn start_watch(&mut self) {
        let Some(job) = self.next_job() else {
            return;
        };
        self.watched = Watched::default();
        let timing = self.timing;
        self.start(Work::Watch, move |context| {
            let engine_options = job.arguments.engine_options().accuracy(false);
            let mut watch = Watch::new(job.session.clone(), context.session_options(&job), engine_options, timing);
            let mut next_sample = Instant::now();
            loop {
                let failure = match watch.step(&mut |_| Ok(()))? {
                    WatchStep::Failed { error, .. } => Some(words::error(&error.into())),
                    _ => None,
                };
                if Instant::now() >= next_sample {
                    next_sample = Instant::now() + SAMPLE_PAUSE;
                    context.tell(TaskNews::Watched(watch.figures().clone().into(), failure));
                }
            }
        });
    }

    pub fn start_apply(&mut self, mode: Mode) {
        let Some(finished) = &mut self.finished else {
            return;
        };
        finished.is_applied = true;
        let run = Arc::clone(&finished.run);
        self.start(Work::Apply, move |_| apply(&mut run.lock(), mode).map(TaskNews::Done));
    }

    /// The task ends by itself soon after; whatever it still says is ignored. A sync is never cancelled.
    pub fn cancel(&mut self) {
        if let Some(task) = self.task.take_if(|task| task.work != Work::Apply) {
            task.control.cancel();
            self.task_number += 1;
        }
    }

    pub fn toggle_pause(&mut self) {
        if let Some(task) = &mut self.task
            && task.work != Work::Apply
        {
            task.is_paused = !task.is_paused;
            task.control.set_paused(task.is_paused);
        }
    }

    pub fn toggle_slow_motion(&mut self) {
        self.is_slow = !self.is_slow;
        self.set_pace();
    }

    /// Searches and sorts the table anew.
    pub fn rearrange(&mut self) {
        let Some(finished) = &self.finished else {
            return;
        };
        let excerpt = Arc::clone(&finished.excerpt);
        let arrangement = self.table.arrangement.clone();
        let superseded = self.table.supersede();
        let sender = self.sender.clone();
        self.spawn(move || {
            if let Some(shown) = arrangement.apply(&excerpt.listing, &superseded) {
                let _ = sender.send(Message::Arranged { arrangement, excerpt, shown });
            }
        });
    }

    pub fn start_export(&mut self, path: PathBuf) {
        let Some(finished) = &self.finished else {
            return;
        };
        let run = Arc::clone(&finished.run);
        let sender = self.sender.clone();
        self.spawn(move || {
            let notice = match export(&run.lock(), &path) {
                Ok(said) => Notice::Info(said),
                Err(error) => Notice::Error(words::error(&error)),
            };
            let _ = sender.send(Message::Notice(notice));
        });
    }

    /// Says so, if a sync that is being written must end first.
    pub fn must_wait_for_sync(&mut self) -> bool {
        let is_syncing = self.is_doing(Work::Apply);
        if is_syncing {
            self.show_error("a sync is being written; wait for it to end");
        }
        is_syncing
    }

    /// The job with the current settings. If none is loaded, the file chooser is offered.
    fn next_job(&mut self) -> Option<Job> {
        if self.must_wait_for_sync() {
            return None;
        }
        let Some(mut job) = self.job.clone() else {
            self.offer_chooser();
            return None;
        };
        job.arguments = self.arguments.clone();
        job.arguments.accuracy = true;
        Some(job)
    }

    /// Starts the long task in place of any other.
    fn start(&mut self, work: Work, body: impl FnOnce(&TaskContext) -> Result<TaskNews> + Send + 'static) {
        self.cancel();
        self.task_number += 1;
        let control = Control::default();
        self.task = Some(Task { work, control: control.clone(), is_paused: false, began: Instant::now() });
        self.set_pace();
        let context = TaskContext { number: self.task_number, control, sender: self.sender.clone() };
        self.spawn(move || match body(&context) {
            Ok(news) => context.tell(news),
            Err(error) => context.tell(TaskNews::Failed(words::error(&error))),
        });
    }

    fn spawn(&mut self, body: impl FnOnce() + Send + 'static) {
        if let Err(cause) = std::thread::Builder::new().spawn(body) {
            self.task = None;
            self.show_error(format!("cannot start a thread: {cause}"));
        }
    }

    fn set_pace(&self) {
        if let Some(task) = &self.task {
            let is_slow = self.is_slow && task.work == Work::Run;
            task.control.set_pace(if is_slow { SLOW_PACE } else { Duration::ZERO });
        }
    }
}

/// Returns what to tell the user.
fn apply(run: &mut Run, mode: Mode) -> Result<String> {
    let mut options = SyncOptions::new(mode);
    options.key = run.job.arguments.key.clone();
    let synced = run.compared.sync(&options);
    run.compared.close();
    let synced = synced?;
    report::write(run, run.changes_by_key()?.as_ref(), Some((&options, &synced)))?;
    let mut said = summary::of_sync(&options, &synced).to_vec();
    said.extend_from_slice(synced.warnings());
    Ok(format!("synced. {}. Press r to compare again", said.join("; ")))
}
