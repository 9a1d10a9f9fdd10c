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
    /// Whether a line has had `NaN` or `Infinity`.
    pub has_met_bare_floats: bool,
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
        Self { text, valid, object: Object::default(), has_met_bare_floats: false }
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
            // The scanner gives up on them.
            self.has_met_bare_floats = self.has_met_bare_floats || json::has_bare_floats(line);
        }
        Ok(())
    }
}

/// The plain way, which takes any valid line and tells what is wrong with any other.
pub(super) fn parse(line: &str) -> serde_json::Result<Vec<Member<'_>>> {
    if !line.trim_start().starts_with('{') {
        return Ok(vec![Member { key: WHOLE_LINE.into(), value: json::raw_or_float(line)?, cell: None }]);
    }
    let member = |(key, value)| Ok(Member { key: json::string(key)?, value, cell: None });
    json::members(line)?.map(member).collect()
}

#[cold]
fn explain(line: &str, error: &serde_json::Error) -> String {
    if json::raw_or_float(line).is_ok() {
        return "a key has half of a surrogate pair, which cannot name a column".into();
    }
    if error.is_eof() {
        return "the value does not end on this line, so the file is cut off or is no table; \
                a table is an array of objects or has one value on each line, which `jq -c .` makes of any JSON"
            .into();
    }
    let advice = if line.trim_end().contains('\r') && !line.trim_end().contains('\n') {
        "; its lines end with CR alone, and JSON Lines needs LF"
    } else {
        ""
    };
    format!("{}{advice}", json::describe(error))
}
