//! The leader's link to a server, with the remote shell that carries it.

use std::sync::Arc;

use ccf_datasets::sides::{Glance, Traffic};
use ccf_engine::{Error, Link, Result};
use parking_lot::{Mutex, MutexGuard};

use super::link::start_link;
use super::messages::{self, Reply, Request};
use super::process::ShellProcess;
use super::target::RemoteTarget;
use crate::option_style::OptionStyle;
use crate::options::SessionOptions;

/// The exit statuses with which a shell says that a command cannot run, and that it was not found.
const CANNOT_RUN: i32 = 126;
const NOT_FOUND: i32 = 127;

/// One that several runs may use, one after another.
#[derive(Clone, Debug)]
pub struct SharedConnection(Arc<Mutex<Connection>>);

impl SharedConnection {
    pub(super) fn start(target: &RemoteTarget<'_>) -> Result<Self> {
        Ok(Self(Arc::new(Connection::start(target)?.into())))
    }

    /// To a server that answers glances and runs until this is dropped.
    pub fn for_watch(target: &RemoteTarget<'_>) -> Result<Self> {
        let connection = Self::start(target)?;
        connection.lock().talk(|link| messages::send(link, &Request::Watch(target.request())))?;
        Ok(connection)
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Connection> {
        self.0.lock()
    }

    /// For a watch. See [`Location::glance`](crate::Location::glance).
    pub fn glance(&self) -> Result<Option<Glance>> {
        self.lock().ask(&Request::Glance, |reply| match reply {
            Reply::Glanced(glance) => Some(glance),
            _ => None,
        })
    }

    pub fn is_broken(&self) -> bool {
        self.lock().link.is_none()
    }
}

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
    /// The session's control cancels any wait for the other host.
    fn start(target: &RemoteTarget<'_>) -> Result<Self> {
        let SessionOptions { remote_shell, control, option_style, .. } = target.options;
        let host = target.host();
        control.checkpoint()?;
        let command = remote_shell.command_for(host)?;
        let (shell, from_server, to_server) = ShellProcess::start(command, host, remote_shell.show_stderr.clone())?;
        let mut link = start_link(from_server, to_server, remote_shell.timeout_seconds)?;
        link.set_control(control.clone());
        let program = remote_shell.program.clone();
        Ok(Self {
            host: host.into(),
            program,
            option_style: *option_style,
            link: Some(link),
            shell,
            traffic: Traffic::default(),
        })
    }

    /// Runs one exchange of messages. After any failure the conversation is over.
    pub fn talk<T>(&mut self, exchange: impl FnOnce(&mut Link) -> Result<T>) -> Result<T> {
        let result = exchange(self.link()?);
        self.end_exchange(result.is_ok());
        result.map_err(|error| self.with_host(error))
    }

    /// For an exchange on two links at once, which must be [ended](Self::end_exchange).
    pub fn link(&mut self) -> Result<&mut Link> {
        self.link.as_mut().ok_or_else(|| Error::Link(format!("{}: the connection is closed; run again", self.host)))
    }

    pub fn end_exchange(&mut self, has_worked: bool) {
        if let Some(link) = &self.link {
            self.traffic = Traffic { sent: link.bytes_sent(), received: link.bytes_received() };
        }
        if !has_worked {
            self.link = None;
        }
    }

    pub fn with_host(&self, error: Error) -> Error {
        match error {
            Error::Peer(reason) => Error::Peer(format!("{}: {reason}", self.host)),
            Error::Link(reason) => Error::Link(self.explain_broken_link(reason)),
            local => local,
        }
    }

    /// Sends a request, and gives its reply to `expected`. The conversation goes on after a refusal.
    pub fn ask<T>(&mut self, request: &Request, expected: impl FnOnce(Reply) -> Option<T>) -> Result<T> {
        let answer = self.talk(|link| {
            messages::send(link, request)?;
            match messages::receive(link)? {
                Reply::Refused(reason) => Ok(Err(Error::Peer(reason))),
                Reply::WrongSetting(reason) => Ok(Err(Error::Setting(reason))),
                reply => expected(reply).map(Ok).ok_or_else(messages::out_of_turn),
            }
        })?;
        // Any prompt has been answered.
        self.shell.end_line();
        answer.map_err(|refusal| refusal.with_context(&self.host))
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
