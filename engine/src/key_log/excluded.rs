//! The records of a source that a log leaves out, by their positions.

use ahash::AHashMap;

use crate::bits::set_bits;
use crate::source::Selection;
use crate::storage::{Extent, Spool};
use crate::{Resources, Result};

pub(crate) struct ExcludedRecords {
    bitmaps: Spool,
    /// Only the blocks with an excluded record.
    blocks: AHashMap<u64, Excluded>,
}

#[derive(Clone, Copy)]
enum Excluded {
    All,
    Some {
        records: usize,
        /// A set bit for each excluded record.
        bitmap: Extent,
    },
}

impl ExcludedRecords {
    pub fn new(resources: &Resources) -> Self {
        Self { bitmaps: Spool::new(&resources.budget), blocks: AHashMap::new() }
    }

    /// Selects a block's remaining records, as [`Consumer::select`](crate::source::Consumer::select) does.
    pub fn select_remaining(&self, block: u64, positions: &mut Vec<usize>) -> Result<Selection> {
        let (records, bitmap) = match self.blocks.get(&block) {
            None => return Ok(Selection::All),
            Some(Excluded::All) => return Ok(Selection::Listed),
            Some(&Excluded::Some { records, bitmap }) => (records, bitmap),
        };
        let mut buffer = Vec::new();
        for (index, &excluded) in self.bitmaps.read(bitmap, &mut buffer)?.iter().enumerate() {
            let remaining = set_bits(!excluded).map(|bit| 8 * index + bit);
            positions.extend(remaining.filter(|&position| position < records));
        }
        Ok(Selection::Listed)
    }

    pub fn exclude_all(&mut self, block: u64) {
        self.blocks.insert(block, Excluded::All);
    }

    /// Also excludes `positions`, in a block that had `remaining` records left.
    pub fn exclude(&mut self, block: u64, remaining: usize, positions: &[usize]) -> Result<()> {
        let (records, mut bits) = match self.blocks.get(&block) {
            None => (remaining, vec![0; remaining.div_ceil(8)]),
            Some(Excluded::All) => return Ok(()),
            Some(&Excluded::Some { records, bitmap }) => {
                (records, self.bitmaps.read(bitmap, &mut Vec::new())?.to_vec())
            }
        };
        for position in positions {
            bits[position / 8] |= 1 << (position % 8);
        }
        let bitmap = self.bitmaps.append(&bits)?;
        self.blocks.insert(block, Excluded::Some { records, bitmap });
        Ok(())
    }
}
