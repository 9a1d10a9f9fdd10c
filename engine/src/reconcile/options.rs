//! What a caller can choose for a run.

use std::hash::BuildHasher;
use std::sync::Arc;

use super::result::Observer;
use super::settings::Settings;
use crate::{Event, Method, Resources, Result};

/// Settings for [`reconcile`](crate::reconcile()) and [`Link::lead`](crate::Link::lead). None of them
/// changes the result.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    settings: Settings,
    seed: Option<u64>,
    pub(super) resources: Resources,
    pub(super) observer: Option<Observer>,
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

    /// See [`FilterBuilder::fingerprint_bits`](crate::FilterBuilder::fingerprint_bits). Between two hosts the
    /// default is 20, to send less.
    pub fn fingerprint_bits(mut self, bits: u32) -> Self {
        self.settings.fingerprint_bits = Some(bits);
        self
    }

    /// See [`FilterBuilder::counter_bits`](crate::FilterBuilder::counter_bits).
    pub fn counter_bits(mut self, bits: u32) -> Self {
        self.settings.counter_bits = Some(bits);
        self
    }

    /// See [`FilterBuilder::slots`](crate::FilterBuilder::slots).
    pub fn slots(mut self, slots: u32) -> Self {
        self.settings.slots = Some(slots);
        self
    }

    /// See [`FilterBuilder::load`](crate::FilterBuilder::load). A filter that fills up is built again, larger.
    pub fn load(mut self, load: f64) -> Self {
        self.settings.load = Some(load);
        self
    }

    /// See [`FilterBuilder::kick_limit`](crate::FilterBuilder::kick_limit).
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

    /// Those that another host has sent.
    pub(super) fn of_settings(settings: Settings) -> Self {
        Self { seed: Some(settings.seed), settings, ..Self::default() }
    }

    /// The settings of one run within this process.
    pub(super) fn in_process_settings(&self) -> Settings {
        Settings { seed: self.seed.unwrap_or_else(random_seed), ..self.settings.clone() }
    }

    /// The settings of one run over a stream, where bytes count.
    pub(super) fn remote_settings(&self) -> Settings {
        let mut settings = self.in_process_settings();
        if settings.fingerprint_bits.is_none() {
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

/// It has 53 bits, so that it survives as a JSON number.
fn random_seed() -> u64 {
    std::hash::RandomState::new().hash_one(0) >> 11
}
