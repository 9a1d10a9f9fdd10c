//! What the dashboard keeps of a run: while it goes on, when it has finished, and in the history.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ccf_datasets::{Hint, Layout};
use ccf_engine::{Differences, Event, Report, Side};
use ccf_session::usage::Usage;
use parking_lot::Mutex;

use super::comparing::{ListedColumn, listed_columns};
use super::table;
use crate::command_line;
use crate::job::{Job, Run};
use crate::listing::Excerpt;

/// What a run has reported so far.
#[derive(Clone, Default)]
pub struct LiveRun {
    pub report: Report,
    /// For each host: occupancy in per cent, and the kicks by then.
    pub kick_curves: [Vec<(f64, f64)>; 2],
}

impl LiveRun {
    pub fn apply(&mut self, event: &Event) {
        self.report.apply(event);
        let Event::Filter { side, stats, .. } = event else {
            return;
        };
        let curve = &mut self.kick_curves[side.index()];
        let occupancy = stats.occupancy() * 100.0;
        // A filter that filled up starts again.
        let is_new_filter = curve.last().is_none_or(|&(last_occupancy, _)| last_occupancy > occupancy);
        if is_new_filter {
            *curve = vec![(0.0, 0.0)];
        }
        curve.push((occupancy, stats.kicks() as f64));
    }
}

/// Only a task locks `run`; the rest is copied out of it for drawing.
pub struct FinishedRun {
    pub run: Arc<Mutex<Run>>,
    pub layout: Layout,
    pub differences: Differences,
    pub notes: [Vec<String>; 2],
    pub hints: Vec<Hint>,
    pub excerpt: Arc<Excerpt>,
    /// None, if the records have no columns.
    pub columns: Vec<ListedColumn>,
    pub figures: RunFigures,
    /// Once applied, the result no longer describes the files.
    pub is_applied: bool,
}

impl FinishedRun {
    pub fn new(run: Run) -> Result<Self> {
        let layout = run.compared.layout().clone();
        let differences = run.differences().clone();
        Ok(Self {
            notes: Side::BOTH.map(|side| run.compared.notes(side)),
            hints: run.hints()?,
            excerpt: Arc::new(Excerpt::of(&run, table::CAPACITY)?),
            columns: listed_columns(&layout, &run.job.arguments),
            figures: RunFigures::of(&run),
            run: Arc::new(Mutex::new(run)),
            layout,
            differences,
            is_applied: false,
        })
    }
}

/// A run in the history or in a sweep.
#[derive(Clone)]
pub struct RunFigures {
    /// With the seed that it had.
    pub job: Job,
    pub report: Report,
    pub threads: usize,
    pub bytes_exchanged: u64,
    pub elapsed: Duration,
    pub usage: Usage,
}

impl RunFigures {
    pub fn of(run: &Run) -> Self {
        let mut job = run.job.clone();
        job.arguments.tuning.seed = Some(run.report().seed);
        Self {
            job,
            report: run.report().clone(),
            threads: run.compared.threads(),
            bytes_exchanged: run.compared.bytes_sent() + run.compared.bytes_received(),
            elapsed: run.compared.elapsed(),
            usage: run.compared.usage().clone(),
        }
    }

    pub fn records_per_second(&self) -> f64 {
        let records = self.report.host(Side::A).records as f64 + self.report.host(Side::B).records as f64;
        records / self.elapsed.as_secs_f64().max(1e-6)
    }

    /// The `ccf diff` command that repeats it.
    pub fn command_line(&self) -> String {
        command_line::of(&self.job.locations, &self.job.arguments.to_flags())
    }
}
