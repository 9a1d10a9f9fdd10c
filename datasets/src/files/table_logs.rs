//! Tables whose log decides which of their files count. Their files alone are not their rows.

use std::path::Path;

use ccf_engine::{Error, Result};

use super::directory::is_hidden;

struct LoggedTable {
    name: &'static str,
    is_lakehouse: bool,
}

/// The kind of table whose root `directory` is.
fn table_at(directory: &Path) -> Option<LoggedTable> {
    let has = |log| directory.join(log).is_dir();
    let has_iceberg_metadata = || {
        let mut names = std::fs::read_dir(directory.join("metadata")).into_iter().flatten().flatten();
        names.any(|entry| entry.file_name().to_string_lossy().contains(".metadata.json"))
    };
    let lakehouse = |name| Some(LoggedTable { name, is_lakehouse: true });
    if has("_delta_log") {
        lakehouse("a Delta table")
    } else if has(".hoodie") {
        lakehouse("a Hudi table")
    } else if has("_spark_metadata") {
        Some(LoggedTable { name: "the output of a Spark stream", is_lakehouse: false })
    } else if has_iceberg_metadata() {
        lakehouse("an Iceberg table")
    } else {
        None
    }
}

pub(super) fn check_directory(directory: &Path) -> Result<()> {
    match table_at(directory) {
        Some(LoggedTable { name, .. }) => Err(Error::Data(format!(
            "{} is {name}: its log decides which files count, so export the table first",
            directory.display()
        ))),
        None => Ok(()),
    }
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
