//! The second pass of a round: fetching the candidates' records and counting them exactly.

use parking_lot::Mutex;

use crate::filter::Label;
use crate::hash::hash_record;
use crate::key_log::{ExcludedRecords, KeyLog};
use crate::reconcile::methods::{Candidate, CandidateFinder};
use crate::source::{Block, Consumer, Selection, input_changed};
use crate::tally::{Tally, TallyWriter};
use crate::{Digest, Key, Resources, Result, Scan, Side, Source};

/// The records of one host's candidates, over all rounds.
pub(crate) struct CandidateRecords {
    /// Records that the other host surely lacks.
    pub absent: Tally,
    /// The others, each as an [`UnsureRecord`].
    pub unsure: Tally,
    /// Where all of them lie in the source. Later rounds leave them out.
    pub excluded: ExcludedRecords,
    side: Side,
    first_seed: u64,
}

/// A string of [`CandidateRecords::unsure`]. The hash comes first, so that both hosts sort them alike
/// without seeing each other's records.
#[derive(Clone, Copy)]
pub(crate) struct UnsureRecord<'a> {
    /// Under the seed of the first round, in little-endian order.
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
    pub fn new(side: Side, first_seed: u64, resources: &Resources) -> Self {
        Self {
            absent: Tally::new(resources),
            unsure: Tally::new(resources),
            excluded: ExcludedRecords::new(resources),
            side,
            first_seed,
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
            absent: self.absent.writer(),
            unsure: self.unsure.writer(),
            side: self.side,
            first_seed: self.first_seed,
            buffer: Vec::new(),
            candidates: Vec::new(),
            candidate_keys: Vec::new(),
        };
        source.scan(&Scan {
            resources,
            seed: log.seed,
            keep_records: true,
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
    absent: TallyWriter<'a>,
    unsure: TallyWriter<'a>,
    side: Side,
    first_seed: u64,
    buffer: Vec<u64>,
    /// Those of the current block, and their keys as the first pass logged them.
    candidates: Vec<Candidate>,
    candidate_keys: Vec<Key>,
}

/// A record that repeats very often fills whole blocks, and then one look-up does for a block.
fn find_in_block(finder: &dyn CandidateFinder, keys: &[Key], found: &mut Vec<Candidate>) {
    let is_one_key = !keys.is_empty() && keys.iter().all(|&key| key == keys[0]);
    if !is_one_key {
        finder.find(keys, found);
        return;
    }
    finder.find(&keys[..1], found);
    if let Some(Candidate { label, .. }) = found.pop() {
        found.extend((0..keys.len()).map(|index| Candidate { index, label }));
    }
}

impl Consumer for Collector<'_, '_> {
    fn select(&mut self, block: u64, wanted: &mut Vec<usize>) -> Result<Selection> {
        let range = self.log.range_of_block(block).ok_or_else(input_changed)?;
        let keys = self.log.keys(range, &mut self.buffer)?;
        self.candidates.clear();
        self.candidate_keys.clear();
        find_in_block(self.finder, keys, &mut self.candidates);
        if self.candidates.is_empty() {
            return Ok(Selection::Listed);
        }
        let indexes = self.candidates.iter().map(|candidate| candidate.index);
        self.candidate_keys.extend(indexes.clone().map(|index| keys[index]));

        // The log has only the records that earlier rounds left, so an index in it may not be a position in the block.
        let mut positions = Vec::new();
        let logged = self.totals.lock().excluded.select_remaining(block, &mut positions)?;
        match logged {
            Selection::All => wanted.extend(indexes),
            Selection::Listed => wanted.extend(indexes.map(|index| positions[index])),
        }
        self.totals.lock().excluded.exclude(block, keys.len(), wanted)?;
        let wants_whole_block = logged == Selection::All && wanted.len() == keys.len();
        Ok(if wants_whole_block { Selection::All } else { Selection::Listed })
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        let fetched_keys = block.hashes.iter().map(|&hash| Key::of_hash(hash));
        if !fetched_keys.eq(self.candidate_keys.iter().copied()) {
            return Err(input_changed());
        }
        let mut index = 0;
        for copies in block.hashes.chunk_by(PartialEq::eq) {
            self.count(block.record(index), copies[0], copies.len() as u64, self.candidates[index].label)?;
            index += copies.len();
        }
        let mut totals = self.totals.lock();
        totals.digest = totals.digest.plus(Digest::of_hashes(&block.hashes));
        totals.blocks += 1;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.absent.flush()?;
        self.unsure.flush()
    }
}

impl Collector<'_, '_> {
    #[inline]
    fn count(&mut self, record: &[u8], hash: u128, copies: u64, label: Label) -> Result<()> {
        let counts = self.side.order(copies, 0);
        if label == Label::Absent {
            return self.absent.add(hash as u64, &[], record, counts);
        }
        let first_hash = if self.log.seed == self.first_seed { hash } else { hash_record(record, self.first_seed) };
        self.unsure.add(hash as u64, &first_hash.to_le_bytes(), record, counts)
    }
}
