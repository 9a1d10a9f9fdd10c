//! What one side tells the other, and what a saved filter remembers.

use ccf_engine::Result;
use serde::{Deserialize, Serialize};

use crate::formats::Format;
use crate::schema::{DataModel, Declaration, Layout, Rules, Schema, loose_name};

/// What the other side must know of a dataset to agree on a [`Layout`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    pub(super) format: Format,
    #[serde(flatten)]
    pub(crate) schema: Schema,
}

impl Description {
    /// The format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The version of the newest form of a row that this side can be read in.
    pub fn form(&self) -> u32 {
        self.schema.form.0
    }

    /// Whether it can tell null from an empty text.
    #[doc(hidden)]
    pub fn has_nulls(&self) -> bool {
        self.model().has_nulls
    }

    /// Whether its columns declare their types.
    #[doc(hidden)]
    pub fn is_typed(&self) -> bool {
        self.model().is_typed
    }

    /// For one of many tables: `rules`, without those of the columns to ignore that this one lacks.
    #[doc(hidden)]
    pub fn without_absent_columns(&self, rules: &Rules) -> Rules {
        let is_present = |given: &String| {
            let given = loose_name(given.trim_start_matches('"'));
            self.schema.columns.iter().any(|column| {
                // A member of it may follow.
                given
                    .strip_prefix(&loose_name(&column.name))
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '"']))
            })
        };
        let mut rules = rules.clone();
        rules.ignore_columns.retain(is_present);
        rules
    }

    pub(super) fn model(&self) -> DataModel {
        self.format.model()
    }

    pub(super) fn declaration(&self) -> Declaration<'_> {
        Declaration { format_name: self.format.name(), model: self.model(), schema: &self.schema }
    }
}

impl Layout {
    /// The layout for comparing A with B, in the newest form that both know. It fails if they cannot be
    /// compared, and says what to pass.
    pub fn agree(descriptions: [&Description; 2], rules: &Rules) -> Result<Self> {
        Self::of(descriptions.map(Description::declaration), rules)
    }

    /// Like [`agree`](Self::agree), for sides on two hosts that may run different releases.
    #[doc(hidden)]
    pub fn between_hosts(descriptions: [&Description; 2], rules: &Rules) -> Result<Self> {
        Self::of_hosts(descriptions.map(Description::declaration), rules)
    }
}
