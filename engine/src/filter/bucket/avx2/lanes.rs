//! The default bucket, with both buckets of a key in one vector.

use std::arch::x86_64::__m256i;
use std::hint::select_unpredictable as select;

use bytemuck::cast;
use wide::u32x4;

use crate::cpu::Avx2;
use crate::filter::bucket::Widths;
use crate::filter::bucket::lanes::{BothBuckets, Constants, VACANCY, or_lanes};

/// For each mask of the free slots of two buckets, all ones in the lane that a new class takes.
static VACANT_LANE: [[i8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut free = 1;
    while free < 256 {
        table[free][VACANCY[free].trailing_zeros() as usize] = -1;
        free += 1;
    }
    table
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct VectorPerPair {
    cpu: Avx2,
    constants: Constants<8>,
}

impl VectorPerPair {
    pub(super) fn new(cpu: Avx2, widths: Widths) -> Self {
        Self { cpu, constants: Constants::new(widths) }
    }

    /// The slots of both buckets, and all ones in those whose fingerprint bits equal `fingerprint`.
    #[inline(always)]
    fn search(&self, [first, second]: [u32x4; 2], fingerprint: __m256i) -> (__m256i, __m256i) {
        let Avx2 { avx, avx2, .. } = self.cpu;
        let slots = avx._mm256_set_m128i(cast(second), cast(first));
        let fingerprints = avx2._mm256_and_si256(slots, cast(self.constants.fingerprint_mask));
        (slots, avx2._mm256_cmpeq_epi32(fingerprints, fingerprint))
    }

    #[inline(always)]
    fn mask(&self, lanes: __m256i) -> u8 {
        self.cpu.avx._mm256_movemask_ps(cast(lanes)) as u8
    }
}

impl BothBuckets for VectorPerPair {
    #[inline(always)]
    fn vectorize<T>(&self, work: impl FnOnce() -> T) -> T {
        self.cpu.vectorize(work)
    }

    #[inline(always)]
    fn matching(&self, buckets: [u32x4; 2], fingerprint: u32) -> u64 {
        let (slots, equal) = self.search(buckets, self.cpu.avx._mm256_set1_epi32(fingerprint as i32));
        let [first, second]: [u32x4; 2] = cast(self.cpu.avx2._mm256_and_si256(slots, equal));
        or_lanes(first | second)
    }

    #[inline(always)]
    fn with_one_more(&self, buckets: [u32x4; 2], fingerprint: u32) -> Option<([u32x4; 2], bool)> {
        let Avx2 { avx, avx2, .. } = self.cpu;
        let Constants { one_copy, full_counter, .. } = self.constants;
        let fingerprint = avx._mm256_set1_epi32(fingerprint as i32);
        let (slots, equal) = self.search(buckets, fingerprint);
        let free = avx2._mm256_cmpeq_epi32(slots, avx._mm256_setzero_si256());
        let held = avx2._mm256_andnot_si256(free, equal);
        let is_new = self.mask(held) == 0;

        // A class that has a slot takes no vacant one, and entry 0 of the table has no lane set.
        let vacant = cast([VACANT_LANE[usize::from(select(is_new, self.mask(free), 0))], [0; 8]]);
        let chosen = avx2._mm256_or_si256(held, avx2._mm256_cvtepi8_epi32(vacant));

        let full = avx2._mm256_cmpeq_epi32(avx2._mm256_and_si256(slots, cast(full_counter)), cast(full_counter));
        let with_room = avx2._mm256_andnot_si256(full, avx2._mm256_or_si256(held, free));
        let held_and_full = avx2._mm256_and_si256(full, held);
        if self.mask(with_room) == 0 || self.mask(held_and_full) != 0 {
            return None;
        }
        let with_fingerprint = avx2._mm256_or_si256(slots, avx2._mm256_and_si256(fingerprint, chosen));
        let new = avx2._mm256_add_epi32(with_fingerprint, avx2._mm256_and_si256(cast(one_copy), chosen));
        Some((cast(new), is_new))
    }
}
