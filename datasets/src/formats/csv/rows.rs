//! Where rows end, and where their fields do: the plain way, which takes any row.
//!
//! `csv-core` undoes the quoting of fields. Rows are found here, because chunks must be cut between
//! rows without parsing them, and because it accepts a quote left open, which would swallow rows.

use std::cell::Cell;

use csv_core::ReadRecordResult;
use memchr::{memchr, memchr2, memchr3};

use crate::schema::Problem;
use crate::schema::record::Span;
use crate::value::Tag;

const CLOSED_INSIDE_A_FIELD: &str = "a quote opens here and is not closed before the end of a field; \
    if quotes are ordinary text in this file, pass --no-quotes";

#[derive(Clone, Copy, Debug)]
pub(super) struct Dialect {
    pub delimiter: u8,
    pub quotes: bool,
    /// That of the first row. Others may differ.
    pub line_end: &'static [u8],
}

/// The place of a row in a text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub start: usize,
    pub end: usize,
    /// Past its line end.
    pub next: usize,
    /// Whether any field is in quotes.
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
        let mut position = start;
        let mut quoted = false;
        loop {
            let rest = &text[position..];
            let found = if self.quotes { memchr3(b'\n', b'\r', b'"', rest) } else { memchr2(b'\n', b'\r', rest) };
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
        if at_end { Err(Problem::at(open, "a quote opens here and is never closed")) } else { Ok(None) }
    }

    /// Whether a row has only white space, or only empty fields.
    #[inline(always)]
    pub fn is_blank(self, row: &[u8]) -> bool {
        // Most rows start with a byte that settles it: white space and the quote sort first.
        if row.first().is_some_and(|&first| first > b'"' && first != self.delimiter) {
            return false;
        }
        let is_empty = |field: &[u8]| field.is_empty() || (self.quotes && field == b"\"\"");
        row.trim_ascii().is_empty() || row.split(|&byte| byte == self.delimiter).all(is_empty)
    }
}

/// Splits rows into fields.
pub(super) struct FieldSplitter {
    delimiter: u8,
    /// Taken for the first row with quotes.
    unquoter: Option<Box<Unquoter>>,
    ends: Vec<usize>,
}

impl FieldSplitter {
    pub fn new(dialect: Dialect) -> Self {
        Self { delimiter: dialect.delimiter, unquoter: None, ends: Vec::new() }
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
        spans.clear();
        let mut start = 0;
        if !quoted {
            for end in memchr::memchr_iter(self.delimiter, row).chain([row.len()]) {
                spans.push(Span { start, end, tag: Tag::Text });
                start = end + 1;
            }
            return row;
        }
        let reader = &mut self.unquoter.get_or_insert_with(|| Unquoter::spare_or_new(self.delimiter)).reader;
        buffer.resize(buffer.len().max(row.len() + 1), 0);
        self.ends.resize(self.ends.len().max(memchr::memchr_iter(self.delimiter, row).count() + 2), 0);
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
