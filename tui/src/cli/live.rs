//! The options for data that keeps changing: an index, and `watch`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use ccf_datasets::Output;
use ccf_session::watch::Timing;
use clap::Args;

use super::choices::one_of;
use super::compare::CompareArgs;

const OUTPUTS: [(&str, Output); 2] = [("plain", Output::Plain), ("jsonl", Output::Jsonl)];

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Reruns")]
pub struct IndexArgs {
    /// Keep what is read in this directory, so that the next run reads only what is new. That run trusts the old bytes
    /// of a file which has grown. A sync takes it only with --append
    #[arg(long, value_name = "DIR", conflicts_with = "accuracy", value_hint = clap::ValueHint::DirPath)]
    pub index: Option<PathBuf>,
    /// The directory of the index on another host [default: as --index]
    #[arg(long, value_name = "DIR", requires = "index")]
    pub remote_index: Option<PathBuf>,
    /// Trust nothing in the index: read all again, and rebuild it
    #[arg(long, requires = "index")]
    pub reread: bool,
}

#[derive(Clone, Copy, Debug, Default, Args)]
#[command(next_help_heading = "Watching")]
pub struct TimingArgs {
    /// Report only what has differed for this long, such as 30s or 5m [default: 0s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub settle: Option<Duration>,
    /// Compare no more often than this [default: 60s with a database; files whenever they change]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub interval: Option<Duration>,
}

impl TimingArgs {
    pub fn timing(self) -> Timing {
        Timing { settle: self.settle.unwrap_or_default(), interval: self.interval }
    }
}

/// A bare number is seconds, as for `--timeout`.
fn duration(text: &str) -> Result<Duration, &'static str> {
    let of_seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    of_seconds.or(humantime::parse_duration(text).ok()).ok_or("expected a time such as 500ms, 30s, 5m or 1h")
}

#[derive(Debug, Args)]
#[command(mut_args(hide_if_of_one_run))]
pub struct WatchArgs {
    /// A file, a directory or a table, as for diff. To follow a log through its rotation, name its directory
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub a: OsString,
    /// The other side
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub b: OsString,
    /// The form of each change: a line with tabs (CSV for the rows of a table), or a JSON object
    #[arg(long, value_name = "FORM", default_value = "plain", value_parser = one_of(OUTPUTS))]
    pub output: Output,
    /// Keep Prometheus metrics in this file, for the node exporter's textfile collector
    #[arg(long, value_name = "FILE")]
    pub metrics: Option<PathBuf>,
    /// Print no summary of the first run, and no note on what is trusted
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub compare: CompareArgs,
    #[command(flatten)]
    pub timing: TimingArgs,
    #[command(flatten)]
    pub index: IndexArgs,
}

/// A watch refuses these.
fn hide_if_of_one_run(argument: clap::Arg) -> clap::Arg {
    if ["report", "accuracy"].contains(&argument.get_id().as_str()) { argument.hide(true) } else { argument }
}
