//! A register-blocked Bloom filter, which is small and rules out most keys before a table is touched.

use parking_lot::Mutex;

use crate::bits::set_bits;
use crate::cpu::with_widest_vectors;
use crate::hash::GOLDEN_RATIO;
use crate::storage::{Mapping, prefetch};
use crate::{Key, Resources, Result};

/// Keys that are all located before any of their words is read.
const GROUP: usize = 64;
/// Keys that are located together, in vector lanes. They fill a cache line.
const LANES: usize = 8;
/// How many keys ahead the keys themselves are prefetched.
const AHEAD: usize = 4 * GROUP;

/// A set of tags. The four bits of a tag lie in one word.
pub(super) struct Sieve {
    words: Mapping,
}

/// The index of a tag's word among `words`, and the mask of its bits there.
#[inline(always)]
fn locate(tag: u64, words: usize) -> (usize, u64) {
    let hash = tag.wrapping_mul(GOLDEN_RATIO);
    // The factors have 32 bits, so that the product fits a vector lane.
    let index = ((hash >> 32) * u64::from(words as u32)) >> 32;
    let bit_at = |shift: u32| 1 << ((hash >> shift) & 63);
    (index as usize, bit_at(8) | bit_at(14) | bit_at(20) | bit_at(26))
}

impl Sieve {
    /// `len` is about the number of tags. Workers find the tags of different `parts` side by side.
    pub fn new<P, T: IntoIterator<Item = u64>>(
        len: usize,
        parts: impl Iterator<Item = P> + Send,
        tags_of: impl Fn(P) -> T + Sync,
        resources: &Resources,
    ) -> Result<Self> {
        let word_count = (len / 3 + 64).min(u32::MAX as usize);
        let mut mapping = Mapping::new(word_count * size_of::<u64>(), &resources.budget)?;
        let words = Mutex::new(mapping.items_mut::<u64>());
        resources.for_each(parts, |part| {
            let tags = tags_of(part);
            let mut words = words.lock();
            for tag in tags {
                let (index, mask) = locate(tag, word_count);
                words[index] |= mask;
            }
            Ok(())
        })?;
        Ok(Self { words: mapping })
    }

    /// The indexes of the keys whose tags were given, and of about 0.3% of the others.
    #[inline(always)]
    pub fn sift(&self, keys: &[Key], tag: impl Fn(Key) -> u64) -> Vec<usize> {
        with_widest_vectors(
            #[inline(always)]
            move || {
                let words = self.words.items::<u64>();
                let mut passed = Vec::new();
                let mut indexes = [0; GROUP];
                let mut wanted = [0; GROUP];
                let mut found = [0; GROUP];
                let mut padded = [Key::default(); GROUP];
                for (first, group) in (0..).step_by(GROUP).zip(keys.chunks(GROUP)) {
                    // A length that is known when compiling gets whole vectors.
                    let full_group = match group.first_chunk::<GROUP>() {
                        Some(full_group) => full_group,
                        None => {
                            padded[..group.len()].copy_from_slice(group);
                            &padded
                        }
                    };
                    for start in (0..GROUP).step_by(LANES) {
                        prefetch(keys, first + AHEAD + start);
                        for position in start..start + LANES {
                            (indexes[position], wanted[position]) = locate(tag(full_group[position]), words.len());
                        }
                        // A large sieve is out of cache. Its words arrive while the next keys are located.
                        for &index in &indexes[start..start + LANES] {
                            prefetch(words, index);
                        }
                    }
                    // In a loop of their own, many of these loads are under way at a time.
                    for (found, &index) in found.iter_mut().zip(&indexes) {
                        *found = words[index];
                    }
                    let mut passes = 0u64;
                    for (position, (wanted, found)) in wanted.iter().zip(&found).enumerate() {
                        passes |= u64::from(wanted & !found == 0) << position;
                    }
                    let not_padding = u64::MAX >> (GROUP - group.len());
                    passed.extend(set_bits(passes & not_padding).map(|position| first + position));
                }
                passed
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_of_any_length_pass_the_keys_that_pass_one_by_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let keys = Vec::from_iter((0..3 * GROUP).map(|_| Key(random.u64(..))));
        // Padding has the tag 0, so it would pass.
        let tags = Vec::from_iter(keys.iter().map(|key| key.0).filter(|_| random.bool()).chain([0]));
        let sieve = Sieve::new(tags.len(), [&tags].into_iter(), Vec::clone, &Resources::default()).unwrap();
        let words = sieve.words.items::<u64>();
        let passes = |key: Key| {
            let (index, mask) = locate(key.0, words.len());
            words[index] & mask == mask
        };
        assert!(tags.iter().all(|&tag| passes(Key(tag))));
        assert!(keys.iter().filter(|&&key| passes(key)).count() < tags.len() + 5);
        for len in 0..=keys.len() {
            let expected = Vec::from_iter((0..len).filter(|&index| passes(keys[index])));
            assert_eq!(sieve.sift(&keys[..len], Key::to_bits), expected);
        }
    }
}
