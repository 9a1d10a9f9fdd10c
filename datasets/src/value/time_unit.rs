//! Units of time, as flags name them.

use std::str::FromStr;

use ccf_engine::{Error, Result};
use serde::{Deserialize, Serialize};

use super::date::{DAY, Moment};
use super::interval::NANOS;
use super::number::Number;

/// A unit of time. [`str::parse`] takes `d`, `h`, `min`, `s`, `ms`, `us` and `ns`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct TimeUnit {
    nanoseconds: i64,
}

const SECOND: i64 = NANOS as i64;
/// The first name of a unit is the one that is written.
const UNITS: [(&str, i64); 8] = [
    ("d", DAY * SECOND),
    ("h", 3600 * SECOND),
    ("min", 60 * SECOND),
    ("s", SECOND),
    ("ms", 1_000_000),
    ("us", 1000),
    ("µs", 1000),
    ("ns", 1),
];

impl TimeUnit {
    pub(crate) const SECOND: Self = Self { nanoseconds: SECOND };
    pub(crate) const MILLISECOND: Self = Self { nanoseconds: 1_000_000 };
    pub(crate) const MICROSECOND: Self = Self { nanoseconds: 1000 };
    pub(crate) const NANOSECOND: Self = Self { nanoseconds: 1 };

    pub(crate) fn nanoseconds(self) -> i64 {
        self.nanoseconds
    }

    /// The start of the unit in which `moment` lies.
    pub(crate) fn truncate(self, moment: Moment) -> Moment {
        let nanoseconds = moment.in_nanoseconds();
        Moment::from_nanoseconds(nanoseconds - nanoseconds.rem_euclid(self.nanoseconds.into())).unwrap_or(moment)
    }
}

impl FromStr for TimeUnit {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match UNITS.iter().find(|(own, _)| *own == name) {
            Some(&(_, nanoseconds)) => Ok(Self { nanoseconds }),
            None => Err(Error::Setting(format!("a unit of time is d, h, min, s, ms, us or ns, not {name:?}"))),
        }
    }
}

impl std::fmt::Display for TimeUnit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(UNITS.iter().find(|(_, own)| *own == self.nanoseconds).map_or("", |(name, _)| name))
    }
}

/// What a number counts since 1970. [`str::parse`] takes a [`TimeUnit`], or `auto`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Epoch {
    /// This unit.
    In(TimeUnit),
    /// Seconds up to 11 digits, and for each three more the next finer unit. That is right from March 1973 on.
    BySize,
}

impl Epoch {
    /// `None` if the number is finer than a nanosecond, or too large for a time.
    pub(crate) fn moment_of(self, number: &Number) -> Option<Moment> {
        let unit = match (self, number.exponent()) {
            (Self::In(unit), _) => unit,
            (Self::BySize, ..=11) => TimeUnit::SECOND,
            (Self::BySize, ..=14) => TimeUnit::MILLISECOND,
            (Self::BySize, ..=17) => TimeUnit::MICROSECOND,
            (Self::BySize, _) => TimeUnit::NANOSECOND,
        };
        let billionths = number.scaled(9, 38)?.to_i128()?.checked_mul(unit.nanoseconds.into())?;
        if billionths % NANOS == 0 { Moment::from_nanoseconds(billionths / NANOS) } else { None }
    }
}

impl FromStr for Epoch {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        if name == "auto" { Ok(Self::BySize) } else { name.parse().map(Self::In) }
    }
}

impl std::fmt::Display for Epoch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::In(unit) => unit.fmt(f),
            Self::BySize => f.pad("auto"),
        }
    }
}

crate::defaults::stored_as_text!(TimeUnit);
crate::defaults::stored_as_text!(Epoch);
