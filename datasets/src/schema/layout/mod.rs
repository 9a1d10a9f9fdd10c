//! What both sides agree on before they read a row: the form, the columns, their order and their types.

mod agreement;
mod choice;
mod columns;
mod lookup;
mod older;
mod renames;

use ccf_engine::{Error, Key, Side};
use serde::Serialize;

use super::column::exact_keys;
use super::treatment::{Sighting, Treatment};
use super::{Column, ColumnKey, DataModel, Form, RecordKind, Rules, loose_keys, record};
use crate::value::{Cell, Kind, Type};
pub(super) use renames::LiftedMember;
use renames::Renaming;

/// How the records of a pair are made, and so how they are shown. Both hosts compute the same one.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(crate) form: Form,
    format_names: [&'static str; 2],
    models: [DataModel; 2],
    pub(crate) columns: Vec<AgreedColumn>,
    pub(crate) rules: Rules,
    /// For each side, the keys of its columns as the other side's names have them.
    pub(crate) keys: [Vec<ColumnKey>; 2],
    pub(crate) renamings: [Renaming; 2],
    /// For the columns that have none of their own, and for lines.
    pub(crate) common_treatment: Treatment,
    /// Whether a column of either side, or a member of one, is left out or moved.
    pub(crate) drops_columns: bool,
    /// Whether `--columns` or `--ignore-columns` has a path.
    names_members: bool,
    /// Paths that would leave nothing to compare if they were misspelled.
    awaited_paths: Vec<(String, Sighting)>,
    /// Whether the rules leave out the columns that have no name, whatever these hold.
    pub(crate) ignores_unnamed: bool,
    /// For each side, whether a column that only it has is left out as the numbers of its rows.
    pub(crate) drops_row_numbers: [bool; 2],
    /// Whether only one side has a partition of records without columns.
    drops_folders: bool,
    /// For each side, whether its pandas index that is stored as a range is among its columns.
    pub(crate) compares_range_index: [bool; 2],
    /// For records without columns: the partitions that both sides have, whose values start each record.
    pub(crate) folders: Vec<String>,
    /// The side whose host knows only form 1. What that form gets wrong is then an error.
    pub(crate) older_side: Option<Side>,
    notes: Vec<String>,
}

/// A column that is compared. Its fields, under these names, go into the [hash](Layout::hash) that hosts compare.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct AgreedColumn {
    pub name: String,
    pub key: ColumnKey,
    pub kinds: [Kind; 2],
    pub types: [Type; 2],
    /// The type by which both sides spell their values. In form 1 it is `Mixed`.
    pub agreed: Type,
    /// Whether `1` is not `"1"`, and a missing key not null.
    pub keeps_json_types: bool,
    /// For each side, [`Column::odd_folder_names`].
    #[serde(rename = "spellings")]
    pub odd_folder_names: [Vec<String>; 2],
    /// If a rule names it. It follows from the rules and the names.
    #[serde(skip)]
    pub treatment: Option<Box<Treatment>>,
}

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ")
}

impl Layout {
    fn no_columns(&self) -> Error {
        Error::Setting(format!(
            "records read as {} have no columns; pass --format if these are tables",
            self.format_names[0]
        ))
    }

    /// The version of the form of its records.
    pub fn form(&self) -> u32 {
        self.form.0
    }

    /// Two hosts make the same records if their layouts have the same hash.
    #[doc(hidden)]
    pub fn hash(&self) -> u64 {
        let deciding = (self.form, self.format_names, &self.columns, &self.rules, &self.keys, &self.folders);
        Key::new(&serde_json::to_vec(&deciding).unwrap_or_default(), 0).to_bits()
    }

    /// Where the sides differ in something that is skipped or matched loosely, in words.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether records have columns.
    pub fn is_table(&self) -> bool {
        self.record_kind() == RecordKind::Row
    }

    /// The names of the compared columns, in A's order.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// A record's values as text, one for each column, with `None` for null. A record that is not
    /// a table's row has one value.
    pub fn values(&self, record: &[u8]) -> Vec<Option<Vec<u8>>> {
        match self.record_kind() {
            RecordKind::Line { .. } => vec![Some(record.into())],
            RecordKind::Integer => {
                let value = record.iter().fold(0u32, |value, &byte| value << 8 | u32::from(byte));
                vec![Some(value.to_string().into())]
            }
            RecordKind::Row => {
                let cells = record::cells(record).take(self.columns.len());
                cells.map(|cell| (!cell.is_null()).then(|| cell.text.into_owned())).collect()
            }
        }
    }

