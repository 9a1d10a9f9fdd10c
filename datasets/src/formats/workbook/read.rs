//! A pass over the spooled rows of a sheet.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ccf_engine::{Error, Result};

use super::cell::CellKind;
use super::header::lacks_result;
use super::sheet::Sheet;
use super::spool::{SheetCell, cells_of};
use crate::advice::flag_with;
use crate::formats::{BatchPlace, Batches, Cells, Cursor, TextRows};
use crate::schema::record::Span;
use crate::schema::{Feed, Problem, RecordMaker, RowSink, Scratch, column_word};
use crate::value::Tag;
use crate::value::interval::parse_clock;
use crate::value::number::write_scaled;

pub(super) struct Pass<'a> {
    sheet: &'a Sheet,
    next_batch: AtomicUsize,
}

impl<'a> Pass<'a> {
    pub fn new(sheet: &'a Sheet) -> Self {
        Self { sheet, next_batch: AtomicUsize::new(0) }
    }
}

impl Batches for Pass<'_> {
    fn cursor<'a>(self: Arc<Self>) -> Box<dyn Cursor + 'a>
    where
        Self: 'a,
    {
        Box::new(SheetCursor { pass: self, number: 0, batch: Vec::new() })
    }
}

struct SheetCursor<'a> {
    pass: Arc<Pass<'a>>,
    number: usize,
    batch: Vec<u8>,
}

impl Cursor for SheetCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        let sheet = self.pass.sheet;
        self.number = self.pass.next_batch.fetch_add(1, Ordering::Relaxed);
        let size = sheet.part.len / sheet.batches.len().max(1) as u64;
        let place = BatchPlace { number: self.number as u64, size, is_stripe: false };
        Ok((self.number < sheet.batches.len()).then_some(place))
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        let sheet = self.pass.sheet;
        sheet.spool.load(sheet.batches[self.number], &mut self.batch)?;
        Ok(Cells::Text(self))
    }

    /// A position is a row of the sheet.
    fn locate(&self, problem: Problem) -> Error {
        self.pass.sheet.error(problem.with_row_number(0))
    }
}

impl TextRows for SheetCursor<'_> {
    fn feed(&self, maker: &RecordMaker<'_>, scratch: &mut Scratch, feed: &mut Feed<'_, '_>) -> Result<(), Problem> {
        let sheet = self.pass.sheet;
        if self.number == 0 {
            feed.blank_rows.all.fetch_add(sheet.blank_rows, Ordering::Relaxed);
            feed.blank_rows.padding.fetch_add(sheet.blank_rows, Ordering::Relaxed);
        }
        let cells: Vec<_> = cells_of(&self.batch).collect();
        for row in cells.chunk_by(|left, right| left.row == right.row) {
            if feed.wants_next() {
                make_record(sheet, row, maker, scratch)?;
                feed.record(&scratch.record, &[]);
            }
        }
        Ok(())
    }
}

fn make_record(
    sheet: &Sheet,
    row: &[SheetCell<'_>],
    maker: &RecordMaker<'_>,
    scratch: &mut Scratch,
) -> Result<(), Problem> {
    let Scratch { text, spans, record, respelled, .. } = scratch;
    text.clear();
    spans.clear();
    spans.resize(sheet.columns.len(), Span::default());
    for cell in row {
        let position = sheet.positions[usize::from(cell.column)];
        let column = maker.column_of(position).map(|column| &maker.layout.columns[column]);
        let is_among_numbers = column.is_some_and(|column| column.agreed.is_numeric());
        let start = text.len();
        match cell.kind {
            CellKind::Uncalculated if column.is_some() => {
                let ignore = flag_with("--ignore-columns", &column_word(&sheet.columns[position].name));
                return Err(Problem::of_batch(format!("{}, or pass {ignore}", lacks_result(cell))));
            }
            CellKind::Duration if is_among_numbers && write_seconds(cell.text, text).is_some() => {}
            _ => text.extend_from_slice(cell.text),
        }
        // A number follows no region, as a text that spells one may.
        let tag = if cell.kind == CellKind::Text { Tag::Text } else { Tag::Literal };
        spans[position] = Span { start, end: text.len(), tag };
    }
    maker.make(text, spans, record, respelled).map_err(|problem| Problem::at(row[0].row as usize, problem))
}

/// A typed column has a duration as its number of seconds.
fn write_seconds(clock: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let nanoseconds = parse_clock(str::from_utf8(clock).ok()?)?;
    write_scaled(itoa::Buffer::new().format(nanoseconds), 9, out);
    Some(())
}
