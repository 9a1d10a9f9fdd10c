//! Sorting strings twelve bytes at a time, most significant first. Log lines share long beginnings, which
//! a plain comparison would fetch from memory again at every step.

use crate::bits::zero_padded;

/// The bytes of a string that one pass sorts by.
const STEP: usize = 12;
/// Up to this many strings with the same beginning are sorted by comparing them whole.
const SMALL_TIE: usize = 8;

/// [`STEP`] bytes of a string, and below them its index.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SortKey(u128);

impl SortKey {
    #[inline(always)]
    fn new(string: &[u8], depth: usize, index: usize) -> Self {
        Self(word_at(string, depth) >> 32 << 32 | index as u128)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as u32 as usize
    }

    /// After the sort, this holds for the keys of equal strings, and seldom for others.
    #[inline(always)]
    pub fn ties_with(self, other: Self) -> bool {
        self.0 >> 32 == other.0 >> 32
    }
}

/// Sixteen bytes of `string` from `depth` on, padded with zeros, as a number that sorts like them.
#[inline(always)]
pub(super) fn word_at(string: &[u8], depth: usize) -> u128 {
    let rest = string.get(depth..).unwrap_or_default();
    u128::from_be_bytes(zero_padded(rest))
}

/// The length of the beginning that both have.
#[inline(always)]
pub(super) fn common_prefix_len(left: &[u8], right: &[u8]) -> usize {
    let mut len = 0;
    for (left, right) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
        match u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right) {
            0 => len += 8,
            unlike => return len + unlike.trailing_zeros() as usize / 8,
        }
    }
    len + left[len..].iter().zip(&right[len..]).take_while(|(left, right)| left == right).count()
}

/// Replaces `keys` by those of the strings with the indexes below `count`, in the order of the strings.
pub(super) fn sort<'s>(count: usize, string: impl Fn(usize) -> &'s [u8], keys: &mut Vec<SortKey>) {
    keys.clear();
    keys.extend((0..count).map(|index| SortKey::new(&[], 0, index)));
    let string_of = |key: &SortKey| string(key.index());
    // Each group is equal in its first `depth` bytes.
    let mut groups = vec![(&mut keys[..], 0)];
    while let Some((group, depth)) = groups.pop() {
        let depth = depth + shared_len(group.iter().map(|key| string_of(key).get(depth..).unwrap_or_default()));
        for key in group.iter_mut() {
            *key = SortKey::new(string_of(key), depth, key.index());
        }
        group.sort_unstable();
        for tied in group.chunk_by_mut(|left, right| left.ties_with(*right)).filter(|tied| tied.len() > 1) {
            let goes_on = |key: &SortKey| string_of(key).len() > depth + STEP;
            if tied.len() > SMALL_TIE && tied.iter().any(goes_on) {
                groups.push((tied, depth + STEP));
            } else {
                tied.sort_unstable_by_key(string_of);
            }
        }
    }
}

/// The length of the beginning that all have.
fn shared_len<'s>(mut strings: impl Iterator<Item = &'s [u8]>) -> usize {
    let first = strings.next().unwrap_or_default();
    let mut len = first.len();
    for string in strings {
        len = len.min(common_prefix_len(first, string));
        if len == 0 {
            break;
        }
    }
    len
}
