//! The conversation with `ccf serve` on another host, which this end leads.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use ccf_datasets::{Description, Format, Layout, Records, Rules};
use ccf_engine::{Control, Error, Link, Mode, Options, Outcome, Side, Source};

use super::notes::{self, Open, Reply, Request};
use super::shell::{Shell, ShowStderr};
use super::{DEFAULT_TIMEOUT, Zstd};
use crate::job::Job;

pub struct Remote {
    host: String,
    program: String,
    /// `None` once closed.
    link: Option<Link>,
    shell: Shell,
    traffic: (u64, u64),
    pub notes: Vec<String>,
    pub(super) side: Side,
    pub(super) format: Format,
    /// Whether either side is CSV.
    meets_csv: bool,
    pub(super) has_rules: bool,
    /// Whether it knows only the notes and the form of the first release.
    pub(super) is_older: bool,
    /// Whether it has a say before its rows are added here.
    pub(super) supplies: bool,
}

impl Remote {
    /// Opens `side` of the job. `format` is that of the local side, if it is known.
    pub fn open(
        job: &Job,
        side: Side,
        format: Option<Format>,
        mode: Option<Mode>,
        control: &Control,
        show_stderr: ShowStderr,
    ) -> Result<(Self, Description)> {
        let (location, arguments) = (&job.locations[side.index()], &job.arguments);
        let timeout = arguments.remote.timeout.unwrap_or(DEFAULT_TIMEOUT.as_secs() as u32);
        let rsh = arguments.remote.rsh.as_deref().unwrap_or("ssh");
        let program = arguments.remote.remote_program.as_deref().unwrap_or("ccf");
        let host = location.host.as_deref().unwrap_or_default();
        let (shell, from_server, to_server) = Shell::start(rsh, host, program, show_stderr)?;
        let link = Link::new(from_server, to_server, Zstd, Duration::from_secs(timeout.into()))?;
        let mut remote = Self {
            host: host.into(),
            program: program.into(),
            link: Some(link),
            shell,
            traffic: (0, 0),
            notes: Vec::new(),
            side,
            format: Format::Lines,
            meets_csv: false,
            has_rules: arguments.rules.rules() != Rules::default(),
            is_older: false,
            supplies: false,
        };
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
        remote.shell.end_line();
        remote.format = description.format();
        remote.is_older = description.form() == 1;
        Ok((remote, description))
    }

    pub fn agree(&mut self, ours: &Description, layout: &Layout) -> Result<()> {
        self.meets_csv = [self.format, ours.format()].iter().any(|format| matches!(format, Format::Csv | Format::Tsv));
        let dataset = ours.clone();
        let request =
            if self.is_older { Request::Compare(dataset) } else { Request::Agree { dataset, layout: layout.hash() } };
        self.talk(|link| notes::send(link, &request))
    }

    pub fn compare(&mut self, records: &Records, options: &Options) -> Result<Outcome> {
        let side = self.side.other();
        let (mut outcome, reply) = self.talk(|link| Ok((link.lead(records, side, options)?, notes::receive(link)?)))?;
        match reply {
            Reply::Compared(mut notes) if self.is_older => {
                // Against CSV it skips the rows of nulls, and only its summary tells.
                if self.meets_csv && notes.iter().any(|note| note.contains("blank row")) {
                    if !matches!(self.format, Format::Csv | Format::Tsv) {
                        bail!(records.layout().upgrade_advice("does not count the rows of nulls that it has"));
                    }
                    notes.push("among which its older ccf counts a row of nulls such as \"\"".into());
                }
                self.notes = notes;
            }
            Reply::Found { notes, padding, supplies } => {
                outcome.pad(side, &records.padding())?;
                outcome.pad(self.side, &padding)?;
                self.notes = notes;
                self.supplies = supplies;
            }
            _ => bail!("{}: {}", self.host, notes::out_of_turn()),
        }
        Ok(outcome)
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
        self.shell.wait();
    }

    /// After any failure the conversation is over.
    pub(super) fn talk<T>(&mut self, exchange: impl FnOnce(&mut Link) -> Result<T, Error>) -> Result<T> {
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
    fn explain(&self, mut reason: String) -> anyhow::Error {
        let status = self.shell.wait().and_then(|status| status.code());
        let silent = self.traffic.1 == 0;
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
        let said = self.shell.last_words();
        if said.is_empty() {
            anyhow!("{}: {reason}", self.host)
        } else {
            anyhow!("{}: {reason} (it said: {said})", self.host)
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        if self.link.is_some() {
            self.close();
        }
    }
}
