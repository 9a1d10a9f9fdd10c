//! How a side writes what could be read two ways.

use serde::{Deserialize, Serialize};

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

/// The regional and other conventions of one file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Conventions {
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    /// Files delimited by semicolons are so because their decimal mark is the comma.
    pub semicolons: bool,
    /// Whether a text in brackets is a nested value, whose numbers the rules reach too.
    pub holds_json: bool,
}
