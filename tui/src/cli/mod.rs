//! The command line.

mod compare;
mod input;

pub use compare::{CompareArgs, ResourceArgs, Tuning};
pub use input::{InputArgs, RuleArgs};

use std::ffi::OsString;
use std::path::PathBuf;

use ccf_datasets::{Distribution, Format, Output};
use ccf_engine::Side;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};

use crate::sync::DeleteLimit;

/// A parser for one of these names.
fn one_of<T: Copy + Send + Sync + 'static>(choices: Vec<(&'static str, T)>) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(move |name| {
        choices
            .iter()
            .find(|choice| choice.0.eq_ignore_ascii_case(&name))
            .map(|choice| choice.1)
            .ok_or("not a possible value")
    })
}

/// Tells exactly how two large datasets differ, and makes them equal.
///
/// Order does not matter, duplicates do, and no key is needed. One dataset may be on another host.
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
  ccf dashboard                         watch a run, on a demo pair or your files"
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
  ccf diff today.log yesterday.ccf      (approximate: against a saved filter)")]
    Diff(DiffArgs),
    /// Make two datasets equal
    #[command(after_help = "Exit status: 0, or 2 on error. Each file is always wholly old or wholly new.

Examples:
  ccf sync a.log b.log                  each record at the larger of its two counts, on both
  ccf sync a.csv db2:a.csv --mirror     make the second equal to the first
  ccf sync a.csv b.csv --mirror --max-delete 5% --backup
  ccf sync a.csv b.csv --key id --prefer a
  ccf sync a.log b.log --dry-run")]
    Sync(SyncArgs),
    /// Watch, tune and apply a run in the terminal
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

#[derive(Debug, Args)]
pub struct Pair {
    /// A file, a directory of part files, - for standard input, or [user@]host:path
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub a: OsString,
    /// The same; at most one of the two can be on another host
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub b: OsString,
    /// The form of the rows: plain (tabs for lines, CSV for tables), JSON Lines, or CSV that is safe in a spreadsheet
    #[arg(long, value_name = "FORM", default_value = "plain", value_parser = one_of(vec![("plain", Output::Plain), ("csv", Output::Plain), ("jsonl", Output::Jsonl), ("excel", Output::Excel)]))]
    pub output: Output,
    /// Pair the rows that have the same values in these columns, and name the cells that changed
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub key: Vec<String>,
    /// Print no summary and no progress
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Debug, Args)]
pub struct DiffArgs {
    #[command(flatten)]
    pub pair: Pair,
    #[command(flatten)]
    pub compare: CompareArgs,
}

#[derive(Debug, Args)]
pub struct SyncArgs {
    #[command(flatten)]
    pub pair: Pair,
    /// Make B equal to A
    #[arg(long)]
    pub mirror: bool,
    /// In a union, give a key that both sides have only the rows of this side
    #[arg(long, value_name = "SIDE", requires = "key", conflicts_with = "mirror", ignore_case = true, value_parser = one_of(vec![("a", Side::A), ("b", Side::B)]))]
    pub prefer: Option<Side>,
    /// Write nothing if a side would lose more than N rows, or more than P% of its rows
    #[arg(long, value_name = "N|P%")]
    pub max_delete: Option<DeleteLimit>,
    /// Keep each file that is replaced as NAME~, or as .NAME~ in a directory of parts
    #[arg(long)]
    pub backup: bool,
    /// Print the differences and the plan, refuse what a real run would, and change nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub compare: CompareArgs,
}

#[derive(Debug, Args)]
pub struct DashboardArgs {
    /// As for diff. Without A and B, the dashboard offers a file picker and a demo pair
    #[arg(requires = "b", value_hint = clap::ValueHint::AnyPath)]
    pub a: Option<OsString>,
    /// The other dataset
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub b: Option<OsString>,
    #[command(flatten)]
    pub compare: CompareArgs,
}

