//! The records of a source that a log leaves out, by their positions.

use ahash::AHashMap;

use crate::bits::set_bits;
use crate::source::Selection;
use crate::storage::{Extent, Spool};
use crate::{Resources, Result};

pub(crate) struct ExcludedRecords {
    bitmaps: Spool,
    /// Only the blocks with an excluded record.
    blocks: AHashMap<u64, BlockBitmap>,
}

#[derive(Clone, Copy)]
struct BlockBitmap {
    records: usize,
    /// A set bit for each excluded record.
    extent: Extent,
}

impl ExcludedRecords {
    pub fn new(resources: &Resources) -> Self {
        Self { bitmaps: Spool::new(&resources.budget), blocks: AHashMap::new() }
    }

    /// Selects a block's remaining records, as [`Consumer::select`](crate::source::Consumer::select) does.
    pub fn select_remaining(&self, block: u64, positions: &mut Vec<usize>) -> Result<Selection> {
        let Some(&BlockBitmap { records, extent }) = self.blocks.get(&block) else {
            return Ok(Selection::All);
        };
        let mut buffer = Vec::new();
        for (index, &excluded) in self.bitmaps.read(extent, &mut buffer)?.iter().enumerate() {
            let remaining = set_bits(!excluded).map(|bit| 8 * index + bit);
            positions.extend(remaining.filter(|&position| position < records));
        }
        Ok(Selection::Listed)
    }

    /// Also excludes `positions`, in a block that had `remaining` records left.
    pub fn exclude(&mut self, block: u64, remaining: usize, positions: &[usize]) -> Result<()> {
        let (records, mut bitmap) = match self.blocks.get(&block) {
            Some(old) => (old.records, self.bitmaps.read(old.extent, &mut Vec::new())?.to_vec()),
            None => (remaining, vec![0; remaining.div_ceil(8)]),
        };
        if positions.len() == remaining {
            bitmap.fill(u8::MAX);
        } else {
            for position in positions {
                bitmap[position / 8] |= 1 << (position % 8);
            }
        }
        let extent = self.bitmaps.append(&bitmap)?;
        self.blocks.insert(block, BlockBitmap { records, extent });
        Ok(())
    }
}
