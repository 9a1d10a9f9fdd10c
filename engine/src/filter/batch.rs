//! Batch insert. Keys are first partitioned by shard; then one worker at a time owns a shard, which
//! stays in its cache. A shard gets its keys in the order given, so the stored bytes are the same
//! for any number of threads and any batch size.

use ahash::AHashMap;

use super::bucket::{Kernel, Line, with_kernel};
use super::insert::Refusal;
use super::partition::{Item, PIECE, Piece, Sorter, gather};
use super::shard::ShardMut;
use super::{Filter, Geometry};
use crate::storage::{Region, prefetch};
use crate::{Resources, Result, ToKey};

/// How many keys ahead buckets are prefetched, when a shard has too few keys to be read whole.
const AHEAD: usize = 16;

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

impl Batch {
    /// Every batch brings the whole table through the cache, so it should have a few keys for each
    /// line of the table, as far as the memory budget allows.
    pub fn good_size(filter: &Filter) -> usize {
        let lines = filter.geometry().table_bytes() / 64;
        (2 * lines).min(filter.resources.budget.limit() / 256).min(1 << 24).max(PIECE as u64 * 8) as usize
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
            partitioned.push(Piece::new(items));
        }
        resources.fold(pieces.iter().zip(&mut partitioned), Sorter::default, |sorter, ((piece, _), partitioned)| {
            sorter.items.clear();
            load(piece, &mut sorter.items)?;
            partitioned.fill(sorter, layout.geometry.shards, |_, _| ());
            Ok(())
        })?;
        let workers = resources.fold(
            filter.shards_mut(),
            || (Vec::new(), Vec::new()),
            |(items, refused), mut shard| {
                gather(&partitioned, shard.index, items);
                with_kernel!(&layout.kernels, |kernel| shard.add_all(kernel, items, refused, give_up));
                Ok(())
            },
        )?;
        Ok(workers.into_iter().flat_map(|(_, refused)| refused).collect())
    }
}

impl ShardMut<'_> {
    /// Gives the same table as one insert after another.
    #[inline(never)]
    fn add_all<K: Kernel, T: Item>(
        &mut self,
        kernel: &K,
        mut items: &[T],
        refused: &mut Vec<(T, Refusal)>,
        give_up: bool,
    ) {
        let cached = super::shard::warm(self.lines, items.len());
        loop {
            let (added, new) = match cached {
                true => add_plain::<K, T, false>(kernel, self.geometry, self.lines, items),
                false => add_plain::<K, T, true>(kernel, self.geometry, self.lines, items),
            };
            self.state.counters.count_plain_inserts(added as u64, new);
            items = &items[added..];
            let Some((key, count)) = items.first().map(|item| item.parts()) else {
                return;
            };
            // A key that has outgrown its counter is hot, and its copies now lie together.
            let (place, shard) = (self.geometry.place(key), self.as_ref());
            let repeats = count == 1 && items.get(1).is_some_and(|next| next.parts() == (key, 1));
            let takes_all = repeats
                && shard
                    .find(kernel, place)
                    .is_some_and(|(bucket, slot)| shard.class_at(kernel, bucket, slot).1 < 1 << 63);
            let copies = if takes_all { items.iter().take_while(|item| item.parts() == (key, 1)).count() } else { 1 };
            if let Err(refusal) = self.add(kernel, place, count * copies as u64) {
                refused.push((items[0], refusal));
                if give_up {
                    return;
                }
            }
            items = &items[copies..];
        }
    }
}

/// Adds items as long as each is one copy that takes no kick and no spill. Returns how many it
/// added, and how many of them took a new slot.
#[inline(always)]
fn add_plain<K: Kernel, T: Item, const PREFETCH: bool>(
    kernel: &K,
    geometry: Geometry,
    lines: &mut [Line],
    items: &[T],
) -> (usize, u64) {
    let (mut new, Some(first)) = (0, items.first()) else {
        return (0, 0);
    };
    // The next place is computed before this one is stored to, for the reason in `partition.rs`.
    let mut place = geometry.place(first.parts().0);
    for (index, pair) in items.windows(2).enumerate() {
        if PREFETCH && let Some(later) = items.get(index + AHEAD) {
            geometry
                .place(later.parts().0)
                .buckets
                .into_iter()
                .for_each(|bucket| prefetch(lines, kernel.line_of(bucket)));
        }
        let next = geometry.place(pair[1].parts().0);
        match (pair[0].parts().1 == 1).then(|| kernel.add_one(lines, place.buckets, place.fingerprint)).flatten() {
            Some(is_new) => new += u64::from(is_new),
            None => return (index, new),
        }
        place = next;
    }
    (items.len() - 1, new)
}
