//! Sorting a piece of a batch by shard.
//!
//! The loops here take eight keys at a time and compute all their addresses before the first store.
//! Many virtual machines disable speculative store bypass; there a load waits for the address of
//! every earlier store, and key by key this takes three times as long.

use bytemuck::Pod;

use crate::hash::scale;
use crate::storage::prefetch;
use crate::{Key, ToKey};

/// Keys that one worker sorts at a time, within its cache.
pub(crate) const PIECE: usize = 1 << 15;

/// The size of the fewest equal batches of up to `most` keys; at least 1.
pub(super) fn even_share(keys: usize, most: usize) -> usize {
    keys.div_ceil(keys.div_ceil(most.max(1)).max(1)).max(1)
}

/// Appends the key of each record.
#[inline(never)]
pub(super) fn append_keys<R: ToKey>(records: &[R], seed: u64, keys: &mut Vec<Key>) {
    keys.extend(records.iter().map(
        #[inline(always)]
        move |record| record.to_key(seed),
    ));
}

/// A key to insert or look up, with its count.
pub(crate) trait Item: Pod + Send + Sync {
    fn parts(self) -> (Key, u64);
}

impl Item for Key {
    #[inline(always)]
    fn parts(self) -> (Key, u64) {
        (self, 1)
    }
}

impl Item for [u64; 2] {
    #[inline(always)]
    fn parts(self) -> (Key, u64) {
        (Key(self[0]), self[1])
    }
}

/// Room for a piece with a gap after each shard. Any `u16` is an index into it.
const SPREAD: usize = 2 * PIECE;

/// A piece in the order of shards, and within a shard in the order given.
pub(super) struct Piece<'a, T> {
    items: &'a mut [T],
    /// Shard `s` has `items[starts[s]..starts[s + 1]]`.
    starts: Vec<u16>,
    /// How far apart the shards were in the sorter, if there were gaps between them.
    stride: Option<usize>,
}

/// A worker's buffers.
pub(super) struct Sorter<T> {
    /// The items to sort.
    pub items: Vec<T>,
    spread: Vec<T>,
}

impl<T> Default for Sorter<T> {
    fn default() -> Self {
        Self { items: Vec::new(), spread: Vec::new() }
    }
}

impl<'a, T: Item> Piece<'a, T> {
    pub fn new(items: &'a mut [T]) -> Self {
        Self { items, starts: Vec::new(), stride: None }
    }

    /// Sorts the sorter's items into this piece, and tells `dealt` where each eight of them went
    /// within the sorter. It may be told twice.
    ///
    /// Hashes spread evenly, so dealing them out with twice the mean room for each shard nearly always
    /// works and saves counting them first. If not, it has counted them for a second try.
    #[inline]
    pub fn fill(&mut self, sorter: &mut Sorter<T>, shards: usize, mut dealt: impl FnMut(usize, &[u16])) {
        let stride = SPREAD / shards;
        let first_try = |shard: usize| (shard * stride) as u16;
        let mut ends: Vec<u16> = (0..shards).map(first_try).collect();
        sorter.deal(&mut ends, &mut dealt);
        let counts = ends.iter().enumerate().map(|(shard, end)| end.wrapping_sub(first_try(shard)));
        self.stride = counts.clone().all(|count| usize::from(count) <= stride).then_some(stride);
        self.starts = vec![0];
        counts.for_each(|count| self.starts.push(self.starts[self.starts.len() - 1] + count));
        if self.stride.is_none() {
            sorter.deal(&mut self.starts[..shards].to_vec(), &mut dealt);
        }
        // Dealing straight into memory that is not cached would wait for it at every store.
        for (own, spread) in self.runs() {
            self.items[own.clone()].copy_from_slice(&sorter.spread[spread..][..own.len()]);
        }
    }

    /// Undoes [`fill`](Self::fill), given the positions that it told.
    pub fn restore(&mut self, sorter: &mut Sorter<T>, positions: &[u16]) {
        sorter.spread.resize(SPREAD, T::zeroed());
        let spread = &mut sorter.spread[..SPREAD];
        for (own, start) in self.runs() {
            spread[start..][..own.len()].copy_from_slice(&self.items[own]);
        }
        self.items.iter_mut().zip(positions).for_each(|(item, &position)| *item = spread[usize::from(position)]);
    }

