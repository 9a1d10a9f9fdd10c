//! Buckets of any width, packed bit to bit.

use std::hint::select_unpredictable as select;

use wide::u64x2;

use super::kernel::SlotAccess;
use super::{Address, CacheLine, Kernel, LINE_BYTES, Widths};

/// `2 * PAIRS` slots of any width, packed bit to bit. Each is shifted into a 64-bit lane, and the
/// lanes are compared together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packed<const PAIRS: usize> {
    fingerprint_mask: u64x2,
    slot_mask: u64,
    one_copy: u64,
    /// How many fewer than 64 slots a line has. Addresses leave that gap after each line.
    address_gap: u32,
    /// Multiplying by it divides by the buckets of a line, exactly for every bucket of a shard.
    reciprocal: u32,
    /// For each slot of a line. The entries past 64 only spare a bounds check.
    starts: [SlotStart; 64 + 8],
}

/// Where an eight-byte load that covers a slot starts, and the slot's first bit in it. No load leaves the line.
#[derive(Clone, Copy, Debug)]
struct SlotStart {
    byte: u8,
    shift: u8,
}

/// The eight bytes around a slot.
struct Window {
    word: u64,
    /// Where they start in the line.
    byte: usize,
    /// The slot's first bit in `word`.
    shift: u32,
}

impl Window {
    /// The slot in the low bits, and whatever follows it above.
    #[inline(always)]
    fn shifted(&self) -> u64 {
        self.word >> self.shift
    }

    #[inline(always)]
    fn store(&self, line: &mut CacheLine, word: u64) {
        line.0[self.byte..self.byte + 8].copy_from_slice(&word.to_le_bytes());
    }
}

impl<const PAIRS: usize> Packed<PAIRS> {
    pub(super) fn new(widths: Widths) -> Self {
        let stride = widths.stride() as usize;
        let buckets_per_line = widths.buckets_per_line() as u32;
        Self {
            fingerprint_mask: u64x2::splat(widths.fingerprint_mask()),
            slot_mask: widths.slot_mask(),
            one_copy: widths.one_copy(),
            address_gap: 64 - buckets_per_line * widths.slots,
            reciprocal: (1u32 << 31).div_ceil(buckets_per_line),
            starts: std::array::from_fn(|slot| {
                let byte = (slot * stride / 8).min(LINE_BYTES - 8);
                SlotStart { byte: byte as u8, shift: (slot * stride - byte * 8) as u8 }
            }),
        }
    }

    #[inline(always)]
    fn window(&self, line: &CacheLine, slot: usize) -> Window {
        let SlotStart { byte, shift } = self.starts[slot];
        // The `min` changes nothing, and spares a bounds check.
        let byte = usize::from(byte).min(LINE_BYTES - 8);
        Window { word: bytemuck::pod_read_unaligned(&line.0[byte..byte + 8]), byte, shift: shift.into() }
    }

    /// The bits from slot `first` on in one lane, and from `distance` slots later in the other.
    #[inline(always)]
    pub(super) fn load_two(&self, line: &CacheLine, first: usize, distance: usize) -> u64x2 {
        let low = self.window(line, first);
        let high = self.window(line, first + distance);
        u64x2::from_array([low.shifted(), high.shifted()])
    }

    /// [`Kernel::add_one`], once the slot is chosen. `slot` is counted through both buckets.
    #[inline(always)]
    pub(super) fn add_one_in(
        &self,
        lines: &mut [CacheLine],
        buckets: [Address; 2],
        slot: usize,
        fingerprint: u64,
    ) -> Option<bool> {
        let bucket = select(slot < Self::SLOTS, buckets[0], buckets[1]);
        let line = &mut lines[bucket.line()];
        let window = self.window(line, bucket.in_line() + slot % Self::SLOTS);
        let old = window.shifted() & self.slot_mask;
        let is_full = old > self.slot_mask - self.one_copy;
        if is_full {
            return None;
        }
        window.store(line, (window.word | (fingerprint << window.shift)) + (self.one_copy << window.shift));
        Some(old == 0)
    }

