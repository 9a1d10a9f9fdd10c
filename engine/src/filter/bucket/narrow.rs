//! Packed buckets whose slots are short enough to be loaded two at a time, and compared four at a time.

use wide::{u32x4, u64x2};

use super::kernel::SlotAccess;
use super::lanes::or_lanes;
use super::packed::Packed;
use super::{Address, CacheLine, Kernel, Widths};

/// Two slots of up to this many bits lie within any eight-byte load that starts at their first byte.
/// So do two of 32 bits, which start on a byte.
pub(super) const MAX_STRIDE: u32 = 28;

/// `4 * QUADS` slots, which are `2 * PAIRS`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Narrow<const QUADS: usize, const PAIRS: usize> {
    packed: Packed<PAIRS>,
    fingerprint_mask: u32x4,
    slot_mask: u64x2,
    /// Moves the second slot of a pair to the upper half of its 64 bits.
    gap: u32,
}

impl<const QUADS: usize, const PAIRS: usize> Narrow<QUADS, PAIRS> {
    pub(super) fn new(widths: Widths) -> Self {
        Self {
            packed: Packed::new(widths),
            fingerprint_mask: u32x4::splat(widths.fingerprint_mask() as u32),
            slot_mask: u64x2::splat((1 << widths.stride()) - 1),
            gap: 32 - widths.stride(),
        }
    }

    #[inline(always)]
    fn mask(bucket: [u32x4; QUADS], test: impl Fn(u32x4) -> u32x4) -> u32 {
        (0..QUADS).fold(0, |mask, quad| mask | test(bucket[quad]).to_bitmask() << (4 * quad))
    }

    #[inline(always)]
    fn compare(&self, quad: u32x4, fingerprint: u64) -> u32x4 {
        (quad & self.fingerprint_mask).simd_eq(u32x4::splat(fingerprint as u32))
    }
}

impl<const QUADS: usize, const PAIRS: usize> Kernel for Narrow<QUADS, PAIRS> {
    const SLOTS: usize = 4 * QUADS;
    type Bucket = [u32x4; QUADS];

    #[inline(always)]
    fn slot_access(&self) -> &impl SlotAccess {
        &self.packed
    }

    #[inline(always)]
    fn load_at(&self, lines: &[CacheLine], bucket: Address) -> Self::Bucket {
        let line = &lines[bucket.line()];
        let mut quads = [u32x4::ZERO; QUADS];
        for (index, quad) in quads.iter_mut().enumerate() {
            let pairs = self.packed.load_two(line, bucket.in_line() + 4 * index, 2);
            let even_slots = pairs & self.slot_mask;
            let odd_slots = (pairs << self.gap) & (self.slot_mask << 32);
            *quad = bytemuck::cast(even_slots | odd_slots);
        }
        quads
    }

    #[inline(always)]
    fn equal(&self, bucket: Self::Bucket, fingerprint: u64) -> u32 {
        Self::mask(bucket, |quad| self.compare(quad, fingerprint))
    }

    #[inline(always)]
    fn empty(&self, bucket: Self::Bucket) -> u32 {
        Self::mask(bucket, |quad| quad.simd_eq(u32x4::ZERO))
    }

    #[inline(always)]
    fn matching_at(&self, lines: &[CacheLine], [first, second]: [Address; 2], fingerprint: u64) -> u64 {
        let buckets = [self.load_at(lines, first), self.load_at(lines, second)];
        let mut found = u32x4::ZERO;
        for &quad in buckets.as_flattened() {
            found |= quad & self.compare(quad, fingerprint);
        }
        or_lanes(found)
    }

    #[inline(always)]
    fn add_one(&self, lines: &mut [CacheLine], buckets: [Address; 2], fingerprint: u64) -> Option<bool> {
        let slot = self.slot_among([self.load_at(lines, buckets[0]), self.load_at(lines, buckets[1])], fingerprint)?;
        self.packed.add_one_in(lines, buckets, slot, fingerprint)
    }

    #[inline(always)]
    fn missing_from(&self, bucket: Self::Bucket, other: Self::Bucket) -> u32 {
        let others: &[u32] = bytemuck::cast_slice(&other);
        Self::mask(bucket, |quad| {
            others.iter().fold(u32x4::MAX, |missing, &slot| missing & !quad.simd_eq(u32x4::splat(slot)))
        })
    }
}
