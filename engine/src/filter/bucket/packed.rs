//! Buckets of any width, packed bit to bit.

use std::hint::select_unpredictable as select;

use wide::u64x2;

use super::{Address, Kernel, LINE_BYTES, Line, Widths};

/// `2 * PAIRS` slots of any width, packed bit to bit. Each is shifted into a 64-bit lane, and the
/// lanes are compared together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packed<const PAIRS: usize> {
    fingerprint_mask: u64x2,
    slot_mask: u64,
    /// A count of one.
    one: u64,
    /// How many fewer than 64 slots a line has.
    lacking: u32,
    /// Multiplying by it divides by the buckets of a line, exactly for every bucket of a shard.
    reciprocal: u32,
    /// For each slot of a line: where an eight-byte load that covers it starts, and the bit it has
    /// in that load. No load leaves the line. The entries past 64 only spare a bounds check.
    starts: [(u8, u8); 64 + 8],
}

impl<const PAIRS: usize> Packed<PAIRS> {
    pub(super) fn new(widths: Widths) -> Self {
        let stride = widths.stride() as usize;
        let buckets_per_line = widths.buckets_per_line() as u32;
        Self {
            fingerprint_mask: u64x2::splat(widths.fingerprint_mask()),
            slot_mask: u64::MAX >> (64 - widths.fingerprint_bits - widths.counter_bits),
            one: 1 << widths.fingerprint_bits,
            lacking: 64 - buckets_per_line * widths.slots,
            reciprocal: (1u32 << 31).div_ceil(buckets_per_line),
            starts: std::array::from_fn(|slot| {
                let byte = (slot * stride / 8).min(LINE_BYTES - 8);
                (byte as u8, (slot * stride - byte * 8) as u8)
            }),
        }
    }

    #[inline(always)]
    fn word(&self, line: &Line, slot: usize) -> (u64, usize, u32) {
        let (byte, shift) = self.starts[slot];
        let byte = usize::from(byte).min(LINE_BYTES - 8);
        (bytemuck::pod_read_unaligned(&line.0[byte..byte + 8]), byte, shift.into())
    }

    /// The bits from slot `first` on in one lane, and from `apart` slots later in the other.
    #[inline(always)]
    pub(super) fn load_two(&self, line: &Line, first: usize, apart: usize) -> u64x2 {
        let ((low, _, low_shift), (high, _, high_shift)) = (self.word(line, first), self.word(line, first + apart));
        u64x2::from_array([low >> low_shift, high >> high_shift])
    }

    /// `slot` is counted through both buckets.
    #[inline(always)]
    pub(super) fn add_one_in(
        &self,
        lines: &mut [Line],
        buckets: [Address; 2],
        slot: usize,
        fingerprint: u64,
    ) -> Option<bool> {
        let bucket = select(slot < Self::SLOTS, buckets[0], buckets[1]);
        let line = &mut lines[bucket.line()];
        let (word, byte, shift) = self.word(line, bucket.in_line() + slot % Self::SLOTS);
        let old = (word >> shift) & self.slot_mask;
        let word = (old <= self.slot_mask - self.one).then(|| (word | fingerprint << shift) + (self.one << shift))?;
        line.0[byte..byte + 8].copy_from_slice(&word.to_le_bytes());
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

impl<const PAIRS: usize> Kernel for Packed<PAIRS> {
    const SLOTS: usize = 2 * PAIRS;
    type Bucket = [u64x2; PAIRS];

    /// Its place in the line is its first slot. The factors have 32 bits, so that the products fit vector lanes.
    #[inline(always)]
    fn address(&self, bucket: usize) -> Address {
        let line = (bucket as u32 as usize * self.reciprocal as usize) >> 31;
        Address(bucket * Self::SLOTS + line as u32 as usize * self.lacking as usize)
    }

    #[inline(always)]
    fn load_at(&self, lines: &[Line], bucket: Address) -> Self::Bucket {
        let (line, first) = (&lines[bucket.line()], bucket.in_line());
        let mut pairs = [u64x2::ZERO; PAIRS];
        for (index, pair) in pairs.iter_mut().enumerate() {
            *pair = self.load_two(line, first + 2 * index, 1) & u64x2::splat(self.slot_mask);
        }
        pairs
    }

    #[inline(always)]
    fn get(&self, lines: &[Line], bucket: usize, slot: usize) -> u64 {
        let bucket = self.address(bucket);
        let (word, _, shift) = self.word(&lines[bucket.line()], bucket.in_line() + slot);
        (word >> shift) & self.slot_mask
    }

    #[inline(always)]
    fn set(&self, lines: &mut [Line], bucket: usize, slot: usize, value: u64) {
        let bucket = self.address(bucket);
        let line = &mut lines[bucket.line()];
        let (word, byte, shift) = self.word(line, bucket.in_line() + slot);
        let word = (word & !(self.slot_mask << shift)) | (value << shift);
        line.0[byte..byte + 8].copy_from_slice(&word.to_le_bytes());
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
    fn matching_at(&self, lines: &[Line], [first, second]: [Address; 2], fingerprint: u64) -> u64 {
        let buckets = [self.load_at(lines, first), self.load_at(lines, second)];
        let pairs = buckets.as_flattened().iter();
        let [low, high] =
            pairs.fold(u64x2::ZERO, |found, &pair| found | (pair & self.compare(pair, fingerprint))).to_array();
        low | high
    }

    #[inline(always)]
    fn add_one(&self, lines: &mut [Line], buckets: [Address; 2], fingerprint: u64) -> Option<bool> {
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
