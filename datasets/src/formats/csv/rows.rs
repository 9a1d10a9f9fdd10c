//! Where rows end, and where their fields do: the plain way, which takes any row.
//!
//! `csv-core` undoes the quoting of fields. Rows are found here, because chunks must be cut between
//! rows without parsing them, and because it accepts a quote left open, which would swallow rows.

use std::cell::Cell;

use ccf_engine::Side;
use csv_core::ReadRecordResult;
use memchr::{memchr, memchr2, memchr3};

use super::dialect::Dialect;
use super::escaped_rows::{self, Piece};
use crate::advice::flag_side;
use crate::schema::Problem;
use crate::schema::record::Span;
use crate::value::Tag;

pub(super) const CLOSED_INSIDE_A_FIELD: &str = "a quote opens here and is not closed before the end of a field";
pub(super) const NEVER_CLOSED: &str = "a quote opens here and is never closed";

/// The place of a row in a text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub start: usize,
    pub end: usize,
    /// Past its line end.
    pub next: usize,
    /// Whether any field is in quotes, or has an escape.
    pub quoted: bool,
}

impl Dialect {
    /// The rows of `text`, up to the first malformed one. Unless `at_end`, a last row that may go on
    /// is left out.
    #[inline]
    pub fn rows(self, text: &[u8], at_end: bool) -> impl Iterator<Item = Result<Row, Problem>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            if start >= text.len() {
                return None;
            }
            let row = self.row_at(text, start, at_end).transpose()?;
            start = row.as_ref().map_or(text.len(), |row| row.next);
            Some(row)
        })
    }

    /// `None` if it may go on past the text, unless that is `at_end`.
    #[inline(always)]
    pub fn row_at(self, text: &[u8], start: usize, at_end: bool) -> Result<Option<Row>, Problem> {
        let is_comment = self.is_comment(&text[start..]);
        if !self.has_standard_quotes() && !is_comment {
            return escaped_rows::walk(self, text, start, at_end, |_| ());
        }
        let has_quotes = self.quote.is_some() && !is_comment;
        let mut position = start;
        let mut quoted = false;
        loop {
            let rest = &text[position..];
            let found = if has_quotes { memchr3(b'\n', b'\r', b'"', rest) } else { memchr2(b'\n', b'\r', rest) };
            let end = found.map_or(text.len(), |found| position + found);
            let next = match text[end..] {
                [] | [b'\r'] if !at_end => return Ok(None),
                [] => end,
                [b'\r', b'\n', ..] => end + 2,
                // Inside a field, a quote is an ordinary character.
                [b'"', ..] if end > start && text[end - 1] != self.delimiter => {
                    position = end + 1;
                    continue;
                }
                [b'"', ..] => {
                    let Some(closed) = self.past_quotes(text, end, at_end)? else {
                        return Ok(None);
                    };
                    position = closed;
                    quoted = true;
                    continue;
                }
                _ => end + 1,
            };
            return Ok(Some(Row { start, end, next, quoted }));
        }
    }

    /// The position after the quoted field that opens at `open`.
    #[inline(always)]
    fn past_quotes(self, text: &[u8], open: usize, at_end: bool) -> Result<Option<usize>, Problem> {
        let mut position = open + 1;
        while let Some(quote) = memchr(b'"', &text[position..]) {
            position += quote + 1;
            if text.get(position) == Some(&b'"') {
                position += 1;
                continue;
            }
            let after_spaces = text[position..].iter().find(|&&byte| byte != b' ' || byte == self.delimiter);
            let ends_the_field =
                after_spaces.is_none_or(|&byte| matches!(byte, b'\n' | b'\r') || byte == self.delimiter);
            return if ends_the_field { Ok(Some(position)) } else { Err(Problem::at(open, CLOSED_INSIDE_A_FIELD)) };
        }
        if at_end { Err(Problem::at(open, NEVER_CLOSED)) } else { Ok(None) }
    }

    /// Adds what to pass to the `problem` with a quote in `text`. The flags are for `side`, or else for both.
    #[cold]
    pub fn advise(self, text: &[u8], problem: Problem, side: Option<Side>) -> Problem {
        let open = problem.position.unwrap_or(0);
        let escaped = Self { escape: Some(b'\\'), comment: None, ..self };
        let fits_an_escape = self.escape.is_none() && escaped.row_at(text, open, true).is_ok();
        let [value, switch] = match side.map(flag_side) {
            Some(side) => [format!("{side}="), format!("={side}")],
            None => Default::default(),
        };
        let advice = if fits_an_escape {
            format!("if a backslash escapes quotes in this file, pass --escape {value}'\\'")
        } else if problem.message == NEVER_CLOSED {
            format!("the file may be cut off; if quotes are ordinary text in it, pass --no-quotes{switch}")
        } else {
            format!("if quotes are ordinary text in this file, pass --no-quotes{switch}")
        };
        Problem { message: format!("{}; {advice}", problem.message), ..problem }
    }
}

