//! From the blocks of a scan to entries in the order of their hashes: an external sort that partitions by the first
//! byte of the hash, and then sorts one partition after another.

use parking_lot::Mutex;

use super::PLACE_BITS;
use super::entries::Entry;
use crate::hash::scale;
use crate::source::{Block, Consumer};
use crate::storage::{Extent, FixedVec, Spool};
use crate::{Digest, Error, Resources, Result};

const PARTITIONS: usize = 256;
/// A worker hands over the entries of a partition once it has so many.
const BUFFERED_ENTRIES: usize = 512;

pub(super) struct EntrySorter<'a> {
    /// For each part of the source.
    ids: &'a [u32],
    digests: Mutex<Vec<Digest>>,
    spooled: Mutex<Spooled>,
}

struct Spooled {
    spool: Spool,
    partitions: Vec<Vec<Extent>>,
}

impl<'a> EntrySorter<'a> {
    pub fn new(ids: &'a [u32], resources: &Resources) -> Self {
        let spooled = Spooled { spool: Spool::new(&resources.budget), partitions: vec![Vec::new(); PARTITIONS] };
        Self { ids, digests: vec![Digest::default(); ids.len()].into(), spooled: spooled.into() }
    }

    pub fn consumer(&self) -> Box<dyn Consumer + '_> {
        Box::new(Partitioner { sorter: self, buffers: vec![Vec::new(); PARTITIONS] })
    }

    /// Gives all entries in order, and returns the digest of each part's.
    pub fn finish(self, resources: &Resources, mut visit: impl FnMut(Entry) -> Result<()>) -> Result<Vec<Digest>> {
        let Spooled { spool, partitions } = self.spooled.into_inner();
        for group in partitions.chunks(4 * resources.threads()) {
            for sorted in resources.map(group.iter(), |extents| sort(&spool, extents, resources))? {
                sorted.iter().try_for_each(|&entry| visit(entry))?;
            }
        }
        Ok(self.digests.into_inner())
    }
}

/// A bucket sort by the next bits of the hash, with about four entries in a bucket.
fn sort(spool: &Spool, extents: &[Extent], resources: &Resources) -> Result<FixedVec<Entry>> {
    let len: usize = extents.iter().map(|extent| extent.len / size_of::<Entry>()).sum();
    let buckets = (len / 4 + 1).min(1 << 18);
    let bucket_of = |entry: &Entry| scale((entry.hash >> 56) as u64, buckets);
    let mut buffer = Vec::new();
    let mut for_each_extent = |visit: &mut dyn FnMut(&[[u8; size_of::<Entry>()]])| {
        extents.iter().try_for_each(|&extent| spool.read(extent, &mut buffer).map(|bytes| visit(bytes.as_chunks().0)))
    };

    let mut starts = vec![0; buckets + 1];
    for_each_extent(&mut |entries| {
        entries.iter().for_each(|&entry| starts[bucket_of(&bytemuck::cast(entry)) + 1] += 1)
    })?;
    for bucket in 0..buckets {
        starts[bucket + 1] += starts[bucket];
    }
    let mut sorted = FixedVec::zeroed(len, &resources.budget)?;
    let slots = &mut sorted[..];
    let mut ends = starts.clone();
    for_each_extent(&mut |entries| {
        for entry in entries.iter().copied().map(bytemuck::cast::<_, Entry>) {
            let end = &mut ends[bucket_of(&entry)];
            slots[*end] = entry;
            *end += 1;
        }
    })?;
    for (&start, &end) in starts.iter().zip(&ends) {
        slots[start..end].sort_unstable_by_key(|entry| (entry.hash, entry.part));
    }
    Ok(sorted)
}

struct Partitioner<'s, 'a> {
    sorter: &'s EntrySorter<'a>,
    buffers: Vec<Vec<Entry>>,
}

impl Partitioner<'_, '_> {
    fn hand_over(&mut self, partition: usize) -> Result<()> {
        let buffer = &mut self.buffers[partition];
        if !buffer.is_empty() {
            let mut spooled = self.sorter.spooled.lock();
            let extent = spooled.spool.append(bytemuck::cast_slice(buffer))?;
            spooled.partitions[partition].push(extent);
            buffer.clear();
        }
        Ok(())
    }
}

impl Consumer for Partitioner<'_, '_> {
    fn consume(&mut self, block: &Block) -> Result<()> {
        let position = (block.number >> PLACE_BITS) as usize;
        let &part = self.sorter.ids.get(position).ok_or_else(|| Error::Data("a block belongs to no part".into()))?;
        let place = block.number % (1 << PLACE_BITS);
        for &hash in &block.hashes {
            let entry = Entry { hash, place, part, copies: 1 };
            let partition = (hash >> 120) as usize;
            let buffer = &mut self.buffers[partition];
            // A record that repeats very often then takes little room.
            if !buffer.last_mut().is_some_and(|last| last.absorb(&entry)) {
                buffer.push(entry);
            }
            if buffer.len() == BUFFERED_ENTRIES {
                self.hand_over(partition)?;
            }
        }
        let added = Digest::of_hashes(&block.hashes);
        let digest = &mut self.sorter.digests.lock()[position];
        *digest = digest.plus(added);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        (0..PARTITIONS).try_for_each(|partition| self.hand_over(partition))
    }
}
