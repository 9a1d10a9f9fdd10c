//! Cutting a stream into chunks of whole records, which workers then parse side by side.

use std::io::Read;
use std::sync::atomic::Ordering;

use ccf_engine::Result;

use super::{ByteStream, Part, TextEncoding};
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};

/// A chunk stays in the cache of the core that read it while that core parses it.
pub(crate) const CHUNK_BYTES: usize = 256 << 10;

/// Where the records of a format end.
pub(crate) trait RecordEnds: Sync {
    /// The length of the whole records at the start of `text`, which more text follows.
    fn whole_records(&self, text: &[u8]) -> usize;

    /// The byte that ends a line, for the line numbers of errors.
    fn line_end(&self) -> u8 {
        b'\n'
    }

    fn lines_in(&self, text: &[u8]) -> u64 {
        memchr::memchr_iter(self.line_end(), text).count() as u64
    }
}

/// A worker's buffer, and the chunk in it.
#[derive(Default)]
pub(crate) struct Chunk {
    buffer: Vec<u8>,
    len: usize,
    pub number: u64,
    /// Of its first byte, from 1.
    pub line: u64,
    /// Its share of the file's length.
    pub size: u64,
}

impl Chunk {
    pub fn text(&self) -> &[u8] {
        &self.buffer[..self.len]
    }
}

pub(crate) struct Chunker<'a> {
    part: &'a Part,
    ends: &'a dyn RecordEnds,
    stream: ByteStream,
    has_ended: bool,
    /// How much of the stored file the chunks so far stand for.
    counted: u64,
    /// The start of a record that the last chunk did not hold to its end.
    carried: Vec<u8>,
    /// Of the next chunk.
    number: u64,
    line: u64,
}

impl<'a> Chunker<'a> {
    pub fn new(part: &'a Part, encoding: &TextEncoding, ends: &'a dyn RecordEnds) -> Result<Self> {
        let stream = encoding.stream(part)?;
        Ok(Self { part, ends, stream, has_ended: false, counted: 0, carried: Vec::new(), number: 0, line: 1 })
    }

    /// Takes the first `len` bytes, such as a header, off the stream.
    pub fn take_start(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut start = vec![0; len];
        self.stream.bytes.read_exact(&mut start).map_err(|cause| self.part.read_error(cause))?;
        self.line += self.ends.lines_in(&start);
        Ok(start)
    }

    /// Fills `chunk`, unless the stream has ended. The cuts depend on the text alone.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<bool> {
        if self.has_ended {
            return Ok(false);
        }
        // After an error, other workers just stop.
        chunk.len = self.read_records(&mut chunk.buffer).inspect_err(|_| self.has_ended = true)?;
        let position = self.stream.position.load(Ordering::Relaxed);
        chunk.number = self.number;
        chunk.line = self.line;
        chunk.size = position - self.counted;
        self.number += 1;
        self.line += self.ends.lines_in(chunk.text());
        self.counted = position;
        Ok(chunk.len > 0)
    }

    /// Reads at least one whole record, or else all that is left. Returns the length of the whole records.
    fn read_records(&mut self, buffer: &mut Vec<u8>) -> Result<usize> {
        let mut filled = self.carried.len();
        let mut wanted = filled + CHUNK_BYTES;
        buffer.resize(buffer.len().max(wanted), 0);
        buffer[..filled].copy_from_slice(&self.carried);
        self.carried.clear();
        loop {
            let read = self.stream.bytes.read(&mut buffer[filled..wanted]);
            let read = read.map_err(|cause| self.part.read_error(cause))?;
            if read == 0 {
                self.has_ended = true;
                return Ok(filled);
            }
            filled += read;
            if filled < wanted {
                continue;
            }
            let whole = self.ends.whole_records(&buffer[..filled]);
            if whole > 0 {
                self.carried.extend_from_slice(&buffer[whole..filled]);
                return Ok(whole);
            }
            if filled > MAX_RECORD_BYTES + b"\r\n".len() {
                return Err(self.part.error_at(self.line, TOO_LONG));
            }
            wanted = (2 * wanted).min(MAX_RECORD_BYTES + CHUNK_BYTES);
            buffer.resize(buffer.len().max(wanted), 0);
        }
    }
}
