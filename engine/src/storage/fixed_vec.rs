//! Arrays of plain values that move to disk past the memory budget.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, OnceLock};

use bytemuck::Pod;

use super::{Budget, Mapping};
use crate::Result;
use crate::hash::scale;

/// A vector whose capacity is known at the start.
pub(crate) struct FixedVec<T> {
    room: Mapping,
    len: usize,
    item: PhantomData<T>,
}

impl<T: Pod> FixedVec<T> {
    pub fn with_capacity(capacity: usize, budget: &Arc<Budget>) -> Result<Self> {
        Ok(Self { room: Mapping::new(capacity * size_of::<T>(), budget)?, len: 0, item: PhantomData })
    }

    pub fn zeroed(len: usize, budget: &Arc<Budget>) -> Result<Self> {
        Ok(Self { len, ..Self::with_capacity(len, budget)? })
    }

    #[inline]
    pub fn push(&mut self, item: T) {
        self.room.items_mut()[self.len] = item;
        self.len += 1;
    }
}

impl<T: Pod> Deref for FixedVec<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.room.items()[..self.len]
    }
}

impl<T: Pod> DerefMut for FixedVec<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.room.items_mut()[..self.len]
    }
}

pub(crate) trait Hashed: Pod {
    fn hash(&self) -> u128;
}

/// Items in the order of their hashes, which are evenly spread, and so tell about where to look.
pub(crate) struct ByHash<T> {
    items: FixedVec<T>,
    ranges: OnceLock<Ranges>,
}

/// Two ways to cut the hashes into equal ranges.
struct Ranges {
    /// A bit for each of many: whether it has an item. It stays in cache, and answers most lookups that find nothing.
    occupied: Vec<u64>,
    /// The position of the first item in each of fewer, and the end.
    starts: Vec<usize>,
}

impl<T: Hashed> ByHash<T> {
    /// The tables stay within a few megabytes.
    const MAX_TABLE_WORDS: usize = 1 << 19;

    pub fn new(items: FixedVec<T>) -> Self {
        Self { items, ranges: OnceLock::new() }
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    #[inline]
    pub fn get(&self, hash: u128) -> Option<&T> {
        self.position(hash).map(|position| &self.items[position])
    }

    #[inline]
    pub fn position(&self, hash: u128) -> Option<usize> {
        let Ranges { occupied, starts } = self.ranges.get_or_init(|| self.find_ranges());
        let bit = range_of(hash, 64 * occupied.len());
        if occupied[bit / 64] >> (bit % 64) & 1 == 0 {
            return None;
        }
        let range = range_of(hash, starts.len() - 1);
        let within = self.items[starts[range]..starts[range + 1]].binary_search_by_key(&hash, T::hash).ok()?;
        Some(starts[range] + within)
    }

    #[cold]
    fn find_ranges(&self) -> Ranges {
        let words = (self.items.len() / 4).clamp(1, Self::MAX_TABLE_WORDS);
        let ranges = self.items.len().clamp(1, Self::MAX_TABLE_WORDS);
        let (mut occupied, mut starts) = (vec![0; words], vec![0; ranges + 1]);
        for item in self.items.iter() {
            let bit = range_of(item.hash(), 64 * words);
            occupied[bit / 64] |= 1 << (bit % 64);
            starts[range_of(item.hash(), ranges) + 1] += 1;
        }
        for range in 0..ranges {
            starts[range + 1] += starts[range];
        }
        Ranges { occupied, starts }
    }
}

#[inline]
fn range_of(hash: u128, ranges: usize) -> usize {
    scale((hash >> 64) as u64, ranges)
}
