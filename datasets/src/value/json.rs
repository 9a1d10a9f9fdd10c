//! JSON values in one spelling. Numbers stay text, so none loses a digit.

use std::borrow::Cow;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::Tag;
use crate::limits::MAX_DEPTH;
use crate::value::number::Number;

/// The column of a line of JSON that is not an object.
pub(crate) const WHOLE_LINE: &str = "(value)";

/// A string that borrows from the input unless it has escapes.
#[derive(serde::Deserialize)]
struct JsonString<'a>(#[serde(borrow)] Cow<'a, str>);

/// The members of an object in their order, repeated keys included.
struct Members<'a>(Vec<(Cow<'a, str>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::with_capacity(16)))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((JsonString(key), value)) = map.next_entry()? {
            self.0.push((key, value));
        }
        Ok(self)
    }
}

pub(crate) fn members(object: &str) -> serde_json::Result<Vec<(Cow<'_, str>, &RawValue)>> {
    serde_json::from_str(object).map(|Members(members)| members)
}

/// The text of one value without the space around it, if it is valid.
pub(crate) fn raw(text: &str) -> serde_json::Result<&str> {
    serde_json::from_str(text).map(RawValue::get)
}

/// The same, for those that need no reason.
pub(crate) fn trimmed(text: &str) -> Option<&str> {
    raw(text).ok()
}

/// The top level of a valid value. What lies below it is still text.
pub(crate) enum View<'a> {
    Null,
    /// A number or a boolean.
    Literal(Cow<'a, str>),
    String(Cow<'a, str>),
    Array(Vec<&'a str>),
    Object(Vec<(Cow<'a, str>, &'a str)>),
}

impl<'a> View<'a> {
    /// `value` is from [`trimmed`], or from another view.
    pub fn of(value: &'a str) -> Option<Self> {
        Some(match value.as_bytes().first()? {
            b'n' => Self::Null,
            b'"' => Self::String(string(value).ok()?),
            b'[' => Self::Array(serde_json::from_str::<Vec<_>>(value).ok()?.into_iter().map(RawValue::get).collect()),
            b'{' => Self::Object(members(value).ok()?.into_iter().map(|(key, value)| (key, value.get())).collect()),
            _ => Self::Literal(value.into()),
        })
    }
}

/// Whether `text` is a value other than a string or null.
pub(crate) fn is_literal(text: &[u8]) -> bool {
    std::str::from_utf8(text).is_ok_and(|text| raw(text).is_ok_and(|value| value == text && tag(value) == Tag::Literal))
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

fn string(value: &str) -> Result<Cow<'_, str>, String> {
    serde_json::from_str(value).map(|JsonString(text)| text).map_err(|error| describe(&error))
}

/// Appends the text of a cell: a string's characters, nothing for null, or else canonical JSON.
pub(crate) fn write_cell(value: &str, out: &mut Vec<u8>) -> Result<(), String> {
    match tag(value) {
        Tag::Text => out.extend_from_slice(string(value)?.as_bytes()),
        Tag::Literal => write(value, Numbers::AsWritten, 1, out)?,
        _ => {}
    }
    Ok(())
}

pub(crate) fn write_string(text: &str, out: &mut Vec<u8>) {
    // Neither a string nor a vector can make it fail.
    let _ = serde_json::to_writer(out, text);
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

/// Appends a value without spaces and with its keys sorted.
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
        Some(b'"') => write_string(&string(value)?, out),
        _ => write_literal(value, numbers, out),
    }
    Ok(())
}

fn write_array(array: &str, numbers: Numbers, depth: usize, out: &mut Vec<u8>) -> Result<(), String> {
    let items: Vec<&RawValue> = serde_json::from_str(array).map_err(|error| describe(&error))?;
    out.push(b'[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write(item.get(), numbers, depth + 1, out)?;
    }
    out.push(b']');
    Ok(())
}

fn write_object(object: &str, numbers: Numbers, depth: usize, out: &mut Vec<u8>) -> Result<(), String> {
    let mut members = members(object).map_err(|error| describe(&error))?;
    members.sort_by(|(left, _), (right, _)| left.cmp(right));
    out.push(b'{');
    for (index, (key, value)) in members.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write_string(&key, out);
        out.push(b':');
        write(value.get(), numbers, depth + 1, out)?;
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
