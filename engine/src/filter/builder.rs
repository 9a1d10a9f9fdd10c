//! Choosing the size and widths of a filter.

use super::bucket::Widths;
use super::growth::Intervals;
use super::{DEFAULT_KICK_LIMIT, Filter, Geometry};
use crate::key_log::KeyLog;
use crate::source::Purpose;
use crate::{Error, Resources, Result, Source};

/// Bounds the time that one refused insert takes.
pub(super) const MAX_KICK_LIMIT: u32 = 1 << 24;

/// Settings for a new [`Filter`].
///
/// ```
/// let filter = ccf_engine::Filter::builder().capacity(1_000_000).false_positive_rate(1e-4).build()?;
/// assert_eq!(filter.geometry().fingerprint_bits(), 17);
/// # Ok::<(), ccf_engine::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct FilterBuilder {
    capacity: Option<u64>,
    shape: Option<Shape>,
    false_positive_rate: Option<f64>,
    fingerprint_bits: Option<u32>,
    counter_bits: Option<u32>,
    slots: Option<u32>,
    load: Option<f64>,
    kick_limit: Option<u32>,
    seed: u64,
    is_growing: bool,
    resources: Option<Resources>,
}

#[derive(Clone, Copy, Debug)]
struct Shape {
    shards: u64,
    shard_buckets: u64,
    /// If it is the shape of a growing table.
    intervals: Option<Intervals>,
}

impl FilterBuilder {
    /// Sizes the table for this many distinct records.
    pub fn capacity(mut self, distinct: u64) -> Self {
        self.capacity = Some(distinct);
        self
    }

    /// Gives the table's size directly, in place of a capacity. `buckets` is for each shard, and a
    /// power of two. One shard is the paper's geometry.
    pub fn shape(mut self, shards: u64, buckets: u64) -> Self {
        self.shape = Some(Shape { shards, shard_buckets: buckets, intervals: None });
        self
    }

    /// Lets the filter grow without limit, from its capacity on. The false-positive rate stays under that of a
    /// full fixed filter with these settings.
    ///
    /// It grows by a third or a half at a time, and for that moment needs both the old table and the new one.
    /// Its fingerprints are up to 12 bits longer, and its kick limit is at least the default.
    ///
    /// It can still refuse ready [`Key`](crate::Key)s that are no good hashes or come in sorted order, because they
    /// crowd one part of any table.
    pub fn growing(mut self) -> Self {
        self.is_growing = true;
        self
    }

    /// Takes the size and widths of another filter. If that one grows, so does this.
    pub fn geometry(mut self, geometry: Geometry) -> Self {
        let shard_buckets = geometry.shard_buckets() as u64;
        self.shape = Some(Shape { shards: geometry.shards(), shard_buckets, intervals: geometry.intervals });
        self.fingerprint_bits(geometry.fingerprint_bits())
            .counter_bits(geometry.counter_bits())
            .slots(geometry.slots_per_bucket())
    }

    /// Takes the shortest fingerprint that keeps a full filter's false positives under this rate,
    /// unless the fingerprint bits are given.
    pub fn false_positive_rate(mut self, rate: f64) -> Self {
        self.false_positive_rate = Some(rate);
        self
    }

    /// From 4 to 56; 24 by default.
    pub fn fingerprint_bits(mut self, bits: u32) -> Self {
        self.fingerprint_bits = Some(bits);
        self
    }

    /// From 4 to 32, and at most 64 together with the fingerprint; 8 by default.
    pub fn counter_bits(mut self, bits: u32) -> Self {
        self.counter_bits = Some(bits);
        self
    }

    /// Slots in a bucket: 2, 4 (the default) or 8.
    pub fn slots(mut self, slots: u32) -> Self {
        self.slots = Some(slots);
        self
    }

    /// The occupancy at capacity, from 0.05 to 1. By default 0.7, 0.85 and 0.9 for 2, 4 and 8 slots.
    pub fn load(mut self, load: f64) -> Self {
        self.load = Some(load);
        self
    }

    /// Kicks before an insert is refused, at most 2^24; 500 by default.
    pub fn kick_limit(mut self, kicks: u32) -> Self {
        self.kick_limit = Some(kicks);
        self
    }

    /// The seed of the hash; 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// The workers for batches, and the memory past which the table is mapped from disk.
    pub fn resources(mut self, resources: Resources) -> Self {
        self.resources = Some(resources);
        self
    }

