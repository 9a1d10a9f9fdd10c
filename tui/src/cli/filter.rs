//! The arguments of `ccf filter`.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::compare::ResourceArgs;
use super::input::InputArgs;
use super::rules::RuleArgs;
use super::tuning::Tuning;

#[derive(Debug, Subcommand)]
pub enum FilterCommand {
    /// Save a filter of a dataset
    Build(Box<BuildArgs>),
    /// Add one copy of each record to a filter, which grows if it must
    Add(LookupArgs),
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
    /// Add up filters that were built with one size and seed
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
    /// A file, a directory of part files, - for standard input, or a table of a database
    pub data: PathBuf,
    /// Where to save the filter
    #[arg(short, long, value_name = "FILTER")]
    pub output: PathBuf,
    /// Size it for this many distinct records [default: those of the data]
    #[arg(long, value_name = "N")]
    pub capacity: Option<u64>,
    /// Let it grow from that size, when records are added or filters merged, at the same false-positive rate
    #[arg(long)]
    pub grow: bool,
    /// Choose the fingerprint bits for this false-positive rate
    #[arg(long, value_name = "RATE", conflicts_with = "fingerprint_bits")]
    pub false_positive_rate: Option<f64>,
    /// Take the size, seed, columns and rules of this filter, so that the two can be merged
    #[arg(long, value_name = "FILTER", conflicts_with_all = ["capacity", "grow", "false_positive_rate", "Tuning", "RuleArgs"])]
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
