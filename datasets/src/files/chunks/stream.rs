//! Cutting chunks off a stream, one after another.

use std::io::Read;
use std::sync::atomic::Ordering;

use ccf_engine::Result;

use super::{CHUNK_BYTES, Chunk, ChunkPlace, RecordText};
use crate::files::ByteStream;

pub(crate) struct Chunker<'a> {
    text: RecordText<'a>,
    stream: ByteStream,
    has_ended: bool,
    /// How much of the stored file the chunks so far stand for.
    counted: u64,
    /// The start of a record that the last chunk did not hold to its end.
    carried: Vec<u8>,
    /// Of the next chunk.
    number: u64,
    offset: u64,
}

impl<'a> Chunker<'a> {
    /// It also returns the header.
    pub fn new(text: RecordText<'a>) -> Result<(Self, Vec<u8>)> {
        let mut stream = text.encoding.stream(text.part)?;
        if let Some(footer_start) = text.footer_start {
            stream.bytes = Box::new(stream.bytes.take(footer_start));
        }
        let mut header = vec![0; text.header_len];
        stream.bytes.read_exact(&mut header).map_err(|cause| text.part.read_error(cause))?;
        let offset = text.header_len as u64;
        Ok((Self { text, stream, has_ended: false, counted: 0, carried: Vec::new(), number: 0, offset }, header))
    }

    /// Fills `chunk`, unless the stream has ended. The cuts depend on the text alone.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<bool> {
        if self.has_ended {
            return Ok(false);
        }
        // After an error, other workers just stop.
        let len = self.read_records(&mut chunk.buffer).inspect_err(|_| self.has_ended = true)?;
        let position = self.stream.position.load(Ordering::Relaxed);
        chunk.start = 0;
        chunk.place = ChunkPlace { number: self.number, offset: self.offset, len, size: position - self.counted };
        self.number += 1;
        self.offset += len as u64;
        self.counted = position;
        Ok(len > 0)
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
            let read = read.map_err(|cause| self.text.part.read_error(cause))?;
            if read == 0 {
                self.has_ended = true;
                return Ok(filled);
            }
            filled += read;
            if filled < wanted {
                continue;
            }
            let whole = self.text.ends.whole_records(&buffer[..filled]);
            if whole > 0 {
                self.carried.extend_from_slice(&buffer[whole..filled]);
                return Ok(whole);
            }
            wanted = self.text.longer_read(self.offset, filled)?;
            buffer.resize(buffer.len().max(wanted), 0);
        }
    }
}
