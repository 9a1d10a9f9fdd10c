//! Reading a plain file where it lies. Batch `n` has the records that begin in the `n`th stretch of the file, so
//! workers need nothing from each other, and a batch that is not wanted is not read.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Error, Result};

use super::feed::feed_lines;
use crate::files::{CHUNK_BYTES, Part, RecordEnds};
use crate::formats::text::Terminator;
use crate::formats::{BatchPlace, Batches, Cells, Cursor, TextRows};
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};
use crate::schema::{Feed, Problem, RecordMaker, Scratch};

/// A stretch, and enough after it for the end of most last records.
const FIRST_READ: usize = CHUNK_BYTES + 1024;

pub(super) struct InPlace<'a> {
    part: &'a Part,
    file: Arc<File>,
    /// The offset of the first record.
    start: u64,
    terminator: Terminator,
    next_batch: AtomicU64,
}

impl<'a> InPlace<'a> {
    pub fn new(part: &'a Part, start: u64, terminator: Terminator) -> Result<Self> {
        Ok(Self { part, file: part.file()?, start, terminator, next_batch: AtomicU64::new(0) })
    }
}

impl Batches for InPlace<'_> {
    fn cursor(&self) -> Box<dyn Cursor + '_> {
        Box::new(StretchCursor { pass: self, stretch: 0, buffer: Vec::new(), offset: 0, filled: 0, records: 0..0 })
    }
}

struct StretchCursor<'a> {
    pass: &'a InPlace<'a>,
    /// The offset in the file of this batch's stretch.
    stretch: u64,
    buffer: Vec<u8>,
    /// The buffer has `filled` bytes of the file from `offset` on.
    offset: u64,
    filled: usize,
    /// The batch's records in the buffer.
    records: Range<usize>,
}

impl Cursor for StretchCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        let number = self.pass.next_batch.fetch_add(1, Ordering::Relaxed);
        self.stretch = self.pass.start + number * CHUNK_BYTES as u64;
        let size = self.pass.part.len.saturating_sub(self.stretch).min(CHUNK_BYTES as u64);
        Ok((size > 0).then_some(BatchPlace { number, size }))
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        self.records = self.read_records()?;
        if self.records.len() > MAX_RECORD_BYTES {
            self.check_lengths()?;
        }
        Ok(Cells::Text(self))
    }

    fn locate(&self, problem: Problem) -> Error {
        self.pass.part.error(problem.message)
    }
}

impl TextRows for StretchCursor<'_> {
    fn feed(&self, _: &RecordMaker<'_>, _: &mut Scratch, feed: &mut Feed<'_, '_>) -> Result<(), Problem> {
        feed_lines(self.pass.terminator, &self.buffer[self.records.clone()], feed.sink);
        Ok(())
    }
}

impl StretchCursor<'_> {
    /// Reads the stretch, and on to the end of the last record that begins in it.
    fn read_records(&mut self) -> Result<Range<usize>> {
        // The byte before the stretch tells whether a record begins at its start. A few more give the
        // read the buffer's alignment: AMD processors copy a third slower if it is just off.
        self.buffer.reserve(FIRST_READ.saturating_sub(self.buffer.len()));
        let is_first = self.stretch == self.pass.start;
        let lead =
            if is_first { 0 } else { 1 + (self.stretch as usize - 1).wrapping_sub(self.buffer.as_ptr().addr()) % 64 };
        self.read_at(self.stretch - lead as u64, FIRST_READ)?;
        let last_byte = (lead + CHUNK_BYTES).min(self.filled) - 1;
        if is_first {
            return Ok(0..self.read_past_end(last_byte)?);
        }
        match memchr::memchr(self.pass.terminator.0, &self.buffer[lead - 1..last_byte]) {
            Some(end) => Ok(lead + end..self.read_past_end(last_byte)?),
            // A long record runs through the whole stretch.
            None => Ok(0..0),
        }
    }

    /// The position after the record that has the byte at `inside`, or past the limit if that is too long.
    fn read_past_end(&mut self, inside: usize) -> Result<usize> {
        let past_limit = inside + MAX_RECORD_BYTES + b"\r\n".len() + 1;
        loop {
            if let Some(end) = memchr::memchr(self.pass.terminator.0, &self.buffer[inside..self.filled]) {
                return Ok(inside + end + 1);
            }
            let is_at_end = self.offset + self.filled as u64 == self.pass.part.len;
            if is_at_end || self.filled >= past_limit {
                return Ok(self.filled);
            }
            self.fill_to((2 * self.filled).min(past_limit))?;
        }
    }

    /// Fails if a record is too long. To name its line, this reads all that comes before.
    #[cold]
    fn check_lengths(&mut self) -> Result<()> {
        let terminator = self.pass.terminator;
        let is_too_long = |(_, line)| terminator.strip(line).len() > MAX_RECORD_BYTES;
        let Some(position) = terminator.split(&self.buffer[self.records.clone()]).position(is_too_long) else {
            return Ok(());
        };
        let before = self.offset + self.records.start as u64;
        let mut line = 1 + position as u64;
        for offset in (0..before).step_by(CHUNK_BYTES) {
            self.read_at(offset, CHUNK_BYTES.min((before - offset) as usize))?;
            line += terminator.lines_in(&self.buffer[..self.filled]);
        }
        Err(self.pass.part.error_at(line, TOO_LONG))
    }

    fn read_at(&mut self, offset: u64, len: usize) -> Result<()> {
        self.offset = offset;
        self.filled = 0;
        self.fill_to(len)
    }

    /// Reads on until the buffer has `len` bytes, or the file ends.
    fn fill_to(&mut self, len: usize) -> Result<()> {
        let part = self.pass.part;
        let len = len.min((part.len - self.offset) as usize);
        self.buffer.resize(self.buffer.len().max(len), 0);
        let read = self.pass.file.read_exact_at(&mut self.buffer[self.filled..len], self.offset + self.filled as u64);
        read.map_err(|cause| part.read_error(cause))?;
        self.filled = len;
        Ok(())
    }
}
