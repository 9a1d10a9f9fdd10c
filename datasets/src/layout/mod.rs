//! What both sides agree on before they read a row: the form, the columns, their order and their types.

mod columns;
mod older;

use ahash::AHashMap;
use ccf_engine::{Error, Key, Result, Side};
use serde::Serialize;

use crate::csv::HeaderGuess;
use crate::description::Column;
use crate::form::Form;
use crate::values::{Kind, Type, name_key};
use crate::{Description, Format, Rules};

/// How the records of a pair are made, and so how they are shown. Both hosts compute the same one.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(crate) form: Form,
    pub(crate) formats: [Format; 2],
    pub(crate) columns: Vec<Shared>,
    pub(crate) rules: Rules,
    /// For each side, the keys of its columns as the other side's names have them.
    pub(crate) keys: [Vec<ColumnKey>; 2],
    /// Whether rules leave out a column of either side.
    pub(crate) drops_columns: bool,
    /// Whether only one side has a partition of records without columns.
    drops_folders: bool,
    /// For records without columns: the partitions that both sides have, whose values start each record.
    pub(crate) folders: Vec<String>,
    /// The side whose host knows only form 1. What that form gets wrong is then an error.
    pub(crate) older_side: Option<Side>,
    notes: Vec<String>,
}

/// A name without case or padding, and which of the columns of that name is meant. Between two JSON
/// files, the name is exact.
pub(crate) type ColumnKey = (String, usize);

/// A column that is compared.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Shared {
    pub name: String,
    pub key: ColumnKey,
    pub kinds: [Kind; 2],
    pub types: [Type; 2],
    /// The type by which both sides spell their values. In form 1 it is `Mixed`.
    pub agreed: Type,
    /// Whether `1` is not `"1"`, and a missing key not null.
    pub keeps_json_types: bool,
    /// For each side, [`Column::spellings`].
    pub spellings: [Vec<String>; 2],
}

/// Columns whose names differ only in case are told apart by their exact names, and those of one
/// name by their order.
pub(crate) fn loose_keys_of(columns: &[Column]) -> Vec<ColumnKey> {
    let mut order: Vec<usize> = (0..columns.len()).collect();
    order.sort_by_key(|&index| columns[index].name.trim());
    let (mut keys, mut seen) = (vec![ColumnKey::default(); columns.len()], AHashMap::<String, usize>::new());
    for index in order {
        let name = name_key(&columns[index].name);
        let earlier = seen.entry(name.clone()).and_modify(|earlier| *earlier += 1).or_default();
        keys[index] = (name, *earlier);
    }
    keys
}

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ")
}

impl Layout {
    /// The layout for comparing A with B, in the newest form that both know. It fails if they cannot be
    /// compared, and says what to pass.
    pub fn agree(descriptions: [&Description; 2], rules: &Rules) -> Result<Self> {
        let formats = descriptions.map(|side| side.format);
        if formats[0] != formats[1] && !formats.iter().all(|format| format.is_table()) {
            return Err(Error::Setting(format!(
                "A is read as {} and B as {}, which cannot be compared; pass --format",
                formats[0], formats[1]
            )));
        }
        let mut layout = Self {
            form: descriptions[0].form.min(descriptions[1].form).min(Form::NEWEST),
            formats,
            columns: Vec::new(),
            rules: rules.clone(),
            keys: Default::default(),
            drops_columns: false,
            drops_folders: false,
            folders: Vec::new(),
            older_side: None,
            notes: Vec::new(),
        };
        if formats[0].is_table() {
            layout.match_columns(descriptions)?;
            if let [Some(a), Some(b)] = descriptions.map(|side| side.header.as_ref()) {
                layout.notes.extend(HeaderGuess::compare([a, b], layout.keys[0] != layout.keys[1])?);
            }
        } else if !rules.columns.is_empty() || !rules.ignore_columns.is_empty() {
            return Err(layout.no_columns());
        } else if formats[0] == Format::U32 && rules.change_values() {
            return Err(Error::Setting("32-bit integers can only be compared exactly".into()));
        } else {
            layout.match_folders(descriptions)?;
        }
        Ok(layout)
    }

    /// The layout for data, as B, whose records must be those that a saved filter holds of other data.
    pub fn of_saved(saved: &Description, data: &Description, rules: &Rules) -> Result<Self> {
        if saved.form > Form::NEWEST {
            return Err(Error::Setting("the filter is from a newer ccf; upgrade this one".into()));
        }
        let mut layout = Self::agree([saved, data], rules)?;
        if layout.form == Form::FIRST {
            return Ok(layout);
        }
        // The filter's records are made, so the data's types can have no say in their spelling.
        let is_json = layout.keeps_json_types();
        for column in &mut layout.columns {
            let own = &column.types[0];
            if !column.agreed.spells_floats_as(own) {
                return Err(Error::Setting(format!(
                    "the column {:?} has other floats or integers than the filter was built from",
                    column.name
                )));
            }
            column.keeps_json_types = is_json && !matches!(own, Type::Folder(_));
            column.agreed = own.clone();
        }
        Ok(layout)
    }

