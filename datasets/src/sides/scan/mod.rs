//! From batches of cells to records in the engine. Every row of this host goes this way.

mod stripe;
mod typed;

use std::sync::Arc;

use ccf_engine::{Result, Scan, Sink};
use parking_lot::Mutex;

use super::{Records, Skipped};
use crate::formats::{BATCH_NUMBER_BITS, BatchPlace, Batches, Cells, Cursor, PartQueue, PassOptions, Spot};
use crate::schema::{BlankRows, Feed, OddRows, RecordMaker, Scratch};
use stripe::StripeScan;
pub(super) use typed::{TypedScan, feed_wanted_rows};

/// A pass over one part, and how its rows become records.
pub(super) struct PartPass<'a> {
    batches: Arc<dyn Batches + 'a>,
    maker: RecordMaker<'a>,
    blank_rows: BlankRows,
    odd_rows: Mutex<OddRows>,
}

impl<'a> PartPass<'a> {
    pub fn new(batches: Arc<dyn Batches + 'a>, maker: RecordMaker<'a>) -> Self {
        Self { batches, maker, blank_rows: BlankRows::default(), odd_rows: Mutex::default() }
    }
}

/// Reads all `parts` of a side.
pub(super) fn scan_parts<'a>(
    records: &Records,
    parts: usize,
    open: impl Fn(usize, PassOptions) -> Result<PartPass<'a>> + Sync,
    scan: &Scan<'_>,
) -> Result<Skipped> {
    let all = Mutex::new(Skipped::default());
    scan_some_parts(records, &Vec::from_iter(0..parts), open, scan, &|_, skipped| all.lock().add(&skipped))?;
    Ok(all.into_inner())
}

/// Reads the parts at these positions. The low bits of a block's number are those of a batch, and the others are the
/// position of its part. `on_end` is told what each part has skipped.
pub(super) fn scan_some_parts<'a>(
    records: &Records,
    positions: &[usize],
    open: impl Fn(usize, PassOptions) -> Result<PartPass<'a>> + Sync,
    scan: &Scan<'_>,
    on_end: &(dyn Fn(usize, Skipped) + Sync),
) -> Result<()> {
    let parts = positions.len();
    // A part is shared only once there are too few left to go round.
    let options = PassOptions {
        workers: scan.resources().threads().div_ceil(parts.max(1)),
        may_be_repeated: scan.may_be_repeated(),
    };
    let side = SideScan {
        queue: PartQueue::new(parts),
        positions,
        open: &|part| open(positions[part], options).map(Arc::new),
        typed: TypedScan::new(records.row_hash(), scan),
        on_end,
    };
    let scanned = scan.run(Worker::default, |worker, sink| Ok(side.step(worker, sink)));
    side.queue.result().and(scanned)
}

struct SideScan<'s, 'a> {
    queue: PartQueue<Arc<PartPass<'a>>>,
    positions: &'s [usize],
    open: &'s (dyn Fn(usize) -> Result<Arc<PartPass<'a>>> + Sync),
    typed: TypedScan<'s>,
    on_end: &'s (dyn Fn(usize, Skipped) + Sync),
}

#[derive(Default)]
struct Worker<'a> {
    reading: Option<Reading<'a>>,
    scratch: Scratch,
}

/// A worker's place in one part.
struct Reading<'a> {
    part: usize,
    pass: Arc<PartPass<'a>>,
    cursor: Box<dyn Cursor + 'a>,
}

impl<'a> SideScan<'_, 'a> {
    /// Reads one batch, or leaves a part that has none left. Returns whether the worker is to go on.
    fn step(&self, worker: &mut Worker<'a>, sink: &mut Sink<'_>) -> bool {
        let Some(mut reading) = worker.reading.take().or_else(|| self.join()) else {
            return false;
        };
        let part = reading.part;
        let place = match reading.cursor.advance() {
            Ok(Some(place)) => place,
            Ok(None) => {
                self.queue.leave(part, || self.finish(&reading));
                return true;
            }
            Err(error) => {
                self.queue.fail(Spot::end_of(part), error);
                return false;
            }
        };
        let spot = Spot { part, batch: place.number };
        if self.queue.has_failed_before(spot) {
            return false;
        }
        if let Err(error) = self.read_batch(&mut reading, place, &mut worker.scratch, sink) {
            sink.abandon_block();
            self.queue.fail(spot, error);
            return false;
        }
        worker.reading = Some(reading);
        true
    }

    fn join(&self) -> Option<Reading<'a>> {
        let (part, pass) = self.queue.join(self.open)?;
        Some(Reading { part, cursor: Arc::clone(&pass.batches).cursor(), pass })
    }

    fn read_batch(
        &self,
        reading: &mut Reading<'_>,
        place: BatchPlace,
        scratch: &mut Scratch,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let block = ((self.positions[reading.part] as u64) << BATCH_NUMBER_BITS).wrapping_add(place.number);
        if !place.is_stripe {
            sink.begin(block, place.size)?;
            if sink.gap().is_none() {
                return Ok(());
            }
        }
        let maker = &reading.pass.maker;
        let feed = &mut Feed { sink, blank_rows: &reading.pass.blank_rows, odd_rows: &reading.pass.odd_rows };
        let fed = match reading.cursor.cells()? {
            Cells::Text(rows) => rows.feed(maker, scratch, feed),
            Cells::Typed(batch) => self.typed.feed_batch(&batch, maker, scratch, feed),
            Cells::Stripe(stripe) => {
                return StripeScan::new(&*stripe, block, place.size, &self.typed, maker).feed(scratch, feed);
            }
        };
        fed.map_err(|problem| reading.cursor.locate(problem))
    }

    fn finish(&self, reading: &Reading<'_>) -> Result<()> {
        let PartPass { batches, maker, blank_rows, odd_rows } = &*reading.pass;
        batches.finish()?;
        let skipped = Skipped::of_part(blank_rows, *odd_rows.lock(), maker);
        (self.on_end)(self.positions[reading.part], skipped.map_err(|problem| reading.cursor.locate(problem))?);
        Ok(())
    }
}
