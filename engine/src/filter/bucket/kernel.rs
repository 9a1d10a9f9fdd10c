//! What the filter asks of the code that reads and writes its buckets.

use std::hint::select_unpredictable as select;

use super::{Address, CacheLine};
use crate::bits::set_bits;

/// Finding, reading and writing one slot. That takes no vectors, so all kernels for the same bytes share it.
pub(crate) trait SlotAccess {
    fn address(&self, bucket: usize) -> Address;
    fn get(&self, lines: &[CacheLine], bucket: usize, slot: usize) -> u64;
    fn set(&self, lines: &mut [CacheLine], bucket: usize, slot: usize, value: u64);
}

/// Access to the buckets of a shard. A mask has one bit for each slot of a bucket.
pub(crate) trait Kernel: Copy + Sync {
    const SLOTS: usize;
    /// The slots of a bucket, held in vector registers.
    type Bucket: Copy;

    /// Calls `work` compiled for the instructions that this kernel needs. Only code that is inlined
    /// into `work` is, so the closure needs `#[inline(always)]`.
    #[inline(always)]
    fn vectorize<T>(&self, work: impl FnOnce() -> T) -> T {
        work()
    }

    fn slot_access(&self) -> &impl SlotAccess;
    fn load_at(&self, lines: &[CacheLine], bucket: Address) -> Self::Bucket;
    /// The mask of slots whose fingerprint bits equal `fingerprint`; for 0, empty slots too.
    fn equal(&self, bucket: Self::Bucket, fingerprint: u64) -> u32;
    /// The mask of empty slots.
    fn empty(&self, bucket: Self::Bucket) -> u32;
    /// The slot of either bucket that holds `fingerprint`, or 0.
    fn matching_at(&self, lines: &[CacheLine], buckets: [Address; 2], fingerprint: u64) -> u64;
    /// The mask of slots of `bucket` that equal no slot of `other`.
    fn missing_from(&self, bucket: Self::Bucket, other: Self::Bucket) -> u32;

    /// Adds one copy in the slot that [`choose`](Self::choose) gives, and tells whether that was
    /// empty. If there is none or its counter is full, changes nothing.
    fn add_one(&self, lines: &mut [CacheLine], buckets: [Address; 2], fingerprint: u64) -> Option<bool>;

    #[inline(always)]
    fn address(&self, bucket: usize) -> Address {
        self.slot_access().address(bucket)
    }

    #[inline(always)]
    fn get(&self, lines: &[CacheLine], bucket: usize, slot: usize) -> u64 {
        self.slot_access().get(lines, bucket, slot)
    }

    #[inline(always)]
    fn set(&self, lines: &mut [CacheLine], bucket: usize, slot: usize, value: u64) {
        self.slot_access().set(lines, bucket, slot, value);
    }

    #[inline(always)]
    fn load(&self, lines: &[CacheLine], bucket: usize) -> Self::Bucket {
        self.load_at(lines, self.address(bucket))
    }

    /// As [`matching_at`](Self::matching_at), given the buckets' numbers.
    #[inline(always)]
    fn matching(&self, lines: &[CacheLine], [first, second]: [usize; 2], fingerprint: u64) -> u64 {
        self.matching_at(lines, [self.address(first), self.address(second)], fingerprint)
    }

    /// The bucket and slot that hold `fingerprint`, or else a free one.
    #[inline(always)]
    fn choose(&self, lines: &[CacheLine], [first, second]: [usize; 2], fingerprint: u64) -> Option<(usize, usize)> {
        let slot = self.slot_among([self.load(lines, first), self.load(lines, second)], fingerprint)?;
        Some((select(slot < Self::SLOTS, first, second), slot % Self::SLOTS))
    }

    /// The slot that [`choose`](Self::choose) gives, counted through both buckets.
    #[inline(always)]
    fn slot_among(&self, [first, second]: [Self::Bucket; 2], fingerprint: u64) -> Option<usize> {
        let equal = self.equal(first, fingerprint) | (self.equal(second, fingerprint) << Self::SLOTS);
        let free = self.empty(first) | (self.empty(second) << Self::SLOTS);
        slot_for(equal, free, Self::SLOTS)
    }

    #[inline(always)]
    fn occupied(&self, bucket: Self::Bucket) -> u32 {
        !self.empty(bucket) & ((1 << Self::SLOTS) - 1)
    }
}

/// Among the slots of two buckets, the one that holds a fingerprint, or else the free one that it takes.
#[inline(always)]
pub(super) fn slot_for(equal: u32, free: u32, slots: usize) -> Option<usize> {
    // A free slot equals the fingerprint 0 without holding it.
    let held = equal & !free;
    set_bits(select(held != 0, held, in_emptier(free, slots))).next()
}

/// Of the free slots of two buckets, those of the emptier; filling that one saves later kicks.
/// Buckets fill from slot 0, so it has the larger mask.
#[inline(always)]
pub(super) const fn in_emptier(free: u32, slots: usize) -> u32 {
    let first = free & ((1 << slots) - 1);
    let second = free >> slots;
    if second > first { second << slots } else { first }
}
