//! The first rows of a file, which all guesses about it go by.

use std::io::Read;
use std::ops::Range;

use ccf_engine::{Error, Result, Side};

use super::dialect::Dialect;
use super::evidence::{Swallowed, swallowed};
use super::rows::FieldSplitter;
use crate::files::{CHUNK_BYTES, Part, unknown_archive};
use crate::formats::text::TextFile;
use crate::limits::{MAX_COLUMNS, MAX_RECORD_BYTES};

/// Rows that a guess looks at.
const SAMPLE_ROWS: usize = 100;

/// The start of a file's text.
pub(super) struct Head<'a> {
    part: &'a Part,
    /// For the flags in its errors.
    side: Option<Side>,
    pub text: Vec<u8>,
    /// Whether that is all of it.
    pub at_end: bool,
    /// That of the first line.
    pub line_end: &'static [u8],
}

/// The first rows under one dialect.
pub(super) struct Sample {
    pub rows: Vec<SampledRow>,
    /// The malformed row that ended them, if one did.
    pub fault: Option<Error>,
    /// The comment lines above the first.
    pub comments: u64,
}

/// A row that is not blank.
pub(super) struct SampledRow {
    /// Its offset in the head, and that past its line end.
    pub start: usize,
    pub next: usize,
    pub fields: Vec<Vec<u8>>,
    pub is_after_blank: bool,
    /// Whether it shows that the writer quotes what needs quotes.
    pub proves_quoting: bool,
}

impl SampledRow {
    pub fn filled(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.fields.iter().filter(|field| !field.trim_ascii().is_empty())
    }

    pub fn fills_first_cell(&self) -> bool {
        !self.fields[0].trim_ascii().is_empty()
    }

    /// Its width without the empty fields at its end.
    pub fn extent(&self) -> usize {
        self.fields.iter().rposition(|field| !field.trim_ascii().is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether it fills at most half as many cells.
    pub fn is_sparse_beside(&self, other: &Self) -> bool {
        self.filled().count() * 2 <= other.filled().count()
    }
}

impl<'a> Head<'a> {
    /// Reads until it has `lines` lines and some more, or the longest record.
    pub fn read(file: &'a TextFile, lines: u64, side: Option<Side>) -> Result<Self> {
        let part = &file.part;
        let len = file.footer.as_ref().map_or(u64::MAX, |footer| footer.start);
        let mut stream = file.encoding.stream(part)?.bytes.take(len);
        // A CRLF counts twice.
        let wanted_ends = lines.saturating_mul(2).saturating_add(16);
        let has_enough = |text: &[u8]| {
            text.len() > MAX_RECORD_BYTES || memchr::memchr2_iter(b'\n', b'\r', text).count() as u64 >= wanted_ends
        };
        let mut text = Vec::new();
        let mut at_end = false;
        while !at_end && !has_enough(&text) {
            let more = text.len().max(CHUNK_BYTES);
            let read = stream.by_ref().take(more as u64).read_to_end(&mut text);
            at_end = read.map_err(|cause| part.read_error(cause))? < more;
        }
        if let Some(kind) = unknown_archive(&text) {
            return Err(part.error(format_args!("it is {kind}, which is not read; unpack it first")));
        }
        let line_end: &[u8] = match memchr::memchr2(b'\n', b'\r', &text).map(|end| &text[end..]) {
            Some([b'\r', b'\n', ..]) => b"\r\n",
            Some([b'\r', ..]) => b"\r",
            _ => b"\n",
        };
        Ok(Self { part, side, text, at_end, line_end })
    }

    /// But for a last character that may go on.
    pub fn is_utf8(&self) -> bool {
        simdutf8::compat::from_utf8(&self.text).err().is_none_or(|error| error.error_len().is_none() && !self.at_end)
    }

    pub fn line_at(&self, offset: usize) -> u64 {
        1 + memchr::memchr_iter(self.line_end[self.line_end.len() - 1], &self.text[..offset]).count() as u64
    }

    pub fn error_at(&self, offset: usize, problem: impl std::fmt::Display) -> Error {
        self.part.error_at(self.line_at(offset), problem)
    }

    /// The first rows from `start` on.
    pub fn sample(&self, start: usize, dialect: Dialect) -> Sample {
        self.sample_of(start..self.text.len(), self.at_end, dialect)
    }

    /// The row that some whole lines start with, unless it is malformed.
    pub fn first_row(&self, lines: Range<usize>, dialect: Dialect) -> Option<SampledRow> {
        self.sample_of(lines, true, dialect).rows.into_iter().next()
    }

    fn sample_of(&self, range: Range<usize>, at_end: bool, dialect: Dialect) -> Sample {
        let start = range.start;
        let text = &self.text[range];
        let mut comments = 0;
        let mut splitter = FieldSplitter::new(dialect);
        let mut buffer = Vec::new();
        let mut spans = Vec::new();
        let mut rows = Vec::new();
        let mut is_after_blank = false;
        for row in dialect.rows(text, at_end) {
            let row = match row {
                Ok(_) if rows.len() == SAMPLE_ROWS => break,
                Ok(row) => row,
                Err(problem) => {
                    let problem = dialect.advise(text, problem, self.side);
                    let fault = self.error_at(start + problem.position.unwrap_or(0), problem.message);
                    return Sample { rows, fault: Some(fault), comments };
                }
            };
            let body = &text[row.start..row.end];
            if dialect.is_comment(body) {
                comments += u64::from(rows.is_empty());
                continue;
            }
            if dialect.is_blank(body) {
                is_after_blank = true;
                continue;
            }
            let cells = splitter.split(body, row.quoted, &mut buffer, &mut spans);
            let fields: Vec<_> = spans.iter().take(MAX_COLUMNS + 1).map(|span| span.of(cells).to_vec()).collect();
            let proves_quoting = row.quoted
                && (rows.is_empty() || has_needed_quotes(body, &fields, dialect))
                && swallowed(body, dialect, fields.len()) == Swallowed::Nothing;
            rows.push(SampledRow {
                start: start + row.start,
                next: start + row.next,
                fields,
                is_after_blank,
                proves_quoting,
            });
            is_after_blank = false;
        }
        Sample { rows, fault: None, comments }
    }
}

fn has_needed_quotes(row: &[u8], fields: &[Vec<u8>], dialect: Dialect) -> bool {
    let Some(quote) = dialect.quote else {
        return false;
    };
    let needs_quotes = |field: &Vec<u8>| {
        memchr::memchr3(dialect.delimiter, b'\n', b'\r', field).is_some() || field.starts_with(&[quote])
    };
    fields.iter().any(needs_quotes) || memchr::memmem::find(row, &[dialect.escape.unwrap_or(quote), quote]).is_some()
}
