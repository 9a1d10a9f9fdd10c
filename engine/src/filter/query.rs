//! Query: the paper's Algorithm 3, for one key and for batches.

use super::bucket::{Kernel, Line, with_kernel};
use super::partition::{PIECE, Piece, Sorter, gather};
use super::{Filter, Layout, Place};
use crate::storage::{Region, prefetch};
use crate::{Error, Key, Resources, Result, ToKey};

/// How many keys ahead buckets are prefetched: enough to hide the latency of memory.
const AHEAD: usize = 32;
/// A table with more lines than this is out of cache.
const CACHED_LINES: usize = (32 << 20) / 64;

impl Filter {
    /// The count of a record: never too low, and too high only by a collision.
    #[inline]
    pub fn query(&self, record: &(impl ToKey + ?Sized)) -> u64 {
        self.query_place(self.layout.geometry.place(record.to_key(self.layout.seed)))
    }

    /// Writes the count of each record to `counts`, which must be as long, using every worker.
    pub fn query_batch<R: ToKey + Sync>(&self, records: &[R], counts: &mut [u64]) -> Result<()> {
        let excess = |place: Place| self.shards[place.shard].excess(place);
        self.layout.query_batch(self.table.items(), records, counts, &self.resources, excess)
    }

    /// A batch query on the calling thread.
    pub(crate) fn query_run<R: ToKey>(&self, records: &[R], counts: &mut [u64]) {
        let excess = |place: Place| self.shards[place.shard].excess(place);
        self.layout.query_run(self.table.items(), records, counts, excess);
    }

    #[inline]
    pub(crate) fn query_place(&self, place: Place) -> u64 {
        let shard = self.shard(place.shard);
        let slot = with_kernel!(&self.layout.kernels, |kernel| slot_of(kernel, shard.lines, place));
        shard.count(place, slot)
    }

    /// Starts loading both buckets of a key.
    #[inline]
    pub(crate) fn prefetch(&self, key: Key) {
        let place = self.layout.geometry.place(key);
        with_kernel!(&self.layout.kernels, |kernel| self.layout.prefetch(kernel, self.table.items(), place));
    }
}

pub(super) fn check_lengths(records: usize, counts: usize) -> Result<()> {
    if records == counts {
        return Ok(());
    }
    Err(Error::Setting(format!("{records} records need as many counts, not {counts}")))
}

#[inline(always)]
pub(super) fn slot_of<K: Kernel>(kernel: &K, shard: &[Line], place: Place) -> u64 {
    let buckets = [kernel.load(shard, place.buckets[0]), kernel.load(shard, place.buckets[1])];
    kernel.matching(buckets, place.fingerprint)
}

impl Layout {
    #[inline(always)]
    fn prefetch<K: Kernel>(&self, kernel: &K, table: &[Line], place: Place) {
        for bucket in place.buckets {
            prefetch(table, place.shard * self.shard_lines + kernel.line_of(bucket));
        }
    }

    /// Looks keys up one by one, with prefetching; or shard by shard, if the table is out of cache
    /// and each worker has a few keys for every line of it.
    pub(super) fn query_batch<R: ToKey + Sync>(
        &self,
        table: &[Line],
        records: &[R],
        counts: &mut [u64],
        resources: &Resources,
        excess: impl Fn(Place) -> u64 + Sync,
    ) -> Result<()> {
        check_lengths(records.len(), counts.len())?;
        let threads = resources.threads();
        let most = (4 * table.len()).min(resources.memory() as usize / (48 * threads)).max(1);
        let sweep = records.len().div_ceil(records.len().div_ceil(most).max(1).next_multiple_of(threads));
        if table.len() <= CACHED_LINES || sweep < table.len() {
            return resources.for_each(records.chunks(PIECE).zip(counts.chunks_mut(PIECE)), |(records, counts)| {
                self.query_run(table, records, counts, &excess);
                Ok(())
            });
        }
        let sweeps = records.chunks(sweep).zip(counts.chunks_mut(sweep));
        let workers = resources.fold(
            sweeps,
            || None,
            |room, (records, counts)| {
                let room = match room {
                    Some(room) => room,
                    None => room.insert([
                        Region::new(sweep * 8, &resources.budget)?,
                        Region::new(sweep * 2, &resources.budget)?,
                    ]),
                };
                with_kernel!(&self.kernels, |kernel| self.sweep(kernel, table, records, counts, room, &excess));
                Ok(())
            },
        );
        workers.map(drop)
    }

