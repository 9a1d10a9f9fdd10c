//! A bitmap that stays in cache and rules out most keys before a table is touched.

use crate::cpu::widest;
use crate::filter::bucket::bits;
use crate::hash::GOLDEN;
use crate::storage::Region;
use crate::{Key, Resources, Result};

/// Keys that are located together, in vector lanes.
const GROUP: usize = 64;

/// A Bloom filter whose two bits for a tag lie in one word.
pub(super) struct Sieve(Region);

#[inline(always)]
fn locate(tag: u64, words: usize) -> (usize, u64) {
    let hash = tag.wrapping_mul(GOLDEN);
    ((((hash >> 32) * words as u32 as u64) >> 32) as usize, 1 << (hash >> 18 & 63) | 1 << (hash >> 24 & 63))
}

impl Sieve {
    pub fn new(len: usize, tags: impl Iterator<Item = u64>, resources: &Resources) -> Result<Self> {
        let _core = resources.core();
        let mut region = Region::new((len / 3 + 64).min(u32::MAX as usize) * 8, &resources.budget)?;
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
        let (words, mut passed) = (self.0.items::<u64>(), Vec::new());
        widest(
            #[inline(always)]
            || {
                let (mut indexes, mut wanted) = ([0; GROUP], [0; GROUP]);
                for (group, keys) in keys.chunks(GROUP).enumerate() {
                    for ((index, wanted), &key) in indexes.iter_mut().zip(&mut wanted).zip(keys) {
                        (*index, *wanted) = locate(tag(key), words.len());
                    }
                    let mut passes = 0u64;
                    for key in 0..GROUP {
                        passes |= u64::from(wanted[key] & !words[indexes[key].min(words.len() - 1)] == 0) << key;
                    }
                    passed.extend(bits(passes & u64::MAX >> (GROUP - keys.len())).map(|key| group * GROUP + key));
                }
            },
        );
        passed
    }
}
