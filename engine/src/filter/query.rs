//! Query: the paper's Algorithm 3, for one key and for batches.

use super::bucket::{Kernel, Line, with_batch_kernel, with_kernel};
use super::partition::{PIECE, even_share};
use super::{Filter, Layout, Place};
use crate::storage::{Mapping, prefetch};
use crate::{Error, Key, Resources, Result, ToKey};

/// How many keys ahead buckets are prefetched: enough to hide the latency of memory.
const AHEAD: usize = 32;
/// A table with more lines than this is out of cache.
const CACHED_LINES: usize = (32 << 20) / 64;

/// Reads a table's side table.
pub(super) type Excess<'a> = &'a (dyn Fn(Place) -> u64 + Sync);

impl Filter {
    /// The count of a record: never too low, and too high only by a collision.
    #[inline]
    pub fn query(&self, record: &(impl ToKey + ?Sized)) -> u64 {
        self.query_place(self.layout.geometry.place(record.to_key(self.layout.seed)))
    }

    /// Writes the count of each record to `counts`, which must be as long, using every worker.
    pub fn query_batch<R: ToKey + Sync>(&self, records: &[R], counts: &mut [u64]) -> Result<()> {
        let excess = |place: Place| self.shards[place.shard].excess(place);
        self.layout.query_batch(self.table.items(), records, counts, &self.resources, &excess)
    }

    /// A batch query on the calling thread.
    pub(crate) fn query_run<R: ToKey>(&self, records: &[R], counts: &mut [u64]) {
        let excess = |place: Place| self.shards[place.shard].excess(place);
        self.layout.query_run(self.table.items(), records, counts, &excess);
    }

    #[inline]
    pub(crate) fn query_place(&self, place: Place) -> u64 {
        let shard = self.shard(place.shard);
        let slot =
            with_kernel!(&self.layout.kernels, |kernel| kernel.matching(shard.lines, place.buckets, place.fingerprint));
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

impl Layout {
    #[inline(always)]
    fn prefetch<K: Kernel>(&self, kernel: &K, table: &[Line], place: Place) {
        for bucket in place.buckets {
            prefetch(table, place.shard * self.shard_lines + kernel.address(bucket).line());
        }
    }

    /// Looks keys up one by one, with prefetching; or shard by shard, if the table is out of cache
    /// and there is a key for every line of it.
    pub(super) fn query_batch<R: ToKey + Sync>(
        &self,
        table: &[Line],
        records: &[R],
        counts: &mut [u64],
        resources: &Resources,
        excess: Excess<'_>,
    ) -> Result<()> {
        check_lengths(records.len(), counts.len())?;
        let sweep = even_share(records.len(), (4 * table.len()).min(resources.memory() as usize / 8));
        if table.len() <= CACHED_LINES || sweep < table.len() {
            return resources.for_each(records.chunks(PIECE).zip(counts.chunks_mut(PIECE)), |(records, counts)| {
                self.query_run(table, records, counts, excess);
                Ok(())
            });
        }
        let mut positions = Mapping::new(sweep * 2, &resources.budget)?;
        records.chunks(sweep).zip(counts.chunks_mut(sweep)).try_for_each(|(records, counts)| {
            self.sweep(table, records, counts, positions.items_mut(), resources, excess)
        })
    }

    /// Queries a table in memory or in a file.
    pub(super) fn query_run<R: ToKey>(&self, table: &[Line], records: &[R], counts: &mut [u64], excess: Excess<'_>) {
        with_batch_kernel!(&self.kernels, |kernel| kernel.run(
            #[inline(always)]
            || self.query_with(kernel, table, records, counts, excess)
        ));
    }

    #[inline(always)]
    fn query_with<K: Kernel, R: ToKey>(
        self,
        kernel: &K,
        table: &[Line],
        records: &[R],
        counts: &mut [u64],
        excess: Excess<'_>,
    ) {
        let (kernel, widths) = (*kernel, self.geometry.widths);
        let mut in_flight = [self.geometry.place(Key(0)); AHEAD];
        for index in 0..records.len() + AHEAD {
            let place = &mut in_flight[index % AHEAD];
            if let Some(count) = counts.get_mut(index.wrapping_sub(AHEAD)) {
                let slot = kernel.matching(&table[place.shard * self.shard_lines..], place.buckets, place.fingerprint);
                *count = widths.count(slot, || excess(*place));
            }
            if let Some(record) = records.get(index) {
                *place = self.geometry.place(record.to_key(self.seed));
                self.prefetch(&kernel, table, *place);
            }
        }
    }
}