    /// Sorts the keys by shard, replaces each by its count, and puts the counts back in order.
    #[inline(never)]
    fn sweep<K: Kernel, R: ToKey>(
        self,
        kernel: &K,
        table: &[Line],
        records: &[R],
        counts: &mut [u64],
        [keys, positions]: &mut [Region; 2],
        excess: impl Fn(Place) -> u64,
    ) {
        let (mut sorter, positions) = (Sorter::default(), positions.items_mut::<u16>());
        let mut pieces: Vec<_> = keys.items_mut::<Key>()[..records.len()].chunks_mut(PIECE).map(Piece::new).collect();
        for ((piece, records), positions) in
            pieces.iter_mut().zip(records.chunks(PIECE)).zip(positions.chunks_mut(PIECE))
        {
            sorter.items.clear();
            sorter.items.extend(records.iter().map(|record| record.to_key(self.seed)));
            piece.fill(&mut sorter, self.geometry.shards, |first, dealt| {
                positions[first..][..dealt.len()].copy_from_slice(dealt)
            });
        }
        for shard in 0..self.geometry.shards {
            let lines = self.lines_of(table, shard);
            gather(&pieces, shard, &mut sorter.items);
            super::shard::warm(lines, sorter.items.len());
            sorter
                .items
                .iter_mut()
                .for_each(|key| key.0 = self.count(kernel, lines, self.geometry.place(*key), &excess));
            let mut found = &sorter.items[..];
            for piece in &mut pieces {
                let own;
                let range = piece.range_of(shard);
                (own, found) = found.split_at(range.len());
                piece.items[range].copy_from_slice(own);
            }
        }
        for ((piece, counts), positions) in pieces.iter().zip(counts.chunks_mut(PIECE)).zip(positions.chunks(PIECE)) {
            let spread = piece.spread(&mut sorter);
            counts.iter_mut().zip(positions).for_each(|(count, &position)| *count = spread[usize::from(position)].0);
        }
    }

    #[inline(always)]
    fn count<K: Kernel>(&self, kernel: &K, shard: &[Line], place: Place, excess: impl Fn(Place) -> u64) -> u64 {
        let widths = self.geometry.widths;
        let counter = slot_of(kernel, shard, place) >> widths.fingerprint_bits;
        if counter == widths.counter_max() { counter + excess(place) } else { counter }
    }

    /// Queries a table in memory or in a file. `excess` reads its side table.
    pub(super) fn query_run<R: ToKey>(
        &self,
        table: &[Line],
        records: &[R],
        counts: &mut [u64],
        excess: impl Fn(Place) -> u64,
    ) {
        with_kernel!(&self.kernels, |kernel| self.query_with(kernel, table, records, counts, excess));
    }

    #[inline(never)]
    fn query_with<K: Kernel, R: ToKey>(
        self,
        kernel: &K,
        table: &[Line],
        records: &[R],
        counts: &mut [u64],
        excess: impl Fn(Place) -> u64,
    ) {
        let start = |record: &R| {
            let place = self.geometry.place(record.to_key(self.seed));
            self.prefetch(kernel, table, place);
            place
        };
        let finish = |place: Place| self.count(kernel, &table[place.shard * self.shard_lines..], place, &excess);
        let mut in_flight = [self.geometry.place(Key(0)); AHEAD];
        let (head, rest) = records.split_at(records.len().min(AHEAD));
        for (place, record) in in_flight.iter_mut().zip(head) {
            *place = start(record);
        }
        for (index, (record, count)) in rest.iter().zip(counts.iter_mut()).enumerate() {
            *count = finish(std::mem::replace(&mut in_flight[index % AHEAD], start(record)));
        }
        for (index, count) in counts.iter_mut().enumerate().skip(rest.len()) {
            *count = finish(in_flight[index % AHEAD]);
        }
    }
}
