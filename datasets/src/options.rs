//! How to read a file, and how to compare its values.

use ccf_engine::Side;
use serde::{Deserialize, Serialize};

use crate::Format;

/// Overrides for what is otherwise detected in one file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The format.
    #[serde(skip_serializing_if = "unset")]
    pub format: Option<Format>,
    /// The delimiter of CSV: one ASCII character.
    #[serde(skip_serializing_if = "unset")]
    pub delimiter: Option<u8>,
    /// The text encoding, by any of its WHATWG labels.
    #[serde(skip_serializing_if = "unset")]
    pub encoding: Option<String>,
    /// The first row of CSV is data, and columns match by position.
    #[serde(skip_serializing_if = "unset")]
    pub no_header: bool,
    /// A quote in CSV is an ordinary character.
    #[serde(skip_serializing_if = "unset")]
    pub no_quotes: bool,
    /// A quoted value of CSV may hold lines that look like whole rows. Otherwise such a value is an error.
    #[serde(skip_serializing_if = "unset")]
    pub multiline: bool,
    /// The lines above the header of CSV. Once this is given, no title is guessed.
    #[serde(skip_serializing_if = "unset")]
    pub skip_rows: Option<u64>,
    /// How [`Rules::dates`] reads `01/02/2024`.
    #[serde(skip_serializing_if = "unset")]
    pub date_order: Option<DateOrder>,
    /// How [`Rules::numbers`] reads `1,234`.
    #[serde(skip_serializing_if = "unset")]
    pub decimal_mark: Option<DecimalMark>,
}

/// Which comes first in a date that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DateOrder {
    /// 31/01/2024.
    DayFirst,
    /// 01/31/2024.
    MonthFirst,
}

/// What stands before the fraction of a number. The other mark then separates thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5.
    Point,
    /// 1.234,5.
    Comma,
}

/// What does not count as a difference. By default every value must match exactly.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Rules {
    /// Compare only these columns, unless it is empty.
    #[serde(skip_serializing_if = "unset")]
    pub columns: Vec<String>,
    /// Leave these columns out.
    #[serde(skip_serializing_if = "unset")]
    pub ignore_columns: Vec<String>,
    /// Ignore white space around a value.
    #[serde(skip_serializing_if = "unset")]
    pub trim: bool,
    /// Ignore letter case.
    #[serde(skip_serializing_if = "unset")]
    pub ignore_case: bool,
    /// Compare text in Unicode's composed form, NFC.
    #[serde(skip_serializing_if = "unset")]
    pub normalize: bool,
    /// Texts that mean null.
    #[serde(skip_serializing_if = "unset")]
    pub nulls: Vec<String>,
    /// Compare numbers by value, with every digit kept.
    #[serde(skip_serializing_if = "unset")]
    pub numbers: bool,
    /// Compare numbers by value after rounding to this many decimals, halves away from zero.
    #[serde(skip_serializing_if = "unset")]
    pub round: Option<u32>,
    /// Compare dates and times by value.
    #[serde(skip_serializing_if = "unset")]
    pub dates: bool,
    /// Compare text that is a JSON object or array without its spacing and the order of its keys.
    #[serde(skip_serializing_if = "unset")]
    pub json: bool,
}

impl Rules {
    /// Whether any rule rewrites values.
    pub(crate) fn change_values(&self) -> bool {
        Self { columns: Vec::new(), ignore_columns: Vec::new(), ..self.clone() } != Self::default()
    }
}

/// Defaults are not written, so an older reader refuses only the options that it would misread.
pub(crate) fn unset<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The `a` of `--format a=lines`.
pub(crate) fn flag_side(side: Side) -> String {
    side.to_string().to_lowercase()
}