    /// The piece in parts of this many shards.
    fn cut(&mut self, shards: usize) -> impl Iterator<Item = Part<'_, T>> {
        let (mut rest, starts) = (&mut *self.items, &self.starts[..]);
        (0..starts.len() - 1).step_by(shards).map_while(move |first| {
            let starts = &starts[first..starts.len().min(first + shards + 1)];
            Some(Part { items: rest.split_off_mut(..usize::from(starts[starts.len() - 1] - starts[0]))?, starts })
        })
    }

    /// Each range of items that lay together in the sorter, and where.
    fn runs(&self) -> Vec<(std::ops::Range<usize>, usize)> {
        match self.stride {
            Some(stride) => {
                (0..self.starts.len() - 1).map(|shard| (range_of(&self.starts, shard), shard * stride)).collect()
            }
            None => vec![(0..self.items.len(), 0)],
        }
    }
}

/// The items of some neighbouring shards in one piece. They are numbered from 0.
pub(super) struct Part<'a, T> {
    items: &'a mut [T],
    starts: &'a [u16],
}

impl<T> Part<'_, T> {
    #[inline(always)]
    fn shard(&self, shard: usize) -> &[T] {
        &self.items[range_of(self.starts, shard)]
    }

    #[inline(always)]
    pub fn shard_mut(&mut self, shard: usize) -> &mut [T] {
        &mut self.items[range_of(self.starts, shard)]
    }
}

#[inline(always)]
fn range_of(starts: &[u16], shard: usize) -> std::ops::Range<usize> {
    (starts[shard] - starts[0]).into()..(starts[shard + 1] - starts[0]).into()
}

/// For each `shards` neighbouring shards, their parts of all pieces.
pub(super) fn turns<'a, T: Item>(
    pieces: &'a mut [Piece<'_, T>],
    shards: usize,
) -> impl Iterator<Item = Vec<Part<'a, T>>> {
    let mut cuts: Vec<_> = pieces.iter_mut().map(|piece| piece.cut(shards)).collect();
    std::iter::repeat_with(move || cuts.iter_mut().filter_map(Iterator::next).collect())
}

impl<T: Item> Sorter<T> {
    /// Puts each item at the end of its shard, and moves that end on.
    #[inline(always)]
    fn deal(&mut self, ends: &mut [u16], dealt: &mut impl FnMut(usize, &[u16])) {
        self.spread.resize(SPREAD, T::zeroed());
        let spread = &mut self.spread[..SPREAD];
        let (groups, rest) = self.items.as_chunks::<8>();
        for (group, items) in groups.iter().enumerate() {
            dealt(group * 8, &deal_group(*items, ends, spread));
        }
        for (index, item) in rest.iter().enumerate() {
            dealt(groups.len() * 8 + index, &deal_group([*item], ends, spread));
        }
    }
}

#[inline(always)]
fn deal_group<T: Item, const N: usize>(items: [T; N], ends: &mut [u16], spread: &mut [T]) -> [u16; N] {
    let mut positions = [0; N];
    for (position, item) in positions.iter_mut().zip(&items) {
        let end = &mut ends[scale(item.parts().0.0, ends.len())];
        (*position, *end) = (*end, end.wrapping_add(1));
    }
    for (position, item) in positions.into_iter().zip(items) {
        spread[usize::from(position)] = item;
    }
    positions
}

/// Replaces `items` by those of one shard, from the parts of all pieces.
#[inline]
pub(super) fn gather<T: Item>(parts: &[Part<'_, T>], shard: usize, items: &mut Vec<T>) {
    items.clear();
    for (index, part) in parts.iter().enumerate() {
        if let Some(later) = parts.get(index + 3).map(|later| later.shard(shard)) {
            (0..later.len()).step_by(64 / size_of::<T>()).take(16).for_each(|item| prefetch(later, item));
        }
        items.extend_from_slice(part.shard(shard));
    }
}
