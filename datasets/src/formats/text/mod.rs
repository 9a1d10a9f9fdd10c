//! What the formats that are streams of records share: chunks, encodings, and copying the rows that stay.
//! Such a format implements [`Syntax`], and [`TextReader`] makes a reader of that.

mod appendix;
mod footer;
mod new_rows;
mod read;
mod rewrite;
mod terminator;

pub(super) use footer::Footer;
pub(super) use new_rows::{NewRows, NewValue, RowWriter, end_of_last_line};
pub(super) use terminator::Terminator;

use std::borrow::Cow;
use std::sync::Arc;

use ccf_engine::{Result, Side};
use encoding_rs::Encoding;

use super::{Addition, Appendix, Batches, Edit, PartReader, PassOptions, ReadOptions};
use crate::advice::flag_side;
use crate::files::{ChunkPass, KnownChunks, Learned, Part, PartExtent, RecordEnds, RecordText, TextEncoding};
use crate::schema::{Column, Feed, HeaderGuess, Problem, RecordMaker, RowSink, Scratch, Spellings};

/// How the text of one part holds its rows. The methods with the names of [`PartReader`]'s mean the same.
pub(super) trait Syntax: RecordEnds + std::fmt::Debug + Send {
    /// Whether the text is made UTF-8 before it is read. Otherwise its bytes count as they are.
    const IS_TABLE: bool;

    /// Reads the rows of a chunk that `sink` wants.
    fn read_rows(
        &self,
        maker: &RecordMaker<'_>,
        text: &[u8],
        scratch: &mut Scratch,
        sink: &mut impl RowSink,
    ) -> Result<(), Problem>;

    /// `line_end` is that of the file's first line of data.
    fn row_writer<'a>(
        &'a self,
        maker: &'a RecordMaker<'a>,
        spellings: &'a Spellings,
        line_end: &'static [u8],
    ) -> impl RowWriter + 'a;

    /// [`read_rows`](Self::read_rows) for the engine, which may have a faster way.
    fn feed(
        &self,
        maker: &RecordMaker<'_>,
        text: &[u8],
        scratch: &mut Scratch,
        feed: &mut Feed<'_, '_>,
    ) -> Result<(), Problem> {
        self.read_rows(maker, text, scratch, feed)
    }

    /// See [`TextRows::for_each_cell`](super::TextRows::for_each_cell).
    fn for_each_cell(&self, _text: &[u8], _visit: &mut dyn FnMut(usize, &[u8])) {}

    /// The length of the text above the data.
    fn header_len(&self) -> usize {
        0
    }

    /// What stands between two rows, if rows do not bring their own ends.
    fn separator(&self) -> &[u8] {
        b""
    }

    /// What follows the last row, if it is not the file's [`Footer`].
    fn closing(&self) -> &[u8] {
        b""
    }

    /// How the first release would make other records of the same text, in words that follow `which`.
    fn fault_of_first_release(&self) -> Option<&'static str> {
        None
    }

    fn columns(&self) -> Vec<Column> {
        Vec::new()
    }

    fn detected(&self) -> String {
        String::new()
    }

    /// See [`Learned::of_format`].
    fn learned(&self) -> Vec<u8> {
        Vec::new()
    }

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    fn has_empty_rows(&self) -> bool {
        false
    }

    fn header_guess(&self) -> Option<&HeaderGuess> {
        None
    }

    fn has_semicolons(&self) -> bool {
        false
    }

    /// The error is a problem with the file.
    fn check_can_be_replaced(&self, _side: Side) -> Result<(), String> {
        Ok(())
    }
}

/// A part whose encoding is known.
#[derive(Debug)]
pub(super) struct TextFile {
    pub part: Part,
    pub encoding: TextEncoding,
    pub chunks: KnownChunks,
    pub footer: Option<Footer>,
    /// For `--format`.
    format_name: &'static str,
}

impl TextFile {
    pub fn open<S: Syntax>(part: &Part, format_name: &'static str, options: &ReadOptions) -> Result<Self> {
        let mut encoding = TextEncoding::detect(part, options.encoding.as_deref(), S::IS_TABLE)?;
        if options.format.is_some() {
            // The user says that it is text.
            encoding.binary_kind = None;
        }
        if options.occasion.is_for_first_release {
            encoding.guess_only_windows_1252();
        }
        if let Some(recalled) = &part.recalled {
            encoding.recall(&recalled.learned.encoding);
        }
        Ok(Self { encoding, ..Self::of_bytes(part, format_name) })
    }

    /// A part whose bytes are no text, and so have no encoding.
    pub fn of_bytes(part: &Part, format_name: &'static str) -> Self {
        let encoding = TextEncoding::default();
        Self { part: part.clone(), encoding, chunks: KnownChunks::default(), footer: None, format_name }
    }

