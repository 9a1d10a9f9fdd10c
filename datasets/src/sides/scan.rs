//! From batches of cells to records in the engine. Every row of this host goes this way.

use ccf_engine::{Result, Scan};

use crate::formats::{Batches, Cells};
use crate::schema::{BlankRows, Feed, Problem, RecordMaker, Scratch, TypedRows};

/// Each batch becomes one of the engine's blocks, numbered from `first_block` on.
pub(super) fn scan_batches(
    batches: &dyn Batches,
    maker: &RecordMaker<'_>,
    first_block: u64,
    scan: &Scan<'_>,
) -> Result<BlankRows> {
    let blank_rows = BlankRows::default();
    let new_worker = || (batches.cursor(), Scratch::default());
    scan.run(new_worker, |(cursor, scratch), sink| {
        let Some(place) = cursor.advance()? else {
            return Ok(false);
        };
        sink.begin(first_block.wrapping_add(place.number), place.size)?;
        let wants_any = sink.gap().is_some();
        if wants_any {
            let fed = feed(cursor.cells()?, maker, scratch, &mut Feed { sink, blank_rows: &blank_rows });
            fed.map_err(|problem| cursor.locate(problem))?;
        }
        Ok(true)
    })?;
    batches.finish()?;
    Ok(blank_rows)
}

fn feed(
    cells: Cells<'_>,
    maker: &RecordMaker<'_>,
    scratch: &mut Scratch,
    feed: &mut Feed<'_, '_>,
) -> Result<(), Problem> {
    match cells {
        Cells::Typed(batch) => TypedRows::new(batch, maker).map_err(Problem::of_batch)?.read(scratch, feed),
        Cells::Text(rows) => rows.feed(maker, scratch, feed),
    }
}
