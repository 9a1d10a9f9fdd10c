//! Tables whose log decides which of their files count. Their files alone are not their rows.

use std::ffi::OsStr;
use std::path::Path;

use ccf_engine::{Error, Result};

use super::directory::is_hidden;

#[derive(Clone, Copy)]
struct LoggedTable {
    name: &'static str,
    is_lakehouse: bool,
}

/// The directory that holds the log of each kind.
const LOGS: [(&str, LoggedTable); 3] = [
    ("_delta_log", LoggedTable { name: "a Delta table", is_lakehouse: true }),
    (".hoodie", LoggedTable { name: "a Hudi table", is_lakehouse: true }),
    ("_spark_metadata", LoggedTable { name: "the output of a Spark stream", is_lakehouse: false }),
];
/// Its directory has a name that any other may have, so the files in that tell.
const ICEBERG_LOG: &str = "metadata";
const ICEBERG: LoggedTable = LoggedTable { name: "an Iceberg table", is_lakehouse: true };

fn is_iceberg_metadata(name: &OsStr) -> bool {
    name.to_string_lossy().contains(".metadata.json")
}

/// The kind of table whose root `directory` is.
fn table_at(directory: &Path) -> Option<LoggedTable> {
    if let Some((_, table)) = LOGS.into_iter().find(|(log, _)| directory.join(log).is_dir()) {
        return Some(table);
    }
    let mut entries = std::fs::read_dir(directory.join(ICEBERG_LOG)).into_iter().flatten().flatten();
    entries.any(|entry| is_iceberg_metadata(&entry.file_name())).then_some(ICEBERG)
}

fn refusal(root: &Path, table: LoggedTable) -> Error {
    let LoggedTable { name, .. } = table;
    Error::Data(format!("{} is {name}: its log decides which files count, so export the table first", root.display()))
}

pub(super) fn check_directory(directory: &Path) -> Result<()> {
    match table_at(directory) {
        Some(table) => Err(refusal(directory, table)),
        None => Ok(()),
    }
}

/// Fails if a file of this name in an archive belongs to a log.
pub(super) fn check_name_in_archive(archive: &Path, name: &Path) -> Result<()> {
    let Some(folders) = name.parent() else {
        return Ok(());
    };
    if let Some((_, table)) = LOGS.into_iter().find(|(log, _)| folders.iter().any(|folder| folder == *log)) {
        return Err(refusal(archive, table));
    }
    if folders.ends_with(ICEBERG_LOG) && name.file_name().is_some_and(is_iceberg_metadata) {
        return Err(refusal(archive, ICEBERG));
    }
    Ok(())
}

/// The directories above a file or a directory that could be the root of a table with it, the nearest first.
pub(crate) fn possible_roots(real: &Path) -> impl Iterator<Item = &Path> {
    // No table looks into a hidden directory.
    let is_visible = |path: &&Path| path.file_name().is_some_and(|name| !is_hidden(&name.to_string_lossy()));
    real.ancestors().take_while(is_visible).filter_map(Path::parent)
}

/// Fails if `path` lies inside such a table. Files of a format that no lakehouse uses are not a part of one.
pub(crate) fn check_above(path: &Path, has_lakehouse_format: bool) -> Result<()> {
    let real = path.canonicalize().unwrap_or_default();
    for root in possible_roots(&real) {
        if let Some(LoggedTable { name, is_lakehouse }) = table_at(root)
            && (!is_lakehouse || has_lakehouse_format)
        {
            return Err(Error::Data(format!(
                "{} is a part of {}, which is {name}: its log decides which files count, so export the table first",
                path.display(),
                root.display()
            )));
        }
    }
    Ok(())
}
