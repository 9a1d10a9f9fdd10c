//! One shard: its cache lines, its counts that outgrew their counters, and its statistics.

use ahash::AHashMap;

use super::bucket::{CacheLine, Kernel};
use super::stats::Counters;
use super::{Class, Geometry, Place, TableSpec};
use crate::bits::set_bits;

#[derive(Clone, Debug, Default)]
pub(super) struct ShardState {
    /// For each class whose counter is at its maximum: how much more its count is, if any.
    pub spilled: AHashMap<Class, u64>,
    pub counters: Counters,
}

#[derive(Clone, Copy)]
pub(super) struct Shard<'a> {
    pub index: usize,
    pub geometry: Geometry,
    pub lines: &'a [CacheLine],
    pub state: &'a ShardState,
}

pub(super) struct ShardMut<'a> {
    pub index: usize,
    pub geometry: Geometry,
    pub kick_limit: u32,
    pub lines: &'a mut [CacheLine],
    pub state: &'a mut ShardState,
}

impl Shard<'_> {
    /// The whole count of the class at `place`, given the value of its slot.
    #[inline(always)]
    pub fn count(&self, place: Place, slot: u64) -> u64 {
        self.geometry.widths.count(slot, || self.state.excess(place))
    }

    /// The bucket and slot of the class at `place`.
    #[inline(always)]
    pub fn find<K: Kernel>(&self, kernel: &K, place: Place) -> Option<(usize, usize)> {
        let holding = |bucket| {
            let bucket = kernel.load(self.lines, bucket);
            kernel.equal(bucket, place.fingerprint) & !kernel.empty(bucket)
        };
        let in_both = holding(place.buckets[0]) | (holding(place.buckets[1]) << K::SLOTS);
        let slot = set_bits(in_both).next()?;
        // The remainder by 2 changes nothing, and spares a bounds check.
        Some((place.buckets[slot / K::SLOTS % 2], slot % K::SLOTS))
    }

    /// The place and count of the class in one occupied slot.
    #[inline(always)]
    pub fn class_at<K: Kernel>(&self, kernel: &K, bucket: usize, slot: usize) -> (Place, u64) {
        let value = kernel.get(self.lines, bucket, slot);
        let place = self.geometry.place_of(self.index, bucket, value & self.geometry.widths.fingerprint_mask());
        (place, self.count(place, value))
    }

    /// The number of occupied slots of a bucket.
    pub fn occupied_in<K: Kernel>(&self, kernel: &K, bucket: usize) -> u32 {
        kernel.occupied(kernel.load(self.lines, bucket)).count_ones()
    }

    /// The place and count of every class in a bucket.
    #[inline(always)]
    pub fn classes_in<K: Kernel>(&self, kernel: &K, bucket: usize) -> impl Iterator<Item = (Place, u64)> {
        set_bits(kernel.occupied(kernel.load(self.lines, bucket))).map(move |slot| self.class_at(kernel, bucket, slot))
    }
}

impl ShardState {
    /// What the count of the class at `place` has above a full counter.
    #[cold]
    pub fn excess(&self, place: Place) -> u64 {
        self.spilled.get(&place.class()).copied().unwrap_or(0)
    }
}

impl<'a> ShardMut<'a> {
    #[inline(always)]
    pub fn new(spec: &TableSpec, index: usize, lines: &'a mut [CacheLine], state: &'a mut ShardState) -> Self {
        Self { index, geometry: spec.geometry, kick_limit: spec.kick_limit, lines, state }
    }

    #[inline(always)]
    pub fn as_ref(&self) -> Shard<'_> {
        Shard { index: self.index, geometry: self.geometry, lines: self.lines, state: self.state }
    }

    /// The value of a slot that holds `count` copies of the class at `place`.
    #[inline(always)]
    pub fn slot_value(&self, place: Place, count: u64) -> u64 {
        let widths = self.geometry.widths;
        let counter = count.min(widths.counter_max());
        (counter << widths.fingerprint_bits) | place.fingerprint
    }

    /// Brings the side table up to date with a count that went from `old` to `new`.
    #[inline(always)]
    pub fn spill(&mut self, place: Place, old: u64, new: u64) {
        let max = self.geometry.widths.counter_max();
        if new > max {
            self.state.spilled.insert(place.class(), new - max);
        } else if old > max {
            self.state.spilled.remove(&place.class());
        }
    }
}
