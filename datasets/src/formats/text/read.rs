//! A pass over a text: each worker takes a chunk, and parses it while the others parse theirs.

use std::borrow::Cow;
use std::sync::Arc;

use ccf_engine::{Error, Result};
use encoding_rs::WINDOWS_1252;

use super::{Syntax, TextReader};
use crate::files::{Chunk, ChunkPass};
use crate::formats::{BatchPlace, Batches, Cells, Cursor, TextRows};
use crate::schema::{Feed, Layout, Problem, RecordMaker, Scratch};

pub(super) struct Chunks<'a, S> {
    reader: &'a TextReader<S>,
    pass: ChunkPass<'a>,
    /// If the other host runs the first release: why no guess but Windows-1252 will do.
    refusal_of_guesses: Option<String>,
}

impl<'a, S: Syntax> Chunks<'a, S> {
    pub fn new(reader: &'a TextReader<S>, layout: &Layout, pass: ChunkPass<'a>) -> Result<Self> {
        if let (Some(_), Some(fault)) = (layout.older_side, reader.syntax.fault_of_first_release()) {
            return Err(reader.file.part.error(layout.upgrade_advice(fault)));
        }
        let fault = "takes a file such as this for Windows-1252, unless --encoding names its encoding";
        Ok(Self { reader, pass, refusal_of_guesses: layout.older_side.map(|_| layout.upgrade_advice(fault)) })
    }
}

impl<S: Syntax> Batches for Chunks<'_, S> {
    fn cursor<'a>(self: Arc<Self>) -> Box<dyn Cursor + 'a>
    where
        Self: 'a,
    {
        Box::new(ChunkCursor { chunks: self, chunk: Chunk::default(), converted: None })
    }

    fn finish(&self) -> Result<()> {
        let file = &self.reader.file;
        if let Some(refusal) = &self.refusal_of_guesses
            && file.encoding.is_guessed()
            && file.encoding.resolved() != WINDOWS_1252
        {
            return Err(file.part.error(refusal));
        }
        self.pass.finish()
    }
}

struct ChunkCursor<'a, S> {
    chunks: Arc<Chunks<'a, S>>,
    chunk: Chunk,
    /// The chunk in UTF-8, if it is not so already.
    converted: Option<Vec<u8>>,
}

impl<S> ChunkCursor<'_, S> {
    fn text(&self) -> &[u8] {
        self.converted.as_deref().unwrap_or(self.chunk.text())
    }
}

impl<S: Syntax> Cursor for ChunkCursor<'_, S> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        let has_chunk = self.chunks.pass.next(&mut self.chunk)?;
        let place = self.chunk.place;
        Ok(has_chunk.then_some(BatchPlace { number: place.number, size: place.size, is_stripe: false }))
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        self.chunks.pass.load(&mut self.chunk)?;
        self.converted = match self.chunks.reader.text_of(&self.chunk)? {
            Cow::Owned(text) => Some(text),
            Cow::Borrowed(_) => None,
        };
        Ok(Cells::Text(self))
    }

    fn locate(&self, problem: Problem) -> Error {
        self.chunks.reader.locate(&self.chunk, self.text(), problem)
    }
}

impl<S: Syntax> TextRows for ChunkCursor<'_, S> {
    fn feed(&self, maker: &RecordMaker<'_>, scratch: &mut Scratch, feed: &mut Feed<'_, '_>) -> Result<(), Problem> {
        self.chunks.reader.syntax.feed(maker, self.text(), scratch, feed)
    }

    fn for_each_cell(&self, visit: &mut dyn FnMut(usize, &[u8])) {
        self.chunks.reader.syntax.for_each_cell(self.text(), visit);
    }
}

impl<S: Syntax> TextReader<S> {
    /// The text that the syntax reads.
    pub(super) fn text_of<'c>(&self, chunk: &'c Chunk) -> Result<Cow<'c, [u8]>> {
        if S::IS_TABLE { self.file.to_utf8(chunk.text(), chunk.place.offset) } else { Ok(chunk.text().into()) }
    }

    /// Names the file and line of a problem in the [text](Self::text_of) of a chunk.
    pub(super) fn locate(&self, chunk: &Chunk, text: &[u8], problem: Problem) -> Error {
        match problem.position {
            Some(at) => self.text().error_at(chunk.place.offset, self.syntax.lines_in(&text[..at]), problem.message),
            None => self.file.part.error(problem.message),
        }
    }
}