    /// A line has no columns, but the folders of its partition are still a part of what it is.
    fn match_folders(&mut self, [a, b]: [&Description; 2]) -> Result<()> {
        if self.form > Form::FIRST {
            self.folders = a.folders.iter().filter(|name| b.folders.contains(name)).cloned().collect();
        }
        if self.formats[0] == Format::U32 && !self.folders.is_empty() {
            return Err(Error::Setting("32-bit integers cannot tell their partition; compare each by itself".into()));
        }
        for (side, description) in Side::BOTH.into_iter().zip([a, b]) {
            self.drops_folders |= description.folders.len() > self.folders.len();
            let lone = description.folders.iter().filter(|name| !self.folders.contains(name));
            self.notes
                .extend(lone.map(|name| format!("only {side} is partitioned by {name:?}, so that is not compared")));
        }
        Ok(())
    }

    fn no_columns(&self) -> Error {
        Error::Setting(format!(
            "records read as {} have no columns; pass --format if these are tables",
            self.formats[0]
        ))
    }

    /// The version of the form of its records.
    pub fn form(&self) -> u32 {
        self.form.0
    }

    /// Two hosts make the same records if their layouts have the same hash.
    pub fn hash(&self) -> u64 {
        let deciding = (self.form, self.formats, &self.columns, &self.rules, &self.keys, &self.folders);
        Key::new(&serde_json::to_vec(&deciding).unwrap_or_default(), 0).to_bits()
    }

    /// Where the sides differ in something that is skipped or matched loosely, in words.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether records have columns.
    pub fn is_table(&self) -> bool {
        self.formats[0].is_table()
    }

    /// The names of the compared columns, in A's order.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// A record's values as text, one for each column, with `None` for null. A record that is not
    /// a table's row has one value.
    pub fn values(&self, record: &[u8]) -> Vec<Option<Vec<u8>>> {
        match self.formats[0] {
            Format::U32 => {
                vec![Some(record.iter().fold(0u32, |value, &byte| value << 8 | u32::from(byte)).to_string().into())]
            }
            Format::Lines | Format::Nul => vec![Some(record.into())],
            _ => self.cells(record).map(|cell| (!cell.is_null()).then(|| cell.text.into_owned())).collect(),
        }
    }

    pub(crate) fn cells<'a>(&self, record: &'a [u8]) -> impl Iterator<Item = crate::record::Cell<'a>> + use<'a> {
        crate::record::cells(record).take(self.columns.len())
    }

    /// The cells that are not missing, each with its column.
    pub(crate) fn present_cells<'a>(
        &self,
        record: &'a [u8],
    ) -> impl Iterator<Item = (usize, crate::record::Cell<'a>)> + use<'a> {
        let width = self.columns.len();
        crate::record::present_cells(record).take_while(move |cell| cell.0 < width)
    }

    pub(crate) fn keys_of(&self, columns: &[Column]) -> Vec<ColumnKey> {
        if !self.is_sparse() {
            return loose_keys_of(columns);
        }
        let mut seen = AHashMap::<&str, usize>::new();
        let mut keys = Vec::new();
        for column in columns {
            keys.push((
                column.name.clone(),
                *seen.entry(&column.name).and_modify(|earlier| *earlier += 1).or_default(),
            ));
        }
        keys
    }

    /// The indexes of the columns that a user named.
    pub(crate) fn positions(&self, names: &[String]) -> Result<Vec<usize>> {
        if self.is_table() && self.columns.is_empty() {
            return Ok(Vec::new());
        }
        names.iter().map(|name| self.position(name)).collect()
    }

    fn position(&self, name: &str) -> Result<usize> {
        let loose = name_key(name);
        let exact = self.columns().position(|column| column == name);
        exact.or_else(|| self.columns().position(|column| name_key(column) == loose)).ok_or_else(|| {
            if !self.is_table() {
                return self.no_columns();
            }
            Error::Setting(format!("there is no compared column {name:?}; the columns are {}", listed(self.columns())))
        })
    }

    /// CSV cannot tell null from an empty text, so against CSV no format does.
    pub(crate) fn nulls_are_empty(&self) -> bool {
        self.formats.iter().any(|format| format.is_csv())
    }

    /// Form 1 takes a row of nulls for a blank row of CSV.
    pub(crate) fn drops_null_rows(&self) -> bool {
        self.form == Form::FIRST && self.nulls_are_empty()
    }

    /// Between two JSON files, `1` is not `"1"` and a missing key is not null.
    pub(crate) fn keeps_json_types(&self) -> bool {
        self.formats == [Format::Jsonl; 2]
    }

    /// Whether keys are exact, and a record takes room only for those that its row has.
    pub(crate) fn is_sparse(&self) -> bool {
        self.keeps_json_types() && self.form > Form::FIRST
    }

    /// Whether a weak guess is an error. A filter of form 1 gets the answers that it always got.
    pub(crate) fn doubts_guesses(&self) -> bool {
        self.form > Form::FIRST || self.older_side.is_some()
    }

    /// Whether rows that differ can have one record.
    pub(crate) fn is_lossy(&self) -> bool {
        self.drops_columns || self.drops_folders || self.rules.change_values()
    }
}
