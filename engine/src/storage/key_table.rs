//! A hash table of plain values that, unlike a `HashMap`, moves to disk past the memory budget.

use std::marker::PhantomData;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Budget, Mapping};
use crate::Result;
use crate::hash::{mix, scale};

/// Set in the first word of every stored key, so that a word of 0 marks a free entry.
const USED: u64 = 1;

/// Open addressing with linear probing. A key is a hash of `KEY_WORDS` words, whose lowest bit is ignored.
/// A value is a whole number of words.
#[derive(Debug)]
pub(crate) struct KeyTable<const KEY_WORDS: usize, V> {
    /// For each entry, its key and then its value.
    words: Mapping,
    entries: usize,
    len: usize,
    budget: Arc<Budget>,
    value: PhantomData<V>,
}

/// Where the search for a key ended.
enum Probe {
    Found(usize),
    Free(usize),
}

impl<const KEY_WORDS: usize, V: Pod> KeyTable<KEY_WORDS, V> {
    const ENTRY_WORDS: usize = KEY_WORDS + size_of::<V>() / size_of::<u64>();

    pub fn new(budget: &Arc<Budget>) -> Result<Self> {
        Self::with_capacity(0, budget)
    }

    fn with_capacity(keys: usize, budget: &Arc<Budget>) -> Result<Self> {
        let entries = keys + keys / 2 + 16;
        let words = Mapping::new(entries * Self::ENTRY_WORDS * size_of::<u64>(), budget)?;
        Ok(Self { words, entries, len: 0, budget: Arc::clone(budget), value: PhantomData })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds an entry. Returns `false`, and changes nothing, if its key is there.
    pub fn insert(&mut self, mut key: [u64; KEY_WORDS], value: V) -> Result<bool> {
        if self.len * 4 >= self.entries * 3 {
            self.grow()?;
        }
        let Probe::Free(index) = self.probe(key) else {
            return Ok(false);
        };
        key[0] |= USED;
        let entry = self.entry_mut(index);
        entry[..KEY_WORDS].copy_from_slice(&key);
        *Self::value_mut(entry) = value;
        self.len += 1;
        Ok(true)
    }

    pub fn get(&self, key: [u64; KEY_WORDS]) -> Option<&V> {
        match self.probe(key) {
            Probe::Found(index) => Some(Self::value(Self::entry(self.words.items(), index))),
            Probe::Free(_) => None,
        }
    }

    pub fn get_mut(&mut self, key: [u64; KEY_WORDS]) -> Option<&mut V> {
        match self.probe(key) {
            Probe::Found(index) => Some(Self::value_mut(self.entry_mut(index))),
            Probe::Free(_) => None,
        }
    }

    /// The keys, each with its lowest bit set, and their values.
    pub fn iter(&self) -> impl Iterator<Item = ([u64; KEY_WORDS], &V)> {
        let used = self.words.items::<u64>().chunks_exact(Self::ENTRY_WORDS).filter(|entry| entry[0] != 0);
        used.map(|entry| (std::array::from_fn(|word| entry[word]), Self::value(entry)))
    }

    fn grow(&mut self) -> Result<()> {
        let mut larger = Self::with_capacity(self.len * 2, &self.budget)?;
        for (key, value) in self.iter() {
            larger.insert(key, *value)?;
        }
        *self = larger;
        Ok(())
    }

    fn probe(&self, mut key: [u64; KEY_WORDS]) -> Probe {
        key[0] |= USED;
        let words = self.words.items();
        // Salted with the size: one table's order must not crowd one end of a smaller one.
        let salt = (self.entries as u64) << 1;
        let mut index = scale(mix(key[0] ^ salt), self.entries);
        loop {
            let entry = Self::entry(words, index);
            if entry[..KEY_WORDS] == key {
                return Probe::Found(index);
            }
            if entry[0] == 0 {
                return Probe::Free(index);
            }
            index = if index + 1 == self.entries { 0 } else { index + 1 };
        }
    }

    fn entry(words: &[u64], index: usize) -> &[u64] {
        &words[index * Self::ENTRY_WORDS..][..Self::ENTRY_WORDS]
    }

    fn entry_mut(&mut self, index: usize) -> &mut [u64] {
        &mut self.words.items_mut()[index * Self::ENTRY_WORDS..][..Self::ENTRY_WORDS]
    }

    fn value(entry: &[u64]) -> &V {
        &bytemuck::cast_slice(&entry[KEY_WORDS..])[0]
    }

    fn value_mut(entry: &mut [u64]) -> &mut V {
        &mut bytemuck::cast_slice_mut(&mut entry[KEY_WORDS..])[0]
    }
}
