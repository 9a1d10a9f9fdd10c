//! Cutting a text into chunks of whole records, which workers parse side by side.
//!
//! Workers cut a plain file [`in_place`], all at once, and a compressed or transcoded one off its [`stream`], one at
//! a time. The first whole [`pass`] notes where the chunks lie, so that later ones read only those that they want.

mod chain;
mod in_place;
mod pass;
mod plain_copies;
mod stream;
#[cfg(test)]
mod tests;

pub(crate) use pass::{ChunkPass, KnownChunks};
pub(crate) use plain_copies::PlainCopies;
pub(crate) use stream::Chunker;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use ccf_engine::Error;

use super::{Part, TextEncoding};
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};

/// A chunk stays in the cache of the core that read it while that core parses it.
pub(crate) const CHUNK_BYTES: usize = 256 << 10;

/// Where the records of a format end.
pub(crate) trait RecordEnds: Sync {
    /// The length of the whole records at the start of `text`, which more text follows.
    fn whole_records(&self, text: &[u8]) -> usize;

    /// The same for a text that starts anywhere, at a multiple of 4 KiB. A wrong guess only costs time.
    fn guess_last_end(&self, text: &[u8]) -> usize {
        self.whole_records(text)
    }

    /// The byte that ends a line, for the line numbers of errors.
    fn line_end(&self) -> u8 {
        b'\n'
    }

    fn lines_in(&self, text: &[u8]) -> u64 {
        memchr::memchr_iter(self.line_end(), text).count() as u64
    }
}

/// The text of one part, after any byte-order mark.
#[derive(Clone, Copy)]
pub(crate) struct RecordText<'a> {
    pub part: &'a Part,
    pub encoding: &'a TextEncoding,
    pub ends: &'a dyn RecordEnds,
    /// The length of what stands above the records.
    pub header_len: usize,
    /// Where the records end, if a footer follows them.
    pub footer_start: Option<u64>,
}

impl RecordText<'_> {
    /// Names the line that is `lines_later` after the one with the byte at `offset`. It reads all that comes before.
    #[cold]
    pub fn error_at(&self, offset: u64, lines_later: u64, problem: impl std::fmt::Display) -> Error {
        match self.encoding.line_at(self.part, offset, self.ends.line_end()) {
            Ok(line) => self.part.error_at(line + lines_later, problem),
            Err(error) => error,
        }
    }

    /// How much to read of a record at `offset` whose first `len` bytes do not hold its end.
    fn longer_read(&self, offset: u64, len: usize) -> Result<usize, Error> {
        if len > MAX_RECORD_BYTES + b"\r\n".len() {
            return Err(self.error_at(offset, 0, TOO_LONG));
        }
        Ok((2 * len).clamp(CHUNK_BYTES, MAX_RECORD_BYTES + CHUNK_BYTES))
    }
}

/// The bytes of a plain file that a run with an index reads. Their chunks are numbered by their offsets in the text.
#[derive(Clone, Debug)]
pub(crate) enum PartExtent {
    /// All after so many bytes of the file, which end with a whole record.
    After(u64),
    /// At least the chunks with these numbers.
    Chunks(Vec<u64>),
}

/// Which chunk of a text is meant.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ChunkPlace {
    /// Numbers rise with the offsets, and may have gaps.
    pub number: u64,
    /// Of its first byte in the text.
    pub offset: u64,
    pub len: usize,
    /// Its share of the file's length.
    pub size: u64,
}

/// A worker's buffer, and the chunk in it.
#[derive(Default)]
pub(crate) struct Chunk {
    pub place: ChunkPlace,
    buffer: Vec<u8>,
    /// Where its text starts in the buffer.
    start: usize,
    /// Where it lies in a file, for as long as it has not been read from there.
    unread_at: Option<u64>,
}

impl Chunk {
    pub fn text(&self) -> &[u8] {
        &self.buffer[self.start..][..self.place.len]
    }

    /// Reads a range of a file into the buffer, and returns where it starts there.
    fn read(&mut self, file: &File, range: Range<u64>) -> io::Result<usize> {
        const ALIGNMENT: usize = 64;
        let len = (range.end - range.start) as usize;
        if self.buffer.len() < len + ALIGNMENT {
            // Chunks differ a little in length.
            self.buffer = vec![0; len + len / 16 + ALIGNMENT];
        }
        // AMD processors copy a third slower if the buffer's alignment is just off that of the file.
        let start = (range.start as usize).wrapping_sub(self.buffer.as_ptr().addr()) % ALIGNMENT;
        file.read_exact_at(&mut self.buffer[start..start + len], range.start)?;
        Ok(start)
    }
}
