//! A saved filter as a side, and what its records are.

use std::path::Path;

use ccf_engine::{Error, Options, Outcome, Resources, Result, SavedFilter, Side};
use serde::{Deserialize, Serialize};

use super::{Abilities, DataSide, Dataset, Description, Input, Records};
use crate::formats::{Format, ReadOptions};
use crate::schema::{Layout, Rename, Rules};

/// It can tell how often it has a record of the other side, but cannot name its own.
#[derive(Debug)]
pub struct FilterSide {
    filter: SavedFilter,
    note: FilterNote,
}

impl FilterSide {
    /// Fails if the filter does not say what it holds.
    pub fn new(filter: SavedFilter) -> Result<Self> {
        Ok(Self { note: FilterNote::of(&filter)?, filter })
    }

    /// What its records are.
    pub fn note(&self) -> &FilterNote {
        &self.note
    }
}

impl DataSide for FilterSide {
    fn description(&self) -> &Description {
        &self.note.data
    }

    fn abilities(&self) -> Abilities {
        Abilities { has_rows_here: false, is_exact: false, can_be_written: false }
    }

    fn notes(&self) -> Vec<String> {
        vec!["saved filter".into()]
    }

    fn agree(&self, side: Side, other: &Description, rules: &Rules) -> Result<Layout> {
        let of_records = Rules { rename: Vec::new(), ..rules.clone() };
        if of_records != Rules::default() && of_records != self.note.rules {
            return Err(Error::Setting(
                "the filter was built with other options for comparing; leave them out, and its own apply".into(),
            ));
        }
        // The layout is worked out with the filter as A.
        let from_the_filter = |rename: &Rename| {
            let [in_filter, in_data] = side.order(&rename.in_a, &rename.in_b);
            Rename::new(in_data, in_filter)
        };
        let layout = self.note.layout_with(other, rules.rename.iter().map(from_the_filter).collect())?;
        if layout.lifts_members() {
            return Err(Error::Setting("against a saved filter, only whole columns can be renamed".into()));
        }
        Ok(if side == Side::A { layout } else { layout.with_sides_swapped() })
    }

    fn compare(&self, _records: &Records, other: &Records, _options: &Options) -> Result<Outcome> {
        self.filter.compare(other, other.side())
    }
}

/// What a saved filter's records are. The filter stores this, because later data must be read the same way.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct FilterNote {
    #[serde(alias = "rows")]
    data: Description,
    rules: Rules,
}

/// As a newer form stores it. The first release would pass over the form, but it refuses a note without `data`.
#[derive(Serialize)]
struct NewerFilterNote<'a> {
    rows: &'a Description,
    rules: &'a Rules,
}

impl FilterNote {
    /// Of a filter that is built from `dataset`.
    pub fn new(dataset: &Dataset, rules: Rules) -> Self {
        let description = dataset.description();
        Self { data: Description { format: description.format, schema: description.declaration().to_saved() }, rules }
    }

    /// As the filter's note has them.
    pub fn of(filter: &SavedFilter) -> Result<Self> {
        Self::of_note(filter.note())
    }

    /// A filter without a note, such as one that the library saved, holds lines.
    pub fn of_note(note: &[u8]) -> Result<Self> {
        let note = if note.is_empty() { br#"{"data":{"format":"lines"},"rules":{}}"# } else { note };
        serde_json::from_slice(note).map_err(|cause| {
            Error::Data(format!(
                "the filter's note does not say what records it holds; \
                 it is from another program or a newer ccf: {cause}"
            ))
        })
    }

    /// The filter's note.
    pub fn to_note(&self) -> Result<Vec<u8>> {
        let note = match self.data.form() {
            1 => serde_json::to_vec(self),
            _ => serde_json::to_vec(&NewerFilterNote { rows: &self.data, rules: &self.rules }),
        };
        note.map_err(|cause| Error::Data(format!("the columns cannot be stored in a filter: {cause}")))
    }

    /// What the sum of two filters holds, if their records are alike. With one of form 1, it is of that form.
    pub fn merged(self, other: Self) -> Option<Self> {
        if self.data.model() != other.data.model() || self.rules != other.rules {
            return None;
        }
        if self.data.schema == other.data.schema {
            return Some(self);
        }
        let schema = self.data.declaration().to_first_form()?;
        let are_alike = self.data.form() != other.data.form() && other.data.declaration().to_first_form()? == schema;
        are_alike.then_some(Self { data: Description { format: self.data.format, schema }, rules: self.rules })
    }

    /// The layout of the data that the filter was built from.
    pub fn own_layout(&self) -> Result<Layout> {
        Layout::agree([&self.data; 2], &self.rules)
    }

    /// The options for the other side. A filter of lines answers for lines, whatever the data's name suggests.
    pub fn reading(&self, mut given: ReadOptions) -> ReadOptions {
        if given.format.is_none() && !self.data.format.is_table() {
            given.format = Some(self.data.format);
        }
        given.occasion.is_for_first_release = self.data.form() == 1;
        given
    }

    /// The records of the data at `path`, made as the filter's were.
    pub fn open(&self, path: &Path, given: ReadOptions, resources: &Resources) -> Result<Records> {
        self.records_of(Input::open_with(path, &self.reading(given), resources)?, resources)
    }

    /// As [`open`](Self::open), but the pieces of a binary file pass for lines only if the options say so.
    #[doc(hidden)]
    pub fn open_to_add(&self, path: &Path, given: ReadOptions, resources: &Resources) -> Result<Records> {
        let is_taken_for_lines = given.format.is_none() && self.data.format == Format::Lines;
        let input = Input::open_with(path, &self.reading(given), resources)?;
        if is_taken_for_lines {
            input.check_can_be_lines()?;
        }
        self.records_of(input, resources)
    }

    fn records_of(&self, input: Input, resources: &Resources) -> Result<Records> {
        self.records_of_dataset(Dataset::open(input, Some(self.data.format), resources)?)
    }

    /// The records of a dataset that is open, made as the filter's were.
    pub fn records_of_dataset(&self, dataset: Dataset) -> Result<Records> {
        let layout = self.layout_with(dataset.description(), Vec::new())?;
        Ok(Records::new(dataset, &layout, Side::B))
    }

    /// With the filter as A.
    fn layout_with(&self, data: &Description, rename: Vec<Rename>) -> Result<Layout> {
        if data.model() != self.data.model() {
            return Err(Error::Setting(format!(
                "the filter was built from {}, and cannot answer for {}; build one from data in that format",
                self.data.format, data.format
            )));
        }
        let layout =
            Layout::of_saved(self.data.declaration(), data.declaration(), &Rules { rename, ..self.rules.clone() })
                .map_err(|cause| Error::Setting(format!("the filter (A) does not fit the data (B): {cause}")))?;
        if layout.columns().count() < self.own_layout()?.columns().count() {
            return Err(Error::Setting("the filter has an unnamed last column that the data lacks".into()));
        }
        Ok(layout)
    }
}
