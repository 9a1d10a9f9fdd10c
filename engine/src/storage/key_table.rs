//! A hash table of plain values that, unlike a `HashMap`, moves to disk past the memory budget.

use std::marker::PhantomData;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Budget, Mapping};
use crate::Result;
use crate::hash::{mix, scale};

/// Linear probing over entries of `N` words. The first `K` words are the key, which is a hash; the
/// lowest bit of the first is given up to mark the entry as used.
#[derive(Debug)]
pub(crate) struct KeyTable<const K: usize, const N: usize> {
    region: Mapping,
    len: usize,
    budget: Arc<Budget>,
    entry: PhantomData<[u64; N]>,
}

impl<const K: usize, const N: usize> KeyTable<K, N>
where
    [u64; N]: Pod,
{
    pub fn with_capacity(entries: usize, budget: &Arc<Budget>) -> Result<Self> {
        let region = Mapping::new((entries + entries / 2 + 16) * N * 8, budget)?;
        Ok(Self { region, len: 0, budget: Arc::clone(budget), entry: PhantomData })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds an entry. Returns `false`, and changes nothing, if its key is there.
    pub fn insert(&mut self, mut entry: [u64; N]) -> Result<bool> {
        if self.len * 4 >= self.entries().len() * 3 {
            let mut larger = Self::with_capacity(self.len * 2, &self.budget)?;
            self.iter().try_for_each(|entry| larger.insert(*entry).map(drop))?;
            *self = larger;
        }
        entry[0] |= 1;
        let Err(free) = self.find(std::array::from_fn(|word| entry[word])) else {
            return Ok(false);
        };
        self.region.items_mut()[free] = entry;
        self.len += 1;
        Ok(true)
    }

    pub fn get(&self, key: [u64; K]) -> Option<&[u64; N]> {
        self.find(key).ok().map(|index| &self.entries()[index])
    }

    pub fn get_mut(&mut self, key: [u64; K]) -> Option<&mut [u64; N]> {
        self.find(key).ok().map(|index| &mut self.region.items_mut()[index])
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u64; N]> {
        self.entries().iter().filter(|entry| entry[0] != 0)
    }

    fn entries(&self) -> &[[u64; N]] {
        self.region.items()
    }

    /// The index of the key's entry, or else of the free one where it would go.
    fn find(&self, mut key: [u64; K]) -> Result<usize, usize> {
        key[0] |= 1;
        let entries = self.entries();
        // Salted with the size: one table's order must not crowd one end of a smaller one.
        let mut index = scale(mix(key[0] ^ ((entries.len() as u64) << 1)), entries.len());
        loop {
            if entries[index][..K] == key {
                return Ok(index);
            }
            if entries[index][0] == 0 {
                return Err(index);
            }
            index = if index + 1 == entries.len() { 0 } else { index + 1 };
        }
    }
}
