//! The guard against a sync that removes too much.

use ccf_engine::{Error, Result, Side};

use crate::option_style::OptionStyle;
use crate::words::{count, plural};

/// The most rows that a side may lose. It parses from `100` and from `5%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum DeleteLimit {
    /// This many.
    Count(u64),
    /// This share of its rows, from 0 to 100.
    Percent(f64),
}

impl std::str::FromStr for DeleteLimit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Ok(rows) = text.parse() {
            return Ok(Self::Count(rows));
        }
        if let Some(number) = text.strip_suffix('%')
            && let Ok(percent) = number.parse()
            && (0.0..=100.0).contains(&percent)
        {
            return Ok(Self::Percent(percent));
        }
        Err(Error::Setting("expected a number of rows, or a share from 0% to 100%".into()))
    }
}

impl std::fmt::Display for DeleteLimit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Count(most) => write!(f, "{most}"),
            Self::Percent(most) => write!(f, "{most}%"),
        }
    }
}

impl DeleteLimit {
    /// Fails if `side` may not lose `removed` of its `rows`.
    pub(super) fn check(self, side: Side, removed: u64, rows: u64, style: OptionStyle) -> Result<()> {
        let is_within = match self {
            Self::Count(most) => removed <= most,
            Self::Percent(most) => removed as f64 * 100.0 / rows.max(1) as f64 <= most,
        };
        if is_within {
            return Ok(());
        }
        Err(Error::Data(format!(
            "{side} would lose {} of its {}, which is more than {}",
            count(removed),
            plural(rows, "row"),
            style.with_value("max_delete", &self.to_string())
        )))
    }
}
