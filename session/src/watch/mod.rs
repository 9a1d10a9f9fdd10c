//! Keeping two sides under comparison.
//!
//! A watch glances at the sizes and times of the files a few times a second. When they have changed, it runs through
//! indexes that it keeps open, and the `tracker` tells what has appeared or gone since the last run. A failure only
//! delays the next run.

mod figures;
mod tracker;

pub use figures::Figures;
pub use tracker::{Transition, TransitionKind};

use std::time::{Duration, Instant};

use ccf_datasets::sides::{Glance, Growth};
use ccf_engine::{Error, Options, Resources, Result, Side};

use crate::operand::OperandKind;
use crate::options::SessionOptions;
use crate::remote::{RemoteTarget, SharedConnection};
use crate::reuse::Reuse;
use crate::run::Compared;
use crate::session::Session;
use crate::usage::Stopwatch;
use tracker::{Seen, Tracker};

/// Between two glances. It is longer once the sides have been still for a while, and for many files, so that an idle
/// watch stays under 1% of a core.
const GLANCE_PAUSE: Duration = Duration::from_millis(200);
const STILL_TIME: Duration = Duration::from_secs(2);
const STILL_GLANCE_PAUSE: Duration = Duration::from_millis(500);
const GLANCE_PAUSE_PER_FILE: Duration = Duration::from_micros(600);
const DEFAULT_INTERVAL: Duration = Duration::from_secs(60);
/// The pause after a failure doubles up to this.
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(15);
/// A last line without an end becomes a record once nothing writes to its file, which no glance shows. So there is
/// another run after this time, or after so many times the processor time of the last.
const HALF_LINE_PAUSE: Duration = Duration::from_secs(2);
const HALF_LINE_PAUSE_IN_RUNS: u32 = 200;

/// When a watch compares, and when it reports.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    /// How long a record must have differed.
    pub settle: Duration,
    /// The least time between two runs. By default there is none for files, and a minute for a database.
    pub interval: Option<Duration>,
}

/// What one step of a watch has come to.
#[derive(Debug)]
pub enum WatchStep {
    /// No run was needed, or none was due.
    Idle,
    /// A run has been proven.
    Compared(Box<Compared>),
    /// A side cannot be read for now.
    Failed {
        /// Why.
        error: Error,
        /// How many steps in a row have failed. One alone is usual during a rotation.
        in_a_row: u32,
    },
}

/// Two sides under comparison.
#[derive(Debug)]
pub struct Watch {
    session: Session,
    options: SessionOptions,
    engine_options: Options,
    timing: Timing,
    /// For glances.
    resources: Resources,
    reuse: Reuse,
    tracker: Tracker,
    figures: Figures,
    /// `None` after a failure.
    last_run: Option<LastRun>,
    failures_in_a_row: u32,
    next_step: Instant,
}

#[derive(Debug)]
struct LastRun {
    began: Instant,
    /// From just before it. `None` if a side cannot be followed.
    glances: Option<[Glance; 2]>,
    /// If it has left a half-written record.
    expires: Option<Instant>,
}

impl Watch {
    /// Opens nothing yet. The session's control ends it.
    pub fn new(session: Session, options: SessionOptions, engine_options: Options, timing: Timing) -> Self {
        Self {
            resources: options.resources().with_threads(1),
            session,
            options,
            engine_options,
            timing,
            reuse: Reuse::new(Growth::Watched),
            tracker: Tracker::new(timing.settle),
            figures: Figures::default(),
            last_run: None,
            failures_in_a_row: 0,
            next_step: Instant::now(),
        }
    }

    /// As they are now.
    pub fn figures(&self) -> &Figures {
        &self.figures
    }

