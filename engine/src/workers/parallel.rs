//! Spreading work over scoped threads. The calling thread is one of the workers.

use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::Resources;
use crate::Result;

/// How one worker ended.
pub(crate) struct FinishedWorker<S> {
    pub state: S,
    pub result: Result<()>,
}

impl Resources {
    /// Repeats `step` on up to `max_workers` workers until it returns `false` on each, or fails on one.
    pub(crate) fn repeat_on_workers<S: Send>(
        &self,
        max_workers: usize,
        init: impl Fn() -> S + Sync,
        step: impl Fn(&mut S) -> Result<bool> + Sync,
    ) -> Vec<FinishedWorker<S>> {
        let any_failed = AtomicBool::new(false);
        let repeat_step = |state: &mut S| {
            while !any_failed.load(Ordering::Relaxed) {
                self.checkpoint()?;
                let has_more = step(state)?;
                if !has_more {
                    break;
                }
            }
            Ok(())
        };
        on_threads(self.threads().min(max_workers), || {
            let _core = self.claim_core();
            let mut state = init();
            let result = repeat_step(&mut state);
            if result.is_err() {
                any_failed.store(true, Ordering::Relaxed);
            }
            FinishedWorker { state, result }
        })
    }

    /// Gives each item to one worker. Returns the state of every worker.
    pub(crate) fn fold<T, S: Send>(
        &self,
        items: impl Iterator<Item = T> + Send,
        init: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, T) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let (_, max_items) = items.size_hint();
        let items = Mutex::new(items);
        let workers = self.repeat_on_workers(max_items.unwrap_or(usize::MAX), init, |state| {
            let Some(item) = items.lock().next() else {
                return Ok(false);
            };
            work(state, item)?;
            Ok(true)
        });
        let mut states = Vec::new();
        for worker in workers {
            worker.result?;
            states.push(worker.state);
        }
        Ok(states)
    }

    /// Gives each item to one worker.
    pub(crate) fn for_each<T>(
        &self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        self.fold(items, || (), |(), item| work(item))?;
        Ok(())
    }
}

/// Calls `work` on this thread, and on new ones up to `threads` in all.
fn on_threads<T: Send>(threads: usize, work: impl Fn() -> T + Sync) -> Vec<T> {
    let results = crossbeam::thread::scope(|scope| {
        // A thread that cannot start only makes the work slower.
        let spawned: Vec<_> = (1..threads).filter_map(|_| scope.builder().spawn(|_| work()).ok()).collect();
        let mut results = vec![work()];
        for thread in spawned {
            results.push(pass_on_panic(thread.join()));
        }
        results
    });
    pass_on_panic(results)
}

/// The result of a joined thread. If that panicked, so does this one.
pub(crate) fn pass_on_panic<T>(joined: std::thread::Result<T>) -> T {
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
