//! The settings that both hosts of a run share.

use serde::{Deserialize, Serialize};

use crate::{Error, Filter, FilterBuilder, Method, Result};

/// Narrower fingerprints widen to this from round to round, so that even the narrowest end in a few.
const WIDENED_FINGERPRINT_BITS: u32 = 20;
const BITS_WIDER_PER_ROUND: u32 = 4;
/// If this many larger tables did not help, the kick limit is what is too low.
const FAILURES_WITH_OWN_KICK_LIMIT: u32 = 3;

/// What the leader tells the follower. The order of the fields is the wire format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Settings {
    pub method: Method,
    #[serde(with = "postcard::fixint::le")]
    pub seed: u64,
    pub fingerprint_bits: Option<u32>,
    pub counter_bits: Option<u32>,
    pub slots: Option<u32>,
    pub load: Option<f64>,
    pub kick_limit: Option<u32>,
    pub batch: Option<u64>,
    pub accuracy: bool,
    pub detail: bool,
}

impl Settings {
    pub fn check(&self) -> Result<()> {
        if self.batch == Some(0) {
            return Err(Error::Setting("the batch size must be at least 1".into()));
        }
        self.builder(1, 0).check()
    }

    /// The filter of a round, after `failures` that filled up. The defaults are spelled out, because
    /// they are part of the protocol and must not follow the builder's.
    pub fn builder(&self, round: u32, failures: u32) -> FilterBuilder {
        let mut fingerprint_bits = self.fingerprint_bits.unwrap_or(24);
        if fingerprint_bits < WIDENED_FINGERPRINT_BITS {
            fingerprint_bits = (fingerprint_bits + BITS_WIDER_PER_ROUND * (round - 1)).min(WIDENED_FINGERPRINT_BITS);
        }
        let mut builder = Filter::builder()
            .fingerprint_bits(fingerprint_bits)
            .counter_bits(self.counter_bits.unwrap_or(8))
            .slots(self.slots.unwrap_or(4));
        if let Some(load) = self.load {
            builder = builder.load(load);
        }
        if let Some(kicks) = self.kick_limit
            && failures < FAILURES_WITH_OWN_KICK_LIMIT
        {
            builder = builder.kick_limit(kicks);
        }
        builder
    }
}
