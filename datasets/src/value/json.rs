//! JSON values in one spelling. Numbers stay text, so none loses a digit.

use std::borrow::Cow;
use std::ops::Range;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::Tag;
use crate::limits::MAX_DEPTH;
use crate::value::number::Number;

/// The column of a line of JSON that is not an object.
pub(crate) const WHOLE_LINE: &str = "(value)";

/// What Python and DuckDB write for the floats that JSON lacks.
pub(crate) const BARE_FLOATS: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

/// A string that borrows from the input unless it has escapes.
#[derive(serde::Deserialize)]
struct JsonString<'a>(#[serde(borrow)] Cow<'a, str>);

/// A string in WTF-8: half of a surrogate pair has the three bytes that UTF-8 would give it, were it a character.
#[derive(serde::Deserialize)]
struct JsonBytes<'a>(#[serde(borrow)] Cow<'a, [u8]>);

/// Each key of an object and then its value, in their order, repeated keys included.
struct KeysAndValues<'a>(Vec<&'a RawValue>);

impl<'de> Deserialize<'de> for KeysAndValues<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(KeysAndValues(Vec::with_capacity(32)))
    }
}

impl<'de> Visitor<'de> for KeysAndValues<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry()? {
            self.0.extend::<[&RawValue; 2]>([key, value]);
        }
        Ok(self)
    }
}

/// Where `text` has [`BARE_FLOATS`] outside its strings.
fn bare_floats(text: &str) -> impl Iterator<Item = Range<usize>> {
    let bytes = text.as_bytes();
    let mut position = 0;
    let mut is_in_string = false;
    std::iter::from_fn(move || {
        loop {
            let start = position;
            position += 1;
            match bytes.get(start)? {
                b'"' => is_in_string = !is_in_string,
                b'\\' => position += 1,
                b'N' | b'I' | b'-' if !is_in_string => {
                    if let Some(word) = BARE_FLOATS.iter().find(|word| bytes[start..].starts_with(word.as_bytes())) {
                        position = start + word.len();
                        return Some(start..position);
                    }
                }
                _ => {}
            }
        }
    })
}

pub(crate) fn has_bare_floats(text: &str) -> bool {
    memchr::memchr2(b'N', b'I', text.as_bytes()).is_some() && bare_floats(text).next().is_some()
}

/// The pieces that `split` finds in `text`. `serde_json` knows no bare floats, so if it fails, it gets a copy in which
/// each is an empty array of the same length. That is valid in just the same places.
fn pieces(text: &str, split: fn(&str) -> serde_json::Result<Vec<&RawValue>>) -> serde_json::Result<Vec<&str>> {
    match split(text) {
        Err(_) if has_bare_floats(text) => {}
        found => return Ok(found?.into_iter().map(RawValue::get).collect()),
    }
    let mut masked = text.to_owned();
    for float in bare_floats(text) {
        masked.replace_range(float.clone(), &format!("[{:1$}]", "", float.len() - 2));
    }
    let in_text = |piece: &RawValue| &text[piece.get().as_ptr().addr() - masked.as_ptr().addr()..][..piece.get().len()];
    Ok(split(&masked)?.into_iter().map(in_text).collect())
}

/// Each key with its value, both as they are written.
pub(crate) fn members(object: &str) -> serde_json::Result<impl Iterator<Item = (&str, &str)>> {
    let pieces = pieces(object, |text| serde_json::from_str(text).map(|KeysAndValues(pieces)| pieces))?;
    Ok((0..pieces.len() / 2).map(move |member| (pieces[2 * member], pieces[2 * member + 1])))
}

fn items(array: &str) -> serde_json::Result<Vec<&str>> {
    pieces(array, |text| serde_json::from_str(text))
}

/// The text of one value without the space around it, if it is valid. An array or an object may hold bare floats.
pub(crate) fn raw(text: &str) -> serde_json::Result<&str> {
    if text.trim_start().starts_with(['[', '{']) { raw_or_float(text) } else { standard(text) }
}

/// The same for a text that is known to be JSON, so that `NaN` alone is a value too.
pub(crate) fn raw_or_float(text: &str) -> serde_json::Result<&str> {
    standard(text).or_else(|_| Ok(pieces(text, |text| Ok(vec![serde_json::from_str(text)?]))?[0]))
}

/// The same without any bare floats.
pub(crate) fn standard(text: &str) -> serde_json::Result<&str> {
    serde_json::from_str(text).map(RawValue::get)
}

/// The same, for those that need no reason.
pub(crate) fn trimmed(text: &str) -> Option<&str> {
    raw(text).ok()
}

