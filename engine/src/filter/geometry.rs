//! The shape of a table, and where a key belongs in it.

use crate::hash::{GOLDEN_RATIO, scale};
use crate::{Error, Key, Result};

pub(crate) const LINE_BYTES: usize = 64;
const MAX_SHARDS: u64 = 1 << 22;
const MAX_SHARD_BUCKETS: u64 = 1 << 26;
/// A shard of this size stays in a core's second-level cache while a worker fills it.
pub(super) const CACHED_SHARD_BYTES: usize = 256 << 10;

/// The widths of a slot, and the number of slots in a bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Widths {
    pub fingerprint_bits: u32,
    pub counter_bits: u32,
    pub slots: u32,
}

impl Widths {
    pub fn new(fingerprint_bits: u32, counter_bits: u32, slots: u32) -> Result<Self> {
        let problem = if !(4..=56).contains(&fingerprint_bits) {
            format!("fingerprint bits must be from 4 to 56, not {fingerprint_bits}")
        } else if !(4..=32).contains(&counter_bits) {
            format!("counter bits must be from 4 to 32, not {counter_bits}")
        } else if fingerprint_bits + counter_bits > 64 {
            format!("fingerprint and counter bits must be at most 64 together, not {fingerprint_bits} + {counter_bits}")
        } else if ![2, 4, 8].contains(&slots) {
            format!("a bucket must have 2, 4 or 8 slots, not {slots}")
        } else {
            return Ok(Self { fingerprint_bits, counter_bits, slots });
        };
        Err(Error::Setting(problem))
    }

    /// Bits from one slot to the next. A slot is padded to a lane of 32 or 64 bits where a line then
    /// still holds as many buckets. So a packed slot has at most 51 bits and spans at most 8 bytes.
    pub fn stride(self) -> u32 {
        let bits = self.fingerprint_bits + self.counter_bits;
        let (lane, buckets) = (bits.next_multiple_of(32), |stride: u32| LINE_BYTES as u32 * 8 / (stride * self.slots));
        if buckets(lane) == buckets(bits) { lane } else { bits }
    }

    pub fn buckets_per_line(self) -> usize {
        LINE_BYTES * 8 / (self.stride() * self.slots) as usize
    }

    #[inline(always)]
    pub fn fingerprint_mask(self) -> u64 {
        (1 << self.fingerprint_bits) - 1
    }

    #[inline(always)]
    pub fn counter_max(self) -> u64 {
        (1 << self.counter_bits) - 1
    }

    /// The whole count of a slot. `excess` reads the side table, which only a full counter needs.
    #[inline(always)]
    pub fn count(self, slot: u64, excess: impl FnOnce() -> u64) -> u64 {
        let counter = slot >> self.fingerprint_bits;
        if counter == self.counter_max() { counter + excess() } else { counter }
    }
}

/// The shape of a filter: its widths, its shards, and the buckets in each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    pub(crate) widths: Widths,
    pub(crate) shards: usize,
    /// A shard has two to the power of this many buckets.
    pub(crate) bucket_bits: u32,
}

/// The place of a key. Keys with equal fingerprints and bucket pairs form a class, and share a slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub shard: usize,
    /// Within the shard. The two can be the same.
    pub buckets: [usize; 2],
    pub fingerprint: u64,
}

impl Place {
    /// Names the class within its shard.
    pub fn class(self) -> (u64, u64) {
        (self.buckets[0].min(self.buckets[1]) as u64, self.fingerprint)
    }
}

impl Geometry {
    pub(crate) fn new(widths: Widths, shards: u64, buckets: u64) -> Result<Self> {
        if !(1..=MAX_SHARDS).contains(&shards) {
            return Err(Error::Setting(format!("a filter has from 1 to {MAX_SHARDS} shards, not {shards}")));
        }
        if !buckets.is_power_of_two() || buckets > MAX_SHARD_BUCKETS {
            let problem = format!("a shard's buckets must be a power of two up to {MAX_SHARD_BUCKETS}, not {buckets}");
            return Err(Error::Setting(problem));
        }
        Ok(Self { widths, shards: shards as usize, bucket_bits: buckets.ilog2() })
    }

    /// The smallest table that holds `capacity` keys at `load` thousandths full. Integers only:
    /// two hosts must get the same answer.
    pub(crate) fn fitting(widths: Widths, capacity: u64, load: u32) -> Result<Self> {
        let slots = u64::from(widths.slots);
        let wanted = capacity.saturating_mul(1000).div_ceil(u64::from(load) * slots).max(1);
        let cached = (CACHED_SHARD_BYTES / LINE_BYTES * widths.buckets_per_line()) as u64;
        // Small shards waste less in rounding, but chance fills them less evenly, which a high load
        // has no room for.
        let fewest_shards = if load > 900 { 4 } else { 16 };
        let buckets = match wanted {
            ..=1024 => wanted.next_power_of_two(),
            _ => 1 << (wanted / fewest_shards).clamp(1024, cached).ilog2(),
        };
        if wanted.div_ceil(buckets) > MAX_SHARDS {
            return Err(Error::Setting(format!("{capacity} distinct records are more than one filter can hold")));
        }
        Self::new(widths, wanted.div_ceil(buckets), buckets)
    }