/// Splits rows into fields.
pub(super) struct FieldSplitter {
    dialect: Dialect,
    /// Taken for the first row with quotes.
    unquoter: Option<Box<Unquoter>>,
    ends: Vec<usize>,
}

impl FieldSplitter {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, unquoter: None, ends: Vec::new() }
    }

    /// Marks the fields of `row` in the text that it returns: the row itself, or `buffer`.
    #[inline]
    pub fn split<'a>(
        &mut self,
        row: &'a [u8],
        quoted: bool,
        buffer: &'a mut Vec<u8>,
        spans: &mut Vec<Span>,
    ) -> &'a [u8] {
        let delimiter = self.dialect.delimiter;
        spans.clear();
        let mut start = 0;
        if !quoted {
            for end in memchr::memchr_iter(delimiter, row).chain([row.len()]) {
                spans.push(Span { start, end, tag: Tag::Text });
                start = end + 1;
            }
            return row;
        }
        if !self.dialect.has_standard_quotes() {
            buffer.clear();
            let walked = escaped_rows::walk(self.dialect, row, 0, true, |piece| match piece {
                Piece::Byte(byte) => buffer.push(byte),
                Piece::FieldEnd => {
                    spans.push(Span { start, end: buffer.len(), tag: Tag::Text });
                    start = buffer.len();
                }
            });
            debug_assert!(walked.is_ok(), "the row was found by the same walk");
            return buffer;
        }
        let reader = &mut self.unquoter.get_or_insert_with(|| Unquoter::spare_or_new(delimiter)).reader;
        buffer.resize(buffer.len().max(row.len() + 1), 0);
        self.ends.resize(self.ends.len().max(memchr::memchr_iter(delimiter, row).count() + 2), 0);
        let (_, _, written, ended) = reader.read_record(row, buffer, &mut self.ends);
        let (result, _, _, last) = reader.read_record(b"\n", &mut buffer[written..], &mut self.ends[ended..]);
        debug_assert_eq!(result, ReadRecordResult::Record);
        for &end in &self.ends[..ended + last] {
            spans.push(Span { start, end, tag: Tag::Text });
            start = end;
        }
        &buffer[..start]
    }
}

impl Drop for FieldSplitter {
    fn drop(&mut self) {
        if let Some(unquoter) = self.unquoter.take() {
            SPARE_UNQUOTER.set(Some(unquoter));
        }
    }
}

thread_local! {
    /// `csv-core` builds a table for each new reader, which takes about as long as scanning a chunk.
    static SPARE_UNQUOTER: Cell<Option<Box<Unquoter>>> = const { Cell::new(None) };
}

struct Unquoter {
    delimiter: u8,
    reader: csv_core::Reader,
}

impl Unquoter {
    fn spare_or_new(delimiter: u8) -> Box<Self> {
        let build =
            || Box::new(Self { delimiter, reader: csv_core::ReaderBuilder::new().delimiter(delimiter).build() });
        let mut unquoter = SPARE_UNQUOTER.take().filter(|spare| spare.delimiter == delimiter).unwrap_or_else(build);
        unquoter.reader.reset();
        // It drops a byte-order mark from the first bytes that it is given, so it gets a blank line first.
        unquoter.reader.read_record(b"\n", &mut [0], &mut [0]);
        unquoter
    }
}
