//! Opening a filter, checking data for it, and saving it.

use std::path::Path;

use anyhow::{Result, ensure};
use ccf_datasets::sides::FilterNote;
use ccf_datasets::{ReadOptions, Records};
use ccf_engine::{Filter, Resources, SavedFilter, StagedFile};
use ccf_session::Location;

use crate::{signals, summary, words};

pub fn open_filter(path: &Path, resources: &Resources) -> Result<SavedFilter> {
    signals::guard_mapping(path)?;
    let mut filter = SavedFilter::open(path)?;
    filter.set_resources(resources.clone());
    Ok(filter)
}

/// The records of a file or a table, made as those of a filter with this note were.
pub fn records_like(note: &FilterNote, data: &Path, reading: ReadOptions, resources: &Resources) -> Result<Records> {
    Ok(match Location::here(data)?.open_table(&reading, resources)? {
        Some(table) => note.records_of_dataset(table)?,
        None => note.open(data, reading, resources)?,
    })
}

/// Fails unless a filter with this note can store the records of `data` whole.
pub fn check_columns(note: &FilterNote, records: &Records, data: &Path) -> Result<()> {
    ensure!(
        records.layout().columns().count() == note.own_layout()?.columns().count(),
        "{} has columns that the filter lacks; build a new filter from all of the data",
        Location::here(data)?
    );
    Ok(())
}

/// Takes the writer's lock, and makes sure that swapped arguments destroy no data.
pub fn stage(path: &Path) -> Result<StagedFile> {
    let staged = StagedFile::begin(path)?;
    let has_content = path.metadata().is_ok_and(|file| file.len() > 0);
    let is_named_as_filter = path.extension().is_some_and(|extension| extension == "ccf");
    ensure!(
        !has_content || is_named_as_filter || SavedFilter::is_filter(path),
        "{} exists and is not a filter, so it is not replaced",
        path.display()
    );
    Ok(staged)
}

/// Puts the filter in place at `path`, and says what it holds.
pub fn save(filter: &Filter, staged: StagedFile, path: &Path) -> Result<()> {
    filter.save_staged(staged)?;
    let stats = filter.stats();
    summary::print(&[format!(
        "{}: {} in {}, {} full, false-positive rate {:.1e}",
        words::path(path),
        words::plural(stats.records(), "record"),
        words::bytes(filter.table_bytes()),
        words::percent(stats.occupancy()),
        stats.false_positive_rate()
    )]);
    Ok(())
}
