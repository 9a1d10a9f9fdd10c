//! Query: the paper's Algorithm 3, for one key and for batches.

use super::bucket::{CacheLine, Kernel, with_batch_kernel, with_kernel};
use super::partition::{PIECE, even_share};
use super::{Filter, Place, TableSpec};
use crate::storage::{Mapping, prefetch};
use crate::{Error, Key, Resources, Result, ToKey};

/// How many keys ahead buckets are prefetched: enough to hide the latency of memory.
const AHEAD: usize = 32;
/// A table with more lines than this is out of cache.
const CACHED_LINES: usize = (32 << 20) / size_of::<CacheLine>();

/// Reads from a side table what a count has above a full counter.
pub(super) type ExcessLookup<'a> = &'a (dyn Fn(Place) -> u64 + Sync);

impl Filter {
    /// The count of a record: never too low, and too high only by a collision.
    #[inline]
    pub fn query(&self, record: &(impl ToKey + ?Sized)) -> u64 {
        self.query_place(self.spec.geometry.place(record.to_key(self.spec.seed)))
    }

    /// Writes the count of each record to `counts`, which must be as long, using every worker.
    pub fn query_batch<R: ToKey + Sync>(&self, records: &[R], counts: &mut [u64]) -> Result<()> {
        let excess = |place: Place| self.shards[place.shard].excess(place);
        self.spec.query_batch(self.table.items(), records, counts, &self.resources, &excess)
    }

    /// A batch query on the calling thread.
    pub(crate) fn query_serially<R: ToKey>(&self, records: &[R], counts: &mut [u64]) {
        let excess = |place: Place| self.shards[place.shard].excess(place);
        self.spec.query_serially(self.table.items(), records, counts, &excess);
    }

    #[inline]
    fn query_place(&self, place: Place) -> u64 {
        let shard = self.shard(place.shard);
        let slot =
            with_kernel!(&self.spec.kernels, |kernel| kernel.matching(shard.lines, place.buckets, place.fingerprint));
        shard.count(place, slot)
    }

    /// Starts loading both buckets of a key.
    #[inline]
    pub(crate) fn prefetch(&self, key: Key) {
        let place = self.spec.geometry.place(key);
        with_kernel!(&self.spec.kernels, |kernel| self.spec.prefetch(kernel, self.table.items(), place));
    }
}

pub(super) fn check_lengths(records: usize, counts: usize) -> Result<()> {
    if records == counts {
        return Ok(());
    }
    Err(Error::Setting(format!("{records} records need as many counts, not {counts}")))
}

impl TableSpec {
    #[inline(always)]
    fn prefetch<K: Kernel>(&self, kernel: &K, table: &[CacheLine], place: Place) {
        for bucket in place.buckets {
            prefetch(table, place.shard * self.shard_lines + kernel.address(bucket).line());
        }
    }

    /// Looks keys up one by one, with prefetching; or shard by shard, if the table is out of cache
    /// and there is a key for every line of it.
    pub(super) fn query_batch<R: ToKey + Sync>(
        &self,
        table: &[CacheLine],
        records: &[R],
        counts: &mut [u64],
        resources: &Resources,
        excess: ExcessLookup<'_>,
    ) -> Result<()> {
        check_lengths(records.len(), counts.len())?;
        let max_sweep_keys = (4 * table.len()).min(resources.memory() as usize / 8);
        let sweep_keys = even_share(records.len(), max_sweep_keys);
        let sweep_pays = table.len() > CACHED_LINES && sweep_keys >= table.len();
        if !sweep_pays {
            return resources.for_each(records.chunks(PIECE).zip(counts.chunks_mut(PIECE)), |(records, counts)| {
                self.query_serially(table, records, counts, excess);
                Ok(())
            });
        }
        let mut positions = Mapping::new(sweep_keys * size_of::<u16>(), &resources.budget)?;
        for (records, counts) in records.chunks(sweep_keys).zip(counts.chunks_mut(sweep_keys)) {
            self.sweep(table, records, counts, positions.items_mut(), resources, excess)?;
        }
        Ok(())
    }

    /// Queries a table in memory or in a file.
    pub(super) fn query_serially<R: ToKey>(
        &self,
        table: &[CacheLine],
        records: &[R],
        counts: &mut [u64],
        excess: ExcessLookup<'_>,
    ) {
        with_batch_kernel!(&self.kernels, |kernel| kernel.vectorize(
            #[inline(always)]
            || self.query_pipelined(kernel, table, records, counts, excess)
        ));
    }

    /// A software pipeline: each step answers the key that was prefetched [`AHEAD`] steps before, and
    /// prefetches a new one in its stead. The first steps have nothing to answer, and the last nothing to prefetch.
    #[inline(always)]
    fn query_pipelined<K: Kernel, R: ToKey>(
        self,
        kernel: &K,
        table: &[CacheLine],
        records: &[R],
        counts: &mut [u64],
        excess: ExcessLookup<'_>,
    ) {
        let kernel = *kernel;
        let widths = self.geometry.widths;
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
