//! Batch insert. Keys are first partitioned by shard; then one worker at a time owns a shard, which
//! stays in its cache. A shard gets its keys in the order given, so the stored bytes are the same
//! for any number of threads and any batch size.

use std::ops::Range;

use ahash::AHashMap;

use super::Filter;
use super::bucket::{Kernel, with_batch_kernel};
use super::group::{Places, shards_a_turn};
use super::insert::Refusal;
use super::partition::{Item, PIECE, Piece, Sorter, append_keys, even_share, gather, turns};
use super::shard::ShardMut;
use crate::storage::Region;
use crate::{Resources, Result, ToKey};

impl Filter {
    /// Adds one copy of each record, using every worker.
    ///
    /// Returns the indexes of the records that were refused, as [`insert`](Self::insert) refuses
    /// them. All others are stored.
    #[must_use = "refused records are not in the filter"]
    pub fn insert_batch<R: ToKey + Sync>(&mut self, records: &[R]) -> Result<Vec<usize>> {
        let seed = self.layout.seed;
        self.insert_items(records.len(), |range, keys| append_keys(&records[range], seed, keys))
    }

    /// Like [`insert_batch`](Self::insert_batch), with `counts[i]` copies of `records[i]`.
    #[must_use = "refused records are not in the filter"]
    pub fn insert_batch_counted<R: ToKey + Sync>(&mut self, records: &[R], counts: &[u64]) -> Result<Vec<usize>> {
        super::query::check_lengths(records.len(), counts.len())?;
        let seed = self.layout.seed;
        self.insert_items(records.len(), |range, items| {
            items.extend(range.map(|index| [records[index].to_key(seed).0, counts[index]]));
        })
    }

    /// `append` adds the items of a range to a vector.
    fn insert_items<T: Item>(
        &mut self,
        len: usize,
        append: impl Fn(Range<usize>, &mut Vec<T>) + Sync,
    ) -> Result<Vec<usize>> {
        let size = even_share(len, Batch::good_size(self));
        let mut batch = Batch::new(size, size_of::<T>(), &self.resources)?;
        let mut refused_indexes = Vec::new();
        for start in (0..len).step_by(size) {
            let end = len.min(start + size);
            let pieces: Vec<_> = (start..end)
                .step_by(PIECE)
                .map(|first| (first..end.min(first + PIECE), PIECE.min(end - first)))
                .collect();
            let load = |piece: &Range<usize>, items: &mut Vec<T>| {
                append(piece.clone(), items);
                Ok(())
            };
            let mut refused = AHashMap::<_, usize>::new();
            for (item, _) in batch.insert(self, &pieces, load, false)? {
                *refused.entry(item.parts()).or_default() += 1;
            }
            if !refused.is_empty() {
                // Equal items are interchangeable, so the last ones count as the refused ones.
                for (piece, _) in pieces.iter().rev() {
                    let mut items = Vec::new();
                    append(piece.clone(), &mut items);
                    let mut take =
                        |item: T| refused.get_mut(&item.parts()).filter(|left| **left > 0).map(|left| *left -= 1);
                    refused_indexes
                        .extend(piece.clone().zip(items).rev().filter_map(|(index, item)| take(item).map(|()| index)));
                }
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
        let wanted = (4 * lines).min(1 << 22).max(2 * lines);
        wanted.min(filter.resources.budget.limit() / 128).min(1 << 24).max(PIECE as u64 * 8) as usize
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
        let (shards, turn) = (layout.geometry.shards, shards_a_turn(layout.geometry.shards, resources.threads()));
        let mut unclaimed = filter.shards_mut();
        let shards = (0..shards.div_ceil(turn)).map(|_| Vec::from_iter(unclaimed.by_ref().take(turn)));
        let workers = resources.fold(
            shards.zip(turns(&mut partitioned, turn)),
            || (Vec::new(), Vec::new()),
            |(items, refused), (shards, parts)| {
                for (index, mut shard) in shards.into_iter().enumerate() {
                    gather(&parts, index, items);
                    with_batch_kernel!(&layout.kernels, |kernel| kernel.run(
                        #[inline(always)]
                        || shard.add_all(*kernel, items, refused, give_up)
                    ));
                }
                Ok(())
            },
        )?;
        Ok(workers.into_iter().flat_map(|(_, refused)| refused).collect())
    }
}

impl ShardMut<'_> {
    /// Gives the same table as one insert after another.
    #[inline(always)]
    fn add_all<K: Kernel, T: Item>(
        &mut self,
        kernel: K,
        mut items: &[T],
        refused: &mut Vec<(T, Refusal)>,
        give_up: bool,
    ) {
        let mut places = Places::new(self.geometry, self.lines, items.len());
        while !items.is_empty() {
            let (len, mut done) = (places.take(&kernel, self.lines, items), 0);
            while done < len {
                // Most items are one copy that takes no kick and no spill.
                let (first, mut new, lines) = (done, 0, &mut *self.lines);
                while done < len && items[done].parts().1 == 1 {
                    let (buckets, fingerprint) = places.get(done);
                    let Some(is_new) = kernel.add_one(lines, buckets, fingerprint) else { break };
                    (done, new) = (done + 1, new + u64::from(is_new));
                }
                self.state.counters.count_plain_inserts((done - first) as u64, new);
                if done < len {
                    match self.add_first(&kernel, &items[done..]) {
                        Ok(taken) => done += taken,
                        Err(refusal) if give_up => return refused.push((items[done], refusal)),
                        Err(refusal) => {
                            refused.push((items[done], refusal));
                            done += 1;
                        }
                    }
                }
            }
            items = &items[done..];
        }
    }

    /// Adds the first item, and any repeats of it that can go with it. Returns how many in all.
    #[inline(always)]
    fn add_first<K: Kernel, T: Item>(&mut self, kernel: &K, items: &[T]) -> Result<usize, Refusal> {
        let (key, count) = items[0].parts();
        // A key that has outgrown its counter is hot, and its copies now lie together.
        let (place, shard) = (self.geometry.place(key), self.as_ref());
        let repeats = count == 1 && items.get(1).is_some_and(|next| next.parts() == (key, 1));
        let takes_all = repeats
            && shard.find(kernel, place).is_some_and(|(bucket, slot)| shard.class_at(kernel, bucket, slot).1 < 1 << 63);
        let copies = if takes_all { items.iter().take_while(|item| item.parts() == (key, 1)).count() } else { 1 };
        self.add(kernel, place, count * copies as u64).map(|()| copies)
    }
}
