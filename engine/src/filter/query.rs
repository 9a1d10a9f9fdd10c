//! Query: the paper's Algorithm 3, for one key and for batches.

use super::bucket::{Kernel, Line, with_kernel};
use super::{Filter, Layout, Place};
use crate::storage::prefetch;
use crate::{Error, Key, Resources, Result, ToKey};

/// How many keys ahead buckets are prefetched: enough to hide the latency of memory.
const AHEAD: usize = 32;
/// Keys in one worker's task.
const TASK: usize = 1 << 15;

impl Filter {
    /// The count of a record: never too low, and too high only by a collision.
    #[inline]
    pub fn query(&self, record: &(impl ToKey + ?Sized)) -> u64 {
        self.query_place(self.layout.geometry.place(record.to_key(self.layout.seed)))
    }

    /// Writes the count of each record to `counts`, which must be as long, using every worker.
    pub fn query_batch<R: ToKey + Sync>(&self, records: &[R], counts: &mut [u64]) -> Result<()> {
        in_tasks(&self.resources, records, counts, |records, counts| {
            self.query_run(records, counts);
            Ok(())
        })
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

pub(super) fn in_tasks<R: Sync>(
    resources: &Resources,
    records: &[R],
    counts: &mut [u64],
    run: impl Fn(&[R], &mut [u64]) -> Result<()> + Sync,
) -> Result<()> {
    check_lengths(records.len(), counts.len())?;
    resources.for_each(records.chunks(TASK).zip(counts.chunks_mut(TASK)), |(records, counts)| run(records, counts))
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
        let widths = self.geometry.widths;
        let start = |record: &R| {
            let place = self.geometry.place(record.to_key(self.seed));
            self.prefetch(kernel, table, place);
            place
        };
        let finish = |place: Place| {
            let counter = slot_of(kernel, &table[place.shard * self.shard_lines..], place) >> widths.fingerprint_bits;
            if counter == widths.counter_max() { counter + excess(place) } else { counter }
        };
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
