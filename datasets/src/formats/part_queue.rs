//! Spreading the parts of a side over the workers. Each takes a part of its own while there are any, and then joins
//! one that is under way. So many small parts keep all workers busy, and so does one large part.

use std::sync::{Arc, OnceLock};

use ccf_engine::{Error, Result};
use parking_lot::Mutex;

/// `P` is a pass over one part. It is opened for its first worker, and dropped with its last.
pub(crate) struct PartQueue<P> {
    parts: usize,
    state: Mutex<QueueState<P>>,
}

struct QueueState<P> {
    next_part: usize,
    under_way: Vec<UnderWay<P>>,
    first_failure: Option<(Spot, Error)>,
}

struct UnderWay<P> {
    part: usize,
    /// `None` if it could not be opened.
    pass: Arc<OnceLock<Option<P>>>,
    workers: usize,
    /// Whether a worker has found nothing left in it.
    is_drained: bool,
}

/// A place in a side, in the order of its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Spot {
    pub part: usize,
    pub batch: u64,
}

impl Spot {
    /// For a failure that comes after all the batches that a part has given.
    pub fn end_of(part: usize) -> Self {
        Self { part, batch: u64::MAX }
    }
}

impl<P: Clone> PartQueue<P> {
    pub fn new(parts: usize) -> Self {
        Self { parts, state: Mutex::new(QueueState { next_part: 0, under_way: Vec::new(), first_failure: None }) }
    }

    /// The part that the worker is to read next, and its pass. `None` if there is none, or if something has failed.
    pub fn join(&self, open: impl FnOnce(usize) -> Result<P>) -> Option<(usize, P)> {
        let (part, pass) = self.choose()?;
        let open = || open(part).map_err(|error| self.fail(Spot { part, batch: 0 }, error)).ok();
        Some((part, pass.get_or_init(open).clone()?))
    }

    fn choose(&self) -> Option<(usize, Arc<OnceLock<Option<P>>>)> {
        let mut state = self.state.lock();
        if state.first_failure.is_some() {
            return None;
        }
        if state.next_part < self.parts {
            let part = state.next_part;
            state.next_part += 1;
            state.under_way.push(UnderWay { part, pass: Arc::default(), workers: 0, is_drained: false });
        }
        let chosen = state.under_way.iter_mut().filter(|part| !part.is_drained).min_by_key(|part| part.workers)?;
        chosen.workers += 1;
        Some((chosen.part, Arc::clone(&chosen.pass)))
    }

    /// For a worker that has found nothing left in its part. The last to leave calls `finish`. A worker that fails or
    /// stops early must not leave.
    pub fn leave(&self, part: usize, finish: impl FnOnce() -> Result<()>) {
        let mut state = self.state.lock();
        let Some(index) = state.under_way.iter().position(|under_way| under_way.part == part) else {
            return;
        };
        let under_way = &mut state.under_way[index];
        under_way.is_drained = true;
        under_way.workers -= 1;
        if under_way.workers == 0 {
            state.under_way.remove(index);
            drop(state);
            if let Err(error) = finish() {
                self.fail(Spot::end_of(part), error);
            }
        }
    }

    /// Workers that are before a failure go on, so the error is the first in the side, however many there are.
    pub fn fail(&self, spot: Spot, error: Error) {
        let mut state = self.state.lock();
        if state.first_failure.as_ref().is_none_or(|(first, _)| spot < *first) {
            state.first_failure = Some((spot, error));
        }
    }

    pub fn has_failed_before(&self, spot: Spot) -> bool {
        self.state.lock().first_failure.as_ref().is_some_and(|(first, _)| *first < spot)
    }

    /// The first failure, once all workers have stopped.
    pub fn result(&self) -> Result<()> {
        match self.state.lock().first_failure.take() {
            Some((_, error)) => Err(error),
            None => Ok(()),
        }
    }
}
