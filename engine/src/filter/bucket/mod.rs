//! Buckets: the only code that knows about vector lanes and bit offsets.
//!
//! A slot is a number with the fingerprint in its low bits and the counter above. An empty slot is
//! all zeros, and an occupied one has a counter of at least 1, so 0 is a fingerprint like any other.

#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(super) mod avx512;
mod lanes;
mod narrow;
mod packed;

use std::hint::select_unpredictable as select;

use bytemuck::{Pod, Zeroable};

use super::geometry::{LINE_BYTES, Widths};
use crate::bits::set_bits;
use crate::cpu::InstructionSet;
use lanes::{Apart, Constants, Lanes};
use narrow::Narrow;
use packed::Packed;

/// One cache line of the table.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Line([u8; LINE_BYTES]);

/// Where a bucket lies in its shard: 64 times its line, plus a place in that line as its kernel counts
/// them. It takes a division to find, which batches do for many keys at a time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Address(usize);

impl Address {
    #[inline(always)]
    pub fn line(self) -> usize {
        self.0 / 64
    }

    #[inline(always)]
    fn in_line(self) -> usize {
        self.0 % 64
    }
}

/// Access to the buckets of a shard. A mask has one bit for each slot of a bucket.
pub(crate) trait Kernel: Copy + Sync {
    const SLOTS: usize;
    /// The slots of a bucket, held in vector registers.
    type Bucket: Copy;

    /// Runs `work` compiled for the instructions that this kernel needs. Only code that is inlined
    /// into `work` is, so the closure needs `#[inline(always)]`.
    #[inline(always)]
    fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        work()
    }

    fn address(&self, bucket: usize) -> Address;
    fn load_at(&self, lines: &[Line], bucket: Address) -> Self::Bucket;
    fn get(&self, lines: &[Line], bucket: usize, slot: usize) -> u64;
    fn set(&self, lines: &mut [Line], bucket: usize, slot: usize, value: u64);
    /// The mask of slots whose fingerprint bits equal `fingerprint`; for 0, empty slots too.
    fn equal(&self, bucket: Self::Bucket, fingerprint: u64) -> u32;
    /// The mask of empty slots.
    fn empty(&self, bucket: Self::Bucket) -> u32;
    /// The slot of either bucket that holds `fingerprint`, or 0.
    fn matching_at(&self, lines: &[Line], buckets: [Address; 2], fingerprint: u64) -> u64;
    /// The mask of slots of `bucket` that equal no slot of `other`.
    fn missing_from(&self, bucket: Self::Bucket, other: Self::Bucket) -> u32;

    /// Adds one copy in the slot that [`choose`](Self::choose) gives, and tells whether that was
    /// empty. If there is none or its counter is full, changes nothing.
    fn add_one(&self, lines: &mut [Line], buckets: [Address; 2], fingerprint: u64) -> Option<bool>;

    #[inline(always)]
    fn load(&self, lines: &[Line], bucket: usize) -> Self::Bucket {
        self.load_at(lines, self.address(bucket))
    }

    /// As [`matching_at`](Self::matching_at), given the buckets' numbers.
    #[inline(always)]
    fn matching(&self, lines: &[Line], [first, second]: [usize; 2], fingerprint: u64) -> u64 {
        self.matching_at(lines, [self.address(first), self.address(second)], fingerprint)
    }

    /// The bucket and slot that hold `fingerprint`, or else a free one.
    #[inline(always)]
    fn choose(&self, lines: &[Line], [first, second]: [usize; 2], fingerprint: u64) -> Option<(usize, usize)> {
        let slot = self.slot_among([self.load(lines, first), self.load(lines, second)], fingerprint)?;
        Some((select(slot < Self::SLOTS, first, second), slot % Self::SLOTS))
    }

    /// The slot that [`choose`](Self::choose) gives, counted through both buckets.
    #[inline(always)]
    fn slot_among(&self, [first, second]: [Self::Bucket; 2], fingerprint: u64) -> Option<usize> {
        let equal = self.equal(first, fingerprint) | self.equal(second, fingerprint) << Self::SLOTS;
        slot_for(equal, self.empty(first) | self.empty(second) << Self::SLOTS, Self::SLOTS)
    }

    #[inline(always)]
    fn occupied(&self, bucket: Self::Bucket) -> u32 {
        !self.empty(bucket) & ((1 << Self::SLOTS) - 1)
    }
}

