//! Tolerances as a user gives them.

use std::str::FromStr;

use ccf_engine::{Error, Result};
use serde::{Deserialize, Serialize};

use super::Amount;
use crate::defaults::stored_as_text;
use crate::schema::split_names;
use crate::value::TimeUnit;

/// How far apart two values may lie. [`str::parse`] takes `0.01` or `1%` for numbers and `1ms` for times, perhaps
/// after the names of some columns, as in `price,tax=0.01`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tolerance {
    pub(super) columns: Vec<String>,
    pub(super) distance: Distance,
}

impl Tolerance {
    /// The same for these columns only.
    #[must_use]
    pub fn for_columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }
}

impl FromStr for Tolerance {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match split_names(text) {
            Some((names, distance)) => {
                Ok(Self { columns: names.split(',').map(Into::into).collect(), distance: distance.parse()? })
            }
            None => Ok(Self { columns: Vec::new(), distance: text.parse()? }),
        }
    }
}

impl std::fmt::Display for Tolerance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if !self.columns.is_empty() {
            write!(f, "{}=", self.columns.join(","))?;
        }
        self.distance.fmt(f)
    }
}

/// The tolerances of a run. Rows that differ only within them are paired, and no longer count as different.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tolerances {
    pub(super) list: Vec<Tolerance>,
    pub(super) key: Vec<String>,
}

impl Tolerances {
    /// One for some columns takes the place of those for all. Of a distance and a share, either is enough.
    pub fn new(list: impl IntoIterator<Item = Tolerance>) -> Self {
        Self { list: list.into_iter().collect(), key: Vec::new() }
    }

    /// Only rows with exactly the same values in these columns are paired.
    #[must_use]
    pub fn key(self, key: &[String]) -> Self {
        // Without a tolerance there is nothing to tell another host.
        if self.is_empty() { self } else { Self { key: key.into(), ..self } }
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(super) struct Distance {
    text: String,
    pub measure: Measure,
    /// A share is a fraction of one, and a duration is in nanoseconds.
    pub amount: Amount,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Measure {
    Number,
    Share,
    Duration,
}

impl FromStr for Distance {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bad = || Error::Setting(format!("a tolerance is like 0.01, 1% or 1ms, and not {text:?}"));
        let number = text.trim_end_matches(|letter: char| letter.is_alphabetic() || letter == '%');
        let amount =
            Amount::parse(number.trim().as_bytes()).filter(|_| !number.trim().starts_with('-')).ok_or_else(bad)?;
        let (measure, amount) = match &text[number.len()..] {
            "" => (Measure::Number, amount),
            "%" => (Measure::Share, amount.times(&Amount::Short { digits: 1, exponent: -2 })),
            unit => (Measure::Duration, amount.times(&Amount::whole(unit.parse::<TimeUnit>()?.nanoseconds().into()))),
        };
        if measure == Measure::Share && amount.compare(&Amount::ONE).is_ge() {
            return Err(Error::Setting("a tolerance must be below 100%; to leave a column out, ignore it".into()));
        }
        Ok(Self { text: text.into(), measure, amount })
    }
}

impl std::fmt::Display for Distance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.text)
    }
}

impl PartialEq for Distance {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Distance {}

stored_as_text!(Distance);

/// What holds for one kind of value in one place. Whatever lies between two values that it admits, it admits too.
#[derive(Clone, Debug, Default)]
pub(crate) struct Limit {
    pub distance: Option<Amount>,
    /// Of the larger value.
    pub share: Option<Amount>,
}

impl Limit {
    #[inline]
    pub fn admits(&self, a: &Amount, b: &Amount) -> bool {
        self.distance.as_ref().is_some_and(|distance| a.is_within(b, distance))
            || self.share.as_ref().is_some_and(|share| a.is_within_share(b, share))
    }
}
