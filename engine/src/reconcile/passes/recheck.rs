//! The pass over a file that has grown during a run. Its times no longer tell whether its old bytes have changed too.

use std::ops::Range;

use crate::hash::{Hasher, checksum};
use crate::key_log::KeyLog;
use crate::source::{Block, Consumer, Purpose, Selection, input_changed};
use crate::{Key, Resources, Result, Scan, Source};

/// What the first pass has seen, without the memory of its log.
pub(crate) struct FirstPass {
    hasher: Hasher,
    /// In the order of their numbers.
    blocks: Vec<SeenBlock>,
}

struct SeenBlock {
    number: u64,
    checksum: u64,
}

fn checksum_of(keys: &[Key]) -> u64 {
    checksum(bytemuck::cast_slice(keys), 0)
}

impl FirstPass {
    pub fn of(log: &KeyLog, resources: &Resources) -> Result<Self> {
        let see = |(number, range)| Ok(SeenBlock { number, checksum: checksum_of(log.keys(range, &mut Vec::new())?) });
        Ok(Self { hasher: log.hasher.clone(), blocks: resources.map(log.numbered_ranges(), see)? })
    }

    /// Fails unless the [doubted blocks](Source::doubted_blocks) still have the same keys.
    pub fn recheck(&self, source: &dyn Source, resources: &Resources) -> Result<()> {
        let doubted = &source.doubted_blocks();
        if doubted.is_empty() {
            return Ok(());
        }
        source.scan(&Scan {
            resources,
            hasher: &self.hasher,
            purpose: Purpose::Hashes,
            progress: &|_| (),
            new_consumer: &|| Box::new(Rechecker { seen: &self.blocks, doubted, keys: Vec::new() }),
        })
    }
}

struct Rechecker<'a> {
    seen: &'a [SeenBlock],
    doubted: &'a [Range<u64>],
    keys: Vec<Key>,
}

impl Rechecker<'_> {
    fn is_doubted(&self, block: u64) -> bool {
        self.doubted.iter().any(|blocks| blocks.contains(&block))
    }
}

impl Consumer for Rechecker<'_> {
    fn select(&mut self, block: u64, _none: &mut Vec<usize>) -> Result<Selection> {
        Ok(if self.is_doubted(block) { Selection::All } else { Selection::Listed })
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        if !self.is_doubted(block.number) {
            return Ok(());
        }
        self.keys.clear();
        self.keys.extend(block.hashes.iter().copied().map(Key::of_hash));
        match self.seen.binary_search_by_key(&block.number, |seen| seen.number) {
            Ok(position) if self.seen[position].checksum == checksum_of(&self.keys) => Ok(()),
            _ => Err(input_changed()),
        }
    }
}
