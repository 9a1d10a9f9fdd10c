//! What a filter can tell about itself.

use serde::{Deserialize, Serialize};

use super::bucket::with_kernel;
use super::partition::CountedKey;
use super::table::Table;
use super::{Filter, Geometry};

/// Bins of the histogram of chain lengths: 0, 1, 2, 3 to 4, 5 to 8 ... and more than 512.
pub(super) const CHAIN_BINS: usize = 12;
/// The most buckets read for one region of [`Filter::occupancy_by_region`].
const SAMPLED_BUCKETS: u64 = 64;

/// Running totals, of a shard or of a whole filter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[repr(C)]
pub(super) struct Counters {
    pub occupied: u64,
    /// Modulo 2^64, so that removals always undo inserts.
    pub records: u64,
    pub kicks: u64,
    pub refused: u64,
    pub chains: [u64; CHAIN_BINS],
}

impl Counters {
    #[inline(always)]
    pub fn count_insert(&mut self, copies: u64, is_new: bool, kicks: u32) {
        let bin = if kicks == 0 { 0 } else { 1 + kicks.next_power_of_two().ilog2() as usize };
        self.records = self.records.wrapping_add(copies);
        self.occupied += u64::from(is_new);
        self.kicks += u64::from(kicks);
        self.chains[bin.min(CHAIN_BINS - 1)] += u64::from(is_new);
    }

    /// Inserts of one copy each that took no kick, of which `new` took a free slot.
    #[inline(always)]
    pub fn count_plain_inserts(&mut self, copies: u64, new: u64) {
        self.occupied += new;
        self.count_totals(copies, new);
    }

    /// That part of [`count_plain_inserts`](Self::count_plain_inserts) which any shard can carry for the others.
    #[inline(always)]
    pub fn count_totals(&mut self, copies: u64, new: u64) {
        self.records = self.records.wrapping_add(copies);
        self.chains[0] += new;
    }

    pub fn count_removal(&mut self, copies: u64, emptied: bool) {
        self.records = self.records.wrapping_sub(copies);
        self.occupied = self.occupied.saturating_sub(emptied.into());
    }

    fn plus(self, other: &Self) -> Self {
        Self {
            occupied: self.occupied + other.occupied,
            records: self.records.wrapping_add(other.records),
            kicks: self.kicks + other.kicks,
            refused: self.refused + other.refused,
            chains: std::array::from_fn(|bin| self.chains[bin] + other.chains[bin]),
        }
    }
}

/// A snapshot of a filter's statistics. The default is that of no filter at all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stats {
    pub(super) counters: Counters,
    pub(super) spilled: u64,
    slots: u64,
    false_positive_rate: f64,
}

impl Stats {
    pub(super) fn new(geometry: Geometry, counters: Counters, spilled: u64) -> Self {
        let false_positive_rate = geometry.chance_of_collision(counters.occupied as f64);
        Self { counters, spilled, slots: geometry.slots(), false_positive_rate }
    }

    /// Of a filter with these tables and unplaced keys.
    pub(super) fn of_all(tables: impl Iterator<Item = Self>, unplaced: &[CountedKey]) -> Self {
        let mut sum = Self::default();
        for table in tables {
            sum.counters = sum.counters.plus(&table.counters);
            sum.spilled += table.spilled;
            sum.slots += table.slots;
            sum.false_positive_rate = (sum.false_positive_rate + table.false_positive_rate).min(1.0);
        }
        sum.counters.records = unplaced.iter().fold(sum.counters.records, |sum, item| sum.wrapping_add(item.count));
        sum
    }

    /// Of several filters together.
    pub(crate) fn sum(filters: impl Iterator<Item = Self>) -> Self {
        Self::of_all(filters, &[])
    }

    /// The sum of all counts.
    pub fn records(&self) -> u64 {
        self.counters.records
    }

    /// Slots in use: the distinct records, less those that collided. One may have a slot in each table.
    pub fn occupied(&self) -> u64 {
        self.counters.occupied
    }

    /// All slots.
    pub fn slots(&self) -> u64 {
        self.slots
    }

    /// The share of slots in use.
    pub fn occupancy(&self) -> f64 {
        self.counters.occupied as f64 / self.slots.max(1) as f64
    }

    /// Fingerprints moved to make room, over all accepted inserts. A table that grows starts again from those
    /// that it takes to fill its new size.
    pub fn kicks(&self) -> u64 {
        self.counters.kicks
    }

    /// The histogram of kicks that it took to give a record a slot. Each bin is its shortest chain
    /// and its number of inserts; it ends where the next begins.
    pub fn chains(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        let shortest = |bin: usize| if bin < 2 { bin as u64 } else { (1 << (bin - 2)) + 1 };
        self.counters.chains.iter().enumerate().map(move |(bin, &inserts)| (shortest(bin), inserts))
    }

    /// Inserts that were refused.
    pub fn refused(&self) -> u64 {
        self.counters.refused
    }

    /// Counts too large for their counters, which the side table holds.
    pub fn spilled(&self) -> u64 {
        self.spilled
    }

    /// The predicted chance that an absent record gets a count, at this occupancy.
    pub fn false_positive_rate(&self) -> f64 {
        self.false_positive_rate
    }
}

impl Table {
    pub(super) fn counters(&self) -> Counters {
        self.shards.iter().fold(Counters::default(), |sum, shard| sum.plus(&shard.counters))
    }

    pub(super) fn occupied(&self) -> u64 {
        self.shards.iter().map(|shard| shard.counters.occupied).sum()
    }

    /// Only the total is ever read, so any shard can carry them.
    pub(super) fn count_refused(&mut self, inserts: u64) {
        self.shards[0].counters.refused += inserts;
    }

    pub(super) fn stats(&self) -> Stats {
        let spilled = self.shards.iter().map(|shard| shard.spilled.len() as u64).sum();
        Stats::new(self.spec.geometry, self.counters(), spilled)
    }
}

impl Filter {
    /// The statistics now.
    pub fn stats(&self) -> Stats {
        let contents = self.contents();
        Stats::of_all(contents.tables().map(Table::stats), &contents.unplaced)
    }

    /// The occupancy of `regions` equal ranges of buckets, or of each bucket if there are fewer.
    /// A region of more than 64 buckets is measured on its first 64. Of several tables, it shows the newest.
    pub fn occupancy_by_region(&self, regions: usize) -> Vec<f32> {
        let table = self.table();
        let geometry = table.spec.geometry;
        let regions = geometry.buckets().min(regions as u64);
        let start = |region: u64| (u128::from(geometry.buckets()) * u128::from(region) / u128::from(regions)) as u64;
        let occupied = |bucket: u64| {
            let shard = table.shard((bucket >> geometry.bucket_bits) as usize);
            let bucket = bucket as usize % geometry.shard_buckets();
            with_kernel!(&table.spec.kernels, |kernel| shard.occupied_in(kernel, bucket))
        };
        (0..regions)
            .map(|region| {
                let buckets = start(region)..start(region + 1).min(start(region) + SAMPLED_BUCKETS);
                let slots = (buckets.end - buckets.start) as u32 * geometry.slots_per_bucket();
                buckets.map(occupied).sum::<u32>() as f32 / slots as f32
            })
            .collect()
    }
}
