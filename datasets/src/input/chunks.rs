//! Cutting a stream into chunks of whole records, which workers then parse side by side.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::Result;

use super::{Part, Text};
use crate::MAX_RECORD_BYTES;

/// A chunk stays in the cache of the core that read it while that core parses it.
pub(crate) const CHUNK_BYTES: usize = 256 << 10;

/// Where the records of a format end.
pub(crate) trait Cut: Sync {
    /// The length of the whole records at the start of `text`, which more text follows.
    fn whole_records(&self, text: &[u8]) -> usize;

    /// The byte that ends a line, for the line numbers of errors.
    fn line_end(&self) -> u8 {
        b'\n'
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
    cut: &'a dyn Cut,
    stream: Option<Box<dyn Read + Send>>,
    position: Arc<AtomicU64>,
    counted: u64,
    /// The start of a record that the last chunk did not hold to its end.
    carried: Vec<u8>,
    number: u64,
    line: u64,
}

impl<'a> Chunker<'a> {
    pub fn new(part: &'a Part, text: &Text, cut: &'a dyn Cut) -> Result<Self> {
        let (stream, position) = text.stream(part)?;
        Ok(Self { part, cut, stream: Some(stream), position, counted: 0, carried: Vec::new(), number: 0, line: 1 })
    }

    /// Takes the first `len` bytes, such as a header, off the stream.
    pub fn take_start(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut start = vec![0; len];
        if let Some(stream) = &mut self.stream {
            stream.read_exact(&mut start).map_err(|cause| self.part.read_error(cause))?;
        }
        self.line += count(self.cut.line_end(), &start);
        Ok(start)
    }

    /// Fills `chunk`, unless the stream has ended. The cuts depend on the text alone.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<bool> {
        // After an error the stream stays taken, so that other workers just stop.
        let Some(mut stream) = self.stream.take() else {
            return Ok(false);
        };
        let (mut filled, mut wanted) = (self.carried.len(), self.carried.len() + CHUNK_BYTES);
        chunk.buffer.resize(chunk.buffer.len().max(wanted), 0);
        chunk.buffer[..filled].copy_from_slice(&self.carried);
        chunk.len = loop {
            let read = stream.read(&mut chunk.buffer[filled..wanted]).map_err(|cause| self.part.read_error(cause))?;
            filled += read;
            if read == 0 {
                break filled;
            }
            if filled == wanted {
                match self.cut.whole_records(&chunk.buffer[..filled]) {
                    0 if filled > MAX_RECORD_BYTES + 2 => {
                        return Err(self.part.error_at(self.line, crate::lines::TOO_LONG));
                    }
                    0 => wanted = (2 * wanted).min(MAX_RECORD_BYTES + CHUNK_BYTES),
                    whole => {
                        self.stream = Some(stream);
                        break whole;
                    }
                }
                chunk.buffer.resize(chunk.buffer.len().max(wanted), 0);
            }
        };
        self.carried.clear();
        self.carried.extend_from_slice(&chunk.buffer[chunk.len..filled]);
        let position = self.position.load(Ordering::Relaxed);
        (chunk.number, chunk.line, chunk.size) = (self.number, self.line, position - self.counted);
        (self.number, self.counted) = (self.number + 1, position);
        self.line += count(self.cut.line_end(), chunk.text());
        Ok(chunk.len > 0)
    }
}

fn count(byte: u8, text: &[u8]) -> u64 {
    memchr::memchr_iter(byte, text).count() as u64
}
