//! Cutting a plain file where it lies, on all workers at once.
//!
//! Chunk `n` starts where the one before ends, and has the whole records from there to the end of the file's `n`th
//! *stretch*. Only the start tells what lies inside quotes, so each worker guesses it from the bytes before its
//! stretch, and finds its end from there. It then waits for the true start. A right guess holds up no other worker.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Error, Result};

use super::chain::{Answer, Chain, ChainLink};
use super::{CHUNK_BYTES, Chunk, ChunkPlace, RecordText};

const STRETCH_BYTES: u64 = CHUNK_BYTES as u64;
/// What is read before a stretch at first. It grows with the records.
const FIRST_LEAD_BYTES: u64 = 4096;

pub(super) struct InPlace<'a> {
    text: RecordText<'a>,
    pub file: Arc<File>,
    /// The offset of the text in the file. All other offsets here are in the file.
    pub text_start: u64,
    records_start: u64,
    records_end: u64,
    next_number: AtomicU64,
    lead_bytes: AtomicU64,
    chain: Chain,
}

/// The bytes of the file that a chunk's buffer has.
struct Window {
    in_file: Range<u64>,
    start_in_buffer: usize,
}

impl Window {
    fn index_of(&self, offset: u64) -> usize {
        self.start_in_buffer + (offset - self.in_file.start) as usize
    }

    fn bytes<'c>(&self, chunk: &'c Chunk, range: Range<u64>) -> &'c [u8] {
        &chunk.buffer[self.index_of(range.start)..self.index_of(range.end)]
    }
}

impl<'a> InPlace<'a> {
    /// It passes over the first `skipped` bytes of the file.
    pub fn new(text: RecordText<'a>, skipped: u64) -> Result<Self> {
        let text_start = text.encoding.byte_order_mark.len() as u64;
        let records_start = skipped.max(text_start + text.header_len as u64);
        Ok(Self {
            text,
            file: text.part.file()?,
            text_start,
            records_start,
            records_end: text.footer_start.map_or(text.part.len, |offset| text_start + offset),
            next_number: AtomicU64::new(0),
            lead_bytes: AtomicU64::new(FIRST_LEAD_BYTES),
            chain: Chain::starting_at(records_start),
        })
    }

    /// Fills `chunk`, unless the file has ended or another worker has failed. The cuts depend on the text alone.
    pub fn next(&self, chunk: &mut Chunk) -> Result<bool> {
        loop {
            let number = self.next_number.fetch_add(1, Ordering::Relaxed);
            let start = self.records_start + number * STRETCH_BYTES;
            let stretch = start..self.records_end.min(start + STRETCH_BYTES);
            if stretch.is_empty() {
                return Ok(false);
            }
            let is_last = stretch.end == self.records_end;
            let Some(records) = self.cut(self.chain.link(number), stretch, chunk)? else {
                return Ok(false);
            };
            if is_last {
                self.text.part.set_whole_len(records.end);
            }
            // A long record may run through the whole stretch.
            if !records.is_empty() {
                let len = records.end - records.start;
                let size = if number == 0 { records.end } else { len };
                chunk.place = ChunkPlace { number, offset: records.start - self.text_start, len: len as usize, size };
                return Ok(true);
            }
        }
    }

    /// Fills `chunk` with at least the records of the chunk that an earlier pass has cut at `offset` of the text.
    pub fn read_again(&self, offset: u64, chunk: &mut Chunk) -> Result<()> {
        let start = (self.text_start + offset).min(self.records_end);
        let mut records_within = |len: u64| {
            let mut window = self.read(start..self.records_end.min(start + len), chunk)?;
            let end = self.read_to_an_end(&mut window, start, chunk)?;
            chunk.start = window.index_of(start);
            Ok::<_, Error>(end - start)
        };
        // Its stretch began within its first record. A record that is longer than that was read by doubling.
        let past_first_record = records_within(FIRST_LEAD_BYTES)?;
        let len = records_within(2 * past_first_record + STRETCH_BYTES)?;
        chunk.place = ChunkPlace { number: offset, offset, len: len as usize, size: len };
        Ok(())
    }

    /// Reads the records of a stretch into `chunk`. `None` if a worker before has failed.
    fn cut(&self, link: ChainLink<'_>, stretch: Range<u64>, chunk: &mut Chunk) -> Result<Option<Range<u64>>> {
        let (mut window, guessed_start) = self.read_and_guess_start(&stretch, chunk)?;
        let guess = guessed_start.and_then(|start| Some(start..self.last_end(&window, start, chunk)?));
        let records = match link.check(guess) {
            Answer::Broken => return Ok(None),
            Answer::Confirmed(records) => records,
            Answer::StartsAt(start) if start >= stretch.end => {
                link.pass_on(start);
                return Ok(Some(start..start));
            }
            Answer::StartsAt(start) => {
                let end = self.read_to_an_end(&mut window, start, chunk)?;
                link.pass_on(end);
                start..end
            }
        };
        chunk.start = window.index_of(records.start);
        Ok(Some(records))
    }

    fn read_and_guess_start(&self, stretch: &Range<u64>, chunk: &mut Chunk) -> Result<(Window, Option<u64>)> {
        if stretch.start == self.records_start {
            return Ok((self.read(stretch.clone(), chunk)?, Some(stretch.start)));
        }
        let lead_bytes = self.lead_bytes.load(Ordering::Relaxed);
        let lead = stretch.start - lead_bytes..stretch.start;
        let window = self.read(lead.start..stretch.end, chunk)?;
        match self.text.ends.guess_last_end(window.bytes(chunk, lead.clone())) {
            0 => {
                self.lead_bytes.fetch_max((2 * lead_bytes).min(STRETCH_BYTES), Ordering::Relaxed);
                Ok((window, None))
            }
            len => Ok((window, Some(lead.start + len as u64))),
        }
    }

    /// The end of the whole records from `start` on, which go past the window only if the first does.
    fn read_to_an_end(&self, window: &mut Window, start: u64, chunk: &mut Chunk) -> Result<u64> {
        if start < window.in_file.start {
            *window = self.read(start..window.in_file.end, chunk)?;
        }
        loop {
            if let Some(end) = self.last_end(window, start, chunk) {
                return Ok(end);
            }
            let len = self.text.longer_read(start - self.text_start, (window.in_file.end - start) as usize)?;
            *window = self.read(start..self.records_end.min(start + len as u64), chunk)?;
        }
    }

    fn last_end(&self, window: &Window, start: u64, chunk: &Chunk) -> Option<u64> {
        let part = self.text.part;
        let end = window.in_file.end;
        let end_of_whole = || start + self.text.ends.whole_records(window.bytes(chunk, start..end)) as u64;
        if end < self.records_end {
            return Some(end_of_whole()).filter(|&whole| whole > start);
        }
        // A growing text ends with a line end, but that may lie inside quotes.
        let whole = if part.may_grow() { end_of_whole() } else { end };
        Some(if whole < end && part.is_being_written() { whole } else { end })
    }

    fn read(&self, in_file: Range<u64>, chunk: &mut Chunk) -> Result<Window> {
        let read = chunk.read(&self.file, in_file.clone());
        Ok(Window { in_file, start_in_buffer: read.map_err(|cause| self.text.part.read_error(cause))? })
    }
}
