//! Going through the keys of one shard, a group at a time. The places of a group are computed first,
//! side by side in vector lanes, which leaves little to do for each key.

use super::Geometry;
use super::bucket::{Address, Kernel, Line};
use super::geometry::CACHED_SHARD_BYTES;
use super::partition::Item;
use crate::storage::prefetch;

/// The most keys in a group.
const GROUP: usize = 32;

/// The places of a group of keys, and the prefetching that goes with them.
pub(super) struct Places {
    geometry: Geometry,
    buckets: [[Address; GROUP]; 2],
    fingerprints: [u64; GROUP],
    /// If the shard is read whole: how many lines of the next one to prefetch with each group.
    lines_a_group: Option<usize>,
    prefetched: usize,
}

impl Places {
    /// For a shard that gets this many keys.
    #[inline(always)]
    pub fn new(geometry: Geometry, lines: &[Line], keys: usize) -> Self {
        // The processor drops prefetches when it is busy, so the shard before only got this one started.
        let lines_a_group = warm(lines, keys).then(|| (GROUP * lines.len()).div_ceil(keys));
        Self { geometry, buckets: Default::default(), fingerprints: [0; GROUP], lines_a_group, prefetched: 0 }
    }

    /// Takes the next group: the first of `items`. Returns how many.
    #[inline(always)]
    pub fn take<K: Kernel, T: Item>(&mut self, kernel: &K, lines: &[Line], items: &[T]) -> usize {
        // A length that is known when compiling gets whole vectors.
        let len = match items.first_chunk::<GROUP>() {
            Some(whole) => self.compute(kernel, whole),
            None => self.compute(kernel, items),
        };
        // Even a shard that is read whole is only in the second-level cache.
        (0..len).flat_map(|key| self.get(key).0).for_each(|bucket| prefetch(lines, bucket.line()));
        if let Some(share) = self.lines_a_group {
            let end = lines.len().min(self.prefetched + share);
            (self.prefetched..end).for_each(|line| prefetch(lines, lines.len() + line));
            self.prefetched = end;
        }
        len
    }

    #[inline(always)]
    fn compute<K: Kernel, T: Item>(&mut self, kernel: &K, items: &[T]) -> usize {
        let (geometry, [first, second]) = (self.geometry, &mut self.buckets);
        for (index, item) in items.iter().take(GROUP).enumerate() {
            let (buckets, fingerprint) = geometry.within_shard(item.parts().0);
            (first[index], second[index]) = (kernel.address(buckets[0]), kernel.address(buckets[1]));
            self.fingerprints[index] = fingerprint;
        }
        items.len()
    }

    /// The buckets and the fingerprint of a key of the group.
    #[inline(always)]
    pub fn get(&self, key: usize) -> ([Address; 2], u64) {
        ([self.buckets[0][key], self.buckets[1][key]], self.fingerprints[key])
    }
}

/// Reads a shard into the cache if that pays for this many keys, and tells whether it did. In order,
/// a line comes several times as fast as at random.
#[inline(never)]
pub(super) fn warm(lines: &[Line], keys: usize) -> bool {
    let pays = 4 * keys >= lines.len() && size_of_val(lines) <= 2 * CACHED_SHARD_BYTES;
    if pays {
        std::hint::black_box(bytemuck::cast_slice::<_, [u64; 8]>(lines).iter().fold(0, |sum, line| sum | line[0]));
    }
    pays
}

/// How many neighbouring shards a worker takes at a time, so that the one it prefetches is its own.
pub(super) fn shards_a_turn(shards: usize, threads: usize) -> usize {
    (shards / (4 * threads)).clamp(1, 8)
}
