//! What the rules do to one value.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::Rules;
use crate::value::date::Moment;
use crate::value::json::Numbers;
use crate::value::number::Number;
use crate::value::{Conventions, Tag, common_dates, iso, json};

const TRUE_WORDS: [&str; 6] = ["true", "t", "yes", "y", "1", "1.0"];
const FALSE_WORDS: [&str; 6] = ["false", "f", "no", "n", "0", "0.0"];

impl Rules {
    /// Whether any text that looks like a number is compared as one.
    pub(crate) fn read_numbers(&self) -> bool {
        self.numbers || self.round.is_some()
    }

    /// The text and the tag of one value under these rules. The error says why the value is ambiguous.
    pub(crate) fn apply<'a>(
        &self,
        conventions: Conventions,
        value: &'a [u8],
        tag: Tag,
    ) -> Result<(Cow<'a, [u8]>, Tag), String> {
        if matches!(tag, Tag::Null | Tag::Missing) {
            return Ok((value.into(), tag));
        }
        let Ok(text) = std::str::from_utf8(value) else {
            return Ok((self.apply_to_bytes(value), tag));
        };
        let text = if self.trim { text.trim() } else { text };
        if self.means_null(text) {
            return Ok((Cow::default(), Tag::Null));
        }
        if (self.json || conventions.holds_json)
            && text.trim_start().starts_with(['[', '{'])
            && let Some(nested) = self.apply_inside(text)
        {
            return Ok((nested.into(), self.tag_of_nested(tag)));
        }
        let digit = self.booleans.then(|| digit_of_boolean(text)).flatten();
        let (text, tag) = digit.map_or((text, tag), |digit| (digit, Tag::Literal));
        if let Some(moment) = self.epoch.and_then(|epoch| epoch.moment_of(&Number::parse_export(text)?)) {
            return Ok((self.date_text(moment).into(), Tag::Text));
        }
        if self.read_numbers()
            && let Some(literal) = self.apply_to_numbers(conventions, text, tag)?
        {
            // With this rule, the JSON string "1" is the number 1.
            return Ok((literal.into(), Tag::Literal));
        }
        if (self.dates || self.epoch.is_some() || self.time_precision.is_some())
            && let Some(moment) = common_dates::parse(text, conventions.date_order)?
        {
            return Ok((self.date_text(moment).into(), tag));
        }
        if (self.times || self.time_precision.is_some())
            && let Some(time) = iso::time(text)
        {
            let mut spelled = Vec::new();
            self.to_precision(time).write_time(&mut spelled);
            return Ok((spelled.into(), tag));
        }
        Ok(match self.folded(text) {
            Cow::Borrowed(text) => (text.as_bytes().into(), tag),
            Cow::Owned(text) => (text.into_bytes().into(), tag),
        })
    }

    /// With the rule for JSON, a string that holds an object is that object.
    pub(super) fn tag_of_nested(&self, own: Tag) -> Tag {
        if self.json { Tag::Literal } else { own }
    }

    fn to_precision(&self, moment: Moment) -> Moment {
        self.time_precision.map_or(moment, |unit| unit.truncate(moment))
    }

    fn date_text(&self, moment: Moment) -> Vec<u8> {
        let mut spelled = Vec::new();
        self.to_precision(moment).write(&mut spelled, false);
        spelled
    }

    /// Bytes that are not UTF-8 have only ASCII's spaces and letters.
    fn apply_to_bytes<'a>(&self, value: &'a [u8]) -> Cow<'a, [u8]> {
        let bytes = if self.trim { value.trim_ascii() } else { value };
        if self.ignore_case { bytes.to_ascii_lowercase().into() } else { bytes.into() }
    }

    fn means_null(&self, text: &str) -> bool {
        self.nulls.iter().any(|null| null == text || (self.ignore_case && null.eq_ignore_ascii_case(text)))
    }

    /// The one spelling of a number, or of a JSON array or object with its numbers; if `text` is either.
    fn apply_to_numbers(&self, conventions: Conventions, text: &str, tag: Tag) -> Result<Option<Vec<u8>>, String> {
        let is_literal = tag == Tag::Literal;
        // JSON's numbers follow no region.
        let conventions = if is_literal { Conventions::default() } else { conventions };
        let mut spelled = Vec::new();
        if let Some(number) = Number::parse_loosely(text, conventions)? {
            number.rounded(self.round).write(&mut spelled);
            return Ok(Some(spelled));
        }
        if is_literal
            && text.starts_with(['[', '{'])
            && json::canonical(text, self.json_numbers(), &mut spelled).is_ok()
        {
            return Ok(Some(spelled));
        }
        Ok(None)
    }

    fn json_numbers(&self) -> Numbers {
        match self.round {
            Some(decimals) => Numbers::Rounded(decimals),
            None if self.numbers => Numbers::ByValue,
            None => Numbers::AsWritten,
        }
    }

    /// The rules that reach into nested values, applied to a JSON value if `text` is one.
    pub(super) fn apply_inside(&self, text: &str) -> Option<Vec<u8>> {
        // Escapes are undone before letters are folded, and keys are sorted after.
        let mut unescaped = Vec::new();
        json::canonical(text, Numbers::AsWritten, &mut unescaped).ok()?;
        let folded = self.folded(std::str::from_utf8(&unescaped).ok()?);
        let mut sorted = Vec::new();
        json::canonical(&folded, self.json_numbers(), &mut sorted).ok()?;
        Some(sorted)
    }

    /// `text` without the case and the Unicode form that the rules ignore.
    pub(super) fn folded<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if text.is_ascii() {
            return if self.ignore_case { text.to_ascii_lowercase().into() } else { text.into() };
        }
        match (self.ignore_case, self.normalize) {
            (true, true) => caseless::default_case_fold_str(&text.nfd().collect::<String>()).nfc().collect(),
            (true, false) => caseless::default_case_fold_str(text).into(),
            (false, true) => text.nfc().collect(),
            (false, false) => text.into(),
        }
    }
}

/// A boolean is compared as a digit, so that the rule leaves other numbers as they are.
fn digit_of_boolean(text: &str) -> Option<&'static str> {
    let is_one_of = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_one_of(TRUE_WORDS) {
        Some("1")
    } else if is_one_of(FALSE_WORDS) {
        Some("0")
    } else {
        None
    }
}