    /// The bits of a fingerprint: the paper's f.
    pub fn fingerprint_bits(&self) -> u32 {
        self.widths.fingerprint_bits
    }

    /// The bits of a counter. Larger counts spill to a side table.
    pub fn counter_bits(&self) -> u32 {
        self.widths.counter_bits
    }

    /// The slots of a bucket: the paper's w.
    pub fn slots_per_bucket(&self) -> u32 {
        self.widths.slots
    }

    /// The number of shards.
    pub fn shards(&self) -> u64 {
        self.shards as u64
    }

    /// The buckets of all shards together: the paper's b.
    pub fn buckets(&self) -> u64 {
        self.shards() << self.bucket_bits
    }

    /// The slots of all shards together.
    pub fn slots(&self) -> u64 {
        self.buckets() * u64::from(self.widths.slots)
    }

    /// The size of the table.
    pub fn table_bytes(&self) -> u64 {
        self.shards() * (self.shard_lines() * LINE_BYTES) as u64
    }

    /// The chance that a key falls into one of `classes` given classes, which for an absent key is
    /// a false positive.
    pub(crate) fn chance_of_collision(&self, classes: f64) -> f64 {
        // A class has two buckets, except for the one fingerprint in `shard_buckets` that has one.
        let buckets_of_class = 2.0 - 1.0 / self.shard_buckets() as f64;
        let places = self.buckets() as f64 * f64::from(self.widths.fingerprint_bits).exp2();
        (classes * (buckets_of_class / places).max((-64f64).exp2())).min(1.0)
    }

    #[inline(always)]
    pub(crate) fn shard_buckets(&self) -> usize {
        1 << self.bucket_bits
    }

    pub(crate) fn shard_slots(&self) -> usize {
        self.shard_buckets() * self.widths.slots as usize
    }

    pub(crate) fn shard_lines(&self) -> usize {
        self.shard_buckets().div_ceil(self.widths.buckets_per_line())
    }

    /// The high bits of a key choose its first bucket and the low bits are its fingerprint.
    #[inline(always)]
    pub(crate) fn place(&self, key: Key) -> Place {
        let bucket = scale(key.0, self.shards << self.bucket_bits);
        let fingerprint = key.0 & self.widths.fingerprint_mask();
        self.place_of(bucket >> self.bucket_bits, bucket & (self.shard_buckets() - 1), fingerprint)
    }

    /// The shard of [`place`](Self::place), from products that fit vector lanes.
    #[inline(always)]
    pub(crate) fn shard_of(&self, key: Key) -> usize {
        let shards = u64::from(self.shards as u32);
        (((key.0 >> 32) * shards + (((key.0 & 0xFFFF_FFFF) * shards) >> 32)) >> 32) as usize
    }

    /// The buckets and fingerprint of [`place`](Self::place). Without the shard it needs no product
    /// wider than 64 bits, which vector lanes lack.
    #[inline(always)]
    pub(crate) fn within_shard(&self, key: Key) -> ([usize; 2], u64) {
        let bucket = key.0.wrapping_mul(u64::from(self.shards as u32)) >> 1 >> (63 - self.bucket_bits);
        let place = self.place_of(0, bucket as usize, key.0 & self.widths.fingerprint_mask());
        (place.buckets, place.fingerprint)
    }

    /// The place of a fingerprint that lies in `bucket`, by the paper's XOR rule.
    #[inline(always)]
    pub(crate) fn place_of(&self, shard: usize, bucket: usize, fingerprint: u64) -> Place {
        let offset = ((fingerprint + 1).wrapping_mul(GOLDEN_RATIO) >> 32) as usize & (self.shard_buckets() - 1);
        Place { shard, buckets: [bucket, bucket ^ offset], fingerprint }
    }
}

impl std::fmt::Display for Geometry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Widths { fingerprint_bits, counter_bits, slots } = self.widths;
        let (shards, buckets) = (self.shards, self.shard_buckets());
        write!(f, "{shards} x {buckets} buckets of {slots} slots of {fingerprint_bits}+{counter_bits} bits")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_place_are_the_same_without_wide_products() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (widths, shards) = (Widths::new(random.u32(4..=56), 8, 4).unwrap(), 1 << random.u32(..=22));
            let geometry = Geometry::new(widths, random.u64(1..=shards), 1 << random.u32(..=26)).unwrap();
            let border = (u128::from(random.u64(..geometry.shards())) << 64).div_ceil(geometry.shards().into()) as u64;
            for key in [0, u64::MAX, border, border.wrapping_sub(1), random.u64(..)].map(Key) {
                let Place { shard, buckets, fingerprint } = geometry.place(key);
                assert_eq!((geometry.shard_of(key), geometry.within_shard(key)), (shard, (buckets, fingerprint)));
            }
        }
    }
}
