//! Reading exported text as a value of a type, and giving it the text that a typed column gives that value.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::braced_list::{self, Item};
use super::float::{self, Floats};
use super::interval::Interval;
use super::number::Number;
use super::{Type, iso};
use crate::value::json::{self, Numbers, View};

/// Appends the value's text, if `text` is one of the ways in which exports spell a value of the type.
/// Anything else is left to be compared as it is, and nothing is appended.
pub(crate) fn respell(as_type: &Type, text: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let start = out.len();
    let text = std::str::from_utf8(text).ok()?;
    // The type of a folder is only a guess, so no spelling counts that would not have led to it.
    if matches!(as_type, Type::Folder(guessed) if guessed.merge(&type_of_folder(text)) == Type::Mixed) {
        return None;
    }
    let written = try_respell(as_type.bare(), text, out);
    if written.is_none() {
        out.truncate(start);
    }
    written
}

fn try_respell(as_type: &Type, text: &str, out: &mut Vec<u8>) -> Option<()> {
    match as_type {
        Type::Boolean => out.extend_from_slice(if boolean(text)? { b"true" } else { b"false" }),
        Type::Number => Number::parse_export(text)?.write(out),
        Type::Float(floats) => floats.respell(text, out)?,
        Type::Date | Type::Timestamp | Type::Instant => match iso::infinity(text) {
            Some(sign) => out.extend_from_slice(if sign < 0 { b"-infinity" } else { b"infinity" }),
            None => iso::moment(text)?.write(out, *as_type != Type::Date),
        },
        Type::Time => iso::time(text)?.write_time(out),
        Type::Interval => Interval::parse(text)?.write(out),
        Type::Uuid => write_uuid(&uuid(text)?, out),
        Type::Json => json::canonical(text, Numbers::AsWritten, out).ok()?,
        _ if !text.starts_with(['[', '{']) => return None,
        Type::UntypedJson => json::canonical(text, Numbers::AsWritten, out).ok()?,
        Type::List(item) if text.starts_with('{') && json::trimmed(text).is_none_or(|object| object == "{}") => {
            write_braced(item, &braced_list::parse(text)?, out)?
        }
        nested if nested.is_nested() => write_inner(nested, json::trimmed(text)?, out)?,
        _ => return None,
    }
    Some(())
}

/// The type that some writer would give a folder of this name. None pads a float with zeros, or gives it an
/// exponent after several digits: `1.10` is a version, and `12e34` a hash.
pub(crate) fn type_of_folder(text: &str) -> Type {
    let mantissa = text.split(['e', 'E']).next().unwrap_or(text);
    let has_exponent = mantissa != text;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    let is_padded = fraction != "0" && fraction.ends_with('0');
    let is_unusual = text.starts_with('+') || (has_exponent && whole.trim_start_matches('-').len() != 1);
    let is_number = Number::parse_export(text).is_some() && !is_padded && !is_unusual;
    if ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(text)) {
        Type::Boolean
    } else if is_number && whole == text {
        Type::Number
    } else if is_number || float::special(text).is_some() {
        Type::Float(Floats::of(64))
    } else if iso::moment(text).is_some() {
        match text.split_once([' ', 'T']) {
            None => Type::Date,
            Some((_, time)) if time.contains(['Z', '+', '-']) => Type::Instant,
            Some(_) => Type::Timestamp,
        }
    } else if iso::time(text).is_some() {
        Type::Time
    } else {
        Type::Text
    }
}

pub(crate) fn boolean(text: &str) -> Option<bool> {
    let is_one_of = |names: [&str; 3]| names.iter().any(|name| name.eq_ignore_ascii_case(text));
    if is_one_of(["true", "t", "1"]) {
        Some(true)
    } else if is_one_of(["false", "f", "0"]) {
        Some(false)
    } else {
        None
    }
}

