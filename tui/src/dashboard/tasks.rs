//! The work that takes time. Each task has a thread, and answers with messages.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use ccf_datasets::{Format, Output, Printer, hints};
use ccf_engine::{Control, Method, Mode, StagedFile};
use parking_lot::Mutex;

use super::picker::Picker;
use super::shell_stderr;
use super::state::{App, Busy, Entry, Finished, Message, Popup, Progress, Sweep, Work};
use super::table::{Rows, Table};
use crate::job::Job;
use crate::sync::Policy;
use crate::{report, summary, words};

/// The wait after each step in slow motion. A filter fills in a hundred steps.
const SLOW: Duration = Duration::from_millis(60);
const SWEPT_BITS: [u32; 9] = [4, 6, 8, 10, 12, 14, 16, 20, 24];
const SWEPT_BATCHES: [u64; 5] = [1 << 14, 1 << 16, 1 << 18, 1 << 20, 1 << 22];

impl App {
    fn spawn(&mut self, work: impl FnOnce() -> Option<Message> + Send + 'static) {
        let sender = self.sender.clone();
        if let Err(cause) = std::thread::Builder::new().spawn(move || work().map(|message| drop(sender.send(message))))
        {
            (self.busy, self.notice) = (None, Some(Err(format!("cannot start a thread: {cause}"))));
        }
    }

    /// Starts the long task in place of any other. `task` may report along the way.
    fn start(
        &mut self,
        work: Work,
        task: impl FnOnce(Control, &dyn Fn(Progress)) -> Result<Progress> + Send + 'static,
    ) {
        self.cancel();
        self.task += 1;
        let (number, control, sender) = (self.task, Control::default(), self.sender.clone());
        self.busy = Some(Busy { work, control: control.clone(), paused: false, began: Instant::now() });
        self.apply_pace();
        self.spawn(move || {
            let ended = task(control, &|progress| drop(sender.send(Message::Task(number, progress))));
            Some(Message::Task(number, ended.unwrap_or_else(|error| Progress::Failed(words::error(&error)))))
        });
    }

    /// The job with the current settings, unless a sync is being written or none is loaded.
    fn next_job(&mut self) -> Option<Job> {
        if self.busy.as_ref().is_some_and(|busy| busy.work == Work::Apply) {
            self.notice = Some(Err("a sync is being written; wait for it to end".into()));
            return None;
        }
        if self.job.is_none() {
            self.popup = Some(Popup::Open(Picker::new(None)));
        }
        let mut job = self.job.clone()?;
        job.arguments = self.arguments.clone();
        job.arguments.accuracy = true;
        Some(job)
    }

    pub fn start_run(&mut self) {
        let Some(job) = self.next_job() else {
            return;
        };
        (self.shared, self.table, self.failure) = (Arc::default(), Table::default(), None);
        let (live, last) = (Arc::clone(&self.shared), self.finished.take());
        let show_stderr = shell_stderr::to_status_line(self.sender.clone());
        self.start(Work::Run, move |control, _| {
            // Closing a connection takes a moment, which the screen must not wait for.
            drop(last);
            let opened = match job.open(job.arguments.resources.resources().with_control(control), None, show_stderr) {
                Ok(opened) => opened,
                Err(error) => return Ok(Progress::Unopened(words::error(&error))),
            };
            let run =
                opened.compare(job.arguments.options().detail(true).observer(move |event| live.lock().apply(event)))?;
            report::write(&run, None, None)?;
            let (layout, differences) = (run.layout.clone(), run.outcome.differences().clone());
            let (hints, rows) = (hints(&layout, &differences)?, Arc::new(Rows::load(&layout, &differences)?));
            let (notes, entry) = (run.notes.clone(), Entry::of(&run));
            Ok(Progress::Ran(Box::new(Finished {
                run: Arc::new(Mutex::new(run)),
                layout,
                differences,
                notes,
                hints,
                rows,
                entry,
                applied: false,
            })))
        });
    }