    /// A hash of a record that stays the same when a new key of JSON moves the columns.
    #[doc(hidden)]
    pub fn lasting_hash(&self, record: &[u8]) -> u128 {
        if !self.is_sparse() {
            return record::hash_of(record);
        }
        let of_cell = |(column, cell): (usize, Cell<'_>)| {
            let name = Key::new(self.columns[column].name.as_bytes(), cell.tag as u64);
            ccf_engine::hash_record(&cell.text, name.to_bits())
        };
        self.present_cells(record).map(of_cell).fold(0, u128::wrapping_add)
    }

    pub(crate) fn model(&self, side: Side) -> DataModel {
        self.models[side.index()]
    }

    /// It is the same on both sides.
    pub(crate) fn record_kind(&self) -> RecordKind {
        self.models[0].record
    }

    /// The cells that are not missing, each with its column.
    pub(crate) fn present_cells<'a>(&self, record: &'a [u8]) -> impl Iterator<Item = (usize, Cell<'a>)> + use<'a> {
        let width = self.columns.len();
        record::present_cells(record).take_while(move |(column, _)| *column < width)
    }

    /// The keys by which these columns of a side are found in this layout.
    pub(crate) fn keys_of(&self, columns: &[Column]) -> Vec<ColumnKey> {
        if self.is_sparse() { exact_keys(columns) } else { loose_keys(columns) }
    }

    /// What the rules do to the values of a column.
    pub(crate) fn treatment(&self, column: usize) -> &Treatment {
        self.columns[column].treatment.as_deref().unwrap_or(&self.common_treatment)
    }

    /// Whether a record's cells may be other than the row's.
    pub(crate) fn changes_values(&self) -> bool {
        self.rules.change_values() || self.names_members || self.lifts_members()
    }

    /// Whether a member of a nested value is renamed, and so compared as a column.
    pub(crate) fn lifts_members(&self) -> bool {
        self.renamings.iter().any(|renaming| !renaming.lifted.is_empty())
    }

    /// CSV cannot tell null from an empty text, so against CSV no format does.
    pub(crate) fn nulls_are_empty(&self) -> bool {
        self.models.iter().any(|model| !model.has_nulls)
    }

    /// Form 1 takes a row of nulls for a blank row of CSV.
    pub(crate) fn drops_null_rows(&self) -> bool {
        self.form == Form::FIRST && self.nulls_are_empty()
    }

    /// Between two JSON files, `1` is not `"1"` and a missing key is not null.
    pub(crate) fn keeps_json_types(&self) -> bool {
        self.models.iter().all(|model| model.has_json_values && model.has_keys_in_rows)
    }

    /// Whether keys are exact, and a record takes room only for those that its row has.
    pub(crate) fn is_sparse(&self) -> bool {
        self.keeps_json_types() && self.form > Form::FIRST
    }

    /// Whether a weak guess is an error. A filter of form 1 gets the answers that it always got.
    pub(crate) fn doubts_guesses(&self) -> bool {
        self.form > Form::FIRST || self.older_side.is_some()
    }

    /// A record has only what was compared, so a row of `side` can be made of it only if that was everything.
    pub(crate) fn why_no_new_rows(&self, side: Side) -> Option<&'static str> {
        if self.drops_columns {
            Some(
                "--columns, --ignore-columns or the --rename of a member dropped columns, \
                 whose values a new row would lack",
            )
        } else if self.drops_row_numbers[side.index()] {
            Some("it has row numbers, which a new row would lack; export it without them")
        } else if self.rules.change_values() {
            Some(
                "an option such as --trim, --round or --ignore-case rewrote the values, \
                 so new rows would not be faithful; sync without it",
            )
        } else {
            None
        }
    }

    /// Whether rows that differ in more than their row numbers can have one record.
    pub(crate) fn is_lossy(&self) -> bool {
        self.drops_columns || self.drops_folders || self.rules.change_values()
    }
}