#[derive(Debug, Subcommand)]
pub enum FilterCommand {
    /// Save a filter of a dataset
    Build(Box<BuildArgs>),
    /// Print the filter's count of each record: never too low, rarely too high
    Query(LookupArgs),
    /// Take one copy of each record out of a filter; all of them, or none if one is not there
    Remove {
        #[command(flatten)]
        lookup: LookupArgs,
        /// Delete every copy, as the paper does. That also deletes any record that collides with one
        #[arg(long)]
        all: bool,
    },
    /// Add up filters of one size and seed
    Merge {
        /// The filters
        #[arg(required = true, num_args = 2..)]
        filters: Vec<PathBuf>,
        /// Where to save the sum; it may be one of them
        #[arg(short, long, value_name = "FILTER")]
        output: PathBuf,
    },
    /// Print a filter's settings and statistics, from its header
    Info {
        /// The filter
        filter: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Check every byte of a filter against its checksums
    Verify {
        /// The filter
        filter: PathBuf,
    },
}

#[derive(Debug, Args)]
pub struct BuildArgs {
    /// A file, a directory of part files, or - for standard input
    pub data: PathBuf,
    /// Where to save the filter
    #[arg(short, long, value_name = "FILTER")]
    pub output: PathBuf,
    /// Size it for this many distinct records [default: those of the data]
    #[arg(long, value_name = "N")]
    pub capacity: Option<u64>,
    /// Choose the fingerprint bits for this false-positive rate
    #[arg(long, value_name = "RATE", conflicts_with = "fingerprint_bits")]
    pub false_positive_rate: Option<f64>,
    /// Take the size, seed, columns and rules of this filter, so that the two can be merged
    #[arg(long, value_name = "FILTER", conflicts_with_all = ["capacity", "false_positive_rate", "Tuning", "RuleArgs"])]
    pub like: Option<PathBuf>,
    #[command(flatten)]
    pub tuning: Tuning,
    #[command(flatten)]
    pub resources: ResourceArgs,
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub rules: RuleArgs,
}

#[derive(Debug, Args)]
pub struct LookupArgs {
    /// The filter
    pub filter: PathBuf,
    /// The records, in the filter's format
    #[arg(default_value = "-")]
    pub data: PathBuf,
    #[command(flatten)]
    pub resources: ResourceArgs,
    #[command(flatten)]
    pub input: InputArgs,
}

#[derive(Debug, Args)]
pub struct GenerateArgs {
    /// Where to write A
    pub a: PathBuf,
    /// Where to write B
    pub b: PathBuf,
    /// Also write what `ccf diff A B` should print
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,
    /// Distinct records of both sides together
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    pub distinct: u32,
    /// The share of them with equal counts; of the rest, half are on one side only
    #[arg(long, value_name = "SHARE", default_value_t = 0.99)]
    pub overlap: f64,
    /// Of the counts: 1.4 on average; 1 to --max-count; --max-count over the rank; or 1 to 19
    #[arg(long, default_value = "geometric", value_parser = one_of(vec![("geometric", Distribution::Geometric), ("uniform", Distribution::Uniform), ("zipf", Distribution::Zipf), ("paper", Distribution::Paper)]))]
    pub distribution: Distribution,
    /// The largest count of a uniform or Zipf distribution
    #[arg(long, value_name = "N", default_value_t = 100)]
    pub max_count: u32,
    /// lines, nul, u32 or csv [default: by the extension of A, or else lines]
    #[arg(long)]
    pub format: Option<Format>,
    /// The bytes of a line
    #[arg(long, value_name = "BYTES", default_value_t = 62)]
    pub width: usize,
    /// The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Replace files that exist
    #[arg(long)]
    pub force: bool,
}

#[derive(Debug, Default, Args)]
pub struct ServeArgs {
    /// Serve only what lies under this directory; relative paths start there
    #[arg(long, value_name = "DIR")]
    pub root: Option<PathBuf>,
    /// Refuse to write
    #[arg(long)]
    pub read_only: bool,
}