    #[inline(always)]
    fn mask(bucket: [u64x2; PAIRS], test: impl Fn(u64x2) -> u64x2) -> u32 {
        (0..PAIRS).fold(0, |mask, pair| mask | test(bucket[pair]).to_bitmask() << (2 * pair))
    }

    #[inline(always)]
    fn compare(&self, pair: u64x2, fingerprint: u64) -> u64x2 {
        (pair & self.fingerprint_mask).simd_eq(u64x2::splat(fingerprint))
    }
}

impl<const PAIRS: usize> SlotAccess for Packed<PAIRS> {
    /// The offset in the line is the index of the bucket's first slot there. The factors are cut to 32 bits,
    /// so that a batch can compute these products in vector lanes.
    #[inline(always)]
    fn address(&self, bucket: usize) -> Address {
        let line = (bucket as u32 as usize * self.reciprocal as usize) >> 31;
        Address(bucket * Self::SLOTS + line as u32 as usize * self.address_gap as usize)
    }

    #[inline(always)]
    fn get(&self, lines: &[CacheLine], bucket: usize, slot: usize) -> u64 {
        let bucket = SlotAccess::address(self, bucket);
        self.window(&lines[bucket.line()], bucket.in_line() + slot).shifted() & self.slot_mask
    }

    #[inline(always)]
    fn set(&self, lines: &mut [CacheLine], bucket: usize, slot: usize, value: u64) {
        let bucket = SlotAccess::address(self, bucket);
        let line = &mut lines[bucket.line()];
        let window = self.window(line, bucket.in_line() + slot);
        let other_slots = window.word & !(self.slot_mask << window.shift);
        window.store(line, other_slots | (value << window.shift));
    }
}

impl<const PAIRS: usize> Kernel for Packed<PAIRS> {
    const SLOTS: usize = 2 * PAIRS;
    type Bucket = [u64x2; PAIRS];

    #[inline(always)]
    fn slot_access(&self) -> &impl SlotAccess {
        self
    }

    #[inline(always)]
    fn load_at(&self, lines: &[CacheLine], bucket: Address) -> Self::Bucket {
        let line = &lines[bucket.line()];
        let mut pairs = [u64x2::ZERO; PAIRS];
        for (index, pair) in pairs.iter_mut().enumerate() {
            *pair = self.load_two(line, bucket.in_line() + 2 * index, 1) & u64x2::splat(self.slot_mask);
        }
        pairs
    }

    #[inline(always)]
    fn equal(&self, bucket: Self::Bucket, fingerprint: u64) -> u32 {
        Self::mask(bucket, |pair| self.compare(pair, fingerprint))
    }

    #[inline(always)]
    fn empty(&self, bucket: Self::Bucket) -> u32 {
        Self::mask(bucket, |pair| pair.simd_eq(u64x2::ZERO))
    }

    #[inline(always)]
    fn matching_at(&self, lines: &[CacheLine], [first, second]: [Address; 2], fingerprint: u64) -> u64 {
        let buckets = [self.load_at(lines, first), self.load_at(lines, second)];
        let mut found = u64x2::ZERO;
        for &pair in buckets.as_flattened() {
            found |= pair & self.compare(pair, fingerprint);
        }
        let [low, high] = found.to_array();
        low | high
    }

    #[inline(always)]
    fn add_one(&self, lines: &mut [CacheLine], buckets: [Address; 2], fingerprint: u64) -> Option<bool> {
        let slot = self.slot_among([self.load_at(lines, buckets[0]), self.load_at(lines, buckets[1])], fingerprint)?;
        self.add_one_in(lines, buckets, slot, fingerprint)
    }

    #[inline(always)]
    fn missing_from(&self, bucket: Self::Bucket, other: Self::Bucket) -> u32 {
        let others: &[u64] = bytemuck::cast_slice(&other);
        Self::mask(bucket, |pair| {
            others.iter().fold(u64x2::MAX, |missing, &slot| missing & !pair.simd_eq(u64x2::splat(slot)))
        })
    }
}
