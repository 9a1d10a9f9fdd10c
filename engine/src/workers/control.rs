//! Pausing, slowing and cancelling work from another thread.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::{Error, Result};

/// A handle on running work. Clones control the same work, which looks at it between small steps.
#[derive(Clone, Debug, Default)]
pub struct Control {
    watched: Arc<WatchedState>,
}

#[derive(Debug, Default)]
struct WatchedState {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    cancelled: bool,
    paused: bool,
    pace: Duration,
}

impl Control {
    /// Makes the work return [`Error::Cancelled`]. There is no way back.
    pub fn cancel(&self) {
        self.change(|state| state.cancelled = true);
    }

    /// Holds the work where it is, or lets it go on.
    pub fn set_paused(&self, paused: bool) {
        self.change(|state| state.paused = paused);
    }

    /// Slow motion: waits this long at each phase and after each batch that fills a filter.
    pub fn set_pace(&self, pace: Duration) {
        self.change(|state| state.pace = pace);
    }

    /// Waits while paused, and fails once cancelled.
    pub fn checkpoint(&self) -> Result<()> {
        let mut state = self.watched.state.lock();
        self.watched.changed.wait_while(&mut state, |state| state.paused && !state.cancelled);
        if state.cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.watched.state.lock().cancelled
    }

    pub(crate) fn is_slow(&self) -> bool {
        !self.watched.state.lock().pace.is_zero()
    }

    /// A checkpoint that first waits out the pace.
    pub(crate) fn paced_checkpoint(&self) -> Result<()> {
        self.wait_out_pace();
        self.checkpoint()
    }

    fn wait_out_pace(&self) {
        let mut state = self.watched.state.lock();
        let pace = state.pace;
        self.watched.changed.wait_while_for(&mut state, |state| !state.cancelled && !state.pace.is_zero(), pace);
    }

    fn change(&self, edit: impl FnOnce(&mut State)) {
        edit(&mut self.watched.state.lock());
        self.watched.changed.notify_all();
    }
}
