//! The members of one line.

use super::scanner::{Member, Object};
use crate::formats::text::Terminator;
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};
use crate::value::json::{self, WHOLE_LINE};

/// Parses the lines of one text.
pub(super) struct LineParser<'t> {
    text: &'t [u8],
    /// The same if all of it is UTF-8, or else empty.
    valid: &'t str,
    object: Object<'t>,
}

/// A line that is no object has one member, [`WHOLE_LINE`].
pub(super) struct ParsedLine<'p, 't> {
    pub members: &'p [Member<'t>],
    /// If so, they are the keys of the line that was parsed before, in their order.
    pub repeats_keys: bool,
}

impl<'t> LineParser<'t> {
    pub fn new(text: &'t [u8]) -> Self {
        let valid = simdutf8::basic::from_utf8(text).unwrap_or_default();
        Self { text, valid, object: Object::default() }
    }

    /// Parses the line of `len` bytes at `offset`.
    #[inline(always)]
    pub fn parse(&mut self, offset: usize, len: usize) -> Result<ParsedLine<'_, 't>, String> {
        let rest = self.valid.get(offset..).unwrap_or_default();
        let repeats_keys = len <= MAX_RECORD_BYTES && self.object.scan_in_same_frame(rest, len).is_some();
        if !repeats_keys {
            self.parse_anew(&self.text[offset..offset + len])?;
        }
        Ok(ParsedLine { members: &self.object.members, repeats_keys })
    }

    fn parse_anew(&mut self, line: &'t [u8]) -> Result<(), String> {
        if Terminator::LINE_FEED.strip(line).len() > MAX_RECORD_BYTES {
            return Err(TOO_LONG.into());
        }
        let line = simdutf8::basic::from_utf8(line).map_err(|_| "bad JSON: it is not UTF-8; check --encoding")?;
        if self.object.scan(line).is_none() {
            self.object.members = parse(line).map_err(|error| explain(line, &error))?;
        }
        Ok(())
    }
}

/// The plain way, which takes any valid line and tells what is wrong with any other.
pub(super) fn parse(line: &str) -> serde_json::Result<Vec<Member<'_>>> {
    if !line.trim_start().starts_with('{') {
        return Ok(vec![Member { key: WHOLE_LINE.into(), value: json::raw(line)?, cell: None }]);
    }
    Ok(json::members(line)?.into_iter().map(|(key, value)| Member { key, value: value.get(), cell: None }).collect())
}

#[cold]
fn explain(line: &str, error: &serde_json::Error) -> String {
    let rest = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
    let advice = if error.is_eof() {
        "; JSON Lines has one whole value on each line, and `jq -c '.[]'` makes that of an array"
    } else if rest.starts_with("NaN") || rest.starts_with("Infinity") {
        "; JSON has no NaN or Infinity, so export them as null or as strings"
    } else if line.trim_end().contains('\r') {
        "; its lines end with CR alone, and JSON Lines needs LF"
    } else {
        ""
    };
    format!("{}{advice}", json::describe(error))
}