/// Among the slots of two buckets, the one that holds a fingerprint, or else the free one that it takes.
#[inline(always)]
fn slot_for(equal: u32, free: u32, slots: usize) -> Option<usize> {
    set_bits(select(equal & !free != 0, equal & !free, in_emptier(free, slots))).next()
}

/// Of the free slots of two buckets, those of the emptier; filling that one saves later kicks.
/// Buckets fill from slot 0, so it has the larger mask.
#[inline(always)]
const fn in_emptier(free: u32, slots: usize) -> u32 {
    let (first, second) = (free & ((1 << slots) - 1), free >> slots);
    if second > first { second << slots } else { first }
}

/// Evaluates `$body` with `$kernel` bound to the portable one of `$kernels`, compiled once for each.
macro_rules! with_kernel {
    ($kernels:expr, |$kernel:ident| $body:expr) => {
        match &($kernels).portable {
            $crate::filter::bucket::Portable::Lanes($kernel) => $body,
            $crate::filter::bucket::Portable::NarrowFour($kernel) => $body,
            $crate::filter::bucket::Portable::NarrowEight($kernel) => $body,
            $crate::filter::bucket::Portable::Two($kernel) => $body,
            $crate::filter::bucket::Portable::Four($kernel) => $body,
            $crate::filter::bucket::Portable::Eight($kernel) => $body,
        }
    };
}
pub(crate) use with_kernel;

/// Like [`with_kernel`], with the fastest kernel for this processor. `$body` must use it within
/// [`Kernel::run`], or it is the slowest.
macro_rules! with_batch_kernel {
    ($kernels:expr, |$kernel:ident| $body:expr) => {
        match &($kernels).wide {
            #[cfg(target_arch = "x86_64")]
            $crate::filter::bucket::Wide::Avx512(kernels) => match kernels {
                $crate::filter::bucket::avx512::Kernels::Lanes($kernel) => $body,
                $crate::filter::bucket::avx512::Kernels::Two($kernel) => $body,
                $crate::filter::bucket::avx512::Kernels::Four($kernel) => $body,
                $crate::filter::bucket::avx512::Kernels::Eight($kernel) => $body,
            },
            #[cfg(target_arch = "x86_64")]
            $crate::filter::bucket::Wide::Avx2(kernels) => match kernels {
                $crate::filter::bucket::avx2::Kernels::Lanes($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::NarrowEight($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::Two($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::Four($kernel) => $body,
                $crate::filter::bucket::avx2::Kernels::Eight($kernel) => $body,
            },
            $crate::filter::bucket::Wide::None => $crate::filter::bucket::with_kernel!($kernels, |$kernel| $body),
        }
    };
}
pub(crate) use with_batch_kernel;

/// The kernels for some widths.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels {
    pub portable: Portable,
    pub wide: Wide,
}

/// The kernel for batches, where the processor has wider vectors than the portable one uses.
#[derive(Clone, Copy, Debug)]
#[allow(clippy::large_enum_variant, reason = "a filter has one, and copies it without allocating")]
pub(crate) enum Wide {
    None,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Kernels),
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Kernels),
}

/// Kernels of 128-bit vectors, which every processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Portable {
    Lanes(Lanes<Apart>),
    NarrowFour(Narrow<1, 2>),
    NarrowEight(Narrow<2, 4>),
    Two(Packed<1>),
    Four(Packed<2>),
    Eight(Packed<4>),
}

