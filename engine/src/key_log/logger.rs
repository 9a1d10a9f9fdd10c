//! Reading a source into a log, on all workers.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::{ExcludedRecords, KeyLog, KeyRange, LoggedBlock, StrataEstimator};
use crate::hash::Hasher;
use crate::source::{Block, Consumer, Purpose, Selection};
use crate::storage::Spool;
use crate::{Digest, Error, Key, Resources, Result, Scan, Source};

/// A block with at least this many records, all the same, is logged as [`KeyRange::Copies`].
const MIN_COPIES: usize = 16;

/// What a log is read with.
pub(crate) struct LogPass<'a> {
    pub hasher: Hasher,
    pub purpose: Purpose,
    /// Makes an empty estimator of the kind to fill.
    pub new_strata: fn() -> StrataEstimator,
    /// The records to leave out.
    pub excluded: &'a ExcludedRecords,
    pub progress: &'a (dyn Fn(u64) + Sync),
}

impl KeyLog {
    /// The keys that a saved filter has for the records.
    pub fn read_all(source: &dyn Source, seed: u64, purpose: Purpose, resources: &Resources) -> Result<Self> {
        let pass = LogPass {
            hasher: Hasher::of_bytes(seed),
            purpose,
            new_strata: StrataEstimator::for_distinct,
            excluded: &ExcludedRecords::new(resources),
            progress: &|_| (),
        };
        Self::read(source, pass, resources)
    }

    pub fn read(source: &dyn Source, pass: LogPass<'_>, resources: &Resources) -> Result<Self> {
        let LogPass { hasher, purpose, new_strata, excluded, progress } = pass;
        let spool_count = resources.threads().min(Spool::max_side_by_side());
        let spools: Vec<_> = (0..spool_count).map(|_| Mutex::new(Spool::new(&resources.budget))).collect();
        let no_totals = || Totals { blocks: Vec::new(), digest: Digest::default(), strata: new_strata() };
        let all_totals = Mutex::new(no_totals());
        let next_worker = AtomicUsize::new(0);
        let new_logger = || Logger {
            excluded,
            spools: &spools,
            own_spool: next_worker.fetch_add(1, Ordering::Relaxed) % spool_count,
            own_totals: no_totals(),
            all_totals: &all_totals,
            keys: Vec::new(),
        };
        let new_consumer = &|| Box::new(new_logger()) as Box<dyn Consumer>;
        source.scan(&Scan { resources, hasher: &hasher, purpose, progress, new_consumer })?;

        let Totals { mut blocks, digest, strata } = all_totals.into_inner();
        blocks.sort_unstable_by_key(|block| block.number);
        if blocks.windows(2).any(|pair| pair[0].number == pair[1].number) {
            return Err(Error::Data("a source gave two blocks the same number".into()));
        }
        let spools = spools.into_iter().map(Mutex::into_inner).collect();
        Ok(Self { spools, blocks, hasher, digest, strata })
    }
}

/// What one worker has read, or all of them.
struct Totals {
    blocks: Vec<LoggedBlock>,
    digest: Digest,
    strata: StrataEstimator,
}

struct Logger<'a> {
    excluded: &'a ExcludedRecords,
    spools: &'a [Mutex<Spool>],
    own_spool: usize,
    own_totals: Totals,
    all_totals: &'a Mutex<Totals>,
    keys: Vec<Key>,
}

impl Consumer for Logger<'_> {
    fn select(&mut self, block: u64, wanted: &mut Vec<usize>) -> Result<Selection> {
        self.excluded.select_remaining(block, wanted)
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        let own = &mut self.own_totals;
        if let Some((&hash, others)) = block.hashes.split_first()
            && block.hashes.len() >= MIN_COPIES
            && others.iter().all(|&other| other == hash)
        {
            let count = block.hashes.len();
            own.digest = own.digest.plus(Digest::of_copies(hash, count as u64));
            own.strata.add_copies(hash, count as u64);
            own.blocks.push(LoggedBlock { number: block.number, keys: KeyRange::Copies { hash, count } });
            return Ok(());
        }
        self.keys.clear();
        self.keys.extend(block.hashes.iter().map(|&hash| Key::of_hash(hash)));
        own.digest = own.digest.plus(Digest::of_hashes(&block.hashes));
        own.strata.add_all(&block.hashes);
        let extent = self.spools[self.own_spool].lock().append(bytemuck::cast_slice(&self.keys))?;
        own.blocks.push(LoggedBlock { number: block.number, keys: KeyRange::Stored { spool: self.own_spool, extent } });
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let mut all = self.all_totals.lock();
        all.digest = all.digest.plus(self.own_totals.digest);
        all.strata.absorb(&self.own_totals.strata);
        all.blocks.append(&mut self.own_totals.blocks);
        Ok(())
    }
}
