//! The default bucket, with both buckets of a key in one vector.

use std::arch::x86_64::__m256i;
use std::hint::select_unpredictable as select;

use bytemuck::cast;
use wide::u32x4;

use crate::cpu::Avx512;
use crate::filter::bucket::Widths;
use crate::filter::bucket::lanes::{BothBuckets, Constants, VACANCY};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Paired {
    cpu: Avx512,
    constants: Constants<8>,
}

impl Paired {
    pub(super) fn new(cpu: Avx512, widths: Widths) -> Self {
        Self { cpu, constants: Constants::new(widths) }
    }

    /// The slots of both buckets, the mask of those occupied, and of the one that holds `fingerprint`.
    #[inline(always)]
    fn search(&self, [first, second]: [u32x4; 2], fingerprint: __m256i) -> (__m256i, u8, u8) {
        let Avx512 { avx, avx2, avx512f, .. } = self.cpu;
        let slots = avx._mm256_set_m128i(cast(second), cast(first));
        let occupied = avx512f._mm256_test_epi32_mask(slots, slots);
        let unlike = avx2._mm256_xor_si256(slots, fingerprint);
        (slots, occupied, avx512f._mm256_mask_testn_epi32_mask(occupied, unlike, cast(self.constants.fingerprint_mask)))
    }
}

impl BothBuckets for Paired {
    #[inline(always)]
    fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        self.cpu.vectorize(work)
    }

    #[inline(always)]
    fn matching(&self, buckets: [u32x4; 2], fingerprint: u32) -> u64 {
        let (slots, _, held) = self.search(buckets, self.cpu.avx._mm256_set1_epi32(fingerprint as i32));
        cast::<_, [u32; 8]>(self.cpu.avx512f._mm256_maskz_compress_epi32(held, slots))[0].into()
    }

    #[inline(always)]
    fn with_one_more(&self, buckets: [u32x4; 2], fingerprint: u32) -> Option<([u32x4; 2], bool)> {
        let (Avx512 { avx, avx2, avx512f, .. }, Constants { one, full, .. }) = (self.cpu, self.constants);
        let fingerprint = avx._mm256_set1_epi32(fingerprint as i32);
        let (slots, occupied, held) = self.search(buckets, fingerprint);
        let chosen = select(held != 0, held, VACANCY[usize::from(!occupied)]);
        if avx512f._mm256_cmplt_epu32_mask(slots, cast(full)) & chosen == 0 {
            return None;
        }
        let new = avx512f._mm256_mask_add_epi32(slots, chosen, avx2._mm256_or_si256(slots, fingerprint), cast(one));
        Some((cast(new), held == 0))
    }
}
