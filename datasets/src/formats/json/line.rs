//! The members of one line.

use crate::formats::text::Terminator;
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};
use crate::value::json::{self, WHOLE_LINE};

/// Calls `visit` with the key and the text of each value. A line that is no object has one, [`WHOLE_LINE`].
pub(super) fn for_each_member<'a>(
    line: &'a [u8],
    mut visit: impl FnMut(&str, &'a str) -> Result<(), String>,
) -> Result<(), String> {
    if Terminator::LINE_FEED.strip(line).len() > MAX_RECORD_BYTES {
        return Err(TOO_LONG.into());
    }
    let line = std::str::from_utf8(line).map_err(|_| "bad JSON: it is not UTF-8; check --encoding")?;
    let explained = |error| explain(line, &error);
    if !line.trim_start().starts_with('{') {
        return visit(WHOLE_LINE, json::raw(line).map_err(explained)?);
    }
    for (key, value) in json::members(line).map_err(explained)? {
        visit(&key, value.get())?;
    }
    Ok(())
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
