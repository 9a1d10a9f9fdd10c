//! Buckets of any width. A vector holds a whole line, and slots are shifted out of it into lanes.

use std::arch::x86_64::__m512i;

use bytemuck::cast;

use crate::cpu::Avx512;
use crate::filter::bucket::kernel::{SlotAccess, slot_for};
use crate::filter::bucket::packed::Packed;
use crate::filter::bucket::{Address, CacheLine, Kernel, LINE_BYTES, Widths};

const LINE_BITS: u64 = 8 * LINE_BYTES as u64;
/// The first bit of each word of two lines.
const WORD_STARTS: [u64; 16] = [0, 64, 128, 192, 256, 320, 384, 448, 512, 576, 640, 704, 768, 832, 896, 960];

/// `2 * PAIRS` slots, each in a 64-bit lane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WholeLine<const PAIRS: usize> {
    cpu: Avx512,
    packed: Packed<PAIRS>,
    /// The bits from the start of a bucket to the slot in each lane.
    offsets: [u64; 8],
    fingerprint_mask: [u64; 8],
    slot_mask: [u64; 8],
    one_copy: [u64; 8],
    full_counter: [u64; 8],
    stride: u64,
}

/// The slots of two buckets, those of the first bucket first, and the bit where each starts in their
/// two lines. Up to four slots a bucket, one vector has them all.
struct Pair {
    slots: [__m512i; 2],
    starts: [__m512i; 2],
}

impl<const PAIRS: usize> WholeLine<PAIRS> {
    const ONE_BUCKET: u32 = (1 << Self::SLOTS) - 1;
    const BOTH_BUCKETS: u32 = (1 << (2 * Self::SLOTS)) - 1;

    pub(super) fn new(cpu: Avx512, widths: Widths) -> Self {
        let splat = |value: u64| [value; 8];
        let stride = u64::from(widths.stride());
        Self {
            cpu,
            packed: Packed::new(widths),
            offsets: std::array::from_fn(|lane| (lane % Self::SLOTS) as u64 * stride),
            fingerprint_mask: splat(widths.fingerprint_mask()),
            slot_mask: splat(widths.slot_mask()),
            one_copy: splat(widths.one_copy()),
            full_counter: splat(widths.full_counter()),
            stride,
        }
    }

    #[inline(always)]
    fn splat(&self, value: u64) -> __m512i {
        self.cpu.avx512f._mm512_set1_epi64(value as i64)
    }

    /// The bit where each slot of a bucket starts, if its line starts at the bit `line_start`.
    #[inline(always)]
    fn slot_starts(&self, bucket: Address, line_start: u64) -> __m512i {
        let bucket_start = line_start + bucket.in_line() as u64 * self.stride;
        self.cpu.avx512f._mm512_add_epi64(self.splat(bucket_start), cast(self.offsets))
    }

    /// The slots that start at these bits of two lines.
    #[inline(always)]
    fn extract(&self, [first, second]: [CacheLine; 2], starts: __m512i) -> __m512i {
        let v = self.cpu.avx512f;
        // A slot starts in one 64-bit word, and may end in the next.
        let word = v._mm512_srli_epi64::<6>(starts);
        let shift = v._mm512_and_si512(starts, self.splat(63));
        let low = v._mm512_permutex2var_epi64(cast(first), word, cast(second));
        let high = v._mm512_permutex2var_epi64(cast(first), v._mm512_add_epi64(word, self.splat(1)), cast(second));
        let high = v._mm512_sllv_epi64(high, v._mm512_sub_epi64(self.splat(64), shift));
        v._mm512_and_si512(v._mm512_or_si512(v._mm512_srlv_epi64(low, shift), high), cast(self.slot_mask))
    }

    #[inline(always)]
    fn pair(&self, lines: &[CacheLine], buckets: [Address; 2]) -> Pair {
        let low = self.slot_starts(buckets[0], 0);
        let high = self.slot_starts(buckets[1], LINE_BITS);
        let lines = [lines[buckets[0].line()], lines[buckets[1].line()]];
        if Self::SLOTS == 8 {
            return Pair { slots: [self.extract(lines, low), self.extract(lines, high)], starts: [low, high] };
        }
        let starts = self.cpu.avx512f._mm512_mask_blend_epi64(Self::ONE_BUCKET as u8, high, low);
        Pair { slots: [self.extract(lines, starts); 2], starts: [starts; 2] }
    }

    /// One mask from those of a pair's vectors.
    #[inline(always)]
    fn join(low: u8, high: u8) -> u32 {
        (u32::from(low) | u32::from(high) << 8) & Self::BOTH_BUCKETS
    }

    #[inline(always)]
    fn equal_lanes(&self, slots: __m512i, fingerprint: u64) -> u8 {
        let v = self.cpu.avx512f;
        v._mm512_testn_epi64_mask(v._mm512_xor_si512(slots, self.splat(fingerprint)), cast(self.fingerprint_mask))
    }

