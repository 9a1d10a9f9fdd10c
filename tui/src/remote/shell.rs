//! The remote shell as a child process: starting it, passing on its standard error, and ending it.

use std::io::Read;
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ccf_datasets::escape;
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};

/// How long a shell gets to end by itself.
const TIME_TO_EXIT: Duration = Duration::from_millis(300);
/// How long it gets between SIGTERM and SIGKILL.
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(1);
/// How many bytes of its standard error a failure quotes.
const QUOTED_BYTES: usize = 1024;

/// Every shell that has not been dropped, for [`end_all_shells`].
static SHELLS: Mutex<Vec<Arc<Mutex<Child>>>> = Mutex::new(Vec::new());

/// Shows the user a shell's standard error, piece by piece. The text is escaped but for its line
/// ends, and may stop in the middle of a line, as a prompt does.
pub type ShowStderr = Box<dyn FnMut(&str) + Send>;

/// A running remote shell. Dropping it ends the process.
pub struct Shell {
    child: Arc<Mutex<Child>>,
    stderr: Arc<Mutex<Stderr>>,
    stderr_reader: Option<JoinHandle<()>>,
}

impl Shell {
    /// Runs `rsh host program serve`, and returns the pipes from and to that server.
    pub fn start(rsh: &str, host: &str, program: &str, show: ShowStderr) -> Result<(Self, ChildStdout, ChildStdin)> {
        let words = shlex::split(rsh).unwrap_or_default();
        let (command, options) =
            words.split_first().with_context(|| format!("the remote shell {rsh:?} is not a command"))?;

        // Locked first, so that a signal cannot come between starting the shell and listing it.
        let mut shells = SHELLS.lock();
        let mut child = Command::new(command)
            .args(options)
            .args([host, program, "serve"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot start the remote shell {command:?}"))?;
        let from_server = child.stdout.take().expect("stdout is piped");
        let to_server = child.stdin.take().expect("stdin is piped");
        let stderr_pipe = child.stderr.take().expect("stderr is piped");
        let child = Arc::new(Mutex::new(child));
        shells.push(Arc::clone(&child));
        drop(shells);

        let stderr = Arc::new(Mutex::new(Stderr::new(host, show)));
        let mut shell = Self { child, stderr: Arc::clone(&stderr), stderr_reader: None };
        let reader = std::thread::Builder::new().spawn(move || read_stderr(stderr_pipe, &stderr));
        shell.stderr_reader = Some(reader.context("cannot start a thread")?);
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
        let stderr = self.stderr.lock();
        let text = String::from_utf8_lossy(&stderr.tail);
        let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        lines.join(" / ")
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        if self.wait().is_none() {
            terminate(&mut self.child.lock());
            self.wait();
        }
        SHELLS.lock().retain(|child| !Arc::ptr_eq(child, &self.child));
    }
}

/// Ends the shells of all threads, for a process that is about to exit. While the result is held, a
/// thread that starts or drops a shell waits, so none reports its broken link as a failure.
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

fn read_stderr(mut pipe: ChildStderr, stderr: &Mutex<Stderr>) {
    let mut buffer = [0; 4096];
    while let Ok(length @ 1..) = pipe.read(&mut buffer) {
        stderr.lock().receive(&buffer[..length]);
    }
    stderr.lock().finish();
}

/// Turns the bytes of a shell's standard error into harmless text, with the host before each line.
struct Stderr {
    prefix: String,
    show: ShowStderr,
    /// The last bytes received, for a failure to quote.
    tail: Vec<u8>,
    /// The start of a character or of a CRLF, whose rest has yet to come.
    unfinished: Vec<u8>,
    is_mid_line: bool,
}

impl Stderr {
    fn new(host: &str, show: ShowStderr) -> Self {
        let prefix = format!("{}: ", escape(host.as_bytes()));
        Self { prefix, show, tail: Vec::new(), unfinished: Vec::new(), is_mid_line: false }
    }

    fn receive(&mut self, bytes: &[u8]) {
        self.tail.extend_from_slice(bytes);
        let excess = self.tail.len().saturating_sub(QUOTED_BYTES);
        self.tail.drain(..excess);

        let mut ready = std::mem::take(&mut self.unfinished);
        ready.extend_from_slice(bytes);
        self.unfinished = ready.split_off(ready.len() - unfinished_length(&ready));
        self.pass_on(&ready);
    }

    fn finish(&mut self) {
        let rest = std::mem::take(&mut self.unfinished);
        self.pass_on(&rest);
        self.end_line();
    }

    fn end_line(&mut self) {
        if self.is_mid_line {
            self.pass_on(b"\n");
        }
    }

    fn pass_on(&mut self, bytes: &[u8]) {
        let mut text = String::new();
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            if !self.is_mid_line {
                text += &self.prefix;
            }
            // ssh ends its own messages with CRLF.
            let whole_line = piece.strip_suffix(b"\r\n").or(piece.strip_suffix(b"\n"));
            text += &escape(whole_line.unwrap_or(piece));
            if whole_line.is_some() {
                text.push('\n');
            }
            self.is_mid_line = whole_line.is_none();
        }
        if !text.is_empty() {
            (self.show)(&text);
        }
    }
}

/// How many bytes at the end may be the start of a CRLF or of a UTF-8 character.
fn unfinished_length(bytes: &[u8]) -> usize {
    if bytes.ends_with(b"\r") {
        return 1;
    }
    bytes.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_is_the_same_wherever_the_reads_end() {
        let bytes = b"caf\xc3\xa9\r\n\x1b[2J\rx\xff\nCode: \xe2";
        for length in 1..=bytes.len() {
            let shown = Arc::new(Mutex::new(String::new()));
            let screen = Arc::clone(&shown);
            let mut stderr = Stderr::new("db", Box::new(move |text| screen.lock().push_str(text)));
            for read in bytes.chunks(length) {
                stderr.receive(read);
            }
            assert!(shown.lock().ends_with("db: Code: "));
            stderr.finish();
            assert_eq!(*shown.lock(), "db: café\ndb: \\x1B[2J\\rx\\xFF\ndb: Code: \\xE2\n");
        }
    }
}
