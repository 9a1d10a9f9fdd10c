//! The remote shell as a child process: starting it, waiting for it, and ending it.

use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use ccf_engine::{Error, Result};
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};

use super::stderr::{StderrRelay, relay};
use crate::shell::ShowStderr;

/// How long a shell gets to end by itself.
const TIME_TO_EXIT: Duration = Duration::from_millis(300);
/// How long it gets between SIGTERM and SIGKILL.
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(1);

/// Every shell that has not been dropped, for [`end_all_shells`].
static SHELLS: Mutex<Vec<Arc<Mutex<Child>>>> = Mutex::new(Vec::new());

/// A running remote shell. Dropping it ends the process.
pub struct ShellProcess {
    child: Arc<Mutex<Child>>,
    stderr: Arc<Mutex<StderrRelay>>,
    stderr_reader: Option<JoinHandle<()>>,
}

impl ShellProcess {
    /// Starts `command`, and returns the pipes from and to the server that it reaches.
    pub fn start(mut command: Command, host: &str, show: ShowStderr) -> Result<(Self, ChildStdout, ChildStdin)> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());

        // Locked first, so that a signal cannot come between starting the shell and listing it.
        let mut shells = SHELLS.lock();
        let mut child = command
            .spawn()
            .map_err(|cause| Error::io(format!("cannot start the remote shell {:?}", command.get_program()), cause))?;
        let from_server = child.stdout.take().expect("stdout is piped");
        let to_server = child.stdin.take().expect("stdin is piped");
        let stderr_pipe = child.stderr.take().expect("stderr is piped");
        let child = Arc::new(Mutex::new(child));
        shells.push(Arc::clone(&child));
        drop(shells);

        let stderr = Arc::new(Mutex::new(StderrRelay::new(host, show)));
        let mut shell = Self { child, stderr: Arc::clone(&stderr), stderr_reader: None };
        let reader = std::thread::Builder::new().spawn(move || relay(stderr_pipe, &stderr));
        shell.stderr_reader = Some(reader.map_err(|cause| Error::io("cannot start a thread", cause))?);
        Ok((shell, from_server, to_server))
    }

    /// Ends the line of a prompt, so that what ccf prints next starts on its own.
    pub fn end_line(&self) {
        self.stderr.lock().end_line();
    }

    /// Waits a moment for the shell to end and its standard error to be read. `None` if it still runs.
    pub fn wait(&self) -> Option<ExitStatus> {
        let status = || self.child.lock().try_wait().ok().flatten();
        let is_read = || self.stderr_reader.as_ref().is_none_or(JoinHandle::is_finished);
        wait_until(TIME_TO_EXIT, || status().is_some() && is_read());
        self.end_line();
        status()
    }

    /// The end of its standard error, on one line.
    pub fn last_words(&self) -> String {
        self.stderr.lock().last_words()
    }
}

impl Drop for ShellProcess {
    fn drop(&mut self) {
        if self.wait().is_none() {
            terminate(&mut self.child.lock());
            self.wait();
        }
        SHELLS.lock().retain(|child| !Arc::ptr_eq(child, &self.child));
    }
}

/// Ends the remote shells of all sessions, for a process that is about to exit. While the result is held, a
/// thread that starts or drops a shell waits, so none reports its broken link as a failure.
#[doc(hidden)]
#[must_use = "other threads wait only while it is held"]
pub fn end_all_shells() -> impl Sized {
    let shells = SHELLS.lock();
    for child in shells.iter() {
        terminate(&mut child.lock());
    }
    shells
}

/// SIGTERM comes first: at a password prompt ssh has turned the terminal's echo off, and only a
/// signal that it can catch lets it turn that on again.
fn terminate(child: &mut Child) {
    let has_ended = |child: &mut Child| !matches!(child.try_wait(), Ok(None));
    // The id of a child that has been waited for may be another process's by now.
    if has_ended(child) {
        return;
    }
    let _ = kill_process(Pid::from_child(child), Signal::TERM);
    wait_until(TIME_TO_CLEAN_UP, || has_ended(child));
    if !has_ended(child) && child.kill().is_ok() {
        let _ = child.wait();
    }
}

fn wait_until(limit: Duration, mut is_done: impl FnMut() -> bool) {
    let deadline = Instant::now() + limit;
    while !is_done() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(2));
    }
}
