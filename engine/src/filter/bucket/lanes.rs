//! The default bucket, which is one vector as it lies in memory.

use std::hint::select_unpredictable as select;

use wide::{i8x16, i16x8, i32x4, u32x4};

use super::{Kernel, Line, Widths, in_emptier};

/// Four slots, 32 bits apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lanes {
    fingerprint_mask: u32x4,
    /// A count of one in every lane.
    one: u32x4,
    /// The largest count.
    full: u32x4,
}

/// For each mask of the free slots of two buckets, the one slot that a new class takes.
pub(super) static VACANCY: [u8; 256] = {
    let (mut table, mut free) = ([0; 256], 0);
    while free < 256 {
        let emptier = in_emptier(free as u32, 4);
        table[free] = (emptier & emptier.wrapping_neg()) as u8;
        free += 1;
    }
    table
};

#[inline(always)]
pub(super) fn or_lanes(lanes: u32x4) -> u64 {
    let [low, high]: [u64; 2] = bytemuck::cast(lanes);
    let pair = low | high;
    (pair as u32 | (pair >> 32) as u32).into()
}

impl Lanes {
    pub(super) fn new(widths: Widths) -> Self {
        Self {
            fingerprint_mask: u32x4::splat(widths.fingerprint_mask() as u32),
            one: u32x4::splat(1 << widths.fingerprint_bits),
            full: u32x4::splat((widths.counter_max() << widths.fingerprint_bits) as u32),
        }
    }

    #[inline(always)]
    fn compare(&self, bucket: u32x4, fingerprint: u64) -> u32x4 {
        (bucket & self.fingerprint_mask).simd_eq(u32x4::splat(fingerprint as u32))
    }
}

impl Kernel for Lanes {
    const SLOTS: usize = 4;
    type Bucket = u32x4;

    #[inline(always)]
    fn line_of(&self, bucket: usize) -> usize {
        bucket / 4
    }

    #[inline(always)]
    fn load(&self, lines: &[Line], bucket: usize) -> u32x4 {
        bytemuck::cast_slice(lines)[bucket]
    }

    #[inline(always)]
    fn get(&self, lines: &[Line], bucket: usize, slot: usize) -> u64 {
        bytemuck::cast_slice::<_, [u32; 4]>(lines)[bucket][slot % 4].into()
    }

    #[inline(always)]
    fn set(&self, lines: &mut [Line], bucket: usize, slot: usize, value: u64) {
        bytemuck::cast_slice_mut::<_, [u32; 4]>(lines)[bucket][slot % 4] = value as u32;
    }

    #[inline(always)]
    fn equal(&self, bucket: u32x4, fingerprint: u64) -> u32 {
        self.compare(bucket, fingerprint).to_bitmask()
    }

    #[inline(always)]
    fn empty(&self, bucket: u32x4) -> u32 {
        bucket.simd_eq(u32x4::ZERO).to_bitmask()
    }

    #[inline(always)]
    fn matching(&self, lines: &[Line], [first, second]: [usize; 2], fingerprint: u64) -> u64 {
        let (first, second) = (self.load(lines, first), self.load(lines, second));
        or_lanes((first & self.compare(first, fingerprint)) | (second & self.compare(second, fingerprint)))
    }

    /// Both buckets are stored whole, so that no address depends on what they held.
    #[inline(always)]
    fn add_one(&self, lines: &mut [Line], [first, second]: [usize; 2], fingerprint: u64) -> Option<bool> {
        let buckets: &mut [u32x4] = bytemuck::cast_slice_mut(lines);
        let old = [buckets[first], buckets[second]];
        let narrow = |[low, high]: [u32x4; 2]| {
            i16x8::from_i32x8_saturate(bytemuck::cast([low, high].map(bytemuck::cast::<_, i32x4>)))
        };
        let (equal, free) = (
            narrow(old.map(|bucket| self.compare(bucket, fingerprint))),
            narrow(old.map(|bucket| bucket.simd_eq(u32x4::ZERO))),
        );
        let masks = i8x16::from_i16x16_saturate(bytemuck::cast([equal & !free, free])).to_bitmask();
        let held = masks as u8;
        let chosen = select(held != 0, held, VACANCY[usize::from((masks >> 8) as u8)]);
        let lanes = [[1, 2, 4, 8], [16, 32, 64, 128]]
            .map(|bits| (u32x4::splat(chosen.into()) & u32x4::from_array(bits)).simd_eq(u32x4::from_array(bits)));
        let new = [0, 1].map(|bucket| {
            (old[bucket] | (u32x4::splat(fingerprint as u32) & lanes[bucket])) + (self.one & lanes[bucket])
        });
        let counter = ((old[0] & lanes[0]) | (old[1] & lanes[1])) & self.full;
        if chosen == 0 || counter.simd_eq(self.full).to_bitmask() != 0 {
            return None;
        }
        // If the two are one bucket, the first has the change.
        buckets[second] = new[1];
        buckets[first] = new[0];
        Some(held == 0)
    }

    #[inline(always)]
    fn missing_from(&self, bucket: u32x4, other: u32x4) -> u32 {
        let [a, b, c, d] = other.to_array().map(|slot| bucket.simd_eq(u32x4::splat(slot)));
        (a | b | c | d).to_bitmask() ^ 0b1111
    }
}
