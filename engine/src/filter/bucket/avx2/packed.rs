//! Buckets of any width. A vector holds a span of 32 bytes around a bucket, and slots are shuffled and
//! shifted out of it into lanes.

use std::arch::x86_64::__m256i;
use std::ops::Range;
use std::sync::OnceLock;

use bytemuck::{cast, pod_read_unaligned};

use crate::cpu::Avx2;
use crate::filter::bucket::kernel::{SlotAccess, slot_for};
use crate::filter::bucket::packed::Packed;
use crate::filter::bucket::{Address, CacheLine, Kernel, LINE_BYTES, Widths};

const SPAN_BYTES: usize = 32;
/// A line has at most 64 slots, and a bucket at least two.
const MAX_SPANS: usize = 32;
/// To a byte shuffle, this index means a zero.
const ZERO_BYTE: u8 = 0x80;
/// A bit so far past the end of a span that a shift by it leaves nothing.
const NOT_IN_SPAN: i64 = 1 << 20;
/// The first bit of each word of a span.
const WORD_STARTS: [u64; 4] = [0, 64, 128, 192];

/// How to get the slots out of a span. Bytes move only within half a vector, so it takes three steps.
#[derive(Debug)]
#[repr(C, align(64))]
struct Unpacking {
    /// The 32-bit words that each half needs.
    words: [u32; 8],
    /// The bytes of its half that each lane needs.
    bytes: [u8; 32],
    /// In each lane, the bit where its slot then starts.
    shifts: [u8; 32],
    /// The span's first byte in its line.
    first_byte: u8,
    /// The bit where each slot of the bucket starts in the span. Any other entry is [`NOT_IN_SPAN`].
    starts: [i64; 16],
}

impl Unpacking {
    /// For each span of a line. `lanes` is the slots of a span.
    fn of_line(widths: Widths, lanes: usize) -> &'static [Self; MAX_SPANS] {
        /// For each number of slots and each stride. They are too large to copy with a kernel.
        static TABLES: [[OnceLock<Box<[Unpacking; MAX_SPANS]>>; 65]; 3] =
            [const { [const { OnceLock::new() }; 65] }; 3];
        let table = || Box::new(std::array::from_fn(|span| Self::new(widths, lanes, span)));
        TABLES[widths.slots as usize / 4][widths.stride() as usize].get_or_init(table)
    }

    fn new(widths: Widths, lanes: usize, span: usize) -> Self {
        let slots = widths.slots as usize;
        let stride = widths.stride() as usize;
        let lane_bytes = SPAN_BYTES / lanes.max(4);
        // The spans past the line's last are never used.
        let first_slot = span * lanes % (widths.buckets_per_line() * slots);
        let first_byte = (first_slot * stride / 8).min(LINE_BYTES - SPAN_BYTES);
        let mut words = [0; 8];
        // The lanes that two slots leave over stay zero.
        let mut bytes = [ZERO_BYTE; 32];
        let mut shifts = [0; 32];
        let mut starts = [NOT_IN_SPAN; 16];
        for lane in 0..lanes {
            let lane_start = lane * lane_bytes;
            let slot_bit = (first_slot + lane) * stride - 8 * first_byte;
            // The first lane of each half decides which four words that half gets.
            let half = &mut words[lane_start / 16 * 4..][..4];
            if lane_start.is_multiple_of(16) {
                for (index, word) in half.iter_mut().enumerate() {
                    *word = (slot_bit / 32 + index) as u32;
                }
            }
            // An index past the half or the span gives some other byte, which is masked off.
            let slot_byte_in_half = slot_bit / 8 - 4 * half[0] as usize;
            for byte in 0..lane_bytes {
                bytes[lane_start + byte] = (slot_byte_in_half + byte) as u8;
            }
            shifts[lane_start] = (slot_bit % 8) as u8;
            starts[(first_slot + lane) % slots] = slot_bit as i64;
        }
        Self { words, bytes, shifts, starts, first_byte: first_byte as u8 }
    }

    #[inline(always)]
    fn range(&self) -> Range<usize> {
        self.first_byte.into()..usize::from(self.first_byte) + SPAN_BYTES
    }
}

