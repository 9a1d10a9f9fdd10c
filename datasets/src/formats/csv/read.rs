//! The records of a chunk of rows.

use memchr::{memchr, memrchr2};

use super::dialect::Dialect;
use super::evidence::{Swallowed, swallowed};
use super::header::Header;
use super::ragged::OddRow;
use super::regular_rows::{RegularRows, RowEnd, len_of_regular_rows};
use super::rows::{FieldSplitter, Row};
use crate::advice::flag_side;
use crate::formats::text::Terminator;
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};
use crate::schema::record::Span;
use crate::schema::{OddRows, Problem, RecordMaker, RowSink, Scratch, record};
use crate::value::Tag;

/// The length of the whole rows at the start of `text`, which more text follows.
pub(super) fn whole_rows(dialect: Dialect, text: &[u8]) -> usize {
    // Outside quotes, an escape counts only where there are none.
    if dialect.quote.or(dialect.escape).is_none_or(|mark| memchr(mark, text).is_none()) {
        return whole_lines(text);
    }
    let mut len = 0;
    loop {
        len += len_of_regular_rows(dialect, &text[len..]);
        match dialect.row_at(text, len, false) {
            Ok(Some(row)) => len = row.next,
            Ok(None) => return len,
            // A worker finds the fault too, and reports it. If the fault is gone once the text is UTF-8, its last row
            // must still be whole.
            Err(_) => return whole_lines(text).max(len),
        }
    }
}

/// The same, if no line break is inside quotes.
pub(super) fn whole_lines(text: &[u8]) -> usize {
    // An LF may yet follow a last CR.
    memrchr2(b'\n', b'\r', text.strip_suffix(b"\r").unwrap_or(text)).map_or(0, |end| end + 1)
}

/// Reads the rows of one chunk.
pub(super) struct RowReader<'a> {
    header: &'a Header,
    maker: &'a RecordMaker<'a>,
    text: &'a [u8],
    scratch: &'a mut Scratch,
    splitter: FieldSplitter,
    /// Whether a record is just the fields of its row, each with its tag.
    is_plain: bool,
    odd_rows: OddRows,
}

impl<'a> RowReader<'a> {
    pub fn new(header: &'a Header, maker: &'a RecordMaker<'a>, text: &'a [u8], scratch: &'a mut Scratch) -> Self {
        let is_plain = maker.is_plain() && !record::needs_escapes(text);
        let splitter = FieldSplitter::new(header.dialect);
        Self { header, maker, text, scratch, splitter, is_plain, odd_rows: OddRows::default() }
    }

    /// Gives `sink` the rows that it wants.
    pub fn read_all(&mut self, sink: &mut impl RowSink) -> Result<(), Problem> {
        let dialect = self.header.dialect;
        let makes_all_records = self.is_plain && !sink.wants_few();
        let mut regular = RegularRows::default();
        let mut start = 0;
        while start < self.text.len() {
            let records = if makes_all_records {
                regular.find_with_records(dialect, &self.text[start..]);
                Some(regular.records())
            } else {
                regular.find(dialect, &self.text[start..]);
                None
            };
            start += self.read_regular(start, &regular.ends, records, sink)?;
            // The scan has stopped at this row, which may not be regular.
            if start < self.text.len()
                && let Some(row) = self.row_at(start)?
            {
                self.read(row, sink)?;
                start = row.next;
            }
        }
        sink.count(self.odd_rows);
        Ok(())
    }

    #[inline(always)]
    fn row_at(&self, start: usize) -> Result<Option<Row>, Problem> {
        let dialect = self.header.dialect;
        let row = dialect.row_at(self.text, start, true);
        row.map_err(|problem| dialect.advise(self.text, problem, Some(self.maker.side)))
    }

    /// Reads regular rows that start at `offset`, and returns their length.
    #[inline]
    fn read_regular(
        &mut self,
        offset: usize,
        ends: &[RowEnd],
        records: Option<&[u8]>,
        sink: &mut impl RowSink,
    ) -> Result<usize, Problem> {
        let dialect = self.header.dialect;
        let mut before = RowEnd::default();
        for &end in ends {
            let start = offset + before.stored_bytes;
            let next = offset + end.stored_bytes;
            let stored = &self.text[start..next];
            let body = Terminator::LINE_FEED.strip(stored);
            let is_quoted = || dialect.quote.is_some_and(|quote| body.contains(&quote));
            let row = || Row { start, end: start + body.len(), next, quoted: is_quoted() };
            if dialect.is_blank(body) {
                self.read_blank(row(), sink)?;
            } else if sink.wants_next() {
                match records {
                    Some(records) if end.fields - before.fields == self.header.names.len() => {
                        sink.record(&records[before.record_bytes..end.record_bytes], stored);
                    }
                    _ => self.read_wanted(row(), sink)?,
                }
            }
            before = end;
        }
        Ok(before.stored_bytes)
    }

