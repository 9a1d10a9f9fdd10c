//! The command line: its commands and their options.

mod choices;
mod compare;
mod filter;
mod flag_list;
mod generate;
mod input;
mod live;
mod pair;
mod rules;
mod tuning;

pub use compare::CompareArgs;
pub use filter::{BuildArgs, FilterCommand, LookupArgs};
pub use generate::GenerateArgs;
pub use live::{IndexArgs, WatchArgs};
pub use pair::{DashboardArgs, DiffArgs, OutputForm, Pair, SyncArgs};

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

/// Tells exactly how two large datasets differ, and makes them equal.
///
/// Order does not matter, duplicates do, and no key is needed. The datasets may be on other hosts, and still growing.
#[derive(Debug, Parser)]
#[command(
    name = "ccf",
    bin_name = "ccf",
    version,
    max_term_width = 100,
    after_help = "Examples:
  ccf diff a.log b.log                  what differs, with both counts
  ccf diff orders.csv orders.parquet    tables in any mix of formats
  ccf sync events.log db2:events.log    give both hosts every row
  ccf watch logs/ db2:logs/             a line whenever the two begin to differ
  ccf dashboard                         see a run, on a demo pair or your files"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List the records whose counts differ
    #[command(after_help = "Exit status: 0 if equal, 1 if different, 2 on error.

Examples:
  ccf diff a.log b.log
  zcat old.gz | ccf diff - me@db2:/var/log/app.log
  ccf diff a.csv b.parquet --key id --ignore-columns updated_at
  ccf diff postgresql://me@db1/shop#orders orders.parquet --key id
  ccf diff postgresql://me@db1/shop mysql://me@db2/shop      (all tables)
  ccf diff db1:logs/ db2:logs/ --index .ccf                  (a rerun reads only what is new)
  ccf diff today.log yesterday.ccf      (approximate: against a saved filter)")]
    Diff(DiffArgs),
    /// Make two datasets equal
    #[command(
        after_help = "Exit status: 0, or 2 on error. Each file or table is always wholly old or wholly new; an append adds whole rows.

Examples:
  ccf sync a.log b.log                  each record at the larger of its two counts, on both
  ccf sync a.csv db2:a.csv --mirror     make the second equal to the first
  ccf sync a.csv b.csv --mirror --max-delete 5% --backup
  ccf sync a.csv b.csv --key id --prefer a
  ccf sync postgresql://db1/shop#orders postgresql://db2/shop#orders --mirror
  ccf sync a.log db2:a.log --append     add the missing rows in place, while both are written to
  ccf sync a.log b.log --dry-run"
    )]
    Sync(SyncArgs),
    /// Keep two datasets under comparison, and print each difference that appears or goes
    #[command(after_help = "It runs until it is stopped, and outlasts a missing file or a dropped link.

Examples:
  ccf watch app.log db2:app.log --settle 30s
  ccf watch db1:logs/ db2:logs/ --settle 5m --index .ccf --metrics /var/lib/prometheus/node-exporter/logs.prom
  ccf watch postgresql://db1/shop#orders postgresql://db2/shop#orders --interval 10m --output jsonl")]
    Watch(WatchArgs),
    /// See, tune and apply a run in the terminal
    #[command(after_help = "Press ? in the dashboard for its keys.")]
    Dashboard(DashboardArgs),
    /// Build and use saved counting cuckoo filters
    #[command(
        subcommand,
        after_help = "Examples:
  ccf filter build a.log -o a.ccf
  echo 'some line' | ccf filter query a.ccf
  ccf filter build b.log -o b.ccf --like a.ccf && ccf filter merge a.ccf b.ccf -o both.ccf"
    )]
    Filter(FilterCommand),
    /// Write a seeded pair of datasets, and their true difference
    #[command(after_help = "Examples:
  ccf generate a.log b.log --distinct 10000000 --truth expected.tsv
  ccf generate a.u32 b.u32 --distinct 64000 --distribution paper --overlap 0.5")]
    Generate(GenerateArgs),
    /// Answer another host on standard input and output; ssh starts this
    #[command(after_help = "To confine a key, put this before it in authorized_keys:
  restrict,command=\"ccf serve --root /srv/logs --read-only\"")]
    Serve(ServeArgs),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page, or write one for every command
    Man {
        /// Write ccf.1, ccf-diff.1 and the others to this directory
        directory: Option<PathBuf>,
    },
}

#[derive(Debug, Default, Args)]
pub struct ServeArgs {
    /// Serve only what lies under this directory; relative paths start there
    #[arg(long, value_name = "DIR")]
    pub root: Option<PathBuf>,
    /// Refuse to write
    #[arg(long)]
    pub read_only: bool,
    /// Keep the indexes that the other host asks for under this directory; with --root or --read-only there are
    /// otherwise only temporary ones, for a watch
    #[arg(long, value_name = "DIR")]
    pub index: Option<PathBuf>,
}
