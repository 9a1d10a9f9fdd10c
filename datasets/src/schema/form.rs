//! The versions of a row's bytes. `docs/filter-format.md` describes both.

use serde::{Deserialize, Serialize};

/// How a row becomes a record. Saved filters and older hosts keep the form that they know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Form(pub u32);

impl Form {
    /// Each side spells its own values, and rows of nulls are dropped against CSV.
    pub const FIRST: Self = Self(1);
    /// A value's text depends on the types of both sides, at every depth.
    pub const NEWEST: Self = Self(2);
}

/// Whatever names no form is from the first release.
impl Default for Form {
    fn default() -> Self {
        Self::FIRST
    }
}
