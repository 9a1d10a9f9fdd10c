//! How another host is reached.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use ccf_engine::{Error, Result};

pub const DEFAULT_TIMEOUT_SECONDS: u32 = 30;

pub type ShowStderr = Arc<dyn Fn(&str) + Send + Sync>;

/// How another host is reached. The shell is run as `COMMAND host PROGRAM serve`, by default `ssh host ccf serve`.
#[derive(Clone)]
#[must_use]
pub struct RemoteShell {
    command: String,
    pub(crate) program: String,
    pub(crate) timeout_seconds: u32,
    pub(crate) show_stderr: ShowStderr,
    ignores_interrupts: bool,
}

impl Default for RemoteShell {
    fn default() -> Self {
        Self {
            command: "ssh".into(),
            program: "ccf".into(),
            timeout_seconds: DEFAULT_TIMEOUT_SECONDS,
            show_stderr: Arc::new(|_| {}),
            ignores_interrupts: false,
        }
    }
}

impl RemoteShell {
    /// The shell and its options, such as `ssh -p 2222`. Words are quoted as in `sh`.
    pub fn command(mut self, command: impl Into<String>) -> Self {
        self.command = command.into();
        self
    }

    /// The `ccf` on the other host.
    pub fn program(mut self, program: impl Into<String>) -> Self {
        self.program = program.into();
        self
    }

    /// Gives up on a host that is silent for this long, rounded up to whole seconds; zero waits for ever. A busy
    /// host is not silent. The default is 30 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout_seconds = timeout.as_secs_f64().ceil() as u32;
        self
    }

    /// Calls `show` with the shell's standard error as it comes, on another thread. Each line starts with the
    /// host, and is escaped but for its end. A piece may stop in the middle of a line, as a prompt does.
    ///
    /// By default it is dropped. The error of a broken link quotes the last of it in any case.
    pub fn on_stderr(mut self, show: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.show_stderr = Arc::new(show);
        self
    }

    /// Keeps Ctrl-C, which a terminal sends to the shell too, from cutting the link in the middle of a commit.
    /// It is for a program that answers Ctrl-C by [cancelling](crate::SessionOptions::control).
    pub fn ignore_interrupts(mut self, ignore: bool) -> Self {
        self.ignores_interrupts = ignore;
        self
    }

    /// The command that starts a server on `host`.
    pub(crate) fn command_for(&self, host: &str) -> Result<Command> {
        let words = shlex::split(&self.command).unwrap_or_default();
        let Some((shell, options)) = words.split_first() else {
            return Err(Error::Setting(format!("the remote shell {:?} is not a command", self.command)));
        };
        let mut command = Command::new(shell);
        command.args(options).args([host, &self.program, "serve"]);
        if self.ignores_interrupts {
            ignore_sigint_in(&mut command);
        }
        Ok(command)
    }
}

/// A process group of its own would do this without `unsafe`, but there ssh could not ask for a password.
#[allow(unsafe_code)]
fn ignore_sigint_in(command: &mut Command) {
    let ignore_sigint = || {
        // SAFETY: `SIG_IGN` installs no code.
        unsafe { libc::signal(libc::SIGINT, libc::SIG_IGN) };
        Ok(())
    };
    // SAFETY: between `fork` and `exec` the closure calls only `signal`, which is async-signal-safe.
    unsafe { command.pre_exec(ignore_sigint) };
}

impl std::fmt::Debug for RemoteShell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RemoteShell")
            .field("command", &self.command)
            .field("program", &self.program)
            .field("timeout_seconds", &self.timeout_seconds)
            .finish_non_exhaustive()
    }
}