    pub fn start_sweep(&mut self, sweep: Sweep) {
        let Some(mut job) = self.next_job() else {
            return;
        };
        // One seed for all runs, and a method that has a filter to tune.
        job.arguments.tuning.seed.get_or_insert(self.live.report.seed);
        job.arguments.method = if job.arguments.method == Method::Query { Method::Query } else { Method::Decode };
        job.arguments.accuracy = sweep == Sweep::Bits;
        let varied = |vary: &dyn Fn(&mut crate::cli::CompareArgs)| {
            let mut job = job.clone();
            vary(&mut job.arguments);
            job
        };
        let most = job.arguments.resources.resources().threads().max(2);
        let threads = (0..=most.next_power_of_two().ilog2()).map(|power| (1 << power).min(most) as u16);
        let jobs: Vec<Job> = match sweep {
            Sweep::Bits => SWEPT_BITS
                .iter()
                .map(|&bits| varied(&|arguments| arguments.tuning.fingerprint_bits = Some(bits)))
                .collect(),
            Sweep::Threads => threads
                .flat_map(|threads| {
                    SWEPT_BATCHES.map(|batch| {
                        varied(&|arguments| {
                            (arguments.resources.threads, arguments.batch) = (Some(threads), Some(batch))
                        })
                    })
                })
                .collect(),
        };
        self.sweeps[sweep as usize].clear();
        let sender = self.sender.clone();
        self.start(Work::Sweep(sweep, jobs.len()), move |control, tell| {
            for job in jobs {
                let show_stderr = shell_stderr::to_status_line(sender.clone());
                let run = job
                    .open(job.arguments.resources.resources().with_control(control.clone()), None, show_stderr)?
                    .compare(job.arguments.options())?;
                tell(Progress::Swept(sweep, Box::new(Entry::of(&run))));
            }
            Ok(Progress::Ended("the sweep is done".into()))
        });
    }

    pub fn start_apply(&mut self, mode: Mode) {
        let Some(finished) = &mut self.finished else {
            return;
        };
        finished.applied = true;
        let run = Arc::clone(&finished.run);
        self.start(Work::Apply, move |_, _| {
            let mut run = run.lock();
            let synced = run.sync(Policy::new(mode), None);
            run.close();
            let synced = synced?;
            report::write(&run, None, Some(&synced))?;
            let said = [&summary::of_plan(synced.changes, true)[..], &synced.warnings].concat();
            Ok(Progress::Ended(format!("synced. {}. Press r to compare again", said.join("; "))))
        });
    }

    /// The task ends by itself soon after; whatever it still says is ignored.
    pub fn cancel(&mut self) {
        if let Some(busy) = self.busy.take_if(|busy| busy.work != Work::Apply) {
            busy.control.cancel();
            self.task += 1;
        }
    }

    pub fn apply_pace(&self) {
        if let Some(busy) = &self.busy {
            busy.control.set_pace(if self.slow && busy.work == Work::Run { SLOW } else { Duration::ZERO });
        }
    }

    /// Searches and sorts the table anew.
    pub fn reorder(&mut self) {
        if let Some(rows) = self.finished.as_ref().map(|finished| Arc::clone(&finished.rows)) {
            let (order, superseded) = (self.table.order.clone(), self.table.supersede());
            self.spawn(move || rows.arrange(&order, &superseded).map(|shown| Message::Ordered(order, rows, shown)));
        }
    }

    pub fn export(&mut self, path: PathBuf) {
        let Some((layout, differences)) =
            self.finished.as_ref().map(|finished| (finished.layout.clone(), finished.differences.clone()))
        else {
            return;
        };
        let write = move || {
            ensure!(!path.exists(), "{} exists; choose another name", path.display());
            let output = if Format::of_name(&path) == Some(Format::Jsonl) { Output::Jsonl } else { Output::Plain };
            let staged = StagedFile::try_begin(&path)?;
            Printer::new(&layout, output).write(&differences, staged.file())?;
            staged.commit()?;
            Ok(format!("wrote {} to {}", words::plural(differences.summary().total(), "row"), path.display()))
        };
        self.spawn(move || Some(Message::Notice(write().map_err(|error| words::error(&error)))));
    }
}
