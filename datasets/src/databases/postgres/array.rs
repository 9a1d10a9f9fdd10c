//! Arrays, whose text is that of a list: `[1,null]`, or `[[1],[2]]` with two dimensions. One that does not count from 1
//! starts with its bounds, as in PostgreSQL: `[0:1]=[1,2]`.

use super::values::Kind;
use crate::databases::Spelling;
use crate::value::json::{self, View};
use crate::value::respell::is_bare_in_json;
use crate::value::typed::scalars::bytes_meet_text;
use crate::value::{from_hex, hex};

/// That of the server.
const MAX_DIMENSIONS: i32 = 6;

fn take_integer(stored: &mut &[u8]) -> Option<i32> {
    let (integer, rest) = stored.split_first_chunk()?;
    *stored = rest;
    Some(i32::from_be_bytes(*integer))
}

/// The server sends the number of dimensions, a flag, the type of the items, the length and the lower bound of each
/// dimension, and then each item after its length.
pub(super) fn write(item: &Kind, mut stored: &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()> {
    let dimensions = take_integer(&mut stored).filter(|count| (0..=MAX_DIMENSIONS).contains(count))?;
    stored = stored.get(8..)?;
    let mut lengths = Vec::new();
    let mut bounds = String::new();
    let mut counts_from_one = true;
    for _ in 0..dimensions {
        let length = take_integer(&mut stored)?;
        let lower = take_integer(&mut stored)?;
        lengths.push(length);
        bounds += &format!("[{lower}:{}]", i64::from(lower) + i64::from(length) - 1);
        counts_from_one &= lower == 1;
    }
    if !counts_from_one {
        out.extend(bounds.bytes().chain(*b"="));
    }
    write_dimension(item, if lengths.is_empty() { &[0] } else { &lengths }, &mut stored, spelling.of_items(), out)
}

fn write_dimension(
    item: &Kind,
    lengths: &[i32],
    stored: &mut &[u8],
    spelling: Spelling<'_>,
    out: &mut Vec<u8>,
) -> Option<()> {
    let Some((&length, inner_lengths)) = lengths.split_first() else {
        return write_item(item, stored, spelling, out);
    };
    out.push(b'[');
    for position in 0..length {
        if position > 0 {
            out.push(b',');
        }
        write_dimension(item, inner_lengths, stored, spelling, out)?;
    }
    out.push(b']');
    Some(())
}

fn write_item(item: &Kind, stored: &mut &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()> {
    let Ok(len) = usize::try_from(take_integer(stored)?) else {
        out.extend(b"null");
        return Some(());
    };
    let value = stored.split_off(..len)?;
    if is_hexadecimal(item, spelling) {
        json::write_string(&hex(value), out);
        return Some(());
    }
    let start = out.len();
    item.write(value, spelling, out)?;
    if !is_bare_in_json(&item.holds(), &out[start..])
        || (*item != Kind::Boolean && out.last().is_some_and(u8::is_ascii_alphabetic))
    {
        let text = out.split_off(start);
        match std::str::from_utf8(&text) {
            Ok(text) => json::write_string(text, out),
            Err(_) => out.extend(format!(r#"{{"hex":"{}"}}"#, hex(&text)).bytes()),
        }
    }
    Some(())
}

/// JSON cannot hold bytes, unless they are compared with text. An export has its own spelling of them.
fn is_hexadecimal(item: &Kind, spelling: Spelling<'_>) -> bool {
    *item == Kind::Bytes && !bytes_meet_text(spelling.agreed)
}

/// What the server reads as the array that has this text.
pub(super) fn input(item: &Kind, text: &str, spelling: Spelling<'_>) -> Option<String> {
    let is_of_bounds = |letter: char| letter.is_ascii_digit() || "[]:-".contains(letter);
    let list = text.trim_start_matches(is_of_bounds).strip_prefix('=').unwrap_or(text);
    let mut input = String::from(&text[..text.len() - list.len()]);
    let View::Array(items) = View::of(json::trimmed(list)?)? else {
        return None;
    };
    add_items(item, &items, MAX_DIMENSIONS, spelling.of_items(), &mut input)?;
    Some(input)
}

fn add_items(
    item: &Kind,
    items: &[&str],
    dimensions_left: i32,
    spelling: Spelling<'_>,
    input: &mut String,
) -> Option<()> {
    input.push('{');
    for (position, value) in items.iter().enumerate() {
        if position > 0 {
            input.push(',');
        }
        let item_input = match View::of(value)? {
            View::Null => {
                *input += "NULL";
                continue;
            }
            View::Array(inner) if dimensions_left > 1 => {
                add_items(item, &inner, dimensions_left - 1, spelling, input)?;
                continue;
            }
            View::String(digits) if is_hexadecimal(item, spelling) => format!(r"\x{}", hex(&from_hex(&digits)?)),
            View::String(text) | View::Literal(text) => item.input(text.as_bytes(), spelling)?,
            View::Array(_) | View::Object(_) => return None,
        };
        *input += &format!("\"{}\"", item_input.replace('\\', r"\\").replace('"', "\\\""));
    }
    input.push('}');
    Some(())
}
