//! The settings of a run.

use std::hash::BuildHasher;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Event, Observer};
use crate::{Error, Filter, FilterBuilder, Resources, Result};

/// How hosts find the candidates for differences. Every method gives the same, proven result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// The fastest within one process, and the one that sends least between two hosts.
    #[default]
    Auto,
    /// Exchange filters, and look each record up in the other host's (Algorithm 4).
    Query,
    /// Exchange filters, eliminate equal slots, and find the records of the rest (Algorithm 5).
    Decode,
    /// Send a sketch whose size follows the differences and not the records.
    Sketch,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Auto, Self::Query, Self::Decode, Self::Sketch];

    /// The name in lower case, which [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        ["auto", "query", "decode", "sketch"][self as usize]
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let method = Self::ALL.iter().find(|method| method.name() == name).copied();
        method.ok_or_else(|| Error::Setting(format!("the method must be auto, query, decode or sketch, not {name:?}")))
    }
}

/// Settings for [`reconcile`](crate::reconcile) and [`Link::lead`](crate::Link::lead). None of them
/// changes the result.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    settings: Settings,
    seed: Option<u64>,
    pub(super) resources: Resources,
    pub(super) observer: Option<Observer>,
}

/// What the leader tells the follower.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub method: Method,
    #[serde(with = "postcard::fixint::le")]
    pub seed: u64,
    fingerprint_bits: Option<u32>,
    counter_bits: Option<u32>,
    slots: Option<u32>,
    load: Option<f64>,
    kick_limit: Option<u32>,
    pub batch: Option<u64>,
    pub accuracy: bool,
    pub detail: bool,
}

impl Options {
    /// [`Method::Auto`] by default.
    pub fn method(mut self, method: Method) -> Self {
        self.settings.method = method;
        self
    }

    /// The seed of the hash; random for each run by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// See [`FilterBuilder::fingerprint_bits`]. Between two hosts the default is 20, to send less.
    pub fn fingerprint_bits(mut self, bits: u32) -> Self {
        self.settings.fingerprint_bits = Some(bits);
        self
    }

    /// See [`FilterBuilder::counter_bits`].
    pub fn counter_bits(mut self, bits: u32) -> Self {
        self.settings.counter_bits = Some(bits);
        self
    }

    /// See [`FilterBuilder::slots`].
    pub fn slots(mut self, slots: u32) -> Self {
        self.settings.slots = Some(slots);
        self
    }

    /// See [`FilterBuilder::load`]. A filter that fills up is built again, larger.
    pub fn load(mut self, load: f64) -> Self {
        self.settings.load = Some(load);
        self
    }

    /// See [`FilterBuilder::kick_limit`].
    pub fn kick_limit(mut self, kicks: u32) -> Self {
        self.settings.kick_limit = Some(kicks);
        self
    }

    /// Keys in one batch insert. By default it follows the size of the filter.
    pub fn batch(mut self, keys: u64) -> Self {
        self.settings.batch = Some(keys);
        self
    }

    /// Also measures collisions and the paper's α, for [`Report::accuracy`](crate::Report).
    pub fn accuracy(mut self, measure: bool) -> Self {
        self.settings.accuracy = measure;
        self
    }

    /// Also reports filters as they fill, and the progress of a host across a link.
    pub fn detail(mut self, detail: bool) -> Self {
        self.settings.detail = detail;
        self
    }

    /// The threads and memory of this process.
    pub fn resources(mut self, resources: Resources) -> Self {
        self.resources = resources;
        self
    }

    /// Calls `observer` with every event, one at a time, on the threads that do the work.
    pub fn observer(mut self, observer: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// Fails if a setting is out of range, as a run would.
    pub fn check(&self) -> Result<()> {
        self.settings.check()
    }

    pub(super) fn settings_for_run(&self, remote: bool) -> Settings {
        let mut settings = self.settings.clone();
        // 53 bits, so that the seed survives as a JSON number.
        settings.seed = self.seed.unwrap_or_else(|| std::hash::RandomState::new().hash_one(0) >> 11);
        if remote && settings.fingerprint_bits.is_none() {
            // Counter bits cost nothing on the wire, and 20 + 12 is still a whole vector lane.
            settings.fingerprint_bits = Some(20);
            settings.counter_bits.get_or_insert(12);
        }
        settings
    }
}

impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Options").field("settings", &self.settings).field("seed", &self.seed).finish_non_exhaustive()
    }
}

impl Settings {
    pub fn check(&self) -> Result<()> {
        if self.batch == Some(0) {
            return Err(Error::Setting("the batch size must be at least 1".into()));
        }
        self.builder(1, 0).check()
    }

    /// The filter of a round, after `failures` that filled up. Fingerprints widen from round to
    /// round, so that even the narrowest end in a few.
    pub fn builder(&self, round: u32, failures: u32) -> FilterBuilder {
        let counter_bits = self.counter_bits.unwrap_or(8);
        let mut fingerprint_bits = self.fingerprint_bits.unwrap_or(24);
        if fingerprint_bits < 20 {
            fingerprint_bits = (fingerprint_bits + 4 * (round - 1)).min(20);
        }
        let mut builder = Filter::builder()
            .fingerprint_bits(fingerprint_bits)
            .counter_bits(counter_bits)
            .slots(self.slots.unwrap_or(4));
        if let Some(load) = self.load {
            builder = builder.load(load);
        }
        // If a larger table did not help, the limit is what is too low.
        if let Some(kicks) = self.kick_limit.filter(|_| failures < 3) {
            builder = builder.kick_limit(kicks);
        }
        builder
    }
}