    /// The plain way, which takes any row.
    pub fn read(&mut self, row: Row, sink: &mut impl RowSink) -> Result<(), Problem> {
        let body = &self.text[row.start..row.end];
        if self.header.dialect.is_comment(body) {
            self.odd_rows.comments += 1;
            sink.comment(&self.text[row.start..row.next]);
            Ok(())
        } else if self.header.dialect.is_blank(body) {
            self.read_blank(row, sink)
        } else if sink.wants_next() {
            self.read_wanted(row, sink)
        } else {
            Ok(())
        }
    }

    fn read_blank(&self, row: Row, sink: &mut impl RowSink) -> Result<(), Problem> {
        let body = &self.text[row.start..row.end];
        let stored = &self.text[row.start..row.next];
        if row.quoted {
            let read = read_null_row(self.maker, stored, sink);
            return read.map_err(|problem| Problem::at(row.start, problem));
        }
        if body.iter().all(|&byte| byte == self.header.dialect.delimiter) {
            sink.padding(stored);
        } else {
            sink.blank(stored);
        }
        Ok(())
    }

    fn read_wanted(&mut self, row: Row, sink: &mut impl RowSink) -> Result<(), Problem> {
        self.make_record(row).map_err(|problem| Problem::at(row.start, problem))?;
        sink.record(&self.scratch.record, &self.text[row.start..row.next]);
        Ok(())
    }

    fn make_record(&mut self, row: Row) -> Result<(), String> {
        let Self { header, maker, .. } = *self;
        let Scratch { text, spans, record, respelled, .. } = self.scratch;
        let body = &self.text[row.start..row.end];
        let may_swallow = row.quoted && maker.layout.doubts_guesses() && header.tolerated < Swallowed::Likely;
        if may_swallow && swallowed(body, header.dialect, header.names.len()) > header.tolerated {
            return Err(swallowed_rows(maker));
        }
        if body.len() > MAX_RECORD_BYTES {
            return Err(TOO_LONG.into());
        }
        if self.is_plain && !row.quoted {
            make_plain_record(body, header.dialect.delimiter, record);
            if record::count_low_bytes(record) == header.names.len() {
                return Ok(());
            }
        }
        let cells = self.splitter.split(body, row.quoted, text, spans);
        if spans.len() != header.names.len() {
            OddRow { text: self.text, row, cells, spans }.check(header, maker)?;
            if spans.len() < header.names.len() {
                self.odd_rows.short += 1;
            } else {
                self.odd_rows.long += 1;
            }
            spans.resize(header.names.len(), Span::default());
        }
        maker.make(cells, spans, record, respelled)
    }
}

/// With no quotes, escapes or rules, the record is the row with a tag in the place of each delimiter.
#[inline(always)]
fn make_plain_record(row: &[u8], delimiter: u8, record: &mut Vec<u8>) {
    record.clear();
    record.extend(row.iter().map(|&byte| if byte == delimiter { Tag::Text as u8 } else { byte }));
    record.push(Tag::Text as u8);
}

/// Only a value is put in quotes, so a row that is blank but for `""` is a row of nulls.
fn read_null_row(maker: &RecordMaker<'_>, stored: &[u8], sink: &mut impl RowSink) -> Result<(), String> {
    if maker.layout.drops_null_rows() {
        maker.check_null_row()?;
        sink.blank(stored);
        return Ok(());
    }
    if sink.wants_next() {
        sink.record(&maker.null_record()?, stored);
    }
    Ok(())
}

#[cold]
fn swallowed_rows(maker: &RecordMaker<'_>) -> String {
    let needs = if maker.layout.older_side.is_some() { ", which the command's own ccf must know," } else { "" };
    format!(
        "a quote opens here and closes on a later line, but each of these lines looks like a whole row; \
         pass --no-quotes if quotes are ordinary text in this file, or --multiline={}{needs} if this is one value",
        flag_side(maker.side)
    )
}

/// Calls `visit` with the position and the text of each field, up to the first malformed row.
pub(super) fn for_each_field(dialect: Dialect, text: &[u8], visit: &mut dyn FnMut(usize, &[u8])) {
    let mut splitter = FieldSplitter::new(dialect);
    let mut scratch = Scratch::default();
    for row in dialect.rows(text, true).flatten().filter(|row| !dialect.is_comment(&text[row.start..])) {
        let cells = splitter.split(&text[row.start..row.end], row.quoted, &mut scratch.text, &mut scratch.spans);
        for (position, span) in scratch.spans.iter().enumerate() {
            visit(position, span.of(cells));
        }
    }
}
