//! The options that `diff`, `sync`, `watch` and `dashboard` share.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use ccf_engine::{Method, Options, Resources, Side};
use ccf_session::{OptionStyle, RemoteShell, SessionOptions};
use clap::Args;

use super::choices::one_of;
use super::flag_list::FlagList;
use super::input::InputArgs;
use super::rules::{MatchArgs, RuleArgs};
use super::tuning::Tuning;

fn methods() -> impl Iterator<Item = (&'static str, Method)> {
    Method::ALL.iter().map(|&method| (method.name(), method))
}

#[derive(Clone, Debug, Default, Args)]
pub struct CompareArgs {
    /// Pair the rows that have the same values in these columns, and name the cells that changed
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub key: Vec<String>,
    /// How to find the differences; the result is the same. auto is the fastest on one machine and sends least between two
    #[arg(long, default_value = "auto", value_parser = one_of(methods()))]
    pub method: Method,
    /// Write the figures of the run to this file, as one JSON object
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Also measure collisions, and the accuracy of the paper's single round
    #[arg(long)]
    pub accuracy: bool,
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub rules: RuleArgs,
    #[command(flatten)]
    pub matching: MatchArgs,
    #[command(flatten)]
    pub remote: RemoteArgs,
    #[command(flatten)]
    pub resources: ResourceArgs,
    #[command(flatten)]
    pub tuning: Tuning,
    /// Keys in one batch insert [default: by the size of the filter]
    #[arg(long, value_name = "N", help_heading = "Filter")]
    pub batch: Option<u64>,
    /// The whole command line of a `diff`, which a hint repeats.
    #[arg(skip)]
    pub typed: Vec<OsString>,
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Another host")]
pub struct RemoteArgs {
    /// The remote shell, run as `CMD host PROGRAM serve` [default: ssh]
    #[arg(short = 'e', long, value_name = "CMD")]
    pub rsh: Option<String>,
    /// ccf on the other host [default: ccf]
    #[arg(long, value_name = "PATH")]
    pub remote_program: Option<String>,
    /// Give up on a host that is silent for this long; 0 waits for ever. A busy host is not silent [default: 30]
    #[arg(long, value_name = "SECONDS")]
    pub timeout: Option<u32>,
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Resources")]
pub struct ResourceArgs {
    /// Cores to keep busy [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Memory for filters and differences, such as 256M; the rest goes to TMPDIR [default: a quarter of the machine's]
    #[arg(long, value_name = "SIZE")]
    pub memory: Option<bytesize::ByteSize>,
}

impl CompareArgs {
    /// These options, but with those of `other` that change only how fast a run is.
    pub fn with_tuning_of(self, other: &Self) -> Self {
        let Self { method, resources, tuning, batch, .. } = other.clone();
        Self { method, resources, tuning, batch, ..self }
    }

    /// How the sides are opened. `show_stderr` gets what a remote shell writes to its standard error.
    pub fn session_options(&self, show_stderr: impl Fn(&str) + Send + Sync + 'static) -> SessionOptions {
        let mut options = self.resources.session_options();
        options.reading = Side::BOTH.map(|side| self.input.options(side));
        options.rules = self.rules.rules();
        options.rules.rename = self.matching.renames();
        options.tolerances = self.matching.tolerances().key(&self.key);
        options.remote_shell = self.remote.remote_shell().on_stderr(show_stderr);
        options.option_style = OptionStyle::new(as_flag);
        options
    }

    /// How they are compared.
    pub fn engine_options(&self) -> Options {
        let options = self.tuning.options().method(self.method).accuracy(self.accuracy);
        match self.batch {
            Some(keys) => options.batch(keys),
            None => options,
        }
    }

    /// The words of a command line that gives these options, but for the report.
    pub fn to_flags(&self) -> Vec<String> {
        let mut flags = FlagList::default();
        flags.list("--key", &self.key);
        flags.values("--method", [self.method]);
        self.tuning.list_flags(&mut flags);
        flags.values("--batch", self.batch);
        flags.values("--threads", self.resources.threads);
        flags.values("--memory", self.resources.memory_bytes());
        flags.values("--rsh", &self.remote.rsh);
        flags.values("--remote-program", &self.remote.remote_program);
        flags.values("--timeout", self.remote.timeout);
        self.input.list_flags(&mut flags);
        self.rules.list_flags(&mut flags);
        self.matching.list_flags(&mut flags);
        flags.switch("--accuracy", self.accuracy);
        flags.into_words()
    }
}

/// `--max-delete 5%`.
fn as_flag(name: &str, value: Option<&str>) -> String {
    let flag = format!("--{}", name.replace('_', "-"));
    match value {
        Some(value) => format!("{flag} {value}"),
        None => flag,
    }
}

impl RemoteArgs {
    fn remote_shell(&self) -> RemoteShell {
        let mut shell = RemoteShell::default();
        if let Some(command) = &self.rsh {
            shell = shell.command(command);
        }
        if let Some(program) = &self.remote_program {
            shell = shell.program(program);
        }
        if let Some(seconds) = self.timeout {
            shell = shell.timeout(Duration::from_secs(seconds.into()));
        }
        shell
    }
}

impl ResourceArgs {
    fn memory_bytes(&self) -> Option<u64> {
        self.memory.map(|size| size.as_u64())
    }

    /// The default options, with these limits.
    fn session_options(&self) -> SessionOptions {
        let mut options = SessionOptions::default();
        options.threads = self.threads.map(usize::from);
        options.memory = self.memory_bytes();
        options
    }

    pub fn resources(&self) -> Resources {
        self.session_options().resources()
    }
}
