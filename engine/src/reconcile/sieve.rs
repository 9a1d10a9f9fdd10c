//! A bitmap that stays in cache and rules out most keys before a table is touched.

use crate::bits::set_bits;
use crate::cpu::with_widest_vectors;
use crate::hash::GOLDEN_RATIO;
use crate::storage::{Mapping, prefetch};
use crate::{Key, Resources, Result};

/// Keys that are located together, in vector lanes.
const GROUP: usize = 64;

/// A Bloom filter whose four bits for a tag lie in one word.
pub(super) struct Sieve(Mapping);

#[inline(always)]
fn locate(tag: u64, words: usize) -> (usize, u64) {
    let hash = tag.wrapping_mul(GOLDEN_RATIO);
    (
        (((hash >> 32) * words as u32 as u64) >> 32) as usize,
        [8, 14, 20, 26].into_iter().fold(0, |bits, shift| bits | 1 << (hash >> shift & 63)),
    )
}

impl Sieve {
    pub fn new(len: usize, tags: impl Iterator<Item = u64>, resources: &Resources) -> Result<Self> {
        let _core = resources.claim_core();
        let mut region = Mapping::new((len / 3 + 64).min(u32::MAX as usize) * 8, &resources.budget)?;
        let words = region.items_mut::<u64>();
        for tag in tags {
            let (word, bits) = locate(tag, words.len());
            words[word] |= bits;
        }
        Ok(Self(region))
    }

    /// The indexes of the keys whose tags were given, and of about 0.3% of the others.
    #[inline(always)]
    pub fn sift(&self, keys: &[Key], tag: impl Fn(Key) -> u64) -> Vec<usize> {
        with_widest_vectors(
            #[inline(always)]
            move || {
                let (words, mut passed) = (self.0.items::<u64>(), Vec::new());
                let (mut indexes, mut wanted, mut found) = ([0; GROUP], [0; GROUP], [0; GROUP]);
                for (first, group) in (0..).step_by(GROUP).zip(keys.chunks(GROUP)) {
                    (0..GROUP).step_by(8).for_each(|key| prefetch(keys, first + 4 * GROUP + key));
                    for ((index, bits), &key) in indexes.iter_mut().zip(&mut wanted).zip(group) {
                        (*index, *bits) = locate(tag(key), words.len());
                    }
                    // In a loop of their own, many of these loads are under way at a time.
                    for (found, &index) in found.iter_mut().zip(&indexes) {
                        *found = words[index];
                    }
                    let mut passes = 0u64;
                    for (key, (wanted, found)) in wanted.iter().zip(&found).enumerate() {
                        passes |= u64::from(wanted & !found == 0) << key;
                    }
                    passed.extend(set_bits(passes & u64::MAX >> (GROUP - group.len())).map(|key| first + key));
                }
                passed
            },
        )
    }
}
