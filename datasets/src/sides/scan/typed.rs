//! Giving the engine a batch of typed rows: by their hashes alone where it can, and printed where it must.

use std::ops::Range;

use ccf_engine::Scan;

use crate::schema::{Feed, Problem, RecordMaker, RowHash, RowHasher, RowSink, Scratch, TypedBatch, TypedRows};

/// How one scan hashes typed rows.
pub(in crate::sides) struct TypedScan<'a> {
    /// With its seed. `None` if the engine hashes the bytes of each record.
    row_hash: Option<(&'a RowHash, u64)>,
}

impl<'a> TypedScan<'a> {
    pub fn new(row_hash: Option<&'a RowHash>, scan: &Scan<'_>) -> Self {
        Self { row_hash: row_hash.and_then(|hash| Some((hash, scan.seed_for(hash)?))) }
    }

    pub fn hasher<'h>(&'h self, maker: &'h RecordMaker<'h>, rows: usize) -> Option<RowHasher<'h>> {
        let (row_hash, seed) = self.row_hash?;
        Some(RowHasher::new(row_hash, seed, maker, rows))
    }

    /// `None` if each record is to be made and hashed instead.
    pub fn hashes_of(&self, batch: &TypedBatch<'_>, maker: &RecordMaker<'_>) -> Result<Option<Vec<u128>>, Problem> {
        let Some(mut hasher) = self.hasher(maker, batch.rows) else {
            return Ok(None);
        };
        for (cell, (array, node)) in batch.columns.iter().zip(batch.nodes).enumerate() {
            if let (Some(array), Some(mut column)) = (array, hasher.column(cell, node)) {
                hasher.add(&mut column, array, 0).map_err(Problem::of_batch)?;
            }
        }
        Ok(hasher.finish())
    }

    /// Gives the rows that the block wants.
    pub fn feed_batch(
        &self,
        batch: &TypedBatch<'_>,
        maker: &RecordMaker<'_>,
        scratch: &mut Scratch,
        feed: &mut Feed<'_, '_>,
    ) -> Result<(), Problem> {
        let wants_few = feed.sink.wanted().is_some_and(|wanted| wanted.len() < batch.rows / FEW);
        let hashes = if wants_few { None } else { self.hashes_of(batch, maker)? };
        if let Some(hashes) = &hashes
            && !feed.sink.needs_records()
        {
            feed.sink.push_hashes(hashes);
            return Ok(());
        }
        let rows = TypedRows::new(batch, maker).map_err(Problem::of_batch)?;
        let mut sink = TypedFeed { feed, hashes: hashes.as_deref(), next_row: 0, has_only_wanted_rows: false };
        rows.read(0..batch.rows, scratch, &mut sink)
    }
}

/// Hashing one record by its text costs about as much as hashing this many rows by column.
const FEW: usize = 16;

/// Gives the engine some rows of a batch that has only those that are wanted.
pub(in crate::sides) fn feed_wanted_rows(
    rows: &TypedRows<'_>,
    range: Range<usize>,
    hashes: Option<&[u128]>,
    scratch: &mut Scratch,
    feed: &mut Feed<'_, '_>,
) -> Result<(), Problem> {
    let mut sink = TypedFeed { feed, hashes, next_row: range.start, has_only_wanted_rows: true };
    rows.read(range, scratch, &mut sink)
}

/// Passes records on, with their hashes if those are known.
struct TypedFeed<'f, 'a, 's> {
    feed: &'f mut Feed<'a, 's>,
    /// Of all rows of the batch.
    hashes: Option<&'f [u128]>,
    next_row: usize,
    has_only_wanted_rows: bool,
}

impl RowSink for TypedFeed<'_, '_, '_> {
    #[inline(always)]
    fn wants_next(&mut self) -> bool {
        if self.has_only_wanted_rows {
            let gap = self.feed.sink.gap();
            self.feed.sink.skip(gap.unwrap_or(0));
        }
        self.next_row += 1;
        self.feed.wants_next()
    }

    #[inline(always)]
    fn record(&mut self, record: &[u8], stored: &[u8]) {
        match self.hashes {
            Some(hashes) => self.feed.sink.push_hashed(record, hashes[self.next_row - 1]),
            None => self.feed.record(record, stored),
        }
    }

    fn blank(&mut self, stored: &[u8]) {
        self.next_row += 1;
        self.feed.blank(stored);
    }
}
