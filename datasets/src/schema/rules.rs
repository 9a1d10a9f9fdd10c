//! The rules of comparing, and what they do to one value.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::defaults::is_default;
use crate::value::json::Numbers;
use crate::value::number::Number;
use crate::value::{Conventions, Tag, common_dates, json};

/// What does not count as a difference. By default every value must match exactly.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Rules {
    /// Compare only these columns, unless it is empty.
    #[serde(skip_serializing_if = "is_default")]
    pub columns: Vec<String>,
    /// Leave these columns out.
    #[serde(skip_serializing_if = "is_default")]
    pub ignore_columns: Vec<String>,
    /// Ignore white space around a value.
    #[serde(skip_serializing_if = "is_default")]
    pub trim: bool,
    /// Ignore letter case.
    #[serde(skip_serializing_if = "is_default")]
    pub ignore_case: bool,
    /// Compare text in Unicode's composed form, NFC.
    #[serde(skip_serializing_if = "is_default")]
    pub normalize: bool,
    /// Texts that mean null.
    #[serde(skip_serializing_if = "is_default")]
    pub nulls: Vec<String>,
    /// Compare numbers by value, with every digit kept.
    #[serde(skip_serializing_if = "is_default")]
    pub numbers: bool,
    /// Compare numbers by value after rounding to this many decimals, halves away from zero.
    #[serde(skip_serializing_if = "is_default")]
    pub round: Option<u32>,
    /// Compare dates and times by value.
    #[serde(skip_serializing_if = "is_default")]
    pub dates: bool,
    /// Compare text that is a JSON object or array without its spacing and the order of its keys.
    #[serde(skip_serializing_if = "is_default")]
    pub json: bool,
}

impl Rules {
    /// Whether any rule rewrites values.
    pub(crate) fn change_values(&self) -> bool {
        let of_values = Self { columns: Vec::new(), ignore_columns: Vec::new(), ..self.clone() };
        of_values != Self::default()
    }

    pub(crate) fn choose_columns(&self) -> bool {
        !self.columns.is_empty() || !self.ignore_columns.is_empty()
    }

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
            && let Some(nested) = self.apply_inside(text)
        {
            return Ok((nested.into(), tag));
        }
        if self.read_numbers()
            && let Some(literal) = self.apply_to_numbers(conventions, text, tag)?
        {
            // With this rule, the JSON string "1" is the number 1.
            return Ok((literal.into(), Tag::Literal));
        }
        if self.dates
            && let Some(moment) = common_dates::parse(text, conventions.date_order)?
        {
            let mut spelled = Vec::new();
            moment.write(&mut spelled, false);
            return Ok((spelled.into(), tag));
        }
        Ok(match self.folded(text) {
            Cow::Borrowed(text) => (text.as_bytes().into(), tag),
            Cow::Owned(text) => (text.into_bytes().into(), tag),
        })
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

    /// The rules applied to a JSON object or array, if `text` is one.
    fn apply_inside(&self, text: &str) -> Option<Vec<u8>> {
        if !text.trim_start().starts_with(['[', '{']) {
            return None;
        }
        // Escapes are undone before letters are folded, and keys are sorted after.
        let mut unescaped = Vec::new();
        json::canonical(text, Numbers::AsWritten, &mut unescaped).ok()?;
        let folded = self.folded(std::str::from_utf8(&unescaped).ok()?);
        let mut sorted = Vec::new();
        json::canonical(&folded, self.json_numbers(), &mut sorted).ok()?;
        Some(sorted)
    }

    /// `text` without the case and the Unicode form that the rules ignore.
    fn folded<'a>(&self, text: &'a str) -> Cow<'a, str> {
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