/// `2 * PAIRS` slots in `SPANS` spans. Eight slots in a span get 32-bit lanes, and fewer get 64-bit ones.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spans<const SPANS: usize, const PAIRS: usize> {
    cpu: Avx2,
    packed: Packed<PAIRS>,
    spans: &'static [Unpacking; MAX_SPANS],
    fingerprint_mask: u64,
    slot_mask: u64,
    one_copy: u64,
    /// The bit of the second bucket's first slot, in a mask of both.
    second_bucket: u32,
}

impl<const SPANS: usize, const PAIRS: usize> Spans<SPANS, PAIRS> {
    /// The slots of a span.
    const LANES: usize = Self::SLOTS / SPANS;
    const NARROW: bool = Self::LANES == 8;

    pub(super) fn new(cpu: Avx2, widths: Widths) -> Self {
        Self {
            cpu,
            packed: Packed::new(widths),
            spans: Unpacking::of_line(widths, Self::LANES),
            fingerprint_mask: widths.fingerprint_mask(),
            slot_mask: widths.slot_mask(),
            one_copy: widths.one_copy(),
            second_bucket: 1 << widths.slots,
        }
    }

    #[inline(always)]
    fn splat(&self, value: u64) -> __m256i {
        let avx = self.cpu.avx;
        if Self::NARROW { avx._mm256_set1_epi32(value as i32) } else { avx._mm256_set1_epi64x(value as i64) }
    }

    #[inline(always)]
    fn span(&self, bucket: Address, index: usize) -> &Unpacking {
        &self.spans[(bucket.in_line() / Self::LANES + index) % MAX_SPANS]
    }

    /// All ones in the lanes whose bits under `mask` equal `value`.
    #[inline(always)]
    fn compare(&self, mut slots: [__m256i; SPANS], mask: u64, value: u64) -> [__m256i; SPANS] {
        let avx2 = self.cpu.avx2;
        for lanes in &mut slots {
            let bits = avx2._mm256_and_si256(*lanes, self.splat(mask));
            let value = self.splat(value);
            *lanes =
                if Self::NARROW { avx2._mm256_cmpeq_epi32(bits, value) } else { avx2._mm256_cmpeq_epi64(bits, value) };
        }
        slots
    }

    /// One bit for each slot whose lane is all ones.
    #[inline(always)]
    fn mask(&self, spans: [__m256i; SPANS]) -> u32 {
        let avx = self.cpu.avx;
        let mut mask = 0;
        for (span, &lanes) in spans.iter().enumerate() {
            let bits =
                if Self::NARROW { avx._mm256_movemask_ps(cast(lanes)) } else { avx._mm256_movemask_pd(cast(lanes)) };
            mask |= (bits as u32 & ((1 << Self::LANES) - 1)) << (span * Self::LANES);
        }
        mask
    }

    /// The slot of two buckets that holds `fingerprint`, or 0.
    #[inline(always)]
    fn held(&self, buckets: [[__m256i; SPANS]; 2], fingerprint: u64) -> u64 {
        let avx2 = self.cpu.avx2;
        let mut found = self.splat(0);
        for slots in buckets {
            let equal = self.compare(slots, self.fingerprint_mask, fingerprint);
            for span in 0..SPANS {
                found = avx2._mm256_or_si256(found, avx2._mm256_and_si256(slots[span], equal[span]));
            }
        }
        let word = cast::<_, [u64; 4]>(found).into_iter().fold(0, |word, lane| word | lane);
        if Self::NARROW { (word >> 32) | (word & 0xFFFF_FFFF) } else { word }
    }

    /// Flips the bits of a slot that are set in every word of `flips`. A slot of the other bucket changes nothing.
    /// Whole spans are stored, so that no address depends on which slot it is.
    #[inline(always)]
    fn flip(&self, lines: &mut [CacheLine], bucket: Address, slot: usize, flips: __m256i) {
        let Avx2 { avx, avx2, .. } = self.cpu;
        for index in 0..SPANS {
            let span = self.span(bucket, index);
            let start = avx._mm256_set1_epi64x(span.starts[slot % 16]);
            // A shift by a negative count, or by more than 63, gives 0.
            let within = avx2._mm256_sllv_epi64(flips, avx2._mm256_sub_epi64(start, cast(WORD_STARTS)));
            let carried = avx2._mm256_srlv_epi64(flips, avx2._mm256_sub_epi64(cast(WORD_STARTS), start));
            let bytes = &mut lines[bucket.line()].0[span.range()];
            let new = avx2._mm256_xor_si256(pod_read_unaligned(bytes), avx2._mm256_or_si256(within, carried));
            bytes.copy_from_slice(bytemuck::bytes_of(&new));
        }
    }
}

