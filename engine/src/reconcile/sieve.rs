//! A bitmap that stays in cache and rules out most keys before a table is touched.

use crate::hash::{GOLDEN, scale};
use crate::storage::Region;
use crate::{Key, Resources, Result};

/// A Bloom filter whose two bits for a tag lie in one word.
pub(super) struct Sieve(Region);

#[inline(always)]
fn locate(tag: u64, words: usize) -> (usize, u64) {
    let hash = tag.wrapping_mul(GOLDEN);
    (scale(hash, words), 1 << (hash >> 18 & 63) | 1 << (hash >> 24 & 63))
}

impl Sieve {
    pub fn new(len: usize, tags: impl Iterator<Item = u64>, resources: &Resources) -> Result<Self> {
        let _core = resources.core();
        let mut region = Region::new((len / 3 + 64) * 8, &resources.budget)?;
        let words = region.items_mut::<u64>();
        for tag in tags {
            let (word, bits) = locate(tag, words.len());
            words[word] |= bits;
        }
        Ok(Self(region))
    }

    /// The indexes of the keys whose tags were given, and of about 1% of the others.
    #[inline(always)]
    pub fn sift(&self, keys: &[Key], tag: impl Fn(Key) -> u64) -> Vec<usize> {
        let words = self.0.items::<u64>();
        let mut passed = Vec::new();
        for (group, keys) in keys.chunks(64).enumerate() {
            let passes = keys.iter().enumerate().fold(0u64, |passes, (index, &key)| {
                let (word, bits) = locate(tag(key), words.len());
                passes | u64::from(words[word] & bits == bits) << index
            });
            passed.extend(crate::filter::bucket::bits(passes).map(|index| group * 64 + index));
        }
        passed
    }
}
