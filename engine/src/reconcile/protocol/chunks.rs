//! Streams of small items, which travel in chunks.

use super::Link;
use super::message::{Message, Stream};
use crate::{Error, Result};

/// A chunk ends with the first item that takes it past this size.
const CHUNK_BYTES: usize = 128 << 10;

impl Link {
    /// The next chunk of a stream, or `None` at its end.
    pub(super) fn receive_chunk(&self, stream: Stream) -> Result<Option<Vec<u8>>> {
        match self.receive()? {
            Message::Chunk(kind, bytes) if kind == stream => Ok(Some(bytes)),
            Message::End => Ok(None),
            _ => Err(Error::protocol(&format!("expected {stream:?}"))),
        }
    }
}

/// Sends a stream of small items in chunks. An item is never split.
pub(super) struct ChunkWriter<'a> {
    link: &'a Link,
    stream: Stream,
    chunk: Vec<u8>,
}

impl<'a> ChunkWriter<'a> {
    pub fn new(link: &'a Link, stream: Stream) -> Self {
        Self { link, stream, chunk: Vec::new() }
    }

    /// The buffer to append one item to.
    #[inline]
    pub fn item(&mut self) -> Result<&mut Vec<u8>> {
        if self.chunk.len() >= CHUNK_BYTES {
            self.link.control().checkpoint()?;
            let full = std::mem::replace(&mut self.chunk, Vec::with_capacity(CHUNK_BYTES + 1024));
            self.link.send(Message::Chunk(self.stream, full))?;
        }
        Ok(&mut self.chunk)
    }

    pub fn finish(self) -> Result<()> {
        if !self.chunk.is_empty() {
            self.link.send(Message::Chunk(self.stream, self.chunk))?;
        }
        self.link.send(Message::End)
    }
}