/// The top level of a valid value. What lies below it is still text.
pub(crate) enum View<'a> {
    Null,
    /// A number, a bare float or a boolean.
    Literal(Cow<'a, str>),
    String(Cow<'a, str>),
    Array(Vec<&'a str>),
    Object(Vec<(Cow<'a, str>, &'a str)>),
}

impl<'a> View<'a> {
    /// `value` is from [`trimmed`], or from another view. `None` if a string or a key of it has half of a surrogate pair.
    pub fn of(value: &'a str) -> Option<Self> {
        Some(match value.as_bytes().first()? {
            b'n' => Self::Null,
            b'"' => Self::String(string(value).ok()?),
            b'[' => Self::Array(items(value).ok()?),
            b'{' => {
                let with_its_key = |(key, value)| Some((string(key).ok()?, value));
                Self::Object(members(value).ok()?.map(with_its_key).collect::<Option<_>>()?)
            }
            _ => Self::Literal(value.into()),
        })
    }
}

/// Whether `text` is a value of standard JSON other than a string or null.
pub(crate) fn is_literal(text: &[u8]) -> bool {
    std::str::from_utf8(text)
        .is_ok_and(|text| standard(text).is_ok_and(|value| value == text && tag(value) == Tag::Literal))
}

/// The position that `serde_json` gives is within a piece of a line, so it is left out.
pub(crate) fn describe(error: &serde_json::Error) -> String {
    let message = error.to_string();
    format!("bad JSON: {}", message.rsplit_once(" at line ").map_or(&message[..], |split| split.0))
}

pub(crate) fn tag(value: &str) -> Tag {
    match value.as_bytes().first() {
        Some(b'"') => Tag::Text,
        Some(b'n') => Tag::Null,
        _ => Tag::Literal,
    }
}

pub(crate) fn string(value: &str) -> serde_json::Result<Cow<'_, str>> {
    serde_json::from_str(value).map(|JsonString(text)| text)
}

/// See [`JsonBytes`]. `value` is a valid string.
fn string_bytes(value: &str) -> Result<Cow<'_, [u8]>, String> {
    if let [b'"', inside @ .., b'"'] = value.as_bytes()
        && !inside.contains(&b'\\')
    {
        return Ok(inside.into());
    }
    serde_json::from_str(value).map(|JsonBytes(bytes)| bytes).map_err(|error| describe(&error))
}

/// Appends the text of a cell: a string's characters, nothing for null, or else canonical JSON.
pub(crate) fn write_cell(value: &str, out: &mut Vec<u8>) -> Result<(), String> {
    match tag(value) {
        Tag::Text => out.extend_from_slice(&string_bytes(value)?),
        Tag::Literal => write(value, Numbers::AsWritten, 1, out)?,
        _ => {}
    }
    Ok(())
}

pub(crate) fn write_string(text: &str, out: &mut Vec<u8>) {
    // Neither a string nor a vector can make it fail.
    let _ = serde_json::to_writer(out, text);
}

/// Appends a string in WTF-8, with an escape for each half of a surrogate pair. `None` for any other bytes.
pub(crate) fn write_string_with_surrogates(mut text: &[u8], out: &mut Vec<u8>) -> Option<()> {
    write_string("", out);
    while let Some(piece) = text.utf8_chunks().next() {
        // Each piece goes inside the quotes of the string so far.
        out.pop();
        let opening_quote = out.len();
        write_string(piece.valid(), out);
        out.remove(opening_quote);
        text = match text[piece.valid().len()..] {
            [] => break,
            [0xED, high @ 0xA0..=0xBF, low @ 0x80..=0xBF, ref rest @ ..] => {
                out.pop();
                out.extend(
                    format!("\\u{:04x}\"", 0xD000 | u32::from(high & 0x3F) << 6 | u32::from(low & 0x3F)).bytes(),
                );
                rest
            }
            _ => return None,
        };
    }
    Some(())
}

/// `text` is from [`string_bytes`].
#[inline]
fn write_decoded(text: Cow<'_, [u8]>, out: &mut Vec<u8>) {
    match text {
        // It had no escape, so it needs none.
        Cow::Borrowed(text) => {
            out.push(b'"');
            out.extend_from_slice(text);
            out.push(b'"');
        }
        Cow::Owned(text) => write_string_with_surrogates(&text, out).unwrap_or_default(),
    }
}

/// How [`canonical`] writes numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Numbers {
    AsWritten,
    /// Each in its one spelling.
    ByValue,
    /// The same, after rounding to this many decimals.
    Rounded(u32),
}

/// Appends a value without spaces and with its keys sorted. A repeated key stays, with its values in their order.
pub(crate) fn canonical(text: &str, numbers: Numbers, out: &mut Vec<u8>) -> Result<(), String> {
    write(raw(text).map_err(|error| describe(&error))?, numbers, 1, out)
}

fn write(value: &str, numbers: Numbers, depth: usize, out: &mut Vec<u8>) -> Result<(), String> {
    match value.as_bytes().first() {
        Some(b'[' | b'{') if depth > MAX_DEPTH => {
            return Err(format!("a value is nested deeper than the limit of {MAX_DEPTH}"));
        }
        Some(b'[') => write_array(value, numbers, depth, out)?,
        Some(b'{') => write_object(value, numbers, depth, out)?,
        Some(b'"') => write_decoded(string_bytes(value)?, out),
        _ => write_literal(value, numbers, out),
    }
    Ok(())
}

fn write_array(array: &str, numbers: Numbers, depth: usize, out: &mut Vec<u8>) -> Result<(), String> {
    let items = items(array).map_err(|error| describe(&error))?;
    out.push(b'[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write(item, numbers, depth + 1, out)?;
    }
    out.push(b']');
    Ok(())
}

fn write_object(object: &str, numbers: Numbers, depth: usize, out: &mut Vec<u8>) -> Result<(), String> {
    let written = members(object).map_err(|error| describe(&error))?;
    let with_its_key = |(key, value)| Ok((string_bytes(key)?, value));
    let mut members = written.map(with_its_key).collect::<Result<Vec<_>, String>>()?;
    members.sort_by(|(left, _), (right, _)| left.cmp(right));
    out.push(b'{');
    for (index, (key, value)) in members.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write_decoded(key, out);
        out.push(b':');
        write(value, numbers, depth + 1, out)?;
    }
    out.push(b'}');
    Ok(())
}

/// A number, a boolean or null.
#[inline]
fn write_literal(literal: &str, numbers: Numbers, out: &mut Vec<u8>) {
    let number = match numbers {
        Numbers::AsWritten => None,
        Numbers::ByValue => Number::parse(literal),
        Numbers::Rounded(decimals) => Number::parse(literal).map(|number| number.rounded(Some(decimals))),
    };
    match number {
        Some(number) => number.write(out),
        None => out.extend_from_slice(literal.as_bytes()),
    }
}
