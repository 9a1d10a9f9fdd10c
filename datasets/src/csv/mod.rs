//! CSV and its relatives.

mod detect;
mod rows;

pub(crate) use detect::Header;
pub(crate) use rows::{Dialect, Fields};

use crate::record;
use crate::records::{Problem, Visit};
use crate::shaper::{Scratch, Shaper};
use crate::{MAX_RECORD_BYTES, lines};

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
    for row in dialect.rows(text, true) {
        let row = row?;
        let (body, whole) = (&text[row.start..row.end], &text[row.start..row.next]);
        if dialect.is_blank(body) {
            visitor.blank(whole);
            continue;
        }
        if !visitor.wants_next() {
            continue;
        }
        let at_row = |problem: String| (row.start, problem);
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
