//! Giving the engine the rows of a stripe, with as little decoding as it allows.
//!
//! A page of one column may have all rows of the stripe. So the columns are read a few at a time where that is
//! possible, and a page is then used up while it is still in the cache.

use ccf_engine::{Result, Sink};

use super::typed::{TypedScan, feed_wanted_rows};
use crate::formats::{MAX_ROWS_BY_COLUMN, Stripe, Wanted};
use crate::schema::{Feed, Problem, RecordMaker, Scratch, TypedBatch, TypedRows, rows_per_batch};

/// Columns are decoded together until they have this many bytes.
const COLUMN_SET_BYTES: u64 = 1 << 20;
/// Starting to decode costs time for every column of the file, so a very wide one has larger sets.
const MAX_COLUMN_SETS: usize = 128;
/// The most bytes of wanted rows that are gathered before their records are made.
const MAX_GATHERED_BYTES: u64 = 16 << 20;

pub(super) struct StripeScan<'a> {
    stripe: &'a dyn Stripe,
    /// Each batch is a block, whose number is this plus its first row.
    first_block: u64,
    size: u64,
    typed: &'a TypedScan<'a>,
    maker: &'a RecordMaker<'a>,
    cells: Vec<usize>,
}

impl<'a> StripeScan<'a> {
    pub fn new(
        stripe: &'a dyn Stripe,
        first_block: u64,
        size: u64,
        typed: &'a TypedScan<'a>,
        maker: &'a RecordMaker<'a>,
    ) -> Self {
        Self { stripe, first_block, size, typed, maker, cells: stripe.needed_cells(maker) }
    }

    pub fn feed(&self, scratch: &mut Scratch, feed: &mut Feed<'_, '_>) -> Result<()> {
        // Where rows of nulls are dropped, only the values tell which row is which record.
        if self.stripe.rows() > MAX_ROWS_BY_COLUMN || self.maker.layout.drops_null_rows() {
            return self.feed_all_batches(scratch, feed);
        }
        let wanted = self.wanted_rows(feed.sink)?;
        if wanted.as_ref().is_some_and(Vec::is_empty) {
            return self.first_rows().try_for_each(|first_row| self.begin_block(first_row, feed.sink));
        }
        if !feed.sink.needs_records()
            && let Some(hashes) = self.hash_by_column(feed.sink)?
        {
            for (first_row, hashes) in self.first_rows().zip(hashes.chunks(self.stripe.batch_rows())) {
                self.begin_block(first_row, feed.sink)?;
                feed.sink.push_hashes(hashes);
            }
            return Ok(());
        }
        let Some(rows) = wanted else {
            return self.feed_all_batches(scratch, feed);
        };
        match self.gather(&rows, feed.sink)? {
            Some(batches) => self.feed_rows(&rows, batches.into_iter().map(Ok), scratch, feed),
            None => self.feed_rows(&rows, self.stripe.batches(&self.cells, Some(&rows))?, scratch, feed),
        }
    }

