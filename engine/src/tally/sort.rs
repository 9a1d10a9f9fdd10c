//! Sorting strings eight bytes at a time, most significant first. Log lines share long beginnings, which
//! a plain comparison would fetch from memory again at every step.

use super::Counts;
use crate::bits::zero_padded;
use crate::storage::prefetch;

/// Up to this many strings with the same beginning are sorted by comparing them whole.
const SMALL_TIE: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// Eight bytes of the string, for the sort. After it, equal for equal strings.
    pub sort_word: u64,
    pub start: u32,
    pub len: u32,
    pub counts: Counts,
}

impl Entry {
    #[inline(always)]
    pub fn string<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start as usize..][..self.len as usize]
    }

    #[inline(always)]
    pub fn prefetch(&self, bytes: &[u8]) {
        prefetch(bytes, self.start as usize);
        prefetch(bytes, (self.start + self.len) as usize);
    }
}

/// Eight bytes of `string` from `depth` on, padded with zeros, as a number that sorts like them.
#[inline(always)]
pub(super) fn word_at(string: &[u8], depth: usize) -> u64 {
    let rest = string.get(depth..).unwrap_or_default();
    u64::from_be_bytes(zero_padded(rest))
}

pub(super) fn by_string(entries: &mut [Entry], bytes: &[u8]) {
    // Each group is equal in its first `depth` bytes.
    let mut groups = vec![(entries, 0)];
    while let Some((group, depth)) = groups.pop() {
        for entry in group.iter_mut() {
            entry.sort_word = word_at(entry.string(bytes), depth);
        }
        group.sort_unstable_by_key(|entry| entry.sort_word);
        for tied in group.chunk_by_mut(|left, right| left.sort_word == right.sort_word).filter(|tied| tied.len() > 1) {
            let goes_on = |entry: &Entry| entry.len as usize > depth + 8;
            if tied.len() > SMALL_TIE && tied.iter().any(goes_on) {
                groups.push((tied, depth + 8));
            } else {
                tied.sort_unstable_by_key(|entry| entry.string(bytes));
            }
        }
    }
}
