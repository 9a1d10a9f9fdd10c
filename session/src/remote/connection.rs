//! The leader's link to a server, with the remote shell that carries it.

use ccf_datasets::sides::Traffic;
use ccf_engine::{Control, Error, Link, Result};

use super::link::start_link;
use super::messages::{self, Request};
use super::process::ShellProcess;
use super::shell::RemoteShell;
use crate::option_style::OptionStyle;

/// The exit statuses with which a shell says that a command cannot run, and that it was not found.
const CANNOT_RUN: i32 = 126;
const NOT_FOUND: i32 = 127;

/// Dropping it closes the link and ends the shell.
pub struct Connection {
    host: String,
    program: String,
    option_style: OptionStyle,
    /// `None` once it is closed, or has failed.
    link: Option<Link>,
    shell: ShellProcess,
    traffic: Traffic,
}

impl Connection {
    /// `control` cancels any wait for the other host.
    pub fn start(host: &str, remote_shell: &RemoteShell, control: &Control, option_style: OptionStyle) -> Result<Self> {
        control.checkpoint()?;
        let command = remote_shell.command_for(host)?;
        let (shell, from_server, to_server) = ShellProcess::start(command, host, remote_shell.show_stderr.clone())?;
        let mut link = start_link(from_server, to_server, remote_shell.timeout_seconds)?;
        link.set_control(control.clone());
        let program = remote_shell.program.clone();
        Ok(Self { host: host.into(), program, option_style, link: Some(link), shell, traffic: Traffic::default() })
    }

    /// Runs one exchange of messages. After any failure the conversation is over.
    pub fn talk<T>(&mut self, exchange: impl FnOnce(&mut Link) -> Result<T>) -> Result<T> {
        let Some(link) = &mut self.link else {
            return Err(Error::Link(format!("{}: the connection is closed; run again", self.host)));
        };
        let result = exchange(link);
        self.traffic = Traffic { sent: link.bytes_sent(), received: link.bytes_received() };
        if result.is_err() {
            self.link = None;
        }
        result.map_err(|error| match error {
            Error::Peer(reason) => Error::Peer(format!("{}: {reason}", self.host)),
            Error::Link(reason) => Error::Link(self.explain_broken_link(reason)),
            local => local,
        })
    }

    /// Ends the line of a prompt that has been answered.
    pub fn end_prompt(&self) {
        self.shell.end_line();
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    pub fn close(&mut self) {
        if let Some(mut link) = self.link.take() {
            // A server that is gone already needs no goodbye.
            let _ = messages::send(&mut link, &Request::Close);
            let (sent, received) = link.close();
            self.traffic = Traffic { sent, received };
        }
        self.shell.wait();
    }

    /// Adds the host, and what the shell's exit status and standard error tell.
    fn explain_broken_link(&self, reason: String) -> String {
        let status = self.shell.wait().and_then(|status| status.code());
        let never_answered = self.traffic.received == 0;
        let reason = match status {
            Some(CANNOT_RUN | NOT_FOUND) if never_answered => format!(
                "the remote program {:?} was not found or cannot run; install ccf there, or pass {}",
                self.program,
                self.option_style.with_value("remote_program", "PATH")
            ),
            Some(status) if status != 0 && never_answered => {
                format!("{reason}; the remote shell exited with status {status}")
            }
            _ => reason,
        };
        let said = self.shell.last_words();
        if said.is_empty() {
            format!("{}: {reason}", self.host)
        } else {
            format!("{}: {reason} (it said: {said})", self.host)
        }
    }
}

impl std::fmt::Debug for Connection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Connection").field("host", &self.host).field("traffic", &self.traffic).finish_non_exhaustive()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if self.link.is_some() {
            self.close();
        }
    }
}
