//! Spreading work over the workers of the pool. The calling thread is one of them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use parking_lot::Mutex;

use super::pool::{Turn, TurnEnd};
use super::{Resources, cpu_time};
use crate::Result;

/// How one worker ended.
pub(crate) struct FinishedWorker<S> {
    pub state: S,
    pub result: Result<()>,
}

impl Resources {
    /// Repeats `step` on up to `max_workers` workers until it returns `false` on each, or fails on one. Once it has
    /// returned `false`, no more workers start. Between two steps a worker may pause, and move to another thread.
    pub(crate) fn repeat_on_workers<S: Send>(
        &self,
        max_workers: usize,
        init: impl Fn() -> S + Sync,
        step: impl Fn(&mut S) -> Result<bool> + Sync,
    ) -> Vec<FinishedWorker<S>> {
        let any_failed = AtomicBool::new(false);
        let repeat_step = |state: &mut S, turn: &Turn<'_>| {
            while !any_failed.load(Ordering::Relaxed) {
                self.checkpoint()?;
                let has_more = step(state)?;
                if !has_more {
                    break;
                }
                if turn.should_pause() {
                    return Ok(TurnEnd::Paused);
                }
            }
            Ok(TurnEnd::Finished)
        };
        let paused = Mutex::new(Vec::new());
        let finished = Mutex::new(Vec::new());
        self.take_turns(max_workers, |turn| {
            let resumed = if turn.resumes { paused.lock().pop() } else { None };
            let mut state = resumed.unwrap_or_else(&init);
            let result = repeat_step(&mut state, &turn);
            if let Ok(TurnEnd::Paused) = result {
                paused.lock().push(state);
                return TurnEnd::Paused;
            }
            any_failed.fetch_or(result.is_err(), Ordering::Relaxed);
            finished.lock().push(FinishedWorker { state, result: result.map(drop) });
            TurnEnd::Finished
        });
        finished.into_inner()
    }

    /// Runs a job of the pool, and keeps account of its processor time.
    fn take_turns(&self, max_workers: usize, work: impl Fn(Turn<'_>) -> TurnEnd + Sync) {
        let caller = thread::current().id();
        self.pool.run(max_workers.clamp(1, self.threads()), &|turn| {
            let began = Instant::now();
            let before = cpu_time::of_this_thread();
            let end = work(turn);
            let spent = cpu_time::of_this_thread().saturating_sub(before);
            self.waiting_time.add(began.elapsed().saturating_sub(spent));
            if max_workers > 1 {
                self.parallel_time.add(spent);
            }
            if thread::current().id() != caller {
                self.helper_time.add(spent);
            }
            end
        });
    }

    /// Gives each item to one worker. Returns the state of every worker.
    #[doc(hidden)]
    pub fn fold<T, S: Send>(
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
        workers.into_iter().map(|worker| worker.result.map(|()| worker.state)).collect()
    }

    /// Gives each item to one worker.
    #[doc(hidden)]
    pub fn for_each<T>(
        &self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        self.fold(items, || (), |(), item| work(item))?;
        Ok(())
    }

    /// What `work` makes of each item, in their order; or the error of the first item that fails.
    #[doc(hidden)]
    pub fn map<T, U: Send>(
        &self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<U> + Sync,
    ) -> Result<Vec<U>> {
        self.map_on(usize::MAX, items, work)
    }

    /// [`map`](Self::map) on up to `max_workers` workers.
    pub(crate) fn map_on<T, U: Send>(
        &self,
        max_workers: usize,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<U> + Sync,
    ) -> Result<Vec<U>> {
        let (_, max_items) = items.size_hint();
        let items = Mutex::new(items.enumerate());
        let any_failed = AtomicBool::new(false);
        let workers = self.repeat_on_workers(max_workers.min(max_items.unwrap_or(usize::MAX)), Vec::new, |results| {
            // Items are taken in order, so all before one that fails are still finished.
            let next = if any_failed.load(Ordering::Relaxed) { None } else { items.lock().next() };
            let Some((index, item)) = next else {
                return Ok(false);
            };
            let result = work(item);
            any_failed.fetch_or(result.is_err(), Ordering::Relaxed);
            results.push((index, result));
            Ok(true)
        });
        let mut results = Vec::new();
        for worker in workers {
            worker.result?;
            results.extend(worker.state);
        }
        results.sort_unstable_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }

    /// Repeats `step` on each worker until it returns `false` there; no more workers start then. Returns their states.
    #[doc(hidden)]
    pub fn repeat<S: Send>(&self, init: impl Fn() -> S + Sync, step: impl Fn(&mut S) -> bool + Sync) -> Result<Vec<S>> {
        let workers = self.repeat_on_workers(usize::MAX, init, |state| Ok(step(state)));
        workers.into_iter().map(|worker| worker.result.map(|()| worker.state)).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::AtomicUsize;

    use super::*;
    use crate::Error;

    #[test]
    fn callers_that_share_a_pool_get_every_item_once_within_its_cores() {
        for cores in [1, 2, 3, 8] {
            let resources = Resources::default().with_threads(cores);
            let busy = AtomicUsize::new(0);
            let call = |seed: u64| {
                let mut random = fastrand::Rng::with_seed(seed);
                for _ in 0..100 {
                    let len = random.usize(..200);
                    let add = |items: &mut Vec<usize>, item| {
                        assert!(busy.fetch_add(1, Ordering::SeqCst) < cores);
                        thread::yield_now();
                        items.push(item);
                        busy.fetch_sub(1, Ordering::SeqCst);
                        Ok(())
                    };
                    let mut items = resources.fold(0..len, Vec::new, add).unwrap().concat();
                    items.sort_unstable();
                    assert!(items.into_iter().eq(0..len));
                }
            };
            thread::scope(|scope| [1, 2, 3].map(|seed| scope.spawn(move || call(seed))).len());
        }
    }

    /// The first job ends only once the second has had two cores at a time.
    #[test]
    fn a_job_that_has_all_cores_gives_half_to_another() {
        let resources = Resources::default().with_threads(4);
        let first_has_all = Barrier::new(5);
        let second_has_two = Barrier::new(2);
        let is_over = AtomicBool::new(false);
        let go_on = |is_new: &mut bool| {
            if std::mem::take(is_new) {
                first_has_all.wait();
            }
            thread::yield_now();
            !is_over.load(Ordering::Relaxed)
        };
        thread::scope(|scope| {
            let first = scope.spawn(|| resources.repeat(|| true, go_on).unwrap());
            first_has_all.wait();
            let leaders = resources.map(0..2, |_| Ok(second_has_two.wait().is_leader())).unwrap();
            is_over.store(true, Ordering::Relaxed);
            assert_ne!(leaders[0], leaders[1]);
            assert_eq!(first.join().unwrap().len(), 4);
        });
    }

    #[test]
    fn a_map_keeps_the_order_and_gives_the_first_error() {
        let resources = Resources::default().with_threads(8);
        assert_eq!(resources.map(0..1000, Ok).unwrap(), Vec::from_iter(0..1000));
        for first_bad in (0..1000).step_by(37) {
            let work = |item: usize| if item < first_bad { Ok(()) } else { Err(Error::Data(item.to_string())) };
            assert_eq!(resources.map(0..1000, work).unwrap_err().to_string(), first_bad.to_string());
        }
    }

    #[test]
    fn a_panic_reaches_the_caller_and_leaves_the_pool_whole() {
        let resources = Resources::default().with_threads(3);
        let work = |item| if item == 70 { panic!("on purpose") } else { Ok(()) };
        let run = std::panic::AssertUnwindSafe(|| resources.for_each(0..100, work));
        assert_eq!(std::panic::catch_unwind(run).unwrap_err().downcast_ref(), Some(&"on purpose"));
        let all_three = Barrier::new(3);
        assert_eq!(resources.map(0..3, |_| Ok(all_three.wait())).unwrap().len(), 3);
    }
}
