//! How to read a file.

use serde::{Deserialize, Serialize};

use super::Format;
use crate::defaults::is_default;
use crate::value::{DateOrder, DecimalMark};

/// Overrides for what is otherwise detected in one file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The format.
    #[serde(skip_serializing_if = "is_default")]
    pub format: Option<Format>,
    /// The delimiter of CSV: one ASCII character.
    #[serde(skip_serializing_if = "is_default")]
    pub delimiter: Option<u8>,
    /// The text encoding, by any of its WHATWG labels.
    #[serde(skip_serializing_if = "is_default")]
    pub encoding: Option<String>,
    /// The first row of CSV is data, and columns match by position.
    #[serde(skip_serializing_if = "is_default")]
    pub no_header: bool,
    /// A quote in CSV is an ordinary character.
    #[serde(skip_serializing_if = "is_default")]
    pub no_quotes: bool,
    /// A quoted value of CSV may hold lines that look like whole rows. Otherwise such a value is an error.
    #[serde(skip_serializing_if = "is_default")]
    pub multiline: bool,
    /// The lines above the header of CSV. Once this is given, no title is guessed.
    #[serde(skip_serializing_if = "is_default")]
    pub skip_rows: Option<u64>,
    /// How [`Rules::dates`](crate::Rules::dates) reads `01/02/2024`.
    #[serde(skip_serializing_if = "is_default")]
    pub date_order: Option<DateOrder>,
    /// How [`Rules::numbers`](crate::Rules::numbers) reads `1,234`.
    #[serde(skip_serializing_if = "is_default")]
    pub decimal_mark: Option<DecimalMark>,
}
