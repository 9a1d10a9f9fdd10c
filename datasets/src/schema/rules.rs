//! The rules of comparing, as a user gives them.

use serde::{Deserialize, Serialize};

use crate::defaults::is_default;
use crate::value::{Epoch, TimeUnit};

/// What does not count as a difference. By default every value must match exactly.
///
/// Wherever a column is named, `meta.at` names a member of its nested values, unless a column has that very name.
/// A name or a key with dots can be put in double quotes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Rules {
    /// Compare only these columns, unless it is empty.
    #[serde(skip_serializing_if = "is_default")]
    pub columns: Vec<String>,
    /// Leave these columns out.
    #[serde(skip_serializing_if = "is_default")]
    pub ignore_columns: Vec<String>,
    /// Ignore white space around a value.
    #[serde(skip_serializing_if = "is_default")]
    pub trim: bool,
    /// Ignore letter case.
    #[serde(skip_serializing_if = "is_default")]
    pub ignore_case: bool,
    /// Compare text in Unicode's composed form, NFC.
    #[serde(skip_serializing_if = "is_default")]
    pub normalize: bool,
    /// Texts that mean null.
    #[serde(skip_serializing_if = "is_default")]
    pub nulls: Vec<String>,
    /// Compare numbers by value, with every digit kept.
    #[serde(skip_serializing_if = "is_default")]
    pub numbers: bool,
    /// Compare numbers by value after rounding to this many decimals, halves away from zero.
    #[serde(skip_serializing_if = "is_default")]
    pub round: Option<u32>,
    /// Compare dates and times by value.
    #[serde(skip_serializing_if = "is_default")]
    pub dates: bool,
    /// Compare text that is a JSON object or array without its spacing and the order of its keys.
    #[serde(skip_serializing_if = "is_default")]
    pub json: bool,
    /// Compare `true`, `t`, `yes` and `y` as 1, and their opposites as 0.
    #[serde(skip_serializing_if = "is_default")]
    pub booleans: bool,
    /// Compare times of day that have no date by value.
    #[serde(skip_serializing_if = "is_default")]
    pub times: bool,
    /// Take a number for the time so long after 1970 began, and compare dates by value.
    #[serde(skip_serializing_if = "is_default")]
    pub epoch: Option<Epoch>,
    /// Compare dates and times by value, without what is finer than this.
    #[serde(skip_serializing_if = "is_default")]
    pub time_precision: Option<TimeUnit>,
    /// Further rules for values, each for some columns only.
    #[serde(skip_serializing_if = "is_default")]
    pub by_column: Vec<ColumnRules>,
    /// Columns that B has under another name. All other rules know them by A's.
    #[serde(skip_serializing_if = "is_default")]
    pub rename: Vec<Rename>,
}

/// Rules for the values of some columns. They add to those for all; of two that contradict, the narrower or later counts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ColumnRules {
    pub(crate) columns: Vec<String>,
    pub(crate) rules: Rules,
}

impl ColumnRules {
    /// `rules` may not choose, rename or name columns themselves.
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>, rules: Rules) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), rules }
    }
}

/// One column under its two names.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rename {
    pub(crate) in_b: String,
    pub(crate) in_a: String,
}

impl Rename {
    /// B's column `in_b` is A's `in_a`.
    pub fn new(in_b: impl Into<String>, in_a: impl Into<String>) -> Self {
        Self { in_b: in_b.into(), in_a: in_a.into() }
    }
}

impl Rules {
    /// Those of them that apply to every value.
    pub(crate) fn of_all_values(&self) -> Self {
        Self { columns: vec![], ignore_columns: vec![], by_column: vec![], rename: vec![], ..self.clone() }
    }

    /// Whether any rule rewrites values.
    pub(crate) fn change_values(&self) -> bool {
        self.of_all_values() != Self::default() || self.by_column.iter().any(|some| some.rules.change_values())
    }

    pub(crate) fn name_columns(&self) -> bool {
        *self != self.of_all_values()
    }

    /// Takes in rules for values, which count where the two contradict.
    pub(crate) fn add(&mut self, more: &Self) {
        self.trim |= more.trim;
        self.ignore_case |= more.ignore_case;
        self.normalize |= more.normalize;
        self.nulls.extend_from_slice(&more.nulls);
        self.numbers |= more.numbers;
        self.round = more.round.or(self.round);
        self.dates |= more.dates;
        self.json |= more.json;
        self.booleans |= more.booleans;
        self.times |= more.times;
        self.epoch = more.epoch.or(self.epoch);
        self.time_precision = more.time_precision.or(self.time_precision);
    }
}
