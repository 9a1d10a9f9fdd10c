//! Buckets of any width. A vector holds a whole line, and slots are shifted out of it into lanes.

use std::arch::x86_64::__m512i;

use bytemuck::cast;

use crate::cpu::Avx512;
use crate::filter::bucket::packed::Packed;
use crate::filter::bucket::{Address, Kernel, LINE_BYTES, Line, Widths, slot_for};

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
    /// A count of one in every lane.
    one: [u64; 8],
    /// The largest count.
    full: [u64; 8],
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
        let (splat, stride) = (|value: u64| [value; 8], u64::from(widths.stride()));
        let full = widths.counter_max() << widths.fingerprint_bits;
        Self {
            cpu,
            packed: Packed::new(widths),
            offsets: std::array::from_fn(|lane| (lane % Self::SLOTS) as u64 * stride),
            fingerprint_mask: splat(widths.fingerprint_mask()),
            slot_mask: splat(full | widths.fingerprint_mask()),
            one: splat(1 << widths.fingerprint_bits),
            full: splat(full),
            stride,
        }
    }

    #[inline(always)]
    fn splat(&self, value: u64) -> __m512i {
        self.cpu.avx512f._mm512_set1_epi64(value as i64)
    }

    /// The line of a bucket, and the bit where each of its slots starts, counted from `base`.
    #[inline(always)]
    fn locate(&self, bucket: Address, base: u64) -> (usize, __m512i) {
        let (line, first) = (bucket.line(), bucket.in_line());
        (line, self.cpu.avx512f._mm512_add_epi64(self.splat(base + first as u64 * self.stride), cast(self.offsets)))
    }

    /// The slots that start at these bits of two lines.
    #[inline(always)]
    fn extract(&self, [first, second]: [Line; 2], starts: __m512i) -> __m512i {
        let v = self.cpu.avx512f;
        let (word, shift) = (v._mm512_srli_epi64::<6>(starts), v._mm512_and_si512(starts, self.splat(63)));
        let low = v._mm512_permutex2var_epi64(cast(first), word, cast(second));
        let high = v._mm512_permutex2var_epi64(cast(first), v._mm512_add_epi64(word, self.splat(1)), cast(second));
        let high = v._mm512_sllv_epi64(high, v._mm512_sub_epi64(self.splat(64), shift));
        v._mm512_and_si512(v._mm512_or_si512(v._mm512_srlv_epi64(low, shift), high), cast(self.slot_mask))
    }

    #[inline(always)]
    fn pair(&self, lines: &[Line], buckets: [Address; 2]) -> Pair {
        let ((first, low), (second, high)) = (self.locate(buckets[0], 0), self.locate(buckets[1], LINE_BITS));
        let lines = [lines[first], lines[second]];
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
        v._mm512_xor_si512(slots, v._mm512_add_epi64(v._mm512_or_si512(slots, self.splat(fingerprint)), cast(self.one)))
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
    fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        self.cpu.vectorize(work)
    }

    #[inline(always)]
    fn address(&self, bucket: usize) -> Address {
        self.packed.address(bucket)
    }

    #[inline(always)]
    fn load_at(&self, lines: &[Line], bucket: Address) -> __m512i {
        let (line, starts) = self.locate(bucket, 0);
        self.extract([lines[line]; 2], starts)
    }

    #[inline(always)]
    fn get(&self, lines: &[Line], bucket: usize, slot: usize) -> u64 {
        self.packed.get(lines, bucket, slot)
    }

    #[inline(always)]
    fn set(&self, lines: &mut [Line], bucket: usize, slot: usize, value: u64) {
        self.packed.set(lines, bucket, slot, value);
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
    fn matching_at(&self, lines: &[Line], buckets: [Address; 2], fingerprint: u64) -> u64 {
        let (v, Pair { slots: [low, high], .. }) = (self.cpu.avx512f, self.pair(lines, buckets));
        let found = v._mm512_maskz_mov_epi64(self.equal_lanes(low, fingerprint), low);
        let found = match Self::SLOTS {
            8 => v._mm512_mask_or_epi64(found, self.equal_lanes(high, fingerprint), found, high),
            _ => found,
        };
        cast::<_, [u64; 8]>(v._mm512_maskz_compress_epi64(v._mm512_test_epi64_mask(found, found), found))[0]
    }

    /// Both lines are stored whole, so that no address depends on what they held.
    #[inline(always)]
    fn add_one(&self, lines: &mut [Line], buckets: [Address; 2], fingerprint: u64) -> Option<bool> {
        let (v, Pair { slots: [low, high], starts }) = (self.cpu.avx512f, self.pair(lines, buckets));
        let equal = Self::join(self.equal_lanes(low, fingerprint), self.equal_lanes(high, fingerprint));
        let free = Self::join(self.empty_lanes(low), self.empty_lanes(high));
        let slot = slot_for(equal, free, Self::SLOTS)?;
        let full = Self::join(
            v._mm512_cmpge_epu64_mask(low, cast(self.full)),
            v._mm512_cmpge_epu64_mask(high, cast(self.full)),
        );
        if full >> slot & 1 == 1 {
            return None;
        }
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
