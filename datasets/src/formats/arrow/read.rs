//! A pass over the record batches. Each worker takes one of its own, and hands it on in slices. When none is
//! left to take, workers share those that are open, and so a file of one huge record batch keeps all of them busy.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use arrow_array::{ArrayRef, make_array};
use ccf_engine::{Error, Result};
use parking_lot::Mutex;

use super::body::Body;
use super::dictionaries::{DictionaryReader, DictionaryValues};
use super::message::MessageKind;
use super::sequence::Sequence;
use super::{ArrowFile, reading};
use crate::files::Contents;
use crate::formats::{BATCH_NUMBER_BITS, BatchPlace, Batches, Cells, Cursor};
use crate::schema::{Problem, RecordMaker, TypedBatch, rows_per_batch};

/// A slice has the index of its first row for a number, and numbers stay below this.
const MAX_ROWS: u64 = 1 << BATCH_NUMBER_BITS;
/// Only the buffers tell their plain size, and slices are cut before those are read.
const ASSUMED_COMPRESSION_RATIO: u64 = 4;

/// The columns that `maker` needs.
pub(super) fn needed_columns(file: &ArrowFile, maker: &RecordMaker<'_>) -> Vec<usize> {
    (0..file.schema.types.len()).filter(|&column| maker.needs(column)).collect()
}

/// A record batch, which is decoded once, when the first of its slices is wanted.
pub(super) struct LazyBatch<'a> {
    file: &'a ArrowFile,
    body: Body<'a>,
    dictionaries: DictionaryValues,
    rows_per_slice: usize,
    next_row: AtomicUsize,
    /// One for each column.
    arrays: Vec<OnceLock<Result<ArrayRef, String>>>,
    /// How many of the needed columns some worker has begun to decode.
    columns_begun: AtomicUsize,
}

impl<'a> LazyBatch<'a> {
    pub fn new(file: &'a ArrowFile, body: Body<'a>, dictionaries: DictionaryValues) -> Self {
        let message = &body.message;
        let ratio = if message.codec.is_some() { ASSUMED_COMPRESSION_RATIO } else { 1 };
        Self {
            file,
            rows_per_slice: rows_per_batch(message.rows as u64, message.body_len() * ratio),
            body,
            dictionaries,
            next_row: AtomicUsize::new(0),
            arrays: file.schema.types.iter().map(|_| OnceLock::new()).collect(),
            columns_begun: AtomicUsize::new(0),
        }
    }

    /// The next rows that nobody has taken.
    pub fn take_slice(&self) -> Option<Range<usize>> {
        let rows = self.body.message.rows;
        let start = self.next_row.fetch_add(self.rows_per_slice, Ordering::Relaxed);
        (start < rows).then(|| start..rows.min(start + self.rows_per_slice))
    }

    /// Every call must name the same columns.
    pub fn cells(&self, rows: Range<usize>, needed: &[usize]) -> Result<TypedBatch<'a>> {
        let mut columns = vec![None; self.arrays.len()];
        reading(&self.file.part, || {
            // Workers that come together decode different columns, and only then wait for each other's.
            while let Some(&column) = needed.get(self.columns_begun.fetch_add(1, Ordering::Relaxed)) {
                self.array(column)?;
            }
            for &column in needed {
                columns[column] = Some(self.array(column)?.slice(rows.start, rows.len()));
            }
            Ok(())
        })?;
        Ok(TypedBatch { nodes: &self.file.schema.nodes, columns, rows: rows.len() })
    }

    fn array(&self, column: usize) -> Result<&ArrayRef, String> {
        let decoded = self.arrays[column].get_or_init(|| self.body.decode(column, &self.dictionaries).map(make_array));
        decoded.as_ref().map_err(|problem| format!("column {:?}: {problem}", self.file.schema.nodes[column].name))
    }
}

/// Some rows of a record batch.
struct Slice<'a> {
    batch: Arc<LazyBatch<'a>>,
    /// Those of the file that come before the record batch.
    rows_before: u64,
    rows: Range<usize>,
}

impl<'a> Slice<'a> {
    fn take_from(batch: Arc<LazyBatch<'a>>, rows_before: u64) -> Option<Self> {
        Some(Self { rows: batch.take_slice()?, batch, rows_before })
    }

    fn first_row(&self) -> u64 {
        self.rows_before + self.rows.start as u64
    }
}

pub(super) struct Pass<'a> {
    file: &'a ArrowFile,
    contents: Contents,
    needed: Vec<usize>,
    queue: Mutex<BatchQueue<'a>>,
}

