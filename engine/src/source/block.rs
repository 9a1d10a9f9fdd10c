//! The records of one block, and the engine's code that receives them.

use std::ops::Range;

use super::MAX_RECORD_BYTES;
use crate::Result;

/// One worker's share of a scan, on the engine's side.
pub(crate) trait Consumer: Send {
    /// Chooses the records of a block. For [`Selection::Listed`], it appends their positions to `wanted`, in order.
    /// It may be asked about other blocks before the one that it consumes next, but is asked about that one last.
    /// It must choose the same each time that it is asked about a block.
    fn select(&mut self, _block: u64, _wanted: &mut Vec<usize>) -> Result<Selection> {
        Ok(Selection::All)
    }

    fn consume(&mut self, block: &Block) -> Result<()>;

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Which records of a block are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Selection {
    All,
    Listed,
}

/// The chosen records of one block.
#[derive(Default)]
pub(crate) struct Block {
    pub number: u64,
    pub hashes: Vec<u128>,
    bytes: Vec<u8>,
    /// Where each record lies in `bytes`. A record that repeats the one before shares its bytes.
    ranges: Vec<Range<usize>>,
}

impl Block {
    /// Empty unless the scan keeps records.
    pub fn records(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.ranges.len()).map(|index| self.record(index))
    }

    #[inline]
    pub fn record(&self, index: usize) -> &[u8] {
        &self.bytes[self.ranges[index].clone()]
    }

    /// Stores the bytes of the record whose hash is pushed next.
    #[inline(always)]
    pub(super) fn keep_record(&mut self, record: &[u8], hash: u128) {
        let is_repeat = self.hashes.last() == Some(&hash);
        if !is_repeat {
            self.bytes.extend_from_slice(record);
        }
        let end = self.bytes.len();
        self.ranges.push(end.saturating_sub(record.len())..end);
    }

    pub(super) fn has_overlong_record(&self) -> bool {
        self.bytes.len() > MAX_RECORD_BYTES && self.records().any(|record| record.len() > MAX_RECORD_BYTES)
    }

    pub(super) fn clear(&mut self) {
        self.hashes.clear();
        self.bytes.clear();
        self.ranges.clear();
    }
}