/// The bytes of 32 hexadecimal digits, with or without a UUID's hyphens.
pub(crate) fn uuid(text: &str) -> Option<[u8; 16]> {
    let has_hyphens = text.len() == 36 && [8, 13, 18, 23].iter().all(|&place| text.as_bytes()[place] == b'-');
    let digits = if has_hyphens { text.replace('-', "") } else { text.into() };
    super::from_hex(&digits)?.try_into().ok()
}

pub(crate) fn write_uuid(bytes: &[u8; 16], out: &mut Vec<u8>) {
    let mut text = [b'-'; 36];
    for (byte, start) in bytes.iter().zip([0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34]) {
        text[start..start + 2].copy_from_slice(&super::hex::digits_of(*byte));
    }
    out.extend_from_slice(&text);
}

/// The text of a JSON document that another format has as a string: the string's own JSON, or else the
/// document that is that string.
pub(crate) fn write_document_of_string(text: &str, out: &mut Vec<u8>) {
    if respell(&Type::Json, text.as_bytes(), out).is_none() {
        json::write_string(text, out);
    }
}

/// Whether a value's text stands without quotes inside a nested value.
pub(crate) fn is_bare_in_json(of_type: &Type, text: &[u8]) -> bool {
    match of_type.bare() {
        Type::Float(_) => text.last().is_some_and(u8::is_ascii_digit),
        other => matches!(other, Type::Boolean | Type::Number) || other.is_nested(),
    }
}

/// Writes one JSON value that stands inside a nested one, by the same rules as a column's.
fn write_inner(as_type: &Type, value: &str, out: &mut Vec<u8>) -> Option<()> {
    let as_type = as_type.bare();
    let mut text = Vec::new();
    match (as_type, View::of(value)?) {
        (_, View::Null) => out.extend_from_slice(b"null"),
        (Type::Json, view) => {
            match view {
                View::String(string) => write_document_of_string(&string, &mut text),
                _ => json::canonical(value, Numbers::AsWritten, &mut text).ok()?,
            }
            json::write_string(std::str::from_utf8(&text).ok()?, out);
        }
        (Type::List(item_type), View::Array(items)) => {
            out.push(b'[');
            for (position, item) in items.into_iter().enumerate() {
                if position > 0 {
                    out.push(b',');
                }
                write_inner(item_type, item, out)?;
            }
            out.push(b']');
        }
        (Type::Struct(members), View::Object(given)) => write_struct(members, given, out)?,
        (Type::Map(key_type, value_type), View::Object(given)) => {
            let entry = |(key, value): (Cow<'_, str>, _)| {
                text.clear();
                let key = match respell(key_type, key.as_bytes(), &mut text) {
                    Some(()) => String::from_utf8_lossy(&text).into_owned(),
                    None => key.into_owned(),
                };
                Member { key: key.into(), value_type, value }
            };
            write_object(given.into_iter().map(entry).collect(), out)?;
        }
        (scalar, View::String(given) | View::Literal(given))
            if !scalar.is_nested() && respell(scalar, given.as_bytes(), &mut text).is_some() =>
        {
            if is_bare_in_json(scalar, &text) {
                out.extend_from_slice(&text);
            } else {
                json::write_string(std::str::from_utf8(&text).ok()?, out);
            }
        }
        // As in a column, what is no value of the type stays as it is.
        (scalar, View::Literal(_)) if !scalar.takes_any_text() => out.extend_from_slice(value.as_bytes()),
        _ => json::canonical(value, Numbers::ByValue, out).ok()?,
    }
    Some(())
}

/// PostgreSQL's array has one type of item, however many dimensions it has.
fn write_braced(item_type: &Type, items: &[Item], out: &mut Vec<u8>) -> Option<()> {
    out.push(b'[');
    for (position, item) in items.iter().enumerate() {
        if position > 0 {
            out.push(b',');
        }
        match (item, item_type.bare()) {
            (Item::Null, _) => out.extend_from_slice(b"null"),
            (Item::List(inner), Type::List(inner_type)) => write_braced(inner_type, inner, out)?,
            (Item::List(inner), _) => write_braced(item_type, inner, out)?,
            (Item::Text(text), Type::Binary) => json::write_string(text.strip_prefix(r"\x")?, out),
            (Item::Text(text), _) => {
                let mut string = Vec::new();
                json::write_string(text, &mut string);
                write_inner(item_type, std::str::from_utf8(&string).ok()?, out)?;
            }
        }
    }
    out.push(b']');
    Some(())
}

