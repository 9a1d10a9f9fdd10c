//! A pass over a text: one worker at a time cuts a chunk off the stream, and all parse theirs side by side.

use std::borrow::Cow;

use ccf_engine::{Error, Result};
use parking_lot::Mutex;

use super::{Syntax, TextReader};
use crate::files::{Chunk, Chunker};
use crate::formats::{BatchPlace, Batches, Cells, Cursor, TextRows};
use crate::schema::{Feed, Problem, RecordMaker, Scratch};

pub(super) struct Chunks<'a, S> {
    reader: &'a TextReader<S>,
    chunker: Mutex<Chunker<'a>>,
}

impl<'a, S: Syntax> Chunks<'a, S> {
    pub fn new(reader: &'a TextReader<S>) -> Result<Self> {
        let (chunker, _header) = reader.chunker()?;
        Ok(Self { reader, chunker: Mutex::new(chunker) })
    }
}

impl<S: Syntax> Batches for Chunks<'_, S> {
    fn cursor(&self) -> Box<dyn Cursor + '_> {
        Box::new(ChunkCursor { chunks: self, chunk: Chunk::default(), converted: None })
    }

    fn finish(&self) -> Result<()> {
        self.reader.file.encoding.check_guess(&self.reader.file.part)
    }
}

struct ChunkCursor<'a, 'c, S> {
    chunks: &'a Chunks<'c, S>,
    chunk: Chunk,
    /// The chunk in UTF-8, if it is not so already.
    converted: Option<Vec<u8>>,
}

impl<S> ChunkCursor<'_, '_, S> {
    fn text(&self) -> &[u8] {
        self.converted.as_deref().unwrap_or(self.chunk.text())
    }
}

impl<S: Syntax> Cursor for ChunkCursor<'_, '_, S> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        let has_chunk = self.chunks.chunker.lock().next(&mut self.chunk)?;
        Ok(has_chunk.then_some(BatchPlace { number: self.chunk.number, size: self.chunk.size }))
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        self.converted = match self.chunks.reader.text_of(&self.chunk) {
            Cow::Owned(text) => Some(text),
            Cow::Borrowed(_) => None,
        };
        Ok(Cells::Text(self))
    }

    fn locate(&self, problem: Problem) -> Error {
        self.chunks.reader.locate(&self.chunk, self.text(), problem)
    }
}

impl<S: Syntax> TextRows for ChunkCursor<'_, '_, S> {
    fn feed(&self, maker: &RecordMaker<'_>, scratch: &mut Scratch, feed: &mut Feed<'_, '_>) -> Result<(), Problem> {
        self.chunks.reader.syntax.feed(maker, self.text(), scratch, feed)
    }

    fn for_each_cell(&self, visit: &mut dyn FnMut(usize, &[u8])) {
        self.chunks.reader.syntax.for_each_cell(self.text(), visit);
    }
}

impl<S: Syntax> TextReader<S> {
    /// The text that the syntax reads.
    pub(super) fn text_of<'c>(&self, chunk: &'c Chunk) -> Cow<'c, [u8]> {
        if S::IS_TABLE { self.file.encoding.to_utf8(chunk.text(), chunk.line) } else { chunk.text().into() }
    }

    /// Names the file and line of a problem in the [text](Self::text_of) of a chunk.
    pub(super) fn locate(&self, chunk: &Chunk, text: &[u8], problem: Problem) -> Error {
        match problem.position {
            Some(offset) => {
                self.file.part.error_at(chunk.line + self.syntax.lines_in(&text[..offset]), problem.message)
            }
            None => self.file.part.error(problem.message),
        }
    }
}
