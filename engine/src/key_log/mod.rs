//! The keys of a source, in its order. Reading them parses and hashes each record once. Filters and
//! sketches are then filled from the log, and it tells a later pass which records to fetch.

mod excluded;
mod logger;
mod strata_estimator;

pub(crate) use excluded::ExcludedRecords;
pub(crate) use logger::LogPass;
pub(crate) use strata_estimator::StrataEstimator;

use crate::hash::Hasher;
use crate::storage::{Extent, Spool};
use crate::{Digest, Key, Resources, Result};

pub(crate) struct KeyLog {
    spools: Vec<Spool>,
    /// In the order of their numbers.
    blocks: Vec<LoggedBlock>,
    pub hasher: Hasher,
    pub digest: Digest,
    pub strata: StrataEstimator,
}

#[derive(Clone, Copy)]
struct LoggedBlock {
    number: u64,
    keys: KeyRange,
}

/// Some consecutive keys of a log.
#[derive(Clone, Copy)]
pub(crate) enum KeyRange {
    Stored {
        spool: usize,
        extent: Extent,
    },
    /// A record that repeats very often fills whole blocks. Those take no room, and are counted as they stand.
    Copies {
        hash: u128,
        count: usize,
    },
}

impl KeyRange {
    pub fn len(self) -> usize {
        match self {
            Self::Stored { extent, .. } => extent.len / size_of::<Key>(),
            Self::Copies { count, .. } => count,
        }
    }

    pub fn split_at(self, keys: usize) -> (Self, Self) {
        match self {
            Self::Stored { spool, extent } => {
                let (head, tail) = extent.split_at(keys * size_of::<Key>());
                (Self::Stored { spool, extent: head }, Self::Stored { spool, extent: tail })
            }
            Self::Copies { hash, count } => {
                (Self::Copies { hash, count: keys }, Self::Copies { hash, count: count - keys })
            }
        }
    }
}

impl KeyLog {
    /// An estimate of the distinct records.
    pub fn distinct(&self) -> u64 {
        self.strata.distinct().min(self.digest.records())
    }

    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// The range of each block, in order.
    pub fn ranges(&self) -> impl Iterator<Item = KeyRange> {
        self.blocks.iter().map(|block| block.keys)
    }

    /// The same, each with the number of its block.
    pub fn numbered_ranges(&self) -> impl Iterator<Item = (u64, KeyRange)> + Send {
        self.blocks.iter().map(|block| (block.number, block.keys))
    }

    /// The range of one block, if the log has it.
    pub fn range_of_block(&self, number: u64) -> Option<KeyRange> {
        let index = self.blocks.binary_search_by_key(&number, |block| block.number).ok()?;
        Some(self.blocks[index].keys)
    }

    /// The keys of a range: in place, or read into `buffer`.
    pub fn keys<'a>(&'a self, range: KeyRange, buffer: &'a mut Vec<u64>) -> Result<&'a [Key]> {
        match range {
            KeyRange::Stored { spool, extent } => Ok(bytemuck::cast_slice(self.spools[spool].read(extent, buffer)?)),
            KeyRange::Copies { hash, count } => {
                buffer.clear();
                buffer.resize(count, Key::of_hash(hash).to_bits());
                Ok(bytemuck::cast_slice(buffer))
            }
        }
    }

    /// Calls `visit` with the keys of every block, on the calling thread.
    pub fn for_each(&self, resources: &Resources, mut visit: impl FnMut(&[Key])) -> Result<()> {
        let mut buffer = Vec::new();
        for range in self.ranges() {
            visit(self.keys(range, &mut buffer)?);
            resources.checkpoint()?;
        }
        Ok(())
    }
}
