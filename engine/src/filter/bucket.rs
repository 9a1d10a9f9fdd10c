//! Buckets: the only code that knows about vector lanes and bit offsets.
//!
//! A slot is a number with the fingerprint in its low bits and the counter above. An empty slot is
//! all zeros, and an occupied one has a counter of at least 1, so 0 is a fingerprint like any other.

use bytemuck::{Pod, Zeroable};
use wide::{u32x4, u64x2};

use super::geometry::{LINE_BYTES, Widths};

/// One cache line of the table.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Line([u8; LINE_BYTES]);

/// The instruction set that compares fingerprints in this build.
pub fn simd() -> &'static str {
    if cfg!(target_feature = "sse2") {
        "sse2"
    } else if cfg!(target_feature = "neon") {
        "neon"
    } else {
        "portable"
    }
}

/// Access to the buckets of a shard. A mask has one bit for each slot of a bucket.
pub(crate) trait Kernel: Copy + Sync {
    const SLOTS: usize;
    /// The slots of a bucket, held in vector registers.
    type Bucket: Copy;

    fn line_of(&self, bucket: usize) -> usize;
    fn load(&self, lines: &[Line], bucket: usize) -> Self::Bucket;
    fn get(&self, lines: &[Line], bucket: usize, slot: usize) -> u64;
    fn set(&self, lines: &mut [Line], bucket: usize, slot: usize, value: u64);
    /// The mask of slots whose fingerprint bits equal `fingerprint`; for 0, empty slots too.
    fn equal(&self, bucket: Self::Bucket, fingerprint: u64) -> u32;
    /// The mask of empty slots.
    fn empty(&self, bucket: Self::Bucket) -> u32;
    /// The slot of either bucket that holds `fingerprint`, or 0.
    fn matching(&self, buckets: [Self::Bucket; 2], fingerprint: u64) -> u64;
    /// The mask of slots of `bucket` that equal no slot of `other`.
    fn missing_from(&self, bucket: Self::Bucket, other: Self::Bucket) -> u32;

    #[inline(always)]
    fn occupied(&self, bucket: Self::Bucket) -> u32 {
        !self.empty(bucket) & ((1 << Self::SLOTS) - 1)
    }
}

/// Evaluates `$body` with `$kernel` bound to the kernel for `$widths`, compiled once for each.
macro_rules! with_kernel {
    ($kernels:expr, |$kernel:ident| $body:expr) => {
        match $kernels {
            $crate::filter::bucket::Kernels::Lanes($kernel) => $body,
            $crate::filter::bucket::Kernels::Two($kernel) => $body,
            $crate::filter::bucket::Kernels::Four($kernel) => $body,
            $crate::filter::bucket::Kernels::Eight($kernel) => $body,
        }
    };
}
pub(crate) use with_kernel;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernels {
    Lanes(Lanes),
    Two(Packed<1>),
    Four(Packed<2>),
    Eight(Packed<4>),
}

impl Kernels {
    pub fn new(widths: Widths) -> Self {
        match (widths.slots, widths.stride()) {
            (4, 32) => Self::Lanes(Lanes { fingerprint_mask: u32x4::splat(widths.fingerprint_mask() as u32) }),
            (2, _) => Self::Two(Packed::new(widths)),
            (4, _) => Self::Four(Packed::new(widths)),
            _ => Self::Eight(Packed::new(widths)),
        }
    }
}

/// The indexes of the set bits of a mask.
#[inline(always)]
pub(crate) fn bits(mask: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut mask = mask.into();
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

/// Four slots of 32 bits: the bucket is one vector as it lies in memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lanes {
    fingerprint_mask: u32x4,
}

impl Lanes {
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
    fn matching(&self, [first, second]: [u32x4; 2], fingerprint: u64) -> u64 {
        let found = (first & self.compare(first, fingerprint)) | (second & self.compare(second, fingerprint));
        let [low, high]: [u64; 2] = bytemuck::cast(found);
        let pair = low | high;
        (pair as u32 | (pair >> 32) as u32).into()
    }

