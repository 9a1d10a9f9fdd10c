//! Insertion: the paper's Algorithm 1, with two repairs. Equal fingerprints in one bucket pair add
//! up in one slot, and a walk that fails is undone, so no victim is dropped.

use super::bucket::{Kernel, with_kernel};
use super::shard::{Shard, ShardMut};
use super::{Filter, Place};
use crate::bits::set_bits;
use crate::hash::{GOLDEN_RATIO, mix};
use crate::{Error, Result, ToKey};

impl Filter {
    /// Adds `count` copies of a record.
    ///
    /// On [`Error::Full`] or [`Error::Overflow`], every stored count is as it was.
    #[inline]
    pub fn insert(&mut self, record: &(impl ToKey + ?Sized), count: u64) -> Result<()> {
        let place = self.spec.geometry.place(record.to_key(self.spec.seed));
        let (kernels, mut shard) = self.shard_mut(place.shard);
        with_kernel!(kernels, |kernel| shard.add(kernel, place, count)).map_err(Refusal::into)
    }

    /// A filter with the counts of both added up. They must have one geometry and seed.
    pub fn merged(&self, other: &Self) -> Result<Self> {
        self.check_matches(other)?;
        let spec = &self.spec;
        let mut sum = Self::new(spec.geometry, spec.seed, spec.kick_limit, self.resources.clone())?;
        sum.table.items_mut::<u8>().copy_from_slice(self.table.items());
        sum.shards.clone_from(&self.shards);
        sum.note.clone_from(&self.note);
        self.resources.for_each(sum.shards_mut(), |mut shard| {
            let addend = other.shard(shard.index);
            with_kernel!(&spec.kernels, |kernel| shard.add_shard(kernel, addend)).map_err(Refusal::into)
        })?;
        Ok(sum)
    }
}

/// Why an insert was refused. Unlike [`Error`], it fits a register.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Refusal {
    Full,
    Overflow,
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Full => Self::Full,
            Refusal::Overflow => Self::Overflow,
        }
    }
}

impl ShardMut<'_> {
    #[inline(always)]
    pub fn add<K: Kernel>(&mut self, kernel: &K, place: Place, count: u64) -> Result<(), Refusal> {
        if count == 0 {
            return Ok(());
        }
        let mut old = 0;
        let kicks = if let Some((bucket, slot)) = kernel.choose(self.lines, place.buckets, place.fingerprint) {
            old = self.as_ref().count(place, kernel.get(self.lines, bucket, slot));
            let Some(new) = old.checked_add(count) else {
                self.state.counters.refused += 1;
                return Err(Refusal::Overflow);
            };
            kernel.set(self.lines, bucket, slot, self.slot_value(place, new));
            0
        } else if let Some(kicks) = self.walk(kernel, place, self.slot_value(place, count)) {
            kicks
        } else {
            self.state.counters.refused += 1;
            return Err(Refusal::Full);
        };
        self.spill(place, old, old + count);
        self.state.counters.count_insert(count, old == 0, kicks);
        Ok(())
    }

    fn add_shard<K: Kernel>(&mut self, kernel: &K, addend: Shard<'_>) -> Result<(), Refusal> {
        for bucket in 0..addend.geometry.shard_buckets() {
            for (place, count) in addend.classes_in(kernel, bucket) {
                self.add(kernel, place, count)?;
            }
        }
        Ok(())
    }

    /// The paper's random walk. Makes room for `value` by kicking victims to their other buckets. Returns how many.
    #[inline(always)]
    fn walk<K: Kernel>(&mut self, kernel: &K, place: Place, mut value: u64) -> Option<u32> {
        if self.kick_limit == 0 || self.state.counters.occupied >= self.geometry.shard_slots() as u64 {
            return None;
        }
        if self.kick_to_free_slot(kernel, place.buckets[0], value)
            || self.kick_to_free_slot(kernel, place.buckets[1], value)
        {
            return Some(1);
        }
        // The choices depend on the key and the table alone, so the stored bytes are repeatable.
        // They can also be computed again backwards, so undoing the walk needs no record of it.
        let start = mix(place.fingerprint ^ (place.buckets[0] as u64).wrapping_mul(GOLDEN_RATIO));
        let victim_at = |step: u32| mix(start.wrapping_add(step.into())) as usize % K::SLOTS;
        let mut bucket = place.buckets[(start >> 63) as usize];
        for step in 1..self.kick_limit {
            value = self.swap(kernel, bucket, victim_at(step), value);
            bucket = self.other_bucket(bucket, value);
            // The victim's other bucket is full, or the step before would have ended the walk.
            if self.kick_to_free_slot(kernel, bucket, value) {
                return Some(step + 1);
            }
        }
        // No room was found, so every victim goes back.
        for step in (1..self.kick_limit).rev() {
            bucket = self.other_bucket(bucket, value);
            value = self.swap(kernel, bucket, victim_at(step), value);
        }
        None
    }

    /// Puts `value` in a full bucket, if the other bucket of one of its slots has room for that slot.
    #[inline(always)]
    fn kick_to_free_slot<K: Kernel>(&mut self, kernel: &K, bucket: usize, value: u64) -> bool {
        // For each slot in turn, the mask of the free slots of its other bucket.
        let mut free = 0u64;
        for slot in 0..K::SLOTS {
            let other = self.other_bucket(bucket, kernel.get(self.lines, bucket, slot));
            free |= u64::from(kernel.empty(kernel.load(self.lines, other))) << (slot * K::SLOTS);
        }
        let Some(found) = set_bits(free).next() else {
            return false;
        };
        let victim_slot = found / K::SLOTS;
        let free_slot = found % K::SLOTS;
        let victim = self.swap(kernel, bucket, victim_slot, value);
        kernel.set(self.lines, self.other_bucket(bucket, victim), free_slot, victim);
        true
    }

    #[inline(always)]
    fn swap<K: Kernel>(&mut self, kernel: &K, bucket: usize, slot: usize, value: u64) -> u64 {
        let victim = kernel.get(self.lines, bucket, slot);
        kernel.set(self.lines, bucket, slot, value);
        victim
    }

    #[inline(always)]
    fn other_bucket(&self, bucket: usize, value: u64) -> usize {
        let fingerprint = value & self.geometry.widths.fingerprint_mask();
        let [_, other] = self.geometry.place_of(self.index, bucket, fingerprint).buckets;
        other
    }
}
