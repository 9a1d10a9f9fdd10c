//! What a saved filter's records are. Its note says so, because later data must be read the same way.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use ccf_datasets::{Dataset, Description, Format, Input, Layout, ReadOptions, Records, Rules};
use ccf_engine::{Resources, SavedFilter, Side};
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Contents {
    #[serde(alias = "rows")]
    data: Description,
    pub rules: Rules,
}

/// The note of a newer form. The first release would pass over the form, but it refuses a note without `data`.
#[derive(Serialize)]
struct NewerNote<'a> {
    rows: &'a Description,
    rules: &'a Rules,
}

impl Contents {
    pub fn new(dataset: &Dataset, rules: Rules) -> Self {
        Self { data: dataset.description().to_saved(), rules }
    }

    pub fn of(filter: &SavedFilter) -> Result<Self> {
        Self::of_note(filter.note())
    }

    /// A filter without a note, such as one that the library saved, holds lines.
    pub fn of_note(note: &[u8]) -> Result<Self> {
        let note = if note.is_empty() { br#"{"data":{"format":"lines"},"rules":{}}"# } else { note };
        serde_json::from_slice(note)
            .context("the filter's note does not say what records it holds; it is from another program or a newer ccf")
    }

    pub fn to_note(&self) -> Result<Vec<u8>> {
        Ok(match self.data.form() {
            1 => serde_json::to_vec(self)?,
            _ => serde_json::to_vec(&NewerNote { rows: &self.data, rules: &self.rules })?,
        })
    }

    /// What the sum of two filters holds, if their records are alike. With one of form 1, it is of that form.
    pub fn merged(self, other: Self) -> Option<Self> {
        if self == other {
            return Some(self);
        }
        let data = self.data.to_first_form()?;
        let are_alike = self.data.form() != other.data.form() && self.rules == other.rules;
        (are_alike && other.data.to_first_form()? == data).then_some(Self { data, rules: self.rules })
    }

    /// The layout of the data that the filter was built from.
    pub fn own_layout(&self) -> Result<Layout> {
        Ok(Layout::agree([&self.data; 2], &self.rules)?)
    }

    /// A filter of lines answers for lines, whatever the data's name suggests.
    pub fn reading(&self, mut given: ReadOptions) -> ReadOptions {
        given.format = given.format.or(Some(self.data.format()).filter(|format| !format.is_table()));
        given
    }

    pub fn open(&self, path: &Path, given: ReadOptions, resources: &Resources) -> Result<Records> {
        self.records(Input::open(path, &self.reading(given))?, resources)
    }

    /// The data's records, made as the filter's were.
    pub fn records(&self, input: Input, resources: &Resources) -> Result<Records> {
        let format = self.data.format();
        let dataset = Dataset::open(input, Some(format), resources)?;
        let family = |format| if format == Format::Tsv { Format::Csv } else { format };
        let theirs = dataset.description().format();
        ensure!(family(theirs) == family(format), "the filter was built from {format}, and cannot answer for {theirs}");
        let layout = Layout::of_saved(&self.data, dataset.description(), &self.rules)
            .context("the filter (A) does not fit the data (B)")?;
        ensure!(
            layout.columns().count() >= self.own_layout()?.columns().count(),
            "the filter has an unnamed last column that the data lacks"
        );
        Ok(Records::new(dataset, &layout, Side::B))
    }
}
