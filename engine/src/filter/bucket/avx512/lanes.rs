//! The default bucket, with both buckets of a key in one vector.

use std::arch::x86_64::__m256i;
use std::hint::select_unpredictable as select;

use bytemuck::cast;
use wide::u32x4;

use crate::cpu::Avx512;
use crate::filter::bucket::lanes::{Lanes, VACANCY};
use crate::filter::bucket::{Kernel, Line, Widths};

#[derive(Clone, Copy, Debug)]
pub(crate) struct PairedLanes {
    cpu: Avx512,
    lanes: Lanes,
    fingerprint_mask: [u32; 8],
    /// A count of one in every lane.
    one: [u32; 8],
    /// The largest count.
    full: [u32; 8],
}

impl PairedLanes {
    pub(super) fn new(cpu: Avx512, widths: Widths) -> Self {
        let splat = |value: u64| [value as u32; 8];
        Self {
            cpu,
            lanes: Lanes::new(widths),
            fingerprint_mask: splat(widths.fingerprint_mask()),
            one: splat(1 << widths.fingerprint_bits),
            full: splat(widths.counter_max() << widths.fingerprint_bits),
        }
    }

    /// The slots of both buckets, the mask of those occupied, and of the one that holds `fingerprint`.
    #[inline(always)]
    fn search(&self, lines: &[Line], [first, second]: [usize; 2], fingerprint: __m256i) -> (__m256i, u8, u8) {
        let Avx512 { avx, avx2, avx512f, .. } = self.cpu;
        let slots = avx._mm256_set_m128i(cast(self.load(lines, second)), cast(self.load(lines, first)));
        let occupied = avx512f._mm256_test_epi32_mask(slots, slots);
        let unlike = avx2._mm256_xor_si256(slots, fingerprint);
        (slots, occupied, avx512f._mm256_mask_testn_epi32_mask(occupied, unlike, cast(self.fingerprint_mask)))
    }
}

impl Kernel for PairedLanes {
    const SLOTS: usize = 4;
    type Bucket = u32x4;

    #[inline(always)]
    fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        self.cpu.vectorize(work)
    }

    #[inline(always)]
    fn line_of(&self, bucket: usize) -> usize {
        self.lanes.line_of(bucket)
    }

    #[inline(always)]
    fn load(&self, lines: &[Line], bucket: usize) -> u32x4 {
        self.lanes.load(lines, bucket)
    }

    #[inline(always)]
    fn get(&self, lines: &[Line], bucket: usize, slot: usize) -> u64 {
        self.lanes.get(lines, bucket, slot)
    }

    #[inline(always)]
    fn set(&self, lines: &mut [Line], bucket: usize, slot: usize, value: u64) {
        self.lanes.set(lines, bucket, slot, value);
    }

    #[inline(always)]
    fn equal(&self, bucket: u32x4, fingerprint: u64) -> u32 {
        self.lanes.equal(bucket, fingerprint)
    }

    #[inline(always)]
    fn empty(&self, bucket: u32x4) -> u32 {
        self.lanes.empty(bucket)
    }

    #[inline(always)]
    fn missing_from(&self, bucket: u32x4, other: u32x4) -> u32 {
        self.lanes.missing_from(bucket, other)
    }

    #[inline(always)]
    fn matching(&self, lines: &[Line], buckets: [usize; 2], fingerprint: u64) -> u64 {
        let (slots, _, held) = self.search(lines, buckets, self.cpu.avx._mm256_set1_epi32(fingerprint as i32));
        cast::<_, [u32; 8]>(self.cpu.avx512f._mm256_maskz_compress_epi32(held, slots))[0].into()
    }

    #[inline(always)]
    fn add_one(&self, lines: &mut [Line], [first, second]: [usize; 2], fingerprint: u64) -> Option<bool> {
        let Avx512 { avx, avx2, avx512f, .. } = self.cpu;
        let fingerprint = avx._mm256_set1_epi32(fingerprint as i32);
        let (slots, occupied, held) = self.search(lines, [first, second], fingerprint);
        let chosen = select(held != 0, held, VACANCY[usize::from(!occupied)]);
        if avx512f._mm256_cmplt_epu32_mask(slots, cast(self.full)) & chosen == 0 {
            return None;
        }
        let new =
            avx512f._mm256_mask_add_epi32(slots, chosen, avx2._mm256_or_si256(slots, fingerprint), cast(self.one));
        let (buckets, new): (&mut [u32x4], [u32x4; 2]) = (bytemuck::cast_slice_mut(lines), cast(new));
        // If the two are one bucket, the first has the change.
        buckets[second] = new[1];
        buckets[first] = new[0];
        Some(held == 0)
    }
}
