//! CSV and its relatives.

mod detect;
mod doubt;
mod rows;

pub(crate) use detect::Header;
pub(crate) use doubt::HeaderGuess;
pub(crate) use rows::{Dialect, Fields};

use crate::options::flag_side;
use crate::record;
use crate::records::{Problem, Visit};
use crate::shaper::{Scratch, Shaper};
use crate::{MAX_RECORD_BYTES, lines};
use doubt::Swallowed;

#[cold]
fn swallowed_rows(shaper: &Shaper<'_>) -> String {
    let needs = if shaper.layout.older_side.is_some() { ", which the command's own ccf must know," } else { "" };
    format!(
        "a quote opens here and closes on a later line, but each of these lines looks like a whole row; \
         pass --no-quotes if quotes are ordinary text in this file, or --multiline={}{needs} if this is one value",
        flag_side(shaper.side)
    )
}

/// Reads the rows of a chunk that `visitor` wants.
#[inline]
pub(crate) fn read_chunk(
    header: &Header,
    shaper: &Shaper<'_>,
    text: &[u8],
    scratch: &mut Scratch,
    visitor: &mut impl Visit,
) -> Result<(), Problem> {
    let (dialect, width) = (header.dialect, header.names.len());
    let (mut fields, plain) = (Fields::new(dialect), shaper.is_plain && !record::needs_escapes(text));
    let may_swallow = shaper.layout.doubts_guesses() && header.tolerated < Swallowed::Likely;
    for row in dialect.rows(text, true) {
        let row = row?;
        let (body, whole) = (&text[row.start..row.end], &text[row.start..row.next]);
        let at_row = |problem: String| (row.start, problem);
        if dialect.is_blank(body) {
            // Only a value is put in quotes, so `""` is a row of nulls.
            if !row.quoted {
                let is_only_delimiters = body.iter().all(|&byte| byte == dialect.delimiter);
                if is_only_delimiters {
                    visitor.padding(whole)
                } else {
                    visitor.blank(whole)
                }
                continue;
            }
            if shaper.layout.drops_null_rows() {
                shaper.check_null_row().map_err(at_row)?;
                visitor.blank(whole);
                continue;
            }
            let found = 1 + memchr::memchr_iter(dialect.delimiter, body).count();
            if found > width {
                return Err(at_row(header.wrong_width(found)));
            }
            if visitor.wants_next() {
                visitor.record(&shaper.null_record().map_err(at_row)?, whole);
            }
            continue;
        }
        if !visitor.wants_next() {
            continue;
        }
        if row.quoted && may_swallow && doubt::swallowed(body, dialect, width) > header.tolerated {
            return Err(at_row(swallowed_rows(shaper)));
        }
        if body.len() > MAX_RECORD_BYTES {
            return Err(at_row(lines::TOO_LONG.into()));
        }
        if plain && !row.quoted {
            // The record is the row with a zero, the tag of a text, for each delimiter.
            scratch.record.clear();
            scratch.record.extend(body.iter().map(|&byte| if byte == dialect.delimiter { 0 } else { byte }));
            scratch.record.push(0);
            let found = record::count_low_bytes(&scratch.record);
            if found != width {
                return Err(at_row(header.wrong_width(found)));
            }
        } else {
            let cells = fields.split(body, row.quoted, &mut scratch.text, &mut scratch.spans);
            if scratch.spans.0.len() != width {
                return Err(at_row(header.wrong_width(scratch.spans.0.len())));
            }
            shaper.shape(cells, &scratch.spans, &mut scratch.record, &mut scratch.respelled).map_err(at_row)?;
        }
        visitor.record(&scratch.record, whole);
    }
    Ok(())
}

/// Calls `visit` with the position and the text of each field, up to the first malformed row.
pub(crate) fn each_field(header: &Header, text: &[u8], mut visit: impl FnMut(usize, &[u8])) {
    let (mut fields, mut scratch) = (Fields::new(header.dialect), Scratch::default());
    for row in header.dialect.rows(text, true).flatten() {
        let cells = fields.split(&text[row.start..row.end], row.quoted, &mut scratch.text, &mut scratch.spans);
        scratch.spans.0.iter().enumerate().for_each(|(position, span)| visit(position, &cells[span.start..span.end]));
    }
}

/// Appends a field, in quotes if `quoted` or if it needs them.
pub(crate) fn write_field(text: &[u8], delimiter: u8, quoted: bool, out: &mut Vec<u8>) {
    if !quoted && !text.iter().any(|&byte| matches!(byte, b'"' | b'\r' | b'\n') || byte == delimiter) {
        return out.extend_from_slice(text);
    }
    out.push(b'"');
    for piece in text.split_inclusive(|&byte| byte == b'"') {
        out.extend_from_slice(piece);
        out.extend(piece.last().filter(|&&last| last == b'"'));
    }
    out.push(b'"');
}
