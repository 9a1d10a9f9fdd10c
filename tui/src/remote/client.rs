//! Starting `ccf serve` through a remote shell, and leading it.

use std::io::Read;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use ccf_datasets::{Description, Format, Records};
use ccf_engine::{Control, Error, Link, Mode, Options, Outcome, Side};
use parking_lot::Mutex;

use super::notes::{self, Open, Reply, Request};
use super::{DEFAULT_TIMEOUT, Zstd};
use crate::job::Job;

/// How long a remote shell gets to end by itself.
const LAST_WORDS: Duration = Duration::from_millis(300);
const KEPT_STDERR: usize = 1024;

pub struct Remote {
    host: String,
    program: String,
    /// `None` once closed.
    link: Option<Link>,
    shell: Child,
    /// The end of what the shell wrote to its standard error. Its reader has the other reference.
    stderr: Arc<Mutex<Vec<u8>>>,
    traffic: (u64, u64),
    pub notes: Vec<String>,
}

impl Remote {
    /// Opens `side` of the job. `format` is that of the local side, if it is known.
    pub fn open(
        job: &Job,
        side: Side,
        format: Option<Format>,
        mode: Option<Mode>,
        control: &Control,
    ) -> Result<(Self, Description)> {
        let (location, arguments) = (&job.locations[side.index()], &job.arguments);
        let timeout = arguments.remote.timeout.unwrap_or(DEFAULT_TIMEOUT.as_secs() as u32);
        let rsh = arguments.remote.rsh.as_deref().unwrap_or("ssh");
        let program = arguments.remote.remote_program.as_deref().unwrap_or("ccf");
        let mut remote = Self::start(
            rsh,
            location.host.as_deref().unwrap_or_default(),
            program,
            Duration::from_secs(timeout.into()),
        )?;
        let open = Open {
            path: location.path.as_path().into(),
            side,
            reading: arguments.input.options(side),
            rules: arguments.rules.rules(),
            format,
            mode,
            threads: arguments.resources.threads,
            memory: arguments.resources.memory.map(|size| size.0),
            timeout,
        };
        let description = remote.talk(|link| {
            link.set_control(control.clone());
            notes::send(link, &Request::Open(Box::new(open)))?;
            match notes::receive(link)? {
                Reply::Opened(description) => Ok(description),
                _ => Err(notes::out_of_turn()),
            }
        })?;
        Ok((remote, description))
    }

    fn start(rsh: &str, host: &str, program: &str, timeout: Duration) -> Result<Self> {
        let words = shlex::split(rsh).unwrap_or_default();
        let (command, options) =
            words.split_first().with_context(|| format!("the remote shell {rsh:?} is not a command"))?;
        let mut shell = Command::new(command)
            .args(options)
            .args([host, program, "serve"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot start the remote shell {command:?}"))?;
        let pipes = shell.stdout.take().zip(shell.stdin.take()).zip(shell.stderr.take());
        let mut remote = Self {
            host: host.into(),
            program: program.into(),
            link: None,
            shell,
            stderr: Arc::default(),
            traffic: (0, 0),
            notes: Vec::new(),
        };
        let ((input, output), mut errors) = pipes.context("the remote shell has no pipes")?;
        let kept = Arc::clone(&remote.stderr);
        std::thread::Builder::new().spawn(move || {
            let mut buffer = [0; KEPT_STDERR];
            while let Ok(read @ 1..) = errors.read(&mut buffer) {
                let mut kept = kept.lock();
                kept.extend_from_slice(&buffer[..read]);
                let excess = kept.len().saturating_sub(KEPT_STDERR);
                kept.drain(..excess);
            }
        })?;
        remote.link = Some(Link::new(input, output, Zstd, timeout)?);
        Ok(remote)
    }

    pub fn agree(&mut self, ours: &Description) -> Result<()> {
        self.talk(|link| notes::send(link, &Request::Compare(ours.clone())))
    }

    /// `side` is that of `records`.
    pub fn compare(&mut self, records: &Records, side: Side, options: &Options) -> Result<Outcome> {
        let outcome;
        (outcome, self.notes) =
            self.talk(|link| match (link.lead(records, side, options)?, notes::receive(link)?) {
                (outcome, Reply::Compared(notes)) => Ok((outcome, notes)),
                _ => Err(notes::out_of_turn()),
            })?;
        Ok(outcome)
    }

    /// `changes` is the outcome, unless the other host stays as it is.
    pub fn prepare(&mut self, mode: Mode, changes: Option<&Outcome>) -> Result<()> {
        self.talk(|link| {
            notes::send(link, &Request::Prepare { mode, records: changes.is_some() })?;
            changes.map_or(Ok(()), |outcome| link.share(outcome))?;
            matches!(notes::receive(link)?, Reply::Prepared).then_some(()).ok_or_else(notes::out_of_turn)
        })
    }

    pub fn commit(&mut self) -> Result<()> {
        self.talk(|link| {
            notes::send(link, &Request::Commit)?;
            matches!(notes::receive(link)?, Reply::Committed).then_some(()).ok_or_else(notes::out_of_turn)
        })
    }

    pub fn traffic(&self) -> (u64, u64) {
        self.traffic
    }

    pub fn close(&mut self) {
        if let Some(mut link) = self.link.take() {
            let _ = notes::send(&mut link, &Request::Close);
            self.traffic = link.close();
        }
        self.wait();
    }

    /// After any failure the conversation is over.
    fn talk<T>(&mut self, exchange: impl FnOnce(&mut Link) -> Result<T, Error>) -> Result<T> {
        let mut link =
            self.link.take().with_context(|| format!("{}: the connection is closed; run again", self.host))?;
        let result = exchange(&mut link);
        self.traffic = (link.bytes_sent(), link.bytes_received());
        self.link = Some(link).filter(|_| result.is_ok());
        result.map_err(|error| match error {
            Error::Peer(reason) => anyhow!("{}: {reason}", self.host),
            Error::Link(reason) => self.explain(reason),
            local => local.into(),
        })
    }

    /// Adds what the remote shell had to say.
    fn explain(&mut self, mut reason: String) -> anyhow::Error {
        let (status, silent) = (self.wait().and_then(|status| status.code()), self.traffic.1 == 0);
        match status {
            Some(126 | 127) if silent => {
                reason = format!(
                    "the remote program {:?} was not found or cannot run; install ccf there, or pass --remote-program PATH",
                    self.program
                )
            }
            Some(status @ 1..) if silent => reason += &format!("; the remote shell exited with status {status}"),
            _ => {}
        }
        let said = String::from_utf8_lossy(&self.stderr.lock())
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .collect::<Vec<_>>()
            .join(" / ");
        if said.is_empty() {
            anyhow!("{}: {reason}", self.host)
        } else {
            anyhow!("{}: {reason} (it said: {said})", self.host)
        }
    }

    /// Waits a moment for the shell to end and its standard error to be read.
    fn wait(&mut self) -> Option<ExitStatus> {
        let deadline = Instant::now() + LAST_WORDS;
        loop {
            let status = self.shell.try_wait().ok().flatten();
            if (status.is_some() && Arc::strong_count(&self.stderr) == 1) || Instant::now() > deadline {
                return status;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        if self.link.is_some() {
            self.close();
        }
        if self.wait().is_none() {
            let _ = self.shell.kill().and_then(|()| self.shell.wait());
        }
    }
}
