//! Batch insert. Keys are first partitioned by shard; then one worker at a time owns a shard, which
//! stays in its cache. A shard gets its keys in the order given, so the stored bytes are the same
//! for any number of threads and any batch size.

use ahash::AHashMap;
use bytemuck::Pod;

use super::bucket::{Kernel, with_kernel};
use super::insert::Refusal;
use super::shard::ShardMut;
use super::{Filter, Geometry};
use crate::hash::scale;
use crate::storage::{Region, prefetch};
use crate::{Key, Resources, Result, ToKey};

/// Keys that one worker partitions at a time, within its cache.
const PIECE: usize = 1 << 16;
/// How many keys ahead buckets are prefetched.
const AHEAD: usize = 12;

/// A key to insert, with its count.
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

impl Filter {
    /// Adds one copy of each record, using every worker.
    ///
    /// Returns the indexes of the records that were refused, as [`insert`](Self::insert) refuses
    /// them. All others are stored.
    #[must_use = "refused records are not in the filter"]
    pub fn insert_batch<R: ToKey + Sync>(&mut self, records: &[R]) -> Result<Vec<usize>> {
        let seed = self.layout.seed;
        self.insert_items(records.len(), |index| records[index].to_key(seed))
    }

    /// Like [`insert_batch`](Self::insert_batch), with `counts[i]` copies of `records[i]`.
    #[must_use = "refused records are not in the filter"]
    pub fn insert_batch_counted<R: ToKey + Sync>(&mut self, records: &[R], counts: &[u64]) -> Result<Vec<usize>> {
        super::query::check_lengths(records.len(), counts.len())?;
        let seed = self.layout.seed;
        self.insert_items(records.len(), |index| [records[index].to_key(seed).0, counts[index]])
    }

    fn insert_items<T: Item>(&mut self, len: usize, item_at: impl Fn(usize) -> T + Sync) -> Result<Vec<usize>> {
        let size = Batch::good_size(self).min(len).max(1);
        let mut batch = Batch::new(size, size_of::<T>(), &self.resources)?;
        let mut refused_indexes = Vec::new();
        for start in (0..len).step_by(size) {
            let end = len.min(start + size);
            let pieces: Vec<_> = (start..end)
                .step_by(PIECE)
                .map(|first| (first..end.min(first + PIECE), PIECE.min(end - first)))
                .collect();
            let load = |piece: &std::ops::Range<usize>, items: &mut Vec<T>| {
                items.extend(piece.clone().map(&item_at));
                Ok(())
            };
            let mut refused = AHashMap::<_, usize>::new();
            for (item, _) in batch.insert(self, &pieces, load, false)? {
                *refused.entry(item.parts()).or_default() += 1;
            }
            if !refused.is_empty() {
                // Equal items are interchangeable, so the last ones count as the refused ones.
                refused_indexes.extend((start..end).rev().filter(|&index| {
                    refused.get_mut(&item_at(index).parts()).filter(|left| **left > 0).map(|left| *left -= 1).is_some()
                }));
            }
        }
        refused_indexes.sort_unstable();
        Ok(refused_indexes)
    }
}

/// Room for the partitioned keys of one batch.
pub(crate) struct Batch(Region);

/// A piece of a batch in the order of shards. Shard `s` has `items[starts[s]..starts[s + 1]]`.
struct Partitioned<'a, T> {
    items: &'a mut [T],
    starts: Vec<u32>,
}

impl Batch {
    /// Every batch brings the whole table through the cache, so it should have a few keys for each
    /// line of the table, as far as the memory budget allows.
    pub fn good_size(filter: &Filter) -> usize {
        let lines = filter.geometry().table_bytes() / 64;
        (2 * lines).min(filter.resources.budget.limit() / 256).min(1 << 24).max(PIECE as u64 * 4) as usize
    }

    pub fn new(items: usize, item_bytes: usize, resources: &Resources) -> Result<Self> {
        Region::new(items * item_bytes, &resources.budget).map(Self)
    }

    /// Inserts pieces of the given lengths, whose items `load` appends to a vector. Returns the
    /// refused items; with `give_up`, a shard takes no more after its first.
    pub fn insert<T: Item, P: Sync>(
        &mut self,
        filter: &mut Filter,
        pieces: &[(P, usize)],
        load: impl Fn(&P, &mut Vec<T>) -> Result<()> + Sync,
        give_up: bool,
    ) -> Result<Vec<(T, Refusal)>> {
        let (layout, resources) = (filter.layout, filter.resources.clone());
        let mut room = self.0.items_mut::<T>();
        let mut partitioned = Vec::with_capacity(pieces.len());
        for (_, len) in pieces {
            let items;
            (items, room) = room.split_at_mut(*len);
            partitioned.push(Partitioned { items, starts: Vec::new() });
        }
        resources.fold(pieces.iter().zip(&mut partitioned), Vec::new, |items, ((piece, _), partitioned)| {
            items.clear();
            load(piece, items)?;
            partitioned.fill(items, layout.geometry);
            Ok(())
        })?;
        let workers = resources.fold(
            filter.shards_mut(),
            || (Vec::new(), Vec::new()),
            |(items, refused), mut shard| {
                items.clear();
                for piece in &partitioned {
                    items.extend_from_slice(
                        &piece.items[piece.starts[shard.index] as usize..piece.starts[shard.index + 1] as usize],
                    );
                }
                with_kernel!(&layout.kernels, |kernel| shard.add_all(kernel, items, refused, give_up));
                Ok(())
            },
        )?;
        Ok(workers.into_iter().flat_map(|(_, refused)| refused).collect())
    }
}

impl<T: Item> Partitioned<'_, T> {
    /// A stable counting sort.
    fn fill(&mut self, items: &[T], geometry: Geometry) {
        let shard_of = |item: &T| scale(item.parts().0.0, geometry.shards);
        // Counting two places up leaves the starts in place once the items are dealt out.
        let mut starts = vec![0u32; geometry.shards + 2];
        for item in items {
            starts[shard_of(item) + 2] += 1;
        }
        for shard in 2..starts.len() {
            starts[shard] += starts[shard - 1];
        }
        for item in items {
            let next = &mut starts[shard_of(item) + 1];
            self.items[*next as usize] = *item;
            *next += 1;
        }
        self.starts = starts;
    }
}

impl ShardMut<'_> {
    #[inline(never)]
    fn add_all<K: Kernel, T: Item>(&mut self, kernel: &K, items: &[T], refused: &mut Vec<(T, Refusal)>, give_up: bool) {
        let geometry = self.geometry;
        let (mut added, mut new) = (0, 0);
        for (index, item) in items.iter().enumerate() {
            if let Some(later) = items.get(index + AHEAD) {
                for bucket in geometry.place(later.parts().0).buckets {
                    prefetch(self.lines, kernel.line_of(bucket));
                }
            }
            let (key, count) = item.parts();
            let place = geometry.place(key);
            if count == 1
                && let Some(is_new) = self.add_one_quickly(kernel, place)
            {
                added += 1;
                new += u64::from(is_new);
            } else if let Err(refusal) = self.add(kernel, place, count) {
                refused.push((*item, refusal));
                self.state.counters.count_quick_inserts(std::mem::take(&mut added), std::mem::take(&mut new));
                if give_up {
                    break;
                }
            }
        }
        self.state.counters.count_quick_inserts(added, new);
    }
}
