//! The second pass of a round: fetching the candidates and counting them exactly.

use parking_lot::Mutex;

use crate::filter::Label;
use crate::hash::hash_record;
use crate::key_log::{ExcludedRecords, KeyLog};
use crate::source::{Block, Consumer, Selection, input_changed};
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
    pub excluded: ExcludedRecords,
    side: Side,
    first_seed: u64,
}

impl Candidates {
    pub fn new(side: Side, first_seed: u64, resources: &Resources) -> Self {
        let (absent, unsure) = (Tally::new(resources), Tally::new(resources));
        Self { absent, unsure, excluded: ExcludedRecords::new(resources), side, first_seed }
    }

    /// Adds the records that `picker` picks from the log, and returns their digest.
    pub fn collect(
        &mut self,
        source: &dyn Source,
        log: &KeyLog,
        picker: &dyn Picker,
        resources: &Resources,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Digest> {
        let totals = Mutex::new(Totals { excluded: &mut self.excluded, digest: Digest::default(), blocks: 0 });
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
            new_consumer: &|| Box::new(collector()),
        })?;
        let Totals { digest, blocks, .. } = totals.into_inner();
        if blocks == log.block_count() { Ok(digest) } else { Err(input_changed()) }
    }
}

struct Totals<'a> {
    excluded: &'a mut ExcludedRecords,
    digest: Digest,
    blocks: usize,
}

struct Collector<'a, 't> {
    log: &'a KeyLog,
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

/// A record that repeats very often fills whole blocks, and then one look-up does for a block.
fn pick_in_block(picker: &dyn Picker, keys: &[Key], picks: &mut Vec<(usize, Label)>) {
    let is_one_key = !keys.is_empty() && keys.iter().all(|&key| key == keys[0]);
    if !is_one_key {
        picker.pick(keys, picks);
        return;
    }
    picker.pick(&keys[..1], picks);
    if let Some((_, label)) = picks.pop() {
        picks.extend((0..keys.len()).map(|index| (index, label)));
    }
}

impl Consumer for Collector<'_, '_> {
    fn select(&mut self, block: u64, wanted: &mut Vec<usize>) -> Result<Selection> {
        let range = self.log.range_of_block(block).ok_or_else(input_changed)?;
        let keys = self.log.keys(range, &mut self.buffer)?;
        self.picks.clear();
        self.picked_keys.clear();
        pick_in_block(self.picker, keys, &mut self.picks);
        if self.picks.is_empty() {
            return Ok(Selection::Listed);
        }
        self.picked_keys.extend(self.picks.iter().map(|&(index, _)| keys[index]));

        // The log has only the records that earlier rounds left, so an index in it may not be a position in the block.
        let mut positions = Vec::new();
        let logged = self.totals.lock().excluded.select_remaining(block, &mut positions)?;
        match logged {
            Selection::All => wanted.extend(self.picks.iter().map(|&(index, _)| index)),
            Selection::Listed => wanted.extend(self.picks.iter().map(|&(index, _)| positions[index])),
        }
        self.totals.lock().excluded.exclude(block, keys.len(), wanted)?;
        let wants_whole_block = logged == Selection::All && wanted.len() == keys.len();
        Ok(if wants_whole_block { Selection::All } else { Selection::Listed })
    }

    fn consume(&mut self, block: &Block) -> Result<()> {
        if !block.hashes.iter().map(|&hash| Key(hash as u64)).eq(self.picked_keys.iter().copied()) {
            return Err(input_changed());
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