/// Hands out the record batches.
struct BatchQueue<'a> {
    sequence: Sequence,
    dictionaries: DictionaryReader<'a>,
    rows_queued: u64,
    open: Vec<OpenBatch<'a>>,
    has_failed: bool,
}

/// A record batch for as long as a worker has it.
struct OpenBatch<'a> {
    batch: Weak<LazyBatch<'a>>,
    rows_before: u64,
}

impl<'a> Pass<'a> {
    pub fn new(file: &'a ArrowFile, maker: &RecordMaker<'_>) -> Result<Self> {
        let contents = file.contents()?;
        let needed = needed_columns(file, maker);
        let queue = BatchQueue {
            sequence: reading(&file.part, || Sequence::open(&contents))?,
            dictionaries: DictionaryReader::new(needed.iter().map(|&column| &file.schema.types[column])),
            rows_queued: 0,
            open: Vec::new(),
            has_failed: false,
        };
        Ok(Self { file, contents, needed, queue: Mutex::new(queue) })
    }

    /// The first slice of the next record batch; or at the end of the file, a slice of another worker's.
    fn next_slice(&self) -> Result<Option<Slice<'a>>, String> {
        let mut queue = self.queue.lock();
        // After a failure the other workers just stop. It stays set if this returns early or panics.
        if std::mem::replace(&mut queue.has_failed, true) {
            return Ok(None);
        }
        let slice = self.take_slice(&mut queue)?;
        queue.has_failed = false;
        Ok(slice)
    }

    fn take_slice(&self, queue: &mut BatchQueue<'a>) -> Result<Option<Slice<'a>>, String> {
        queue.open.retain(|open| open.batch.strong_count() > 0);
        while let Some(message) = queue.sequence.next()? {
            if message.kind != MessageKind::RecordBatch {
                queue.dictionaries.read(message, &self.contents)?;
                continue;
            }
            let rows_before = queue.rows_queued;
            if message.rows as u64 >= MAX_ROWS - rows_before {
                return Err(format!("it states {MAX_ROWS} rows or more"));
            }
            queue.rows_queued += message.rows as u64;
            let body = Body::new(message, &self.file.schema.types, &self.contents)?;
            let batch = Arc::new(LazyBatch::new(self.file, body, queue.dictionaries.current()?));
            if let Some(slice) = Slice::take_from(batch, rows_before) {
                queue.open.push(OpenBatch { batch: Arc::downgrade(&slice.batch), rows_before });
                return Ok(Some(slice));
            }
        }
        Ok(queue.open.iter().find_map(|open| Slice::take_from(open.batch.upgrade()?, open.rows_before)))
    }

    fn place_of(&self, slice: &Slice<'_>) -> BatchPlace {
        let message = &slice.batch.body.message;
        let share_of_file = (message.body.end - message.start) as f64 / self.contents.len as f64;
        let share_of_batch = slice.rows.len() as f64 / message.rows as f64;
        let size = self.file.part.len as f64 * share_of_file * share_of_batch;
        BatchPlace { number: slice.first_row(), size: size as u64, is_stripe: false }
    }
}

impl Batches for Pass<'_> {
    fn cursor<'a>(self: Arc<Self>) -> Box<dyn Cursor + 'a>
    where
        Self: 'a,
    {
        Box::new(SliceCursor { pass: self, slice: None, cells: TypedBatch::default() })
    }
}

struct SliceCursor<'a> {
    pass: Arc<Pass<'a>>,
    slice: Option<Slice<'a>>,
    cells: TypedBatch<'a>,
}

impl Cursor for SliceCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        // A record batch that is used up is dropped first, so that the next can have its memory.
        self.cells = TypedBatch::default();
        self.slice = self.slice.take().and_then(|last| Slice::take_from(last.batch, last.rows_before));
        if self.slice.is_none() {
            self.slice = reading(&self.pass.file.part, || self.pass.next_slice())?;
        }
        Ok(self.slice.as_ref().map(|slice| self.pass.place_of(slice)))
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        if let Some(slice) = &self.slice {
            self.cells = slice.batch.cells(slice.rows.clone(), &self.pass.needed)?;
        }
        Ok(Cells::Typed(self.cells.clone()))
    }

    fn locate(&self, problem: Problem) -> Error {
        let first_row = self.slice.as_ref().map_or(0, Slice::first_row);
        self.pass.file.part.error(problem.with_row_number(first_row))
    }
}