struct Member<'a> {
    key: Cow<'a, str>,
    value_type: &'a Type,
    value: &'a str,
}

/// A member that is missing is null, as a column is.
fn write_struct<'a>(
    types: &'a BTreeMap<String, Type>,
    given: Vec<(Cow<'a, str>, &'a str)>,
    out: &mut Vec<u8>,
) -> Option<()> {
    let mut missing: BTreeMap<&str, &Type> = types.iter().map(|(name, member)| (name.as_str(), member)).collect();
    let mut members = Vec::new();
    for (key, value) in given {
        missing.remove(&*key);
        match types.get(&*key) {
            Some(value_type) => members.push(Member { key, value_type, value }),
            None if value == "null" => {}
            None => members.push(Member { key, value_type: &Type::Mixed, value }),
        }
    }
    members.extend(missing.into_iter().map(|(key, value_type)| Member { key: key.into(), value_type, value: "null" }));
    write_object(members, out)
}

fn write_object(mut members: Vec<Member<'_>>, out: &mut Vec<u8>) -> Option<()> {
    members.sort_by(|left, right| left.key.cmp(&right.key));
    out.push(b'{');
    for (position, member) in members.into_iter().enumerate() {
        if position > 0 {
            out.push(b',');
        }
        json::write_string(&member.key, out);
        out.push(b':');
        write_inner(member.value_type, member.value, out)?;
    }
    out.push(b'}');
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exports_meet_their_values_and_changes_do_not() {
        let float = |bits| Type::Float(Floats::of(bits));
        let members = [("at", Type::Instant), ("f", Type::List(Box::new(float(32)))), ("u", Type::Uuid)];
        let nested = Type::Struct(members.map(|(name, member)| (name.into(), member)).into());
        for (as_type, text, expected) in [
            (float(64), "0.10000000000000001", Some("0.1")),
            (float(64), "4.9E-324", Some("5e-324")),
            (float(64), "9007199254740993", Some("9007199254740993")),
            (float(64), "1e999", Some("1e999")),
            (float(64), "-nan", Some("NaN")),
            (float(32), "1.100000023841858", Some("1.1")),
            (float(32), "1.10000001", Some("1.10000001")),
            (float(32), "2097152.3", Some("2097152.2")),
            (float(16), "0.099975586", Some("0.1")),
            (Type::Number, "007", None),
            (Type::List(Box::new(Type::Boolean)), "[0, -0]", Some("[false,-0]")),
            (Type::List(Box::new(Type::Number)), "{{1.50,NULL},{}}", Some("[[1.5,null],[]]")),
            (Type::List(Box::new(Type::Text)), r#"{a,"NULL","\"{ "}"#, Some(r#"["a","NULL","\"{ "]"#)),
            (Type::List(Box::new(Type::Text)), "{a,}", None),
            (Type::Date, "0044-03-15 BC", Some("-0043-03-15")),
            (Type::Date, "31/01/2026", None),
            (Type::Timestamp, "-Infinity", Some("-infinity")),
            (Type::Time, "00:30:00+01", Some("23:30:00")),
            (Type::Json, r#"{"b": 1.0, "a": [2]}"#, Some(r#"{"a":[2],"b":1.0}"#)),
            (
                nested,
                r#"{"f": [1.100000023841858, "nan"], "at": "2020-01-01T02:00:00+01", "gone": null, "new": 1.0}"#,
                Some(r#"{"at":"2020-01-01 01:00:00","f":[1.1,"NaN"],"new":1,"u":null}"#),
            ),
        ] {
            let mut out = Vec::new();
            let respelled = respell(&as_type, text.as_bytes(), &mut out).map(|()| str::from_utf8(&out).unwrap());
            assert_eq!(respelled, expected, "{text}");
        }
    }
}
