//! The threads of a run, and which job each works on.
//!
//! A *job* is one call of [`Pool::run`], and a *turn* is the time that one core spends on it without a break. The
//! caller takes turns at its own job, and helper threads at any. Two hosts in one process share a pool, and a free
//! core goes to the job that has the fewest.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// A helper that has had nothing to do for this long ends, so a pool that is not in use has no threads.
const HELPER_PATIENCE: Duration = Duration::from_millis(200);
/// Each turn that begins calls this many more helpers. So a short job is over before most have been woken, and a
/// long one has them all after a few doublings.
const HELPERS_PER_TURN: usize = 2;

/// The work of a job. It returns when its worker has finished, or when [`Turn::should_pause`] says so.
type Work<'a> = dyn Fn(Turn<'_>) -> TurnEnd + Sync + 'a;

pub(super) struct Turn<'a> {
    /// Whether it takes up a worker that has paused. If not, it is that of a new worker.
    pub resumes: bool,
    pool: &'a Pool,
    job: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TurnEnd {
    Paused,
    /// Nothing is left to share out, so no new worker starts.
    Finished,
}

impl Turn<'_> {
    /// Whether another job has a better claim to this core.
    pub fn should_pause(&self) -> bool {
        let schedule = self.pool.schedule.lock();
        let ours = schedule.jobs[schedule.index_of(self.job)].running;
        schedule.free_cores == 0 && schedule.fewest_cores().is_some_and(|fewest| fewest + 1 < ours)
    }
}

pub(super) struct Pool {
    cores: usize,
    schedule: Mutex<Schedule>,
    for_helpers: Condvar,
    for_callers: Condvar,
}

struct Schedule {
    free_cores: usize,
    helpers: usize,
    jobs: Vec<Job>,
    next_id: u64,
}

struct Job {
    id: u64,
    /// It lives only as long as the job is in the schedule.
    work: &'static Work<'static>,
    /// Its workers in each state.
    unstarted: usize,
    paused: usize,
    running: usize,
    panic: Option<Box<dyn Any + Send>>,
}

impl Job {
    fn waiting(&self) -> usize {
        self.unstarted + self.paused
    }
}

impl Schedule {
    fn index_of(&self, id: u64) -> usize {
        self.jobs.iter().take_while(|job| job.id != id).count()
    }

    /// Among the jobs that could use one more.
    fn fewest_cores(&self) -> Option<usize> {
        self.jobs.iter().filter(|job| job.waiting() > 0).map(|job| job.running).min()
    }

    fn is_next(&self, job: &Job) -> bool {
        self.free_cores > 0 && job.waiting() > 0 && Some(job.running) == self.fewest_cores()
    }
}

impl Pool {
    pub fn new(cores: usize) -> Arc<Self> {
        let schedule = Schedule { free_cores: cores, helpers: 0, jobs: Vec::new(), next_id: 0 };
        Arc::new(Self { cores, schedule: schedule.into(), for_helpers: Condvar::new(), for_callers: Condvar::new() })
    }

    /// Calls `work` for each turn of up to `workers` workers, and returns once all that started have finished.
    /// A turn must not wait for another job of this pool.
    pub fn run(self: &Arc<Self>, workers: usize, work: &Work<'_>) {
        // SAFETY: the reference is called only in a turn, which counts as `running` until the call is over. This
        // function takes the job out of the schedule, and returns, only when none is running. It cannot unwind
        // before that, since a turn catches the panics of `work`.
        let work = unsafe { std::mem::transmute::<&Work<'_>, &'static Work<'static>>(work) };
        let mut schedule = self.schedule.lock();
        let id = schedule.next_id;
        schedule.next_id += 1;
        schedule.jobs.push(Job { id, work, unstarted: workers, paused: 0, running: 0, panic: None });
        let job = loop {
            let index = schedule.index_of(id);
            let job = &schedule.jobs[index];
            if job.waiting() == 0 && job.running == 0 {
                break schedule.jobs.remove(index);
            } else if schedule.is_next(job) {
                self.take_turn(&mut schedule, index);
            } else {
                self.for_callers.wait(&mut schedule);
            }
        };
        self.call_helpers(&mut schedule);
        drop(schedule);
        if let Some(panic) = job.panic {
            resume_unwind(panic);
        }
    }

    fn take_turn(self: &Arc<Self>, schedule: &mut MutexGuard<'_, Schedule>, index: usize) {
        schedule.free_cores -= 1;
        let job = &mut schedule.jobs[index];
        let turn = Turn { resumes: job.paused > 0, pool: self, job: job.id };
        if turn.resumes {
            job.paused -= 1;
        } else {
            job.unstarted -= 1;
        }
        job.running += 1;
        let id = job.id;
        let work = job.work;
        self.call_helpers(schedule);

        let ended = MutexGuard::unlocked(schedule, || catch_unwind(AssertUnwindSafe(|| work(turn))));

        schedule.free_cores += 1;
        let index = schedule.index_of(id);
        let job = &mut schedule.jobs[index];
        job.running -= 1;
        match ended {
            Ok(TurnEnd::Paused) => job.paused += 1,
            Ok(TurnEnd::Finished) => job.unstarted = 0,
            Err(panic) => {
                job.unstarted = 0;
                job.panic = Some(panic);
            }
        }
        self.for_callers.notify_all();
        self.call_helpers(schedule);
    }

    /// Wakes or starts threads for the cores that are free, if any job waits for one.
    fn call_helpers(self: &Arc<Self>, schedule: &mut Schedule) {
        let waiting: usize = schedule.jobs.iter().map(Job::waiting).sum();
        let wanted = waiting.min(schedule.free_cores).min(HELPERS_PER_TURN);
        if wanted > 0 {
            self.for_callers.notify_all();
        }
        for _ in 0..wanted {
            // The caller of a job is a thread too.
            if !self.for_helpers.notify_one() && schedule.helpers + 1 < self.cores {
                let pool = Arc::clone(self);
                // A thread that cannot start only makes the work slower.
                let has_started = std::thread::Builder::new().spawn(move || pool.help()).is_ok();
                schedule.helpers += usize::from(has_started);
            }
        }
    }

    fn help(self: Arc<Self>) {
        let mut schedule = self.schedule.lock();
        let mut is_tired = false;
        loop {
            if let Some(index) = schedule.jobs.iter().position(|job| schedule.is_next(job)) {
                self.take_turn(&mut schedule, index);
                is_tired = false;
            } else if is_tired {
                schedule.helpers -= 1;
                return;
            } else {
                is_tired = self.for_helpers.wait_for(&mut schedule, HELPER_PATIENCE).timed_out();
            }
        }
    }
}

impl std::fmt::Debug for Pool {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Pool").field("cores", &self.cores).finish_non_exhaustive()
    }
}