    /// Of its blocks.
    fn first_rows(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.stripe.rows()).step_by(self.stripe.batch_rows())
    }

    fn rows_of_block(&self, first_row: usize) -> usize {
        self.stripe.batch_rows().min(self.stripe.rows() - first_row)
    }

    fn begin_block(&self, first_row: usize, sink: &mut Sink<'_>) -> Result<()> {
        let share = self.rows_of_block(first_row) as f64 / self.stripe.rows() as f64;
        sink.checkpoint()?;
        sink.begin(self.first_block.wrapping_add(first_row as u64), (share * self.size as f64) as u64)
    }

    /// `None` for all.
    fn wanted_rows(&self, sink: &mut Sink<'_>) -> Result<Option<Vec<usize>>> {
        let mut rows: Option<Vec<usize>> = None;
        for first_row in self.first_rows() {
            match (sink.look_ahead(self.first_block.wrapping_add(first_row as u64))?, &mut rows) {
                (None, None) => {}
                (None, Some(rows)) => rows.extend(first_row..first_row + self.rows_of_block(first_row)),
                (Some(positions), rows) => {
                    let rows = rows.get_or_insert_with(|| (0..first_row).collect());
                    rows.extend(positions.iter().map(|position| first_row + position));
                }
            }
        }
        Ok(rows)
    }

    fn bytes_of(&self, cells: &[usize]) -> u64 {
        cells.iter().map(|&cell| self.stripe.bytes_of(cell)).fold(0, u64::saturating_add)
    }

    fn bytes_of_rows(&self, rows: usize) -> u64 {
        // However well a value is encoded, it takes about a word in an array.
        let row_bytes = self.bytes_of(&self.cells) / self.stripe.rows() as u64;
        row_bytes.max(8 * self.cells.len() as u64).saturating_mul(rows as u64)
    }

    /// The needed cells, in sets that are decoded together. There is at least one, since it also counts the rows.
    fn column_sets(&self) -> Vec<&[usize]> {
        let min_len = self.cells.len() / MAX_COLUMN_SETS;
        let mut sets = Vec::new();
        let mut start = 0;
        let mut bytes = 0u64;
        for (index, &cell) in self.cells.iter().enumerate() {
            bytes = bytes.saturating_add(self.stripe.bytes_of(cell));
            if bytes > COLUMN_SET_BYTES && index - start > min_len {
                sets.push(&self.cells[start..index]);
                start = index;
                bytes = self.stripe.bytes_of(cell);
            }
        }
        sets.push(&self.cells[start..]);
        sets
    }

    /// The hashes of all rows. `None` if each record is to be made and hashed instead.
    fn hash_by_column(&self, sink: &Sink<'_>) -> Result<Option<Vec<u128>>> {
        let Some(mut hasher) = self.typed.hasher(self.maker, self.stripe.rows()) else {
            return Ok(None);
        };
        for cells in self.column_sets() {
            let mut columns: Vec<_> =
                cells.iter().map(|&cell| hasher.column(cell, &self.stripe.nodes()[cell])).collect();
            let step = rows_per_batch(self.stripe.rows() as u64, self.bytes_of(cells));
            let mut first_row = 0;
            for decoded in self.stripe.decode(Wanted { cells, rows: None, step })? {
                let decoded = decoded?;
                sink.checkpoint()?;
                for (column, array) in columns.iter_mut().zip(&decoded.arrays) {
                    if let Some(column) = column {
                        let added = hasher.add(column, array, first_row);
                        added.map_err(|message| self.stripe.locate(Problem::of_batch(message)))?;
                    }
                }
                first_row += decoded.rows;
            }
        }
        Ok(hasher.finish())
    }

    /// Decodes these rows alone, a few columns at a time. `None` if they take too much memory.
    fn gather(&self, rows: &[usize], sink: &Sink<'_>) -> Result<Option<Vec<TypedBatch<'a>>>> {
        if self.bytes_of_rows(rows.len()) > MAX_GATHERED_BYTES {
            return Ok(None);
        }
        let step = self.stripe.batch_rows();
        let empty_batch = |rows: &[usize]| TypedBatch::without_columns(self.stripe.nodes(), rows.len());
        let mut batches: Vec<_> = rows.chunks(step).map(empty_batch).collect();
        let mut bytes = 0;
        for cells in self.column_sets() {
            sink.checkpoint()?;
            let decoder = self.stripe.decode(Wanted { cells, rows: Some(rows), step })?;
            for (batch, decoded) in batches.iter_mut().zip(decoder) {
                let arrays = decoded?.arrays;
                // A text can be far longer than its encoding.
                bytes += arrays.iter().map(|array| array.get_buffer_memory_size() as u64).sum::<u64>();
                if bytes > MAX_GATHERED_BYTES {
                    return Ok(None);
                }
                batch.put(cells, arrays);
            }
        }
        Ok(Some(batches))
    }

    /// `batches` have the `wanted` rows and no others, so they do not end where the blocks do.
    fn feed_rows<'b>(
        &self,
        mut wanted: &[usize],
        batches: impl Iterator<Item = Result<TypedBatch<'b>>>,
        scratch: &mut Scratch,
        feed: &mut Feed<'_, '_>,
    ) -> Result<()> {
        let mut blocks_to_begin = self.first_rows().peekable();
        for batch in batches {
            let batch = batch?;
            let (in_batch, later) = wanted.split_at(batch.rows);
            wanted = later;
            let locate = |problem: Problem| self.stripe.locate(problem.moved(|index| in_batch[index]));
            let hashes = self.typed.hashes_of(&batch, self.maker).map_err(locate)?;
            let rows = TypedRows::new(&batch, self.maker).map_err(Problem::of_batch).map_err(locate)?;
            let mut done = 0;
            while let Some(&next_row) = in_batch.get(done) {
                while let Some(first_row) = blocks_to_begin.next_if(|&first_row| first_row <= next_row) {
                    self.begin_block(first_row, feed.sink)?;
                }
                let block_end = blocks_to_begin.peek().copied().unwrap_or(usize::MAX);
                let end = in_batch.partition_point(|&row| row < block_end);
                feed_wanted_rows(&rows, done..end, hashes.as_deref(), scratch, feed).map_err(locate)?;
                done = end;
            }
        }
        blocks_to_begin.try_for_each(|first_row| self.begin_block(first_row, feed.sink))
    }

    fn feed_all_batches(&self, scratch: &mut Scratch, feed: &mut Feed<'_, '_>) -> Result<()> {
        let mut first_row = 0;
        for batch in self.stripe.batches(&self.cells, None)? {
            let batch = batch?;
            self.begin_block(first_row, feed.sink)?;
            if feed.sink.gap().is_some() {
                let fed = self.typed.feed_batch(&batch, self.maker, scratch, feed);
                fed.map_err(|problem| self.stripe.locate(problem.moved(|index| first_row + index)))?;
            }
            first_row += batch.rows;
        }
        Ok(())
    }
}