    pub fn text<'a>(&'a self, ends: &'a dyn RecordEnds, header_len: usize) -> RecordText<'a> {
        let footer_start = self.footer.as_ref().map(|footer| footer.start);
        RecordText { part: &self.part, encoding: &self.encoding, ends, header_len, footer_start }
    }

    /// See [`TextEncoding::to_utf8`].
    pub fn to_utf8<'t>(&self, text: &'t [u8], offset: u64) -> Result<Cow<'t, [u8]>> {
        self.encoding.to_utf8(&self.part, text, offset)
    }

    /// See [`TextEncoding::transcode`]. No offset into the text holds any more.
    pub fn transcode(&mut self) {
        self.encoding.transcode();
        self.chunks = KnownChunks::default();
        self.footer = None;
    }

    pub fn with_syntax(self, syntax: impl Syntax + 'static) -> Box<dyn PartReader> {
        Box::new(TextReader { file: self, syntax })
    }
}

#[derive(Debug)]
struct TextReader<S> {
    file: TextFile,
    syntax: S,
}

impl<S: Syntax> TextReader<S> {
    fn text(&self) -> RecordText<'_> {
        self.file.text(&self.syntax, self.syntax.header_len())
    }
}

impl<S: Syntax> PartReader for TextReader<S> {
    fn columns(&self) -> Vec<Column> {
        self.syntax.columns()
    }

    fn batches<'a>(&'a self, maker: &RecordMaker<'_>, options: PassOptions) -> Result<Arc<dyn Batches + 'a>> {
        let pass = ChunkPass::new(self.text(), &self.file.chunks, options.may_be_repeated)?;
        Ok(Arc::new(read::Chunks::new(self, maker.layout, pass)?))
    }

    fn batches_within<'a>(
        &'a self,
        maker: &RecordMaker<'_>,
        options: PassOptions,
        extent: PartExtent,
    ) -> Result<Arc<dyn Batches + 'a>> {
        let pass = ChunkPass::within(self.text(), &self.file.chunks, extent, options.may_be_repeated)?;
        Ok(Arc::new(read::Chunks::new(self, maker.layout, pass)?))
    }

    fn detected(&self) -> String {
        format!("{} {} {}", self.file.encoding.detected(), self.is_stream(), self.syntax.detected())
    }

    fn learned(&self) -> Learned {
        Learned { encoding: self.file.encoding.signs(), of_format: self.syntax.learned() }
    }

    /// More text can change a guess.
    fn can_be_resumed(&self) -> bool {
        self.file.part.may_grow() && !self.is_stream() && !self.file.encoding.is_guessed()
    }

    fn appendix(&self, addition: Addition<'_>) -> Result<Option<Appendix<'_>>> {
        appendix::appendix(self, addition)
    }

    fn is_stream(&self) -> bool {
        self.text().is_stream()
    }

    fn rewrite(&self, edit: Edit<'_>) -> Result<bool> {
        rewrite::rewrite(self, edit)
    }

    fn notes(&self) -> Vec<String> {
        let encoding = &self.file.encoding;
        let binary = encoding.binary_kind.map(|kind| format!("but it looks like {kind}, not text"));
        let footer = self.file.footer.as_ref().map(Footer::note);
        encoding.note().into_iter().chain(binary).chain(self.syntax.notes()).chain(footer).collect()
    }

    fn has_empty_rows(&self) -> bool {
        self.syntax.has_empty_rows()
    }

    fn header_guess(&self) -> Option<&HeaderGuess> {
        self.syntax.header_guess()
    }

    fn has_semicolons(&self) -> bool {
        self.syntax.has_semicolons()
    }

    fn guessed_encoding(&self) -> Option<&'static Encoding> {
        self.file.encoding.is_guessed().then(|| self.file.encoding.resolved())
    }

    /// The pieces of a binary file are not rows, to take or to give.
    fn check_can_give_rows(&self, side: Side) -> Result<()> {
        let Some(kind) = self.file.encoding.binary_kind else {
            return Ok(());
        };
        Err(self.file.part.error(format_args!(
            "it looks like {kind}, not text, so it has no rows to sync; if it is text, pass --format {}={}",
            flag_side(side),
            self.file.format_name
        )))
    }

    fn check_can_be_replaced(&self, side: Side) -> Result<()> {
        self.check_can_give_rows(side)?;
        self.syntax.check_can_be_replaced(side).map_err(|problem| self.file.part.error(problem))
    }
}

/// The refusal to write text other than ASCII from or to a side whose encoding is a guess.
pub(crate) fn guessed_encoding(side: Side, guess: &'static Encoding) -> String {
    let name = guess.name();
    format!(
        "it is not UTF-8, and {name} is only a guess, by which no text is written; \
         name its encoding, as in --encoding {}={name}",
        flag_side(side)
    )
}
