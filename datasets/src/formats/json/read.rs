//! The records of a chunk of lines, or of an array's elements.

use super::keys::KeySet;
use super::line::LineParser;
use super::scanner::Member;
use crate::schema::record::Span;
use crate::schema::{Problem, RecordMaker, RowSink, Scratch};
use crate::value::Tag;
use crate::value::json::{self, Numbers, WHOLE_LINE};

/// Reads those of the `rows` of `text`, each with its offset, that `sink` wants.
pub(super) fn read_rows<'t>(
    keys: &KeySet,
    maker: &RecordMaker<'_>,
    text: &'t [u8],
    rows: impl Iterator<Item = (usize, &'t [u8])>,
    scratch: &mut Scratch,
    sink: &mut impl RowSink,
) -> Result<(), Problem> {
    // Then every line must be parsed, to know whether it counts.
    let drops_null_rows = maker.layout.drops_null_rows();
    let mut parser = LineParser::new(text);
    for (offset, line) in rows {
        let at_line = |problem| Problem::at(offset, problem);
        if line.trim_ascii().is_empty() {
            sink.blank(line);
            continue;
        }
        if drops_null_rows {
            parse(keys, &mut parser, offset, line, scratch).map_err(at_line)?;
            if scratch.present.iter().all(|&cell| scratch.spans[cell].of(&scratch.text).is_empty()) {
                maker.check_null_row().map_err(at_line)?;
                sink.blank(line);
                continue;
            }
        }
        if sink.wants_next() {
            if !drops_null_rows {
                parse(keys, &mut parser, offset, line, scratch).map_err(at_line)?;
            }
            make_record(keys, maker, line, scratch).map_err(at_line)?;
            sink.record(&scratch.record, line);
        }
    }
    Ok(())
}

/// Calls `visit` with the position and the text of each value, in the lines that are valid.
pub(super) fn for_each_value<'t>(
    keys: &KeySet,
    text: &'t [u8],
    rows: impl Iterator<Item = (usize, &'t [u8])>,
    visit: &mut dyn FnMut(usize, &[u8]),
) {
    let mut scratch = Scratch::default();
    let mut parser = LineParser::new(text);
    for (offset, line) in rows {
        if parse(keys, &mut parser, offset, line, &mut scratch).is_ok() {
            for &cell in &scratch.present {
                visit(cell, scratch.spans[cell].of(&scratch.text));
            }
        }
    }
}

/// Puts the cells of a line in `scratch`. Its cost follows the keys that the line has, not those of the dataset.
#[inline]
fn parse(
    keys: &KeySet,
    parser: &mut LineParser<'_>,
    offset: usize,
    line: &[u8],
    scratch: &mut Scratch,
) -> Result<(), String> {
    let parsed = parser.parse(offset, line.len())?;
    // Fewer are present if the line before was refused.
    if !parsed.repeats_keys || scratch.present.len() != parsed.members.len() {
        find_cells(keys, parsed.members, scratch)?;
    }
    let Scratch { text, spans, present, .. } = scratch;
    // One copy of the line has most cells, and the others are written after it.
    text.clear();
    text.extend_from_slice(line);
    for (member, &cell) in parsed.members.iter().zip(present.iter()) {
        let range = match member.cell.clone() {
            Some(range) => range,
            None => {
                let start = text.len();
                json::write_cell(member.value, text)?;
                start..text.len()
            }
        };
        spans[cell] = Span { start: range.start, end: range.end, tag: json::tag(member.value) };
    }
    Ok(())
}

/// Makes the cells of these members the ones that are present, in their order.
fn find_cells(keys: &KeySet, members: &[Member<'_>], scratch: &mut Scratch) -> Result<(), String> {
    let Scratch { spans, present, .. } = scratch;
    spans.resize(keys.keys.len(), Span::MISSING);
    for cell in present.drain(..) {
        spans[cell] = Span::MISSING;
    }
    for Member { key, .. } in members {
        let expected = present.last().map_or(0, |last| last + 1);
        let cell = keys.position(key, expected).ok_or_else(|| format!("the key {key:?} is new"))?;
        if spans[cell].tag != Tag::Missing {
            return Err(format!("the key {key:?} appears twice in one object"));
        }
        spans[cell].tag = Tag::Null;
        present.push(cell);
    }
    Ok(())
}

/// Makes the record of the line that has been parsed.
fn make_record(keys: &KeySet, maker: &RecordMaker<'_>, line: &[u8], scratch: &mut Scratch) -> Result<(), String> {
    let layout = maker.layout;
    // An object with only that key would pass for the bare value, so it becomes the column's value itself.
    if let [only] = scratch.present[..]
        && keys.keys[only].name == WHOLE_LINE
        && layout.keeps_json_types()
        && line.trim_ascii_start().starts_with(b"{")
    {
        if layout.older_side.is_some() {
            return Err(layout.upgrade_advice("takes this object for its value"));
        }
        if layout.is_sparse() {
            scratch.text.clear();
            json::canonical(&String::from_utf8_lossy(line), Numbers::AsWritten, &mut scratch.text)?;
            scratch.spans[only] = Span { start: 0, end: scratch.text.len(), tag: Tag::Literal };
        }
    }
    if layout.is_sparse() {
        maker.make_sparse(scratch)
    } else {
        maker.make(&scratch.text, &scratch.spans, &mut scratch.record, &mut scratch.respelled)
    }
}
