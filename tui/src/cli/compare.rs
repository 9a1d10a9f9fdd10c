//! The options that `diff`, `sync` and `dashboard` share.

use std::path::PathBuf;

use ccf_engine::{Filter, FilterBuilder, Method, Options, Resources};
use clap::Args;

use super::{InputArgs, RuleArgs, one_of};

#[derive(Clone, Debug, Default, Args)]
pub struct CompareArgs {
    /// How to find the differences; the result is the same. auto is the fastest on one machine and sends least between two
    #[arg(long, default_value = "auto", value_parser = one_of(Method::ALL.iter().map(|&method| (method.name(), method)).collect()))]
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
    pub remote: RemoteArgs,
    #[command(flatten)]
    pub resources: ResourceArgs,
    #[command(flatten)]
    pub tuning: Tuning,
    /// Keys in one batch insert [default: by the size of the filter]
    #[arg(long, value_name = "N", help_heading = "Filter")]
    pub batch: Option<u64>,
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

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Filter")]
pub struct Tuning {
    /// The seed of the hash [default: random for a run, 0 for a saved filter]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// From 4 to 56 [default: 24, or 20 between hosts]
    #[arg(long, value_name = "N")]
    pub fingerprint_bits: Option<u32>,
    /// From 4 to 32; larger counts are still exact [default: 8, or 12 between hosts]
    #[arg(long, value_name = "N")]
    pub counter_bits: Option<u32>,
    /// Slots in a bucket: 2, 4 or 8 [default: 4]
    #[arg(long, value_name = "N")]
    pub slots: Option<u32>,
    /// The occupancy to size for, from 0.05 to 1 [default: 0.7, 0.85 or 0.9, by the slots]
    #[arg(long, value_name = "SHARE")]
    pub load: Option<f64>,
    /// Kicks before a filter counts as full [default: 500]
    #[arg(long, value_name = "N")]
    pub kick_limit: Option<u32>,
}

/// Applies each option that was given to a builder with a method of the same name.
macro_rules! given {
    ($builder:expr, $arguments:expr, $($name:ident),*) => {{
        let mut builder = $builder;
        $(if let Some(value) = $arguments.$name {
            builder = builder.$name(value);
        })*
        builder
    }};
}

/// The flags that give these options again. A flag is named after its field.
macro_rules! flags {
    ($arguments:expr, $($name:ident),*) => {
        std::iter::empty::<[String; 2]>()$(.chain($arguments.$name.iter().map(|value| {
            [format!("--{}", stringify!($name).replace('_', "-")), value.to_string()]
        })))*.flatten()
    };
}
pub(super) use flags;

impl Tuning {
    pub fn builder(&self) -> FilterBuilder {
        given!(Filter::builder(), self, seed, fingerprint_bits, counter_bits, slots, load, kick_limit)
    }
}

impl ResourceArgs {
    pub fn resources(&self) -> Resources {
        let resources = Resources::default();
        let (threads, memory) = (
            self.threads.map_or(resources.threads(), usize::from),
            self.memory.map_or(resources.memory(), |size| size.0),
        );
        resources.with_threads(threads).with_memory(memory)
    }
}

impl CompareArgs {
    pub fn options(&self) -> Options {
        let options = given!(Options::default().method(self.method).accuracy(self.accuracy), self, batch);
        given!(options, self.tuning, seed, fingerprint_bits, counter_bits, slots, load, kick_limit)
    }

    /// The words of a command line that gives these options, but for the report.
    pub fn words(&self) -> Vec<String> {
        let mut words = vec!["--method".into(), self.method.to_string()];
        words.extend(flags!(self.tuning, seed, fingerprint_bits, counter_bits, slots, load, kick_limit));
        words.extend(flags!(self, batch).chain(flags!(self.resources, threads)));
        words.extend(self.resources.memory.iter().flat_map(|size| ["--memory".into(), size.0.to_string()]));
        words.extend(flags!(self.remote, rsh, remote_program, timeout));
        words.extend(self.input.words().chain(self.rules.words()).chain(self.accuracy.then(|| "--accuracy".into())));
        words
    }
}