    #[inline(always)]
    fn missing_from(&self, bucket: u32x4, other: u32x4) -> u32 {
        let [a, b, c, d] = other.to_array().map(|slot| bucket.simd_eq(u32x4::splat(slot)));
        (a | b | c | d).to_bitmask() ^ 0b1111
    }
}

/// `2 * PAIRS` slots of any width, packed bit to bit. Each is shifted into a 64-bit lane, and the
/// lanes are compared together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packed<const PAIRS: usize> {
    fingerprint_mask: u64x2,
    slot_mask: u64,
    buckets_per_line: usize,
    /// Multiplying by it divides by `buckets_per_line`, exactly for every bucket of a shard.
    reciprocal: u64,
    /// For each slot of a line: where an eight-byte load that covers it starts, and the bit it has
    /// in that load. No load leaves the line.
    starts: [(u8, u8); 64],
}

impl<const PAIRS: usize> Packed<PAIRS> {
    fn new(widths: Widths) -> Self {
        let stride = widths.stride() as usize;
        let buckets_per_line = widths.buckets_per_line();
        Self {
            fingerprint_mask: u64x2::splat(widths.fingerprint_mask()),
            slot_mask: u64::MAX >> (64 - widths.fingerprint_bits - widths.counter_bits),
            buckets_per_line,
            reciprocal: (1u64 << 36).div_ceil(buckets_per_line as u64),
            starts: std::array::from_fn(|slot| {
                let byte = (slot * stride / 8).min(LINE_BYTES - 8);
                (byte as u8, (slot * stride - byte * 8) as u8)
            }),
        }
    }

    /// The line of a bucket, and the index in it of the bucket's first slot.
    #[inline(always)]
    fn locate(&self, bucket: usize) -> (usize, usize) {
        let line = self.line_of(bucket);
        (line, (bucket - line * self.buckets_per_line) * Self::SLOTS % 64)
    }

