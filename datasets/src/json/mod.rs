//! JSON Lines. The keys of the objects are the columns.

mod keys;
mod value;

pub(crate) use value::{View, canonical, is_literal, trimmed, write_string};

use ahash::AHashMap;

use crate::MAX_RECORD_BYTES;
use crate::description::Column;
use crate::lines::{TOO_LONG, Terminator};
use crate::record::{Span, Tag};
use crate::records::{Problem, Visit};
use crate::shaper::{Scratch, Shaper};

pub(crate) const LINES: Terminator = Terminator(b'\n');
/// The column of a line that is not an object.
pub(crate) const WHOLE_LINE: &str = "(value)";

/// Every key of a dataset, in the order of first use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Keys {
    pub columns: Vec<Column>,
    /// For each column: whether it has values of each tag.
    pub tags: Vec<[bool; 4]>,
    pub rows_by_part: Vec<u64>,
    pub most_rows: u64,
    positions: AHashMap<String, usize>,
}

/// Each line with its offset.
fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    LINES.split(text).scan(0, |offset, line| Some((std::mem::replace(offset, *offset + line.len()), line)))
}

/// Calls `visit` with the key and the text of each value of a line.
fn members<'a>(line: &'a [u8], mut visit: impl FnMut(&str, &'a str) -> Result<(), String>) -> Result<(), String> {
    if LINES.strip(line).len() > MAX_RECORD_BYTES {
        return Err(TOO_LONG.into());
    }
    let line = std::str::from_utf8(line).map_err(|_| "bad JSON: it is not UTF-8; check --encoding")?;
    let parsed = if line.trim_start().starts_with('{') {
        value::members(line).map(|members| members.into_iter().try_for_each(|(key, value)| visit(&key, value.get())))
    } else {
        value::raw(line).map(|value| visit(WHOLE_LINE, value))
    };
    parsed.map_err(|error| {
        let rest = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
        let advice = match error.is_eof() {
            true => "; JSON Lines has one whole value on each line, and `jq -c '.[]'` makes that of an array",
            false if ["NaN", "Infinity"].iter().any(|word| rest.starts_with(word)) => {
                "; JSON has no NaN or Infinity, so export them as null or as strings"
            }
            false if line.trim_end().contains('\r') => "; its lines end with CR alone, and JSON Lines needs LF",
            false => "",
        };
        format!("{}{advice}", value::describe(&error))
    })?
}

impl Keys {
    /// Keys mostly come in the same order, so the column after the last one is tried first.
    #[inline]
    fn position(&self, key: &str, next: &mut usize) -> Option<usize> {
        let column = if self.columns.get(*next).is_some_and(|column| column.name == key) {
            *next
        } else {
            *self.positions.get(key)?
        };
        *next = column + 1;
        Some(column)
    }

    /// Reads the rows of a chunk that `visitor` wants.
    pub fn read_chunk(
        &self,
        shaper: &Shaper<'_>,
        text: &[u8],
        scratch: &mut Scratch,
        visitor: &mut impl Visit,
    ) -> Result<(), Problem> {
        let layout = shaper.layout;
        let drops_null_rows = layout.drops_null_rows();
        for (offset, line) in lines(text) {
            let at_line = |problem| (offset, problem);
            if line.trim_ascii().is_empty() {
                visitor.blank(line);
                continue;
            }
            if drops_null_rows {
                self.parse(line, scratch).map_err(at_line)?;
                if scratch.text.is_empty() {
                    shaper.check_null_row().map_err(at_line)?;
                    visitor.blank(line);
                    continue;
                }
            }
            if visitor.wants_next() {
                if !drops_null_rows {
                    self.parse(line, scratch).map_err(at_line)?;
                }
                self.shape(shaper, line, scratch).map_err(at_line)?;
                visitor.record(&scratch.record, line);
            }
        }
        Ok(())
    }

    fn shape(&self, shaper: &Shaper<'_>, line: &[u8], scratch: &mut Scratch) -> Result<(), String> {
        let layout = shaper.layout;
        // An object with only that key would pass for the bare value, so it becomes the column's value itself.
        if let [only] = scratch.present[..]
            && self.columns[only].name == WHOLE_LINE
            && layout.keeps_json_types()
            && line.trim_ascii_start().starts_with(b"{")
        {
            if layout.older_side.is_some() {
                return Err(layout.upgrade_advice("takes this object for its value"));
            }
            if layout.is_sparse() {
                scratch.text.clear();
                canonical(&String::from_utf8_lossy(line), None, &mut scratch.text)?;
                scratch.spans.0[only] = Span { start: 0, end: scratch.text.len(), tag: Tag::Literal };
            }
        }
        if layout.is_sparse() {
            shaper.shape_sparse(scratch)
        } else {
            shaper.shape(&scratch.text, &scratch.spans, &mut scratch.record, &mut scratch.respelled)
        }
    }

    /// Calls `visit` with the position and the text of each value, in the lines that are valid.
    pub fn each_value(&self, text: &[u8], mut visit: impl FnMut(usize, &[u8])) {
        let mut scratch = Scratch::default();
        for (_, line) in lines(text) {
            if self.parse(line, &mut scratch).is_ok() {
                for &cell in &scratch.present {
                    visit(cell, &scratch.text[scratch.spans.0[cell].start..scratch.spans.0[cell].end]);
                }
            }
        }
    }

    fn parse(&self, line: &[u8], Scratch { text, spans, present, .. }: &mut Scratch) -> Result<(), String> {
        const MISSING: Span = Span { start: 0, end: 0, tag: Tag::Missing };
        text.clear();
        spans.0.resize(self.columns.len(), MISSING);
        present.drain(..).for_each(|cell| spans.0[cell] = MISSING);
        let mut next = 0;
        members(line, |key, value| {
            let cell = self.position(key, &mut next).ok_or_else(|| format!("the key {key:?} is new"))?;
            if spans.0[cell].tag != Tag::Missing {
                return Err(format!("the key {key:?} appears twice in one object"));
            }
            let start = text.len();
            value::write_cell(value, text)?;
            spans.0[cell] = Span { start, end: text.len(), tag: value::tag(value) };
            present.push(cell);
            Ok(())
        })
    }
}
