//! Finding and counting the bytes that end records, with the widest vectors that the processor has.

#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3 as Avx2, V4 as Avx512};
use wide::u8x16;

/// Bytes that are counted at a time.
pub(crate) const STRETCH: usize = 1024;

/// Windows of 64 bytes that are loaded before any end is stored. Where speculative store bypass is off,
/// as in many virtual machines, a load waits for the address of every earlier store.
const GROUP: usize = 4;

/// Searches for one byte.
pub(crate) trait Search: Copy {
    /// One bit for each of 64 bytes that is `end`.
    fn mask(self, end: u8, window: &[u8; 64]) -> u64;

    /// How many bytes are `end`.
    fn count(self, end: u8, stretch: &[u8; STRETCH]) -> usize;

    /// Lists the offset after each `end` of `text[from..]`. `ends` is longer than that text.
    #[inline(always)]
    fn list<'e>(self, end: u8, text: &[u8], from: usize, ends: &'e mut [usize]) -> &'e [usize] {
        let (groups, rest) = text[from..].as_chunks::<{ 64 * GROUP }>();
        let mut found = 0;
        let mut after = from + 1;
        for group in groups {
            let mut masks = [0; GROUP];
            for (mask, window) in masks.iter_mut().zip(group.as_chunks::<64>().0) {
                *mask = self.mask(end, window);
            }
            for mut mask in masks {
                // Most windows have one end or none, which must not cost a branch.
                loop {
                    ends[found] = after + mask.trailing_zeros() as usize;
                    found += usize::from(mask != 0);
                    mask &= mask.wrapping_sub(1);
                    if mask == 0 {
                        break;
                    }
                }
                after += 64;
            }
        }
        for (&byte, after) in rest.iter().zip(after..) {
            ends[found] = after;
            found += usize::from(byte == end);
        }
        &ends[..found]
    }
}

/// 128-bit vectors, which every processor has.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Search for Portable {
    #[inline(always)]
    fn mask(self, end: u8, window: &[u8; 64]) -> u64 {
        let lanes = window.as_chunks::<16>().0.iter().enumerate();
        lanes.fold(0, |mask, (index, &bytes)| {
            mask | u64::from(u8x16::from_array(bytes).simd_eq(u8x16::splat(end)).to_bitmask()) << (16 * index)
        })
    }

    #[inline(always)]
    fn count(self, end: u8, stretch: &[u8; STRETCH]) -> usize {
        // A match is -1 in its lane, and no lane gets more than 64 of them.
        let lanes =
            stretch.as_chunks::<16>().0.iter().map(|&bytes| u8x16::from_array(bytes).simd_eq(u8x16::splat(end)));
        lanes.fold(u8x16::ZERO, |sums, found| sums - found).to_array().into_iter().map(usize::from).sum()
    }
}

#[cfg(target_arch = "x86_64")]
impl Search for Avx2 {
    #[inline(always)]
    fn mask(self, end: u8, window: &[u8; 64]) -> u64 {
        let mut mask = 0;
        for (half, &bytes) in window.as_chunks::<32>().0.iter().enumerate() {
            let found = self.avx2._mm256_cmpeq_epi8(pulp::cast(bytes), self.avx._mm256_set1_epi8(end as i8));
            mask |= u64::from(self.avx2._mm256_movemask_epi8(found) as u32) << (32 * half);
        }
        mask
    }

    #[inline(always)]
    fn count(self, end: u8, stretch: &[u8; STRETCH]) -> usize {
        let Self { avx, avx2, .. } = self;
        let zero = avx._mm256_setzero_si256();
        let mut sums = zero;
        for &bytes in stretch.as_chunks::<32>().0 {
            sums =
                avx2._mm256_sub_epi8(sums, avx2._mm256_cmpeq_epi8(pulp::cast(bytes), avx._mm256_set1_epi8(end as i8)));
        }
        pulp::cast::<_, [usize; 4]>(avx2._mm256_sad_epu8(sums, zero)).into_iter().sum()
    }
}

#[cfg(target_arch = "x86_64")]
impl Search for Avx512 {
    #[inline(always)]
    fn mask(self, end: u8, window: &[u8; 64]) -> u64 {
        self.avx512bw._mm512_cmpeq_epi8_mask(pulp::cast(*window), self.avx512f._mm512_set1_epi8(end as i8))
    }

    #[inline(always)]
    fn count(self, end: u8, stretch: &[u8; STRETCH]) -> usize {
        let mut count = 0;
        for window in stretch.as_chunks::<64>().0 {
            count += self.mask(end, window).count_ones() as usize;
        }
        count
    }
}
