//! How to read a side.

use ccf_engine::Side;
use serde::{Deserialize, Serialize};

use super::Format;
use crate::advice::flag_side;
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
    /// The first row of CSV or a sheet is data, and columns match by position.
    #[serde(skip_serializing_if = "is_default")]
    pub no_header: bool,
    /// A quote in CSV is an ordinary character.
    #[serde(skip_serializing_if = "is_default")]
    pub no_quotes: bool,
    /// A quoted value of CSV may hold lines that look like whole rows. Otherwise such a value is an error.
    #[serde(skip_serializing_if = "is_default")]
    pub multiline: bool,
    /// The lines above the header of CSV or a sheet. Once this is given, no title is guessed.
    #[serde(skip_serializing_if = "is_default")]
    pub skip_rows: Option<u64>,
    /// How [`Rules::dates`](crate::Rules::dates) reads `01/02/2024`.
    #[serde(skip_serializing_if = "is_default")]
    pub date_order: Option<DateOrder>,
    /// How [`Rules::numbers`](crate::Rules::numbers) reads `1,234`.
    #[serde(skip_serializing_if = "is_default")]
    pub decimal_mark: Option<DecimalMark>,
    /// The quote of CSV: one ASCII character. Once this is given, spaces may stand around a quoted field.
    #[serde(skip_serializing_if = "is_default")]
    pub quote: Option<u8>,
    /// What escapes a quote in a quoted field of CSV; or, with `no_quotes`, a delimiter or a line end in any field.
    #[serde(skip_serializing_if = "is_default")]
    pub escape: Option<u8>,
    /// A line of CSV that starts with this is no row.
    #[serde(skip_serializing_if = "is_default")]
    pub comment: Option<u8>,
    /// The lines below the last row of CSV or a sheet. Blank lines after the last of them do not count.
    #[serde(skip_serializing_if = "is_default")]
    pub skip_footer: Option<u64>,
    /// The rows of a database's table to read, as what follows `WHERE` in its SQL. A file refuses it.
    #[serde(rename = "where", skip_serializing_if = "is_default")]
    pub condition: Option<String>,
    #[serde(skip)]
    pub(crate) occasion: Occasion,
}

/// What a reader knows of the run that it reads for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Occasion {
    pub side: Option<Side>,
    pub other_format: Option<Format>,
    /// Whether the records are for a filter of the first release, and so must follow that release's guesses.
    pub is_for_first_release: bool,
    /// Whether an index will keep what the readers learn.
    pub has_index: bool,
}

impl Occasion {
    /// `a=VALUE`, or the value for both sides if it is not known which this is.
    pub fn flag_value(self, value: impl std::fmt::Display) -> String {
        match self.side {
            Some(side) => format!("{}={value}", flag_side(side)),
            None => value.to_string(),
        }
    }
}

impl ReadOptions {
    /// The same options, whose errors advise flags for this side alone.
    #[doc(hidden)]
    pub fn for_side(mut self, side: Side) -> Self {
        self.occasion.side = Some(side);
        self
    }

    /// Whether none says where the data starts.
    pub(super) fn guesses_header(&self) -> bool {
        self.skip_rows.is_none() && !self.no_header
    }

    /// Whether any is given that only CSV has.
    pub(super) fn speak_of_csv(&self) -> bool {
        let names_a_mark = [self.delimiter, self.quote, self.escape, self.comment].iter().any(Option::is_some);
        names_a_mark || self.skip_rows.is_some() || self.skip_footer.is_some() || self.no_header || self.no_quotes
    }
}