    /// Waits until the next step is due, takes it, and calls `report` with what has appeared or gone. It fails only
    /// if that does, if it is cancelled, or if a setting keeps the first run from working.
    pub fn step(&mut self, report: &mut dyn FnMut(Transition<'_>) -> Result<()>) -> Result<WatchStep> {
        self.wait()?;
        let began = Instant::now();
        let step = match self.compare_if_needed(began) {
            Ok(Finding::Compared { compared, seen }) => {
                self.tracker.observe(compared.differences(), compared.layout(), seen, report)?;
                self.figures.take_run(&compared, began);
                WatchStep::Compared(compared)
            }
            Ok(Finding::Unchanged) => {
                self.tracker.confirm(began, report)?;
                self.figures.take_proof(began);
                WatchStep::Idle
            }
            Ok(Finding::NotDue) => WatchStep::Idle,
            Err(error) => return self.take_failure(error, began),
        };
        self.failures_in_a_row = 0;
        self.figures.take_differences(&self.tracker);
        Ok(step)
    }

    fn wait(&self) -> Result<()> {
        loop {
            self.options.control.checkpoint()?;
            match self.next_step.saturating_duration_since(Instant::now()) {
                Duration::ZERO => return Ok(()),
                left => std::thread::sleep(left.min(STILL_GLANCE_PAUSE)),
            }
        }
    }

    fn take_failure(&mut self, error: Error, began: Instant) -> Result<WatchStep> {
        let is_wrong_from_the_start = matches!(error, Error::Setting(_)) && self.figures.runs == 0;
        if is_wrong_from_the_start || self.options.control.is_cancelled() {
            return Err(error);
        }
        for connection in &mut self.reuse.connections {
            connection.take_if(|connection| connection.is_broken());
        }
        let pause = GLANCE_PAUSE.saturating_mul(2u32.saturating_pow(self.failures_in_a_row)).min(LONGEST_RETRY_PAUSE);
        self.next_step = Instant::now() + pause.max(began.elapsed());
        self.last_run = None;
        self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
        self.figures.failures += 1;
        Ok(WatchStep::Failed { error, in_a_row: self.failures_in_a_row })
    }

    fn compare_if_needed(&mut self, began: Instant) -> Result<Finding> {
        let glances = self.glance(Side::A)?.zip(self.glance(Side::B)?).map(<[Glance; 2]>::from);
        let files = glances.iter().flatten().map(|glance| glance.files).sum::<u64>();
        let is_still =
            self.last_run.as_ref().is_some_and(|last| last.glances == glances && began - last.began > STILL_TIME);
        let pause = if is_still { STILL_GLANCE_PAUSE } else { GLANCE_PAUSE };
        self.next_step = began + pause.max(GLANCE_PAUSE_PER_FILE.saturating_mul(files as u32));
        if let Some(last) = &self.last_run {
            let usual_interval = if glances.is_some() { Duration::ZERO } else { DEFAULT_INTERVAL };
            if glances.is_some() && glances == last.glances && last.expires.is_none_or(|expiry| began < expiry) {
                return Ok(Finding::Unchanged);
            }
            if began - last.began < self.timing.interval.unwrap_or(usual_interval) {
                return Ok(Finding::NotDue);
            }
        }
        // A side that is read whole each time is faster without an index.
        if !self.reuse.is_indexed && (glances.is_some() || self.options.index.is_some()) {
            self.reuse.open_indexes(&self.session.operands, &self.options)?;
        }

        let opened = self.session.open_sides(&self.options, None, &self.reuse, Stopwatch::start())?;
        let seen = Seen { not_before: began, not_after: Instant::now() };
        let mut compared = opened.compare(self.engine_options.clone())?;
        compared.close();
        // It holds for the first run, and not for each new link.
        self.options.reread = false;

        let mut stops = Side::BOTH.iter().flat_map(|&side| &compared.coverage(side).stopped);
        let half_line_pause =
            HALF_LINE_PAUSE.max(compared.usage().whole.cpu_time.min(GLANCE_PAUSE) * HALF_LINE_PAUSE_IN_RUNS);
        let expires = stops.any(|stop| stop.half_written_bytes > 0).then(|| began + half_line_pause);
        self.last_run = Some(LastRun { began, glances, expires });
        Ok(Finding::Compared { compared: compared.into(), seen })
    }

    /// `None` if the side cannot be followed.
    fn glance(&mut self, side: Side) -> Result<Option<Glance>> {
        match &self.session.operands[side.index()].0 {
            OperandKind::Local(path) => {
                path.location.glance(&self.options.reading[side.index()], &|_| true, &self.resources)
            }
            OperandKind::Remote(location) => match &mut self.reuse.connections[side.index()] {
                Some(connection) => connection.glance(),
                none => none
                    .insert(SharedConnection::for_watch(&RemoteTarget::new(side, location, &self.options))?)
                    .glance(),
            },
            OperandKind::Open(_) => Ok(None),
            OperandKind::SavedFilter(_) => {
                Err(Error::Setting("a saved filter holds no records, so it cannot be watched".into()))
            }
        }
    }
}

enum Finding {
    Compared {
        compared: Box<Compared>,
        seen: Seen,
    },
    /// The last result still holds.
    Unchanged,
    NotDue,
}