    /// An empty filter. It needs a capacity or a shape.
    pub fn build(&self) -> Result<Filter> {
        let geometry = match (self.shape, self.capacity) {
            (Some(shape), _) => self.shaped(shape.shards, shape.shard_buckets)?,
            (None, Some(capacity)) => self.fitting(capacity)?,
            (None, None) => return Err(Error::Setting("a filter needs a capacity".into())),
        };
        let geometry = match self.shape.and_then(|shape| shape.intervals) {
            Some(intervals) => geometry.with_intervals(intervals)?,
            None if self.is_growing => geometry.growing()?,
            None => geometry,
        };
        Filter::new(geometry, self.seed, self.checked_kick_limit()?, self.resources.clone().unwrap_or_default())
    }

    /// A filter of all records of `source`. Without a capacity or a shape, it is sized to fit them.
    pub fn build_from(&self, source: &dyn Source) -> Result<Filter> {
        self.check()?;
        let resources = self.resources.clone().unwrap_or_default();
        let log = KeyLog::read_all(source, self.seed, Purpose::Hashes, &resources)?;
        self.clone().resources(resources).build_from_log(&log)
    }

    pub(crate) fn build_from_log(self, log: &KeyLog) -> Result<Filter> {
        let is_sized = self.capacity.is_some() || self.shape.is_some();
        if is_sized {
            return self.build_filled(log);
        }
        for failures in 0..MAX_ATTEMPTS {
            match self.clone().capacity(grown_capacity(log.distinct(), failures)).build_filled(log) {
                Err(Error::Full) => continue,
                built => return built,
            }
        }
        Err(Error::Full)
    }

    fn build_filled(&self, log: &KeyLog) -> Result<Filter> {
        let mut filter = self.build()?;
        filter.insert_whole_log(log)?;
        Ok(filter)
    }

    /// Fails if a setting other than the size is out of range.
    pub(crate) fn check(&self) -> Result<()> {
        self.fitting(0)?;
        self.checked_kick_limit()?;
        Ok(())
    }

    /// The geometry of these widths and this size.
    pub(crate) fn shaped(&self, shards: u64, shard_buckets: u64) -> Result<Geometry> {
        Geometry::new(self.widths()?, shards, shard_buckets)
    }

    /// The geometry that these settings give to a filter of `capacity` distinct records.
    pub(crate) fn fitting(&self, capacity: u64) -> Result<Geometry> {
        let widths = self.widths()?;
        let load = self.load.unwrap_or(match widths.slots {
            2 => 0.7,
            4 => 0.85,
            _ => 0.9,
        });
        if !(0.05..=1.0).contains(&load) {
            return Err(Error::Setting(format!("the load must be from 0.05 to 1, not {load}")));
        }
        // In a table of a few buckets, chance alone can overfill some.
        let margin = if capacity < 4096 { 2 * capacity.isqrt() + 4 } else { 0 };
        Geometry::fitting(widths, capacity + margin, (load * 1000.0).round() as u32)
    }

    fn widths(&self) -> Result<Widths> {
        let slots = self.slots.unwrap_or(4);
        let fingerprint_bits = match (self.fingerprint_bits, self.false_positive_rate) {
            (Some(bits), _) => bits,
            (None, Some(rate)) => fingerprint_bits_for(rate, slots)?,
            (None, None) => 24,
        };
        Widths::new(fingerprint_bits, self.counter_bits.unwrap_or(8), slots)
    }

    fn checked_kick_limit(&self) -> Result<u32> {
        let kicks = self.kick_limit.unwrap_or(DEFAULT_KICK_LIMIT);
        if kicks > MAX_KICK_LIMIT {
            return Err(Error::Setting(format!("the kick limit must be at most {MAX_KICK_LIMIT}, not {kicks}")));
        }
        Ok(kicks)
    }
}

/// The paper's f = log2(w) + log2(1 / rate) + 1.
fn fingerprint_bits_for(rate: f64, slots: u32) -> Result<u32> {
    if !(1e-15..1.0).contains(&rate) {
        return Err(Error::Setting(format!("the false-positive rate must be from 1e-15 to under 1, not {rate}")));
    }
    let bits = (2.0 * f64::from(slots) / rate).log2().ceil() as u32;
    Ok(bits.max(4))
}

/// How often a filter that filled up is built again, larger.
pub(crate) const MAX_ATTEMPTS: u32 = 8;

/// The capacity to try after `failures` filters have filled up: 1, 1.25, 1.75, 2.75 ... times `distinct`.
pub(crate) fn grown_capacity(distinct: u64, failures: u32) -> u64 {
    let step = distinct / 4 + 8;
    let steps = (1 << failures) - 1;
    distinct.saturating_add(step.saturating_mul(steps))
}
