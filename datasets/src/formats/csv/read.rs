//! The records of a chunk of rows.

use super::evidence::{Swallowed, swallowed};
use super::header::Header;
use super::rows::{Dialect, FieldSplitter};
use crate::advice::flag_side;
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};
use crate::schema::{Problem, RecordMaker, RowSink, Scratch, record};
use crate::value::Tag;

/// Reads the rows of a chunk that `sink` wants.
#[inline]
pub(super) fn read_rows(
    header: &Header,
    maker: &RecordMaker<'_>,
    text: &[u8],
    scratch: &mut Scratch,
    sink: &mut impl RowSink,
) -> Result<(), Problem> {
    let dialect = header.dialect;
    let mut splitter = FieldSplitter::new(dialect);
    let is_plain = maker.is_plain() && !record::needs_escapes(text);
    let may_swallow = maker.layout.doubts_guesses() && header.tolerated < Swallowed::Likely;
    for row in dialect.rows(text, true) {
        let row = row?;
        let body = &text[row.start..row.end];
        let stored = &text[row.start..row.next];
        let at_row = |problem: String| Problem::at(row.start, problem);
        if dialect.is_blank(body) {
            if row.quoted {
                read_null_row(header, maker, body, stored, sink).map_err(at_row)?;
            } else if body.iter().all(|&byte| byte == dialect.delimiter) {
                sink.padding(stored);
            } else {
                sink.blank(stored);
            }
            continue;
        }
        if !sink.wants_next() {
            continue;
        }
        if row.quoted && may_swallow && swallowed(body, dialect, header.names.len()) > header.tolerated {
            return Err(at_row(swallowed_rows(maker)));
        }
        if body.len() > MAX_RECORD_BYTES {
            return Err(Problem::at(row.start, TOO_LONG));
        }
        if is_plain && !row.quoted {
            make_plain_record(body, dialect.delimiter, &mut scratch.record);
            header.check_width(record::count_low_bytes(&scratch.record)).map_err(at_row)?;
        } else {
            let cells = splitter.split(body, row.quoted, &mut scratch.text, &mut scratch.spans);
            header.check_width(scratch.spans.len()).map_err(at_row)?;
            maker.make(cells, &scratch.spans, &mut scratch.record, &mut scratch.respelled).map_err(at_row)?;
        }
        sink.record(&scratch.record, stored);
    }
    Ok(())
}

/// With no quotes, escapes or rules, the record is the row with a tag in the place of each delimiter.
#[inline(always)]
fn make_plain_record(row: &[u8], delimiter: u8, record: &mut Vec<u8>) {
    record.clear();
    record.extend(row.iter().map(|&byte| if byte == delimiter { Tag::Text as u8 } else { byte }));
    record.push(Tag::Text as u8);
}

/// Only a value is put in quotes, so a row that is blank but for `""` is a row of nulls.
fn read_null_row(
    header: &Header,
    maker: &RecordMaker<'_>,
    body: &[u8],
    stored: &[u8],
    sink: &mut impl RowSink,
) -> Result<(), String> {
    if maker.layout.drops_null_rows() {
        maker.check_null_row()?;
        sink.blank(stored);
        return Ok(());
    }
    let fields = 1 + memchr::memchr_iter(header.dialect.delimiter, body).count();
    if fields > header.names.len() {
        return Err(header.wrong_width(fields));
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
    for row in dialect.rows(text, true).flatten() {
        let cells = splitter.split(&text[row.start..row.end], row.quoted, &mut scratch.text, &mut scratch.spans);
        for (position, span) in scratch.spans.iter().enumerate() {
            visit(position, span.of(cells));
        }
    }
}
