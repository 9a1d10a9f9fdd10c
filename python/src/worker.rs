//! Running a session on a thread of its own, so that the caller's thread can notice Ctrl-C and cancel it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use ccf_engine::{Control, Error, Result};
use ccf_session::Opened;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::raise;

const TIME_BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(100);
/// Enough for a cancelled session to close its link, and to kill a remote shell that will not end.
const TIME_TO_END_SHELL: Duration = Duration::from_secs(5);

/// Calls `open` and then `finish`, without the GIL. After Ctrl-C it raises only once the session has ended: its
/// remote shell is gone, and a sync has written nothing or has come to the end of its commit. A second Ctrl-C
/// gives up that wait.
pub fn run_interruptibly<T: Send + 'static>(
    py: Python<'_>,
    is_remote: bool,
    open: impl FnOnce(&Control) -> Result<Opened> + Send + 'static,
    finish: impl FnOnce(Opened) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, result) = mpsc::channel();
    let worker = Worker { result, control: Control::default(), is_open: Arc::default(), is_remote };
    let control = worker.control.clone();
    let is_open = Arc::clone(&worker.is_open);
    std::thread::Builder::new().spawn(move || {
        let finished = open(&control).and_then(|opened| {
            is_open.store(true, Ordering::SeqCst);
            finish(opened)
        });
        // Nobody listens if the caller has given up.
        let _ = sender.send(finished);
    })?;
    py.detach(move || worker.wait())
}

struct Worker<T> {
    result: Receiver<Result<T>>,
    control: Control,
    is_open: Arc<AtomicBool>,
    is_remote: bool,
}

enum Event<T> {
    Finished(Result<T>),
    /// With what a signal's handler has raised.
    Interrupted(PyErr),
}

impl<T> Worker<T> {
    fn wait(self) -> PyResult<T> {
        match self.next_event()? {
            Event::Finished(finished) => finished.map_err(raise),
            Event::Interrupted(interrupt) => {
                if let Some(failure) = self.cancel()? {
                    Python::attach(|py| interrupt.set_cause(py, Some(raise(failure))));
                }
                Err(interrupt)
            }
        }
    }

    fn next_event(&self) -> PyResult<Event<T>> {
        loop {
            match self.result.recv_timeout(TIME_BETWEEN_SIGNAL_CHECKS) {
                Ok(finished) => return Ok(Event::Finished(finished)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the run ended without a result"));
                }
            }
            if let Err(interrupt) = Python::attach(|py| py.check_signals()) {
                return Ok(Event::Interrupted(interrupt));
            }
        }
    }

    /// Returns any other failure that has ended the run meanwhile, such as that of a commit.
    ///
    /// Opening may wait for ever on a pipe, which no cancel ends. So only an open session is waited for without
    /// a limit; one that opens later finds itself cancelled before it writes.
    fn cancel(&self) -> PyResult<Option<Error>> {
        self.control.cancel();
        if !self.is_open.load(Ordering::SeqCst) {
            if self.is_remote {
                let _ = self.result.recv_timeout(TIME_TO_END_SHELL);
            }
            return Ok(None);
        }
        match self.next_event()? {
            Event::Finished(Ok(_) | Err(Error::Cancelled)) | Event::Interrupted(_) => Ok(None),
            Event::Finished(Err(failure)) => Ok(Some(failure)),
        }
    }
}