    #[inline(always)]
    fn word(&self, line: &Line, slot: usize) -> (u64, usize, u32) {
        let (byte, shift) = self.starts[slot % 64];
        let byte = usize::from(byte).min(LINE_BYTES - 8);
        (bytemuck::pod_read_unaligned(&line.0[byte..byte + 8]), byte, shift.into())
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

    #[inline(always)]
    fn line_of(&self, bucket: usize) -> usize {
        ((bucket as u64 * self.reciprocal) >> 36) as usize
    }

    #[inline(always)]
    fn load(&self, lines: &[Line], bucket: usize) -> Self::Bucket {
        let (line, first) = self.locate(bucket);
        let line = &lines[line];
        let mut pairs = [u64x2::ZERO; PAIRS];
        for (index, pair) in pairs.iter_mut().enumerate() {
            let (low, _, low_shift) = self.word(line, first + 2 * index);
            let (high, _, high_shift) = self.word(line, first + 2 * index + 1);
            *pair = u64x2::from_array([low >> low_shift, high >> high_shift]) & u64x2::splat(self.slot_mask);
        }
        pairs
    }

    #[inline(always)]
    fn get(&self, lines: &[Line], bucket: usize, slot: usize) -> u64 {
        let (line, first) = self.locate(bucket);
        let (word, _, shift) = self.word(&lines[line], first + slot);
        (word >> shift) & self.slot_mask
    }

    #[inline(always)]
    fn set(&self, lines: &mut [Line], bucket: usize, slot: usize, value: u64) {
        let (line, first) = self.locate(bucket);
        let (word, byte, shift) = self.word(&lines[line], first + slot);
        let word = (word & !(self.slot_mask << shift)) | (value << shift);
        lines[line].0[byte..byte + 8].copy_from_slice(&word.to_le_bytes());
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
    fn matching(&self, buckets: [Self::Bucket; 2], fingerprint: u64) -> u64 {
        let pairs = buckets.as_flattened().iter();
        let [low, high] =
            pairs.fold(u64x2::ZERO, |found, &pair| found | (pair & self.compare(pair, fingerprint))).to_array();
        low | high
    }

    #[inline(always)]
    fn missing_from(&self, bucket: Self::Bucket, other: Self::Bucket) -> u32 {
        let others: &[u64] = bytemuck::cast_slice(&other);
        Self::mask(bucket, |pair| {
            others.iter().fold(u64x2::MAX, |missing, &slot| missing & !pair.simd_eq(u64x2::splat(slot)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads a slot one bit at a time, from the layout as the format's documentation gives it.
    fn slot_by_bits(lines: &[Line], widths: Widths, bucket: usize, slot: usize) -> u64 {
        let line = &lines[bucket / widths.buckets_per_line()].0;
        let start = (bucket % widths.buckets_per_line() * widths.slots as usize + slot) * widths.stride() as usize;
        (0..(widths.fingerprint_bits + widths.counter_bits) as usize)
            .map(|bit| u64::from(line[(start + bit) / 8] >> ((start + bit) % 8) & 1) << bit)
            .sum()
    }

    fn agrees_with_scalar_model<K: Kernel>(kernel: K, widths: Widths, random: &mut fastrand::Rng) {
        let mut lines = vec![Line::zeroed(); 2];
        let mut model = vec![vec![0; K::SLOTS]; 2 * widths.buckets_per_line()];
        let top = widths.fingerprint_mask();
        let fingerprints = [0, 1, top, top - 1, top >> 1, random.u64(..=top)];
        for _ in 0..model.len() * K::SLOTS * 2 {
            let (bucket, slot) = (random.usize(..model.len()), random.usize(..K::SLOTS));
            let counter = [1, widths.counter_max(), random.u64(1..=widths.counter_max())][random.usize(..3)];
            let value = counter << widths.fingerprint_bits | fingerprints[random.usize(..6)];
            model[bucket][slot] = if random.u8(..4) == 0 { 0 } else { value };
            kernel.set(&mut lines, bucket, slot, model[bucket][slot]);
        }
        for (bucket, slots) in model.iter().enumerate() {
            let mask = |test: &dyn Fn(u64) -> bool| {
                (0..K::SLOTS).map(|slot| u32::from(test(slots[slot])) << slot).sum::<u32>()
            };
            let other = random.usize(..model.len());
            let loaded = [kernel.load(&lines, bucket), kernel.load(&lines, other)];
            for (slot, &value) in slots.iter().enumerate() {
                assert_eq!(kernel.get(&lines, bucket, slot), value, "{widths:?}");
                assert_eq!(slot_by_bits(&lines, widths, bucket, slot), value, "{widths:?}");
            }
            assert_eq!(kernel.empty(loaded[0]), mask(&|value| value == 0), "{widths:?}");
            assert_eq!(
                kernel.missing_from(loaded[0], loaded[1]),
                mask(&|value| !model[other].contains(&value)),
                "{widths:?}"
            );
            for fingerprint in fingerprints {
                assert_eq!(
                    kernel.equal(loaded[0], fingerprint),
                    mask(&|value| value & top == fingerprint),
                    "{widths:?}"
                );
                let both = slots.iter().chain(&model[other]).filter(|&value| value & top == fingerprint);
                assert_eq!(kernel.matching(loaded, fingerprint), both.fold(0, |all, value| all | value), "{widths:?}");
            }
        }
        for bucket in (1 << 26) - 64..1 << 26 {
            assert_eq!(kernel.line_of(bucket), bucket / widths.buckets_per_line());
        }
    }

    #[test]
    fn every_kernel_agrees_with_the_scalar_model_at_every_width() {
        let mut random = fastrand::Rng::with_seed(1);
        for fingerprint_bits in 4..=56 {
            for counter_bits in 4..=32.min(64 - fingerprint_bits) {
                for slots in [2, 4, 8] {
                    let widths = Widths::new(fingerprint_bits, counter_bits, slots).unwrap();
                    with_kernel!(Kernels::new(widths), |kernel| agrees_with_scalar_model(kernel, widths, &mut random));
                }
            }
        }
    }
}
