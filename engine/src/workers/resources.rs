//! The threads and memory that a piece of work may use.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::Control;
use super::cpu_time::{self, TimeSum};
use super::pool::Pool;
use crate::storage::{Budget, SetAside};
use crate::{Error, Result};

const MAX_THREADS: usize = 1024;

/// Threads, memory and a [`Control`]. Clones share them, so two hosts in one process together stay
/// within the limits.
///
/// The default is every core, and a quarter of the machine's memory or what the process's limits
/// leave, whichever is less. What does not fit goes to unnamed files in the temporary directory.
#[derive(Clone, Debug)]
pub struct Resources {
    threads: usize,
    pub(super) pool: Arc<Pool>,
    /// The processor time of all work that several workers could share.
    pub(super) parallel_time: Arc<TimeSum>,
    /// The time for which workers have had work, but were not running.
    pub(super) waiting_time: Arc<TimeSum>,
    /// The processor time of the threads which have helped its callers.
    pub(super) helper_time: Arc<TimeSum>,
    pub(crate) budget: Arc<Budget>,
    pub(crate) control: Control,
    /// Set when the other host has failed, so that this one need not finish its phase.
    abandoned: Arc<AtomicBool>,
}

impl Default for Resources {
    fn default() -> Self {
        let budget = Budget::of_machine();
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let threads = permitted_threads(cores.min(budget.affordable_workers()));
        Self {
            threads,
            pool: Pool::new(threads),
            parallel_time: Arc::default(),
            waiting_time: Arc::default(),
            helper_time: Arc::default(),
            budget: Arc::new(budget),
            control: Control::default(),
            abandoned: Arc::default(),
        }
    }
}

fn permitted_threads(wanted: usize) -> usize {
    wanted.min(Budget::workers_within_rlimits()).clamp(1, MAX_THREADS)
}

impl Resources {
    /// Keeps at most this many cores busy (1 to 1,024; other values are clamped). Under a
    /// `ulimit` on memory it takes fewer, if their stacks and buffers would not fit.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.threads = permitted_threads(threads);
        self.pool = Pool::new(self.threads);
        self
    }

    /// Holds about this many bytes of filters, hashes and differences in memory.
    #[must_use]
    pub fn with_memory(mut self, bytes: u64) -> Self {
        self.budget = Arc::new(Budget::new(bytes));
        self
    }

    /// Lets `control` pause, slow or cancel the work.
    #[must_use]
    pub fn with_control(mut self, control: Control) -> Self {
        self.control = control;
        self
    }

    /// The same, for work that is no longer wanted once `flag` is set. It then returns [`Error::Cancelled`].
    #[doc(hidden)]
    #[must_use]
    pub fn abandoned_when(self, flag: Arc<AtomicBool>) -> Self {
        Self { abandoned: flag, ..self }
    }

    /// The number of cores to keep busy.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The bytes to hold in memory.
    pub fn memory(&self) -> u64 {
        self.budget.available()
    }

    /// Subtracts the caller's own bytes from [`memory`](Self::memory), until the result is dropped.
    #[doc(hidden)]
    pub fn set_aside(&self, bytes: u64) -> SetAside {
        self.budget.set_aside(bytes)
    }

    /// The handle that pauses, slows or cancels the work.
    pub fn control(&self) -> &Control {
        &self.control
    }

    /// Waits while paused, and fails once cancelled or abandoned.
    pub(crate) fn checkpoint(&self) -> Result<()> {
        if self.abandoned.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        self.control.checkpoint()
    }

    /// The processor time of all work so far that more cores could have shared.
    #[doc(hidden)]
    pub fn parallel_cpu_time(&self) -> Duration {
        self.parallel_time.get()
    }

    /// How long all workers together have waited in their work so far: for storage, for a lock or for a core.
    #[doc(hidden)]
    pub fn waiting_time(&self) -> Duration {
        self.waiting_time.get()
    }

    /// The same resources, for a thread that will ask for its [`cpu_time`](Self::cpu_time).
    pub(crate) fn with_own_cpu_time(self) -> Self {
        Self { helper_time: Arc::default(), ..self }
    }

    /// The processor time so far of the calling thread and its helpers.
    pub(crate) fn cpu_time(&self) -> Duration {
        cpu_time::of_this_thread() + self.helper_time.get()
    }
}
