//! Giving the engine the rows of a spool. A pass that wants few rows decodes only those.

use std::sync::atomic::{AtomicUsize, Ordering};

use ccf_engine::{Error, Result, Scan, Sink};
use parking_lot::Mutex;

use super::rows::TableRows;
use super::spool::{Batch, Lookup, Spool};
use crate::schema::{BlankRows, Feed, Problem, Scratch, TypedRows};
use crate::sides::scan::{TypedScan, feed_wanted_rows};

#[derive(Default)]
struct Worker {
    /// The number of the batch that it waits for.
    claimed: Option<usize>,
    bytes: Vec<u8>,
    scratch: Scratch,
}

pub(super) fn scan(rows: &TableRows<'_>, spool: &Spool, scan: &Scan<'_>) -> Result<()> {
    let typed = TypedScan::new(rows.records.row_hash(), scan);
    let next_number = AtomicUsize::new(0);
    scan.run(Worker::default, |worker, sink| {
        let number = *worker.claimed.get_or_insert_with(|| next_number.fetch_add(1, Ordering::Relaxed));
        let batch = match spool.look_up(number)? {
            Lookup::Found(batch) => batch,
            Lookup::NotYet => return Ok(true),
            Lookup::PastTheEnd => return Ok(false),
        };
        worker.claimed = None;
        sink.begin(number as u64, batch.len as u64)?;
        if sink.gap().is_some() {
            feed_batch(rows, &typed, spool, batch, worker, sink)?;
        }
        Ok(true)
    })
}

fn feed_batch(
    rows: &TableRows<'_>,
    typed: &TypedScan<'_>,
    spool: &Spool,
    batch: Batch,
    worker: &mut Worker,
    sink: &mut Sink<'_>,
) -> Result<()> {
    spool.read(batch, &mut worker.bytes)?;
    let wants_all = sink.wanted().is_none();
    let decoded = rows.decode(&rows.split(&worker.bytes, sink.wanted())?)?;
    let batch = decoded.batch();
    let feed = &mut Feed { sink, blank_rows: &BlankRows::default(), odd_rows: &Mutex::default() };
    let fed = if wants_all {
        typed.feed_batch(&batch, &rows.maker, &mut worker.scratch, feed)
    } else {
        typed.hashes_of(&batch, &rows.maker).and_then(|hashes| {
            let wanted = TypedRows::new(&batch, &rows.maker).map_err(Problem::of_batch)?;
            feed_wanted_rows(&wanted, 0..batch.rows, hashes.as_deref(), &mut worker.scratch, feed)
        })
    };
    // The rows of a table have no order, so their numbers would tell nothing.
    fed.map_err(|problem| Error::Data(problem.message))
}