impl<const SPANS: usize, const PAIRS: usize> Kernel for Spans<SPANS, PAIRS> {
    const SLOTS: usize = 2 * PAIRS;
    type Bucket = [__m256i; SPANS];

    #[inline(always)]
    fn vectorize<T>(&self, work: impl FnOnce() -> T) -> T {
        self.cpu.vectorize(work)
    }

    #[inline(always)]
    fn slot_access(&self) -> &impl SlotAccess {
        &self.packed
    }

    #[inline(always)]
    fn load_at(&self, lines: &[CacheLine], bucket: Address) -> Self::Bucket {
        let avx2 = self.cpu.avx2;
        let mut slots = [self.splat(0); SPANS];
        for (index, slots) in slots.iter_mut().enumerate() {
            let span = self.span(bucket, index);
            let lanes = pod_read_unaligned(&lines[bucket.line()].0[span.range()]);
            let lanes = avx2._mm256_permutevar8x32_epi32(lanes, cast(span.words));
            let lanes = avx2._mm256_shuffle_epi8(lanes, cast(span.bytes));
            let lanes = if Self::NARROW {
                avx2._mm256_srlv_epi32(lanes, cast(span.shifts))
            } else {
                avx2._mm256_srlv_epi64(lanes, cast(span.shifts))
            };
            *slots = avx2._mm256_and_si256(lanes, self.splat(self.slot_mask));
        }
        slots
    }

    #[inline(always)]
    fn equal(&self, bucket: Self::Bucket, fingerprint: u64) -> u32 {
        self.mask(self.compare(bucket, self.fingerprint_mask, fingerprint))
    }

    #[inline(always)]
    fn empty(&self, bucket: Self::Bucket) -> u32 {
        self.mask(self.compare(bucket, u64::MAX, 0))
    }

    #[inline(always)]
    fn missing_from(&self, bucket: Self::Bucket, other: Self::Bucket) -> u32 {
        let mut found = 0;
        for slot in 0..Self::SLOTS {
            let value = if Self::NARROW {
                bytemuck::cast_slice::<_, u32>(&other)[slot].into()
            } else {
                bytemuck::cast_slice::<_, u64>(&other)[slot]
            };
            found |= self.mask(self.compare(bucket, u64::MAX, value));
        }
        found ^ ((1 << Self::SLOTS) - 1)
    }

    #[inline(always)]
    fn matching_at(&self, lines: &[CacheLine], [first, second]: [Address; 2], fingerprint: u64) -> u64 {
        self.held([self.load_at(lines, first), self.load_at(lines, second)], fingerprint)
    }

    #[inline(always)]
    fn add_one(&self, lines: &mut [CacheLine], [first, second]: [Address; 2], fingerprint: u64) -> Option<bool> {
        let first_slots = self.load_at(lines, first);
        let second_slots = self.load_at(lines, second);
        let equal_in_second = self.equal(second_slots, fingerprint);
        let free = self.empty(first_slots) | (self.empty(second_slots) << Self::SLOTS);
        // A product, because the compiler would turn a shift into a long chain of vector shuffles.
        let equal = self.equal(first_slots, fingerprint) + equal_in_second * self.second_bucket;
        let slot = slot_for(equal, free, Self::SLOTS)?;
        let old = self.held([first_slots, second_slots], fingerprint);
        let is_full = old > self.slot_mask - self.one_copy;
        if is_full {
            return None;
        }
        let new = (old | fingerprint) + self.one_copy;
        let flips = self.cpu.avx._mm256_set1_epi64x((old ^ new) as i64);
        self.flip(lines, first, slot, flips);
        self.flip(lines, second, slot ^ Self::SLOTS, flips);
        Some(old == 0)
    }
}
