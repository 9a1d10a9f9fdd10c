//! The pass over a file that has grown during a run. Its times no longer tell whether its old bytes have changed too.

use std::ops::Range;

use crate::key_log::KeyLog;
use crate::source::{Block, Consumer, Purpose, Selection, input_changed};
use crate::{Key, Resources, Result, Scan, Source};

/// Fails unless the [doubted blocks](Source::doubted_blocks) still have the keys that the first pass has logged.
pub(crate) fn recheck(source: &dyn Source, log: &KeyLog, resources: &Resources) -> Result<()> {
    let doubted = &source.doubted_blocks();
    if doubted.is_empty() {
        return Ok(());
    }
    source.scan(&Scan {
        resources,
        hasher: &log.hasher,
        purpose: Purpose::Hashes,
        progress: &|_| (),
        new_consumer: &|| Box::new(Rechecker { log, doubted, buffer: Vec::new() }),
    })
}

struct Rechecker<'a> {
    log: &'a KeyLog,
    doubted: &'a [Range<u64>],
    buffer: Vec<u64>,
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
        let logged =
            self.log.keys(self.log.range_of_block(block.number).ok_or_else(input_changed)?, &mut self.buffer)?;
        let are_same = block.hashes.iter().map(|&hash| Key::of_hash(hash)).eq(logged.iter().copied());
        if are_same { Ok(()) } else { Err(input_changed()) }
    }
}
