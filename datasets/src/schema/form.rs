//! The versions of a row's bytes. `docs/filter-format.md` describes them.

use serde::{Deserialize, Serialize};

/// How a row becomes a record. Saved filters and older hosts keep the form that they know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Form(pub u32);

impl Form {
    /// Each side spells its own values, and rows of nulls are dropped against CSV.
    pub const FIRST: Self = Self(1);
    /// A value's text depends on the types of both sides, at every depth.
    pub const SECOND: Self = Self(2);
    /// The same records, which two typed sides hash [by column](super::RowHash). A saved filter has no use for it.
    pub const HASHED_BY_COLUMN: Self = Self(3);
    pub const NEWEST: Self = Self::HASHED_BY_COLUMN;
    pub const NEWEST_SAVED: Self = Self::SECOND;
}

/// Whatever names no form is from the first release.
impl Default for Form {
    fn default() -> Self {
        Self::FIRST
    }
}
