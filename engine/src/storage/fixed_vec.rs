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
    /// The position of the first item in each of some equal ranges of hashes, and the end.
    starts: OnceLock<Vec<usize>>,
}

impl<T: Hashed> ByHash<T> {
    /// That table stays within a few megabytes.
    const MAX_RANGES: usize = 1 << 19;

    pub fn new(items: FixedVec<T>) -> Self {
        Self { items, starts: OnceLock::new() }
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
        let starts = self.starts.get_or_init(|| self.find_starts());
        let range = range_of(hash, starts.len() - 1);
        let within = self.items[starts[range]..starts[range + 1]].binary_search_by_key(&hash, T::hash).ok()?;
        Some(starts[range] + within)
    }

    #[cold]
    fn find_starts(&self) -> Vec<usize> {
        let ranges = (4 * self.items.len()).clamp(1, Self::MAX_RANGES);
        let mut starts = vec![0; ranges + 1];
        for item in self.items.iter() {
            starts[range_of(item.hash(), ranges) + 1] += 1;
        }
        for range in 0..ranges {
            starts[range + 1] += starts[range];
        }
        starts
    }
}

#[inline]
fn range_of(hash: u128, ranges: usize) -> usize {
    scale((hash >> 64) as u64, ranges)
}
