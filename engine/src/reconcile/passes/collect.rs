//! The second pass of a round: fetching the candidates' records and counting them exactly.

use parking_lot::Mutex;

use crate::filter::Label;
use crate::hash::hash_record;
use crate::key_log::{ExcludedRecords, KeyLog, KeyRange};
use crate::reconcile::methods::{Candidate, CandidateFinder};
use crate::source::{Block, Consumer, Purpose, Selection, input_changed};
use crate::tally::{Tally, TallyWriter};
use crate::{Digest, Key, Resources, Result, Scan, Side, Source};

/// The records of one host's candidates, over all rounds.
pub(crate) struct CandidateRecords {
    /// Records that need no settling: the other host surely lacks them, or it is in this process and sees them all.
    pub sure: Tally,
    /// The others, each as an [`UnsureRecord`].
    pub unsure: Tally,
    /// Where all of them lie in the source. Later rounds leave them out.
    pub excluded: ExcludedRecords,
    side: Side,
    /// `None` if no record is to be settled.
    claim_seed: Option<u64>,
}

/// A string of [`CandidateRecords::unsure`]. The hash comes first, so that both hosts sort them alike
/// without seeing each other's records.
#[derive(Clone, Copy)]
pub(crate) struct UnsureRecord<'a> {
    /// Of its bytes, under the seed of the first round, in little-endian order.
    pub hash: &'a [u8],
    pub record: &'a [u8],
}

impl<'a> UnsureRecord<'a> {
    pub const HASH_BYTES: usize = size_of::<u128>();

    pub fn parse(string: &'a [u8]) -> Self {
        let (hash, record) = string.split_at(Self::HASH_BYTES);
        Self { hash, record }
    }

    pub fn key(&self) -> Key {
        bytemuck::pod_read_unaligned(&self.hash[..size_of::<Key>()])
    }
}

impl CandidateRecords {
    pub fn new(side: Side, claim_seed: Option<u64>, resources: &Resources) -> Self {
        Self {
            sure: Tally::new(resources),
            unsure: Tally::new(resources),
            excluded: ExcludedRecords::new(resources),
            side,
            claim_seed,
        }
    }

    /// Adds the records that `finder` finds in the log, and returns their digest.
    pub fn collect(
        &mut self,
        source: &dyn Source,
        log: &KeyLog,
        finder: &dyn CandidateFinder,
        resources: &Resources,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Digest> {
        let totals = Mutex::new(Totals { excluded: &mut self.excluded, digest: Digest::default(), blocks: 0 });
        let new_collector = || Collector {
            log,
            finder,
            totals: &totals,
            sure: self.sure.writer(),
            unsure: self.unsure.writer(),
            side: self.side,
            claim_seed: self.claim_seed,
            buffer: Vec::new(),
            selected: Selected::default(),
        };
        source.scan(&Scan {
            resources,
            hasher: &log.hasher,
            purpose: Purpose::Records,
            progress,
            new_consumer: &|| Box::new(new_collector()),
        })?;
        let Totals { digest, blocks, .. } = totals.into_inner();
        if blocks != log.block_count() {
            return Err(input_changed());
        }
        Ok(digest)
    }
}

/// What all workers add to.
struct Totals<'a> {
    excluded: &'a mut ExcludedRecords,
    digest: Digest,
    blocks: usize,
}

/// One worker.
struct Collector<'a, 't> {
    log: &'a KeyLog,
    finder: &'a dyn CandidateFinder,
    totals: &'a Mutex<Totals<'t>>,
    sure: TallyWriter<'a>,
    unsure: TallyWriter<'a>,
    side: Side,
    claim_seed: Option<u64>,
    buffer: Vec<u64>,
    selected: Selected,
}

/// The candidates of one block.
#[derive(Default)]
struct Selected {
    candidates: Vec<Candidate>,
    /// Of the records that are fetched: their keys as the first pass logged them, and their places in the block.
    keys: Vec<Key>,
    positions: Vec<usize>,
}

impl Consumer for Collector<'_, '_> {
    fn select(&mut self, block: u64, wanted: &mut Vec<usize>) -> Result<Selection> {
        let range = self.range_of(block)?;
        let looked_up = match range {
            KeyRange::Stored { .. } => range,
            KeyRange::Copies { .. } => range.split_at(1).0,
        };
        let logged_keys = self.log.keys(looked_up, &mut self.buffer)?;
        let Selected { candidates, keys, positions } = &mut self.selected;
        candidates.clear();
        keys.clear();
        positions.clear();
        self.finder.find(logged_keys, candidates);
        if candidates.is_empty() {
            return Ok(Selection::Listed);
        }
        let indexes = candidates.iter().map(|candidate| candidate.index);
        keys.extend(indexes.clone().map(|index| logged_keys[index]));

        // The log has only the records that earlier rounds left, so an index in it may not be a position in the block.
        let mut remaining = Vec::new();
        match self.totals.lock().excluded.select_remaining(block, &mut remaining)? {
            Selection::All if keys.len() == range.len() => return Ok(Selection::All),
            Selection::All => positions.extend(indexes),
            Selection::Listed => positions.extend(indexes.map(|index| remaining[index])),
        }
        wanted.extend_from_slice(positions);
        Ok(Selection::Listed)
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        let fetched_keys = block.hashes.iter().map(|&hash| Key::of_hash(hash));
        if !fetched_keys.eq(self.selected.keys.iter().copied()) {
            return Err(input_changed());
        }
        let range = self.range_of(block.number)?;
        let digest = match range {
            KeyRange::Stored { .. } => self.count_fetched(block)?,
            KeyRange::Copies { count, .. } => self.count_copies(block, count as u64)?,
        };
        let mut totals = self.totals.lock();
        totals.digest = totals.digest.plus(digest);
        totals.blocks += 1;
        match digest.records() as usize {
            0 => {}
            all if all == range.len() => totals.excluded.exclude_all(block.number),
            _ => totals.excluded.exclude(block.number, range.len(), &self.selected.positions)?,
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.sure.flush()?;
        self.unsure.flush()
    }
}

impl Collector<'_, '_> {
    fn range_of(&self, block: u64) -> Result<KeyRange> {
        self.log.range_of_block(block).ok_or_else(input_changed)
    }

    fn count_fetched(&mut self, block: &Block) -> Result<Digest> {
        let mut index = 0;
        for copies in block.hashes.chunk_by(PartialEq::eq) {
            self.count(block.record(index), copies[0], copies.len() as u64, self.selected.candidates[index].label)?;
            index += copies.len();
        }
        Ok(Digest::of_hashes(&block.hashes))
    }

    /// For a block of one record, of which at most the first copy was fetched.
    fn count_copies(&mut self, block: &Block, copies: u64) -> Result<Digest> {
        let Some(&Candidate { label, .. }) = self.selected.candidates.first() else {
            return Ok(Digest::default());
        };
        let &hash = block.hashes.first().ok_or_else(input_changed)?;
        self.count(block.record(0), hash, copies, label)?;
        Ok(Digest::of_copies(hash, copies))
    }

    #[inline]
    fn count(&mut self, record: &[u8], hash: u128, copies: u64, label: Label) -> Result<()> {
        let counts = self.side.order(copies, 0);
        match self.claim_seed {
            Some(seed) if label != Label::Absent => {
                self.unsure.add(hash as u64, &hash_record(record, seed).to_le_bytes(), record, counts)
            }
            _ => self.sure.add(hash as u64, &[], record, counts),
        }
    }
}
