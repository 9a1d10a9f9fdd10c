//! The second pass of a round: fetching the candidates and counting them exactly.

use parking_lot::Mutex;

use super::hash_log::{HashLog, Taken};
use crate::filter::Label;
use crate::hash::hash_record;
use crate::source::{Block, Consumer, changed};
use crate::tally::{Tally, TallyWriter};
use crate::{Digest, Key, Resources, Result, Scan, Side, Source};

/// What a method has found out: which keys may differ.
pub(super) trait Picker: Sync {
    /// Appends the index and label of each candidate among `keys`, in order.
    fn pick(&self, keys: &[Key], picks: &mut Vec<(usize, Label)>);
}

/// One host's candidates, over all rounds.
pub(super) struct Candidates {
    /// Records that the other host surely lacks.
    pub absent: Tally,
    /// The others, each behind its 16-byte hash under the first seed.
    pub unsure: Tally,
    pub taken: Taken,
    side: Side,
    first_seed: u64,
}

impl Candidates {
    pub fn new(side: Side, first_seed: u64, resources: &Resources) -> Self {
        let (absent, unsure) = (Tally::new(resources), Tally::new(resources));
        Self { absent, unsure, taken: Taken::new(resources), side, first_seed }
    }

    /// Adds the records that `picker` picks from the log, and returns their digest.
    pub fn collect(
        &mut self,
        source: &dyn Source,
        log: &HashLog,
        picker: &dyn Picker,
        resources: &Resources,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Digest> {
        let totals = Mutex::new(Totals { taken: &mut self.taken, digest: Digest::default(), blocks: 0 });
        let collector = || Collector {
            log,
            picker,
            totals: &totals,
            absent: self.absent.writer(),
            unsure: self.unsure.writer(),
            side: self.side,
            first_seed: self.first_seed,
            buffer: Vec::new(),
            picks: Vec::new(),
            picked_keys: Vec::new(),
        };
        source.scan(&Scan {
            resources,
            seed: log.seed,
            keep_records: true,
            progress,
            consumer: &|| Box::new(collector()),
        })?;
        let Totals { digest, blocks, .. } = totals.into_inner();
        if blocks == log.block_count() { Ok(digest) } else { Err(changed()) }
    }
}

struct Totals<'a> {
    taken: &'a mut Taken,
    digest: Digest,
    blocks: usize,
}

struct Collector<'a, 't> {
    log: &'a HashLog,
    picker: &'a dyn Picker,
    totals: &'a Mutex<Totals<'t>>,
    absent: TallyWriter<'a>,
    unsure: TallyWriter<'a>,
    side: Side,
    first_seed: u64,
    buffer: Vec<u64>,
    picks: Vec<(usize, Label)>,
    picked_keys: Vec<Key>,
}

impl Consumer for Collector<'_, '_> {
    fn select(&mut self, block: u64, wanted: &mut Vec<usize>) -> Result<bool> {
        let keys = self.log.keys_of(block, &mut self.buffer)?.ok_or_else(changed)?;
        self.picks.clear();
        self.picked_keys.clear();
        match keys {
            // A row that repeats very often fills whole blocks, and needs one look for each.
            [first, others @ ..] if others.iter().all(|key| key == first) => {
                self.picker.pick(&[*first], &mut self.picks);
                if let Some((_, label)) = self.picks.pop() {
                    self.picks.extend((0..keys.len()).map(|index| (index, label)));
                }
            }
            _ => self.picker.pick(keys, &mut self.picks),
        }
        if self.picks.is_empty() {
            return Ok(true);
        }
        self.picked_keys.extend(self.picks.iter().map(|&(index, _)| keys[index]));
        // The log has only the records that earlier rounds left.
        let mut rest = Vec::new();
        let some_taken = self.totals.lock().taken.list_rest(block, &mut rest)?;
        wanted.extend(self.picks.iter().map(|&(index, _)| if some_taken { rest[index] } else { index }));
        self.totals.lock().taken.add(block, keys.len(), wanted)?;
        Ok(some_taken || wanted.len() < keys.len())
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        if !block.hashes.iter().map(|&hash| Key(hash as u64)).eq(self.picked_keys.iter().copied()) {
            return Err(changed());
        }
        let mut index = 0;
        for copies in block.hashes.chunk_by(PartialEq::eq) {
            let (record, hash, counts) = (block.record(index), copies[0], self.side.order(copies.len() as u64, 0));
            if self.picks[index].1 == Label::Absent {
                self.absent.add(hash as u64, &[], record, counts)?;
            } else {
                let name = if self.log.seed == self.first_seed { hash } else { hash_record(record, self.first_seed) };
                self.unsure.add(hash as u64, &name.to_le_bytes(), record, counts)?;
            }
            index += copies.len();
        }
        let mut totals = self.totals.lock();
        totals.digest = totals.digest.plus(Digest::of_hashes(&block.hashes));
        totals.blocks += 1;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.absent.flush().and(self.unsure.flush())
    }
}
