//! What is known of one file once its first rows have been looked at.

use std::sync::Arc;

use super::dialect::Dialect;
use super::evidence::Swallowed;
use super::ragged::Expectations;
use super::read;
use super::write::CsvWriter;
use crate::advice::counted;
use crate::files::RecordEnds;
use crate::formats::text::{RowWriter, Syntax};
use crate::schema::{Column, HeaderGuess, Problem, RecordMaker, RowSink, Scratch, Spellings};

/// What stands above the data of one file, and how the data is written.
#[derive(Debug)]
pub(super) struct Header {
    pub dialect: Dialect,
    /// Empty if the file has no rows at all.
    pub names: Arc<Vec<String>>,
    /// The line that has them, if one does.
    pub line: Option<u64>,
    /// Whether the options say that the first row is data.
    pub is_absent: bool,
    /// Where the data starts in the text.
    pub len: usize,
    /// Whether the first row of data has every field in quotes.
    pub quotes_all: bool,
    /// The lines of a title that was guessed.
    pub title: Vec<String>,
    /// How many comment lines stand above the header.
    pub comments: u64,
    /// How many lines the options put below the data.
    pub footer_lines: usize,
    /// `None` if options say where the data starts.
    pub guess: Option<HeaderGuess>,
    /// A quoted row whose lines look more like rows than this is an error.
    pub tolerated: Swallowed,
    /// `None` if an option names the delimiter, and so every short row is padded.
    pub expectations: Option<Expectations>,
}

impl RecordEnds for Header {
    fn whole_records(&self, text: &[u8]) -> usize {
        read::whole_rows(self.dialect, text)
    }

    /// Few fields have a line break.
    fn guess_last_end(&self, text: &[u8]) -> usize {
        read::whole_lines(text)
    }

    fn line_end(&self) -> u8 {
        self.dialect.line_end[self.dialect.line_end.len() - 1]
    }
}

impl Syntax for Header {
    const IS_TABLE: bool = true;

    fn read_rows(
        &self,
        maker: &RecordMaker<'_>,
        text: &[u8],
        scratch: &mut Scratch,
        sink: &mut impl RowSink,
    ) -> Result<(), Problem> {
        read::RowReader::new(self, maker, text, scratch).read_all(sink)
    }

    fn row_writer<'a>(
        &'a self,
        maker: &'a RecordMaker<'a>,
        spellings: &'a Spellings,
        _: &'static [u8],
    ) -> impl RowWriter {
        CsvWriter::new(self, maker, spellings)
    }

    fn for_each_cell(&self, text: &[u8], visit: &mut dyn FnMut(usize, &[u8])) {
        read::for_each_field(self.dialect, text, visit);
    }

    fn header_len(&self) -> usize {
        self.len
    }

    fn columns(&self) -> Vec<Column> {
        self.names.iter().map(|name| Column::untyped(name)).collect()
    }

    fn detected(&self) -> String {
        format!("{:?}", (self.dialect, &self.names, self.len, self.tolerated, &self.expectations))
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.dialect.notes();
        if self.comments > 0 {
            notes.push(format!("skipped {} above the header", counted(self.comments, "comment line")));
        }
        if let Some(line) = self.title.first() {
            let start: String = line.chars().take(40).collect();
            notes.push(match self.title.len() as u64 - 1 {
                0 => format!("skipped the title {start:?}"),
                more => format!("skipped the title {start:?} and {} under it", counted(more, "line")),
            });
        }
        notes
    }

    fn header_guess(&self) -> Option<&HeaderGuess> {
        self.guess.as_ref()
    }

    fn has_semicolons(&self) -> bool {
        self.dialect.delimiter == b';'
    }
}
