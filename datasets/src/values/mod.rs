//! Bringing the spellings of a value to one.

pub(crate) mod calendar;
pub(crate) mod date;
pub(crate) mod float;
mod form1;
pub(crate) mod interval;
pub(crate) mod iso;
mod marks;
pub(crate) mod number;
pub(crate) mod respell;
mod types;

pub(crate) use form1::{Kind, respell_as};
pub(crate) use marks::DecimalEvidence;
pub(crate) use types::Type;

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use crate::record::Tag;
use crate::{DateOrder, DecimalMark, Rules};
use number::Number;

/// How one side writes what could be read two ways.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Habits {
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    /// Files delimited by semicolons are so because their decimal mark is the comma.
    pub semicolons: bool,
    /// Whether a text in brackets is a nested value, whose numbers the rules reach too.
    pub holds_json: bool,
}

/// Applies the rules to one value. The error says why the value is ambiguous.
pub(crate) fn apply<'a>(
    rules: &Rules,
    habits: Habits,
    value: &'a [u8],
    tag: Tag,
) -> Result<(Cow<'a, [u8]>, Tag), String> {
    if matches!(tag, Tag::Null | Tag::Missing) {
        return Ok((value.into(), tag));
    }
    let Ok(text) = std::str::from_utf8(value) else {
        let bytes = if rules.trim { value.trim_ascii() } else { value };
        return Ok((if rules.ignore_case { bytes.to_ascii_lowercase().into() } else { bytes.into() }, tag));
    };
    let text = if rules.trim { text.trim() } else { text };
    if rules.nulls.iter().any(|null| null == text || (rules.ignore_case && null.eq_ignore_ascii_case(text))) {
        return Ok((Cow::default(), Tag::Null));
    }
    if (rules.json || habits.holds_json)
        && let Some(nested) = apply_inside(rules, text)
    {
        return Ok((nested.into(), tag));
    }
    let mut out = Vec::new();
    if rules.numbers || rules.round.is_some() {
        let habits = if tag == Tag::Literal { Habits::default() } else { habits };
        if let Some(number) = Number::parse_loosely(text, habits)? {
            number.rounded(rules.round).write(&mut out);
            // With this rule, the JSON string "1" is the number 1.
            return Ok((out.into(), Tag::Literal));
        }
        if text.starts_with(['[', '{'])
            && tag == Tag::Literal
            && crate::json::canonical(text, Some(rules.round), &mut out).is_ok()
        {
            return Ok((out.into(), tag));
        }
    }
    out.clear();
    if rules.dates
        && let Some(moment) = date::parse(text, habits.date_order)?
    {
        moment.write(&mut out, false);
        return Ok((out.into(), tag));
    }
    Ok(match folded(rules, text) {
        Cow::Borrowed(text) => (text.as_bytes().into(), tag),
        Cow::Owned(text) => (text.into_bytes().into(), tag),
    })
}

/// The rules applied to a JSON object or array, if `text` is one.
fn apply_inside(rules: &Rules, text: &str) -> Option<Vec<u8>> {
    if !text.trim_start().starts_with(['[', '{']) {
        return None;
    }
    // Escapes are undone before letters are folded, and keys are sorted after.
    let (mut unescaped, mut out) = (Vec::new(), Vec::new());
    crate::json::canonical(text, None, &mut unescaped).ok()?;
    let numbers = (rules.numbers || rules.round.is_some()).then_some(rules.round);
    crate::json::canonical(&folded(rules, std::str::from_utf8(&unescaped).ok()?), numbers, &mut out).ok()?;
    Some(out)
}

/// `text` without the case and the Unicode form that the rules ignore.
fn folded<'a>(rules: &Rules, text: &'a str) -> Cow<'a, str> {
    Cow::Owned(match text.is_ascii() {
        true if rules.ignore_case => text.to_ascii_lowercase(),
        false if rules.ignore_case && rules.normalize => {
            caseless::default_case_fold_str(&text.nfd().collect::<String>()).nfc().collect()
        }
        false if rules.ignore_case => caseless::default_case_fold_str(text),
        false if rules.normalize => text.nfc().collect(),
        _ => return text.into(),
    })
}

/// A column's name without its case and padding.
pub(crate) fn name_key(name: &str) -> String {
    caseless::default_case_fold_str(name.trim()).nfc().collect()
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)]))
        .collect()
}

pub(crate) fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let (pairs, []) = digits.as_bytes().as_chunks::<2>() else {
        return None;
    };
    let value = |digit: u8| char::from(digit).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((value(high)? << 4 | value(low)?) as u8)).collect()
}
