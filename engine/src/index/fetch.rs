//! From hashes to their counts and their records. Only the blocks that have such a record are read.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::{Pod, Zeroable};

use super::{PLACE_BITS, PartedSource, Update};
use crate::source::{Block, Consumer, Purpose, Selection};
use crate::storage::{ByHash, Hashed};
use crate::tally::{Counts, SortedRuns, Tally, TallyWriter};
use crate::{Resources, Result, Scan};

const LOOKUPS_AT_ONCE: usize = 1 << 16;

/// A record of which only the hash is known.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Wanted {
    pub hash: u128,
    /// In A and in B.
    pub counts: Counts,
    /// Where this host has it, once it has been [looked up](Update::look_up).
    block: u64,
    pub own_copies: u64,
}

impl Wanted {
    pub fn new(hash: u128) -> Self {
        Self { hash, ..Self::zeroed() }
    }
}

impl Hashed for Wanted {
    #[inline]
    fn hash(&self) -> u128 {
        self.hash
    }
}

impl Update {
    /// Finds this host's copies of each record, and a block that has it. They are in the order of their hashes.
    pub fn look_up(&self, wanted: &mut [Wanted], resources: &Resources) -> Result<()> {
        resources.for_each(wanted.chunks_mut(LOOKUPS_AT_ONCE), |wanted| {
            let hashes = Vec::from_iter(wanted.iter().map(|wanted| wanted.hash));
            // The newest segment comes last, so that a record is fetched from new bytes where it can be.
            for segment in &self.segments {
                segment.look_up(&hashes, |index, entry| {
                    if let Some(&position) = self.positions_by_id.get(&entry.part) {
                        wanted[index].own_copies += u64::from(entry.copies);
                        wanted[index].block = (position as u64) << PLACE_BITS | entry.place;
                    }
                })?;
            }
            Ok(())
        })
    }

    /// The records with their counts; `None` if one is not where the index has it.
    pub fn fetch(
        &self,
        wanted: &ByHash<Wanted>,
        source: &dyn PartedSource,
        resources: &Resources,
    ) -> Result<Option<SortedRuns>> {
        let blocks = {
            let mut blocks = BTreeSet::new();
            blocks.extend(wanted.items().iter().map(|wanted| wanted.block));
            Vec::from_iter(blocks)
        };
        let is_found = Vec::from_iter(wanted.items().iter().map(|_| AtomicBool::new(false)));
        let tally = Tally::new(resources);
        if !blocks.is_empty() {
            let new_fetcher = || Fetcher { wanted, blocks: &blocks, is_found: &is_found, writer: tally.writer() };
            let new_consumer = &|| Box::new(new_fetcher()) as Box<dyn Consumer>;
            let scan =
                Scan { resources, hasher: &self.hasher, purpose: Purpose::Records, progress: &|_| (), new_consumer };
            source.scan_blocks(&blocks, &scan)?;
        }
        let are_all_found = is_found.into_iter().all(AtomicBool::into_inner);
        are_all_found.then(|| tally.finish()).transpose()
    }
}

struct Fetcher<'a> {
    wanted: &'a ByHash<Wanted>,
    blocks: &'a [u64],
    is_found: &'a [AtomicBool],
    writer: TallyWriter<'a>,
}

impl Consumer for Fetcher<'_> {
    fn select(&mut self, block: u64, _none: &mut Vec<usize>) -> Result<Selection> {
        Ok(if self.blocks.binary_search(&block).is_ok() { Selection::All } else { Selection::Listed })
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        for (index, &hash) in block.hashes.iter().enumerate() {
            if let Some(position) = self.wanted.position(hash)
                && !self.is_found[position].swap(true, Ordering::Relaxed)
            {
                self.writer.add(hash as u64, &[], block.record(index), self.wanted.items()[position].counts)?;
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.writer.flush()
    }
}
