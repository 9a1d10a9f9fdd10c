//! The default bucket, with both buckets of a key in one vector.

use std::arch::x86_64::__m256i;
use std::hint::select_unpredictable as select;

use bytemuck::cast;
use wide::u32x4;

use crate::cpu::Avx512;
use crate::filter::bucket::Widths;
use crate::filter::bucket::lanes::{BothBuckets, Constants, VACANCY};

#[derive(Clone, Copy, Debug)]
pub(crate) struct VectorPerPair {
    cpu: Avx512,
    constants: Constants<8>,
}

/// Both buckets, searched for a fingerprint.
struct Search {
    slots: __m256i,
    /// The mask of the occupied slots.
    occupied: u8,
    /// The mask of the slot that holds the fingerprint.
    held: u8,
}

impl VectorPerPair {
    pub(super) fn new(cpu: Avx512, widths: Widths) -> Self {
        Self { cpu, constants: Constants::new(widths) }
    }

    #[inline(always)]
    fn search(&self, [first, second]: [u32x4; 2], fingerprint: __m256i) -> Search {
        let Avx512 { avx, avx2, avx512f, .. } = self.cpu;
        let slots = avx._mm256_set_m128i(cast(second), cast(first));
        let occupied = avx512f._mm256_test_epi32_mask(slots, slots);
        let unlike = avx2._mm256_xor_si256(slots, fingerprint);
        let held = avx512f._mm256_mask_testn_epi32_mask(occupied, unlike, cast(self.constants.fingerprint_mask));
        Search { slots, occupied, held }
    }
}

impl BothBuckets for VectorPerPair {
    #[inline(always)]
    fn vectorize<T>(&self, work: impl FnOnce() -> T) -> T {
        self.cpu.vectorize(work)
    }

    #[inline(always)]
    fn matching(&self, buckets: [u32x4; 2], fingerprint: u32) -> u64 {
        let Search { slots, held, .. } = self.search(buckets, self.cpu.avx._mm256_set1_epi32(fingerprint as i32));
        cast::<_, [u32; 8]>(self.cpu.avx512f._mm256_maskz_compress_epi32(held, slots))[0].into()
    }

    #[inline(always)]
    fn with_one_more(&self, buckets: [u32x4; 2], fingerprint: u32) -> Option<([u32x4; 2], bool)> {
        let Avx512 { avx, avx2, avx512f, .. } = self.cpu;
        let Constants { one_copy, full_counter, .. } = self.constants;
        let fingerprint = avx._mm256_set1_epi32(fingerprint as i32);
        let Search { slots, occupied, held } = self.search(buckets, fingerprint);
        let chosen = select(held != 0, held, VACANCY[usize::from(!occupied)]);
        let with_room = avx512f._mm256_cmplt_epu32_mask(slots, cast(full_counter));
        if with_room & chosen == 0 {
            return None;
        }
        let with_fingerprint = avx2._mm256_or_si256(slots, fingerprint);
        let new = avx512f._mm256_mask_add_epi32(slots, chosen, with_fingerprint, cast(one_copy));
        Some((cast(new), held == 0))
    }
}
