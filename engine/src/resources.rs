//! The threads and memory that a piece of work may use.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::{Condvar, Mutex};

use crate::storage::Budget;
use crate::{Control, Error, Result};

const MAX_THREADS: usize = 1024;

/// Threads, memory and a [`Control`]. Clones share them, so two hosts in one process together stay
/// within the limits.
///
/// The default is every core, and a quarter of the machine's memory or what the process's limits
/// leave, whichever is less. What does not fit goes to unnamed files in the temporary directory.
#[derive(Clone, Debug)]
pub struct Resources {
    threads: usize,
    cores: Arc<Cores>,
    pub(crate) budget: Arc<Budget>,
    pub(crate) control: Control,
    /// Set when the other host has failed, so that this one need not finish its phase.
    pub(crate) abandoned: Arc<AtomicBool>,
}

/// Counts the cores that are free, so that workers of both hosts take turns on them.
#[derive(Debug)]
struct Cores {
    free: Mutex<usize>,
    released: Condvar,
}

/// The right to keep one core busy. Never wait for another core or a peer while holding it.
pub(crate) struct Core<'a>(&'a Cores);

impl Drop for Core<'_> {
    fn drop(&mut self) {
        *self.0.free.lock() += 1;
        self.0.released.notify_one();
    }
}

impl Cores {
    fn new(count: usize) -> Arc<Self> {
        Arc::new(Self { free: Mutex::new(count), released: Condvar::new() })
    }
}

impl Default for Resources {
    fn default() -> Self {
        let budget = Budget::of_machine();
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let threads = cores.min(budget.workers()).min(Budget::most_workers()).clamp(1, MAX_THREADS);
        Self {
            threads,
            cores: Cores::new(threads),
            budget: Arc::new(budget),
            control: Control::default(),
            abandoned: Arc::default(),
        }
    }
}

impl Resources {
    /// Keeps at most this many cores busy (1 to 1,024; other values are clamped). Under a
    /// `ulimit` on memory it takes fewer, if their stacks and buffers would not fit.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.threads = threads.min(Budget::most_workers()).clamp(1, MAX_THREADS);
        self.cores = Cores::new(self.threads);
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

    /// The number of cores to keep busy.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The bytes to hold in memory.
    pub fn memory(&self) -> u64 {
        self.budget.limit()
    }

    /// The handle that pauses, slows or cancels the work.
    pub fn control(&self) -> &Control {
        &self.control
    }

    pub(crate) fn checkpoint(&self) -> Result<()> {
        if self.abandoned.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        self.control.checkpoint()
    }

    pub(crate) fn core(&self) -> Core<'_> {
        let mut free = self.cores.free.lock();
        self.cores.released.wait_while(&mut free, |free| *free == 0);
        *free -= 1;
        Core(&self.cores)
    }

    /// Runs `step` on up to `limit` workers until it returns `false` on each, or fails on one.
    /// Returns the state of every worker, and the error of those that failed.
    pub(crate) fn run<S: Send>(
        &self,
        limit: usize,
        init: impl Fn() -> S + Sync,
        step: impl Fn(&mut S) -> Result<bool> + Sync,
    ) -> Vec<(S, Result<()>)> {
        let failed = AtomicBool::new(false);
        let work = || {
            let _core = self.core();
            let mut state = init();
            let mut result = Ok(true);
            while matches!(result, Ok(true)) && !failed.load(Ordering::Relaxed) {
                result = self.checkpoint().and_then(|()| step(&mut state));
            }
            failed.fetch_or(result.is_err(), Ordering::Relaxed);
            (state, result.map(drop))
        };
        let outcome = crossbeam::thread::scope(|scope| {
            // A thread that cannot start only makes the work slower.
            let helpers: Vec<_> =
                (1..self.threads.min(limit)).filter_map(|_| scope.builder().spawn(|_| work()).ok()).collect();
            let mut done = vec![work()];
            done.extend(helpers.into_iter().map(|helper| pass_on_panic(helper.join())));
            done
        });
        pass_on_panic(outcome)
    }

    /// Hands each item to one worker. Returns the state of every worker.
    pub(crate) fn fold<T, S: Send>(
        &self,
        items: impl Iterator<Item = T> + Send,
        init: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, T) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let limit = items.size_hint().1.unwrap_or(usize::MAX);
        let items = Mutex::new(items);
        let step = |state: &mut S| {
            let item = items.lock().next();
            item.map_or(Ok(false), |item| work(state, item).map(|()| true))
        };
        let workers = self.run(limit, init, step).into_iter();
        workers.map(|(state, result)| result.map(|()| state)).collect::<Result<_, Error>>()
    }

    /// Hands each item to one worker.
    pub(crate) fn for_each<T>(
        &self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        self.fold(items, || (), |(), item| work(item)).map(drop)
    }
}

pub(crate) fn pass_on_panic<T>(joined: std::thread::Result<T>) -> T {
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