impl Kernels {
    pub fn new(widths: Widths, instructions: InstructionSet) -> Self {
        let portable = match (widths.slots, widths.stride()) {
            (4, 32) => Portable::Lanes(Lanes::new(widths, Apart(Constants::new(widths)))),
            (4, ..=narrow::MAX_STRIDE) => Portable::NarrowFour(Narrow::new(widths)),
            (8, ..=narrow::MAX_STRIDE | 32) => Portable::NarrowEight(Narrow::new(widths)),
            (2, _) => Portable::Two(Packed::new(widths)),
            (4, _) => Portable::Four(Packed::new(widths)),
            _ => Portable::Eight(Packed::new(widths)),
        };
        match instructions {
            InstructionSet::Baseline => Self { portable, wide: Wide::None },
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2(cpu) => Self { portable, wide: Wide::Avx2(avx2::Kernels::new(cpu, widths)) },
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512(cpu) => Self { portable, wide: Wide::Avx512(avx512::Kernels::new(cpu, widths)) },
        }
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
                let (found, mut held) =
                    (kernel.matching(&lines, [bucket, other], fingerprint), both.filter(|&&value| value != 0));
                // No table has one class with two counts, but this model may.
                let first = held.next().copied().unwrap_or(0);
                assert!(found == first || held.any(|&value| value != first), "{widths:?}");
            }
        }
        let last = model.len() - 1;
        for (buckets, fingerprint) in (0..model.len())
            .flat_map(|bucket| [bucket, bucket ^ 1, last - bucket].map(|other| [bucket, other]))
            .flat_map(|buckets| fingerprints.map(|fingerprint| (buckets, fingerprint)))
        {
            let mut slots = buckets.into_iter().flat_map(|bucket| (0..K::SLOTS).map(move |slot| (bucket, slot)));
            let mut held: Vec<_> = slots
                .clone()
                .filter(|&(bucket, slot)| model[bucket][slot] != 0 && model[bucket][slot] & top == fingerprint)
                .collect();
            held.sort_unstable();
            held.dedup();
            // No table has one class in two slots, but this model may.
            if held.len() > 1 {
                continue;
            }
            let chosen = kernel.choose(&lines, buckets, fingerprint);
            assert_eq!(chosen.is_some(), !held.is_empty() || slots.any(|(bucket, slot)| model[bucket][slot] == 0));
            assert!(
                chosen.is_none_or(
                    |(bucket, slot)| held == [(bucket, slot)] || (held.is_empty() && model[bucket][slot] == 0)
                )
            );
            let with_room =
                chosen.filter(|&(bucket, slot)| model[bucket][slot] >> widths.fingerprint_bits < widths.counter_max());
            assert_eq!(
                kernel.add_one(&mut lines, buckets.map(|bucket| kernel.address(bucket)), fingerprint),
                with_room.map(|_| held.is_empty()),
                "{widths:?}"
            );
            if let Some((bucket, slot)) = with_room {
                model[bucket][slot] = (model[bucket][slot] | fingerprint) + top + 1;
            }
            assert!(
                model
                    .iter()
                    .enumerate()
                    .all(|(bucket, slots)| (0..K::SLOTS).all(|slot| kernel.get(&lines, bucket, slot) == slots[slot])),
                "{widths:?}"
            );
        }
        for bucket in (1 << 26) - 64..1 << 26 {
            assert_eq!(kernel.address(bucket).line(), bucket / widths.buckets_per_line());
        }
    }

    #[test]
    fn every_kernel_agrees_with_the_scalar_model_at_every_width() {
        let mut random = fastrand::Rng::with_seed(1);
        for fingerprint_bits in 4..=56 {
            for counter_bits in 4..=32.min(64 - fingerprint_bits) {
                for slots in [2, 4, 8] {
                    let widths = Widths::new(fingerprint_bits, counter_bits, slots).unwrap();
                    let kernels = Kernels::new(widths, InstructionSet::current());
                    with_kernel!(&kernels, |kernel| agrees_with_scalar_model(*kernel, widths, &mut random));
                    with_batch_kernel!(&kernels, |kernel| agrees_with_scalar_model(*kernel, widths, &mut random));
                }
            }
        }
    }
}