    #[inline(always)]
    fn empty_lanes(&self, slots: __m512i) -> u8 {
        self.cpu.avx512f._mm512_testn_epi64_mask(slots, slots)
    }

    /// The bits of each slot that one more copy would flip.
    #[inline(always)]
    fn flips(&self, slots: __m512i, fingerprint: u64) -> __m512i {
        let v = self.cpu.avx512f;
        let with_fingerprint = v._mm512_or_si512(slots, self.splat(fingerprint));
        v._mm512_xor_si512(slots, v._mm512_add_epi64(with_fingerprint, cast(self.one_copy)))
    }

    /// The words that begin at the bits `words`, of a number that is `bits` shifted up by `start`.
    /// Those two have one value in all lanes.
    #[inline(always)]
    fn shift_up(&self, bits: __m512i, start: __m512i, words: __m512i) -> __m512i {
        let v = self.cpu.avx512f;
        // A shift by a negative count, or by more than 63, gives 0.
        let within = v._mm512_sllv_epi64(bits, v._mm512_sub_epi64(start, words));
        v._mm512_or_si512(within, v._mm512_srlv_epi64(bits, v._mm512_sub_epi64(words, start)))
    }
}

impl<const PAIRS: usize> Kernel for WholeLine<PAIRS> {
    const SLOTS: usize = 2 * PAIRS;
    type Bucket = __m512i;

    #[inline(always)]
    fn vectorize<T>(&self, work: impl FnOnce() -> T) -> T {
        self.cpu.vectorize(work)
    }

    #[inline(always)]
    fn slot_access(&self) -> &impl SlotAccess {
        &self.packed
    }

    #[inline(always)]
    fn load_at(&self, lines: &[CacheLine], bucket: Address) -> __m512i {
        self.extract([lines[bucket.line()]; 2], self.slot_starts(bucket, 0))
    }

    #[inline(always)]
    fn equal(&self, bucket: __m512i, fingerprint: u64) -> u32 {
        u32::from(self.equal_lanes(bucket, fingerprint)) & Self::ONE_BUCKET
    }

    #[inline(always)]
    fn empty(&self, bucket: __m512i) -> u32 {
        u32::from(self.empty_lanes(bucket)) & Self::ONE_BUCKET
    }

    #[inline(always)]
    fn missing_from(&self, bucket: __m512i, other: __m512i) -> u32 {
        let mut missing = Self::ONE_BUCKET as u8;
        for &slot in &cast::<_, [u64; 8]>(other)[..Self::SLOTS] {
            missing = self.cpu.avx512f._mm512_mask_cmpneq_epi64_mask(missing, bucket, self.splat(slot));
        }
        missing.into()
    }

    #[inline(always)]
    fn matching_at(&self, lines: &[CacheLine], buckets: [Address; 2], fingerprint: u64) -> u64 {
        let v = self.cpu.avx512f;
        let [low, high] = self.pair(lines, buckets).slots;
        let mut found = v._mm512_maskz_mov_epi64(self.equal_lanes(low, fingerprint), low);
        if Self::SLOTS == 8 {
            found = v._mm512_mask_or_epi64(found, self.equal_lanes(high, fingerprint), found, high);
        }
        // Moves the lane that is not zero, if there is one, to the front.
        let compressed = v._mm512_maskz_compress_epi64(v._mm512_test_epi64_mask(found, found), found);
        cast::<_, [u64; 8]>(compressed)[0]
    }

    /// Both lines are stored whole, so that no address depends on what they held.
    #[inline(always)]
    fn add_one(&self, lines: &mut [CacheLine], buckets: [Address; 2], fingerprint: u64) -> Option<bool> {
        let v = self.cpu.avx512f;
        let Pair { slots: [low, high], starts } = self.pair(lines, buckets);
        let equal = Self::join(self.equal_lanes(low, fingerprint), self.equal_lanes(high, fingerprint));
        let free = Self::join(self.empty_lanes(low), self.empty_lanes(high));
        let slot = slot_for(equal, free, Self::SLOTS)?;
        let full = Self::join(
            v._mm512_cmpge_epu64_mask(low, cast(self.full_counter)),
            v._mm512_cmpge_epu64_mask(high, cast(self.full_counter)),
        );
        if (full >> slot) & 1 == 1 {
            return None;
        }
        // Copies the chosen slot's flips and start to all lanes. They miss the line that does not have the slot.
        let lane = self.splat(slot as u64);
        let flips = v._mm512_permutex2var_epi64(self.flips(low, fingerprint), lane, self.flips(high, fingerprint));
        let start = v._mm512_permutex2var_epi64(starts[0], lane, starts[1]);
        for (bucket, words) in buckets.into_iter().zip(cast::<_, [__m512i; 2]>(WORD_STARTS)) {
            let line = &mut lines[bucket.line()];
            *line = cast(v._mm512_xor_si512(cast(*line), self.shift_up(flips, start, words)));
        }
        Some(equal & !free == 0)
    }
}
