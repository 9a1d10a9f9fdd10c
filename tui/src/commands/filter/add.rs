//! `ccf filter add`.

use anyhow::{Result, ensure};
use ccf_datasets::sides::FilterNote;
use ccf_engine::{SavedFilter, Side, StagedFile};
use ccf_session::Location;

use super::files::{check_columns, open_filter, save};
use crate::cli::LookupArgs;

pub fn add(arguments: &LookupArgs) -> Result<()> {
    let resources = arguments.resources.resources();
    let staged = StagedFile::begin(&arguments.filter)?;
    let saved = open_filter(&arguments.filter, &resources)?;
    ensure!(
        !SavedFilter::is_filter(&arguments.data),
        "{} is a filter; `ccf filter merge` adds filters up",
        arguments.data.display()
    );
    let note = FilterNote::of(&saved)?;
    let reading = arguments.input.options(Side::B);
    let records = match Location::here(&arguments.data)?.open_table(&reading, &resources)? {
        Some(table) => note.records_of_dataset(table)?,
        None => note.open_to_add(&arguments.data, reading, &resources)?,
    };
    check_columns(&note, &records, &arguments.data)?;
    let mut filter = saved.load()?;
    filter.allow_growth();
    filter.insert_from(&records)?;
    save(&filter, staged, &arguments.filter)
}
