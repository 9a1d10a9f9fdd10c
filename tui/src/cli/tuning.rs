//! The options that shape a filter.

use ccf_engine::{Filter, FilterBuilder, Options};
use clap::Args;

use super::flag_list::FlagList;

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

impl Tuning {
    /// For a filter that is saved.
    pub fn builder(&self) -> FilterBuilder {
        let mut builder = Filter::builder();
        if let Some(seed) = self.seed {
            builder = builder.seed(seed);
        }
        if let Some(fingerprint_bits) = self.fingerprint_bits {
            builder = builder.fingerprint_bits(fingerprint_bits);
        }
        if let Some(counter_bits) = self.counter_bits {
            builder = builder.counter_bits(counter_bits);
        }
        if let Some(slots) = self.slots {
            builder = builder.slots(slots);
        }
        if let Some(load) = self.load {
            builder = builder.load(load);
        }
        if let Some(kick_limit) = self.kick_limit {
            builder = builder.kick_limit(kick_limit);
        }
        builder
    }

    /// For the filters of a run.
    pub(super) fn options(&self) -> Options {
        let mut options = Options::default();
        if let Some(seed) = self.seed {
            options = options.seed(seed);
        }
        if let Some(fingerprint_bits) = self.fingerprint_bits {
            options = options.fingerprint_bits(fingerprint_bits);
        }
        if let Some(counter_bits) = self.counter_bits {
            options = options.counter_bits(counter_bits);
        }
        if let Some(slots) = self.slots {
            options = options.slots(slots);
        }
        if let Some(load) = self.load {
            options = options.load(load);
        }
        if let Some(kick_limit) = self.kick_limit {
            options = options.kick_limit(kick_limit);
        }
        options
    }

    pub(super) fn list_flags(&self, flags: &mut FlagList) {
        flags.values("--seed", self.seed);
        flags.values("--fingerprint-bits", self.fingerprint_bits);
        flags.values("--counter-bits", self.counter_bits);
        flags.values("--slots", self.slots);
        flags.values("--load", self.load);
        flags.values("--kick-limit", self.kick_limit);
    }
}
