//! Sorting strings eight bytes at a time. Log lines share long beginnings, which a plain comparison
//! would fetch from memory again at every step.

use super::Counts;
use crate::storage::prefetch;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// Eight bytes of the text, for the sort. After it, equal for equal texts.
    pub key: u64,
    pub start: u32,
    pub len: u32,
    pub counts: Counts,
}

impl Entry {
    #[inline(always)]
    pub fn text<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start as usize..][..self.len as usize]
    }

    #[inline(always)]
    pub fn prefetch(&self, bytes: &[u8]) {
        prefetch(bytes, self.start as usize);
        prefetch(bytes, (self.start + self.len) as usize);
    }
}

/// Eight bytes of `text` from `depth` on, padded with zeros, as a number that sorts like them.
#[inline(always)]
pub(super) fn word_at(text: &[u8], depth: usize) -> u64 {
    let rest = text.get(depth..).unwrap_or_default();
    u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    }))
}

pub(super) fn by_text(entries: &mut [Entry], bytes: &[u8]) {
    let mut groups = vec![(entries, 0)];
    while let Some((group, depth)) = groups.pop() {
        for entry in group.iter_mut() {
            entry.key = word_at(entry.text(bytes), depth);
        }
        group.sort_unstable_by_key(|entry| entry.key);
        for tied in group.chunk_by_mut(|left, right| left.key == right.key).filter(|tied| tied.len() > 1) {
            if tied.len() > 8 && tied.iter().any(|entry| entry.len as usize > depth + 8) {
                groups.push((tied, depth + 8));
            } else {
                tied.sort_unstable_by_key(|entry| entry.text(bytes));
            }
        }
    }
}
