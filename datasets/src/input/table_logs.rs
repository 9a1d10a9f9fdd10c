//! Tables whose log decides which of their files count. Their files alone are not their rows.

use std::path::Path;

use ccf_engine::{Error, Result};

use super::directory::is_hidden;

/// A kind of table, and whether its data files are always Parquet.
type Table = (&'static str, bool);

/// The kind of table whose root `directory` is.
fn table_at(directory: &Path) -> Option<Table> {
    let logs = [
        ("_delta_log", ("a Delta table", true)),
        (".hoodie", ("a Hudi table", true)),
        ("_spark_metadata", ("the output of a Spark stream", false)),
    ];
    let has_iceberg_metadata = || {
        let mut names = std::fs::read_dir(directory.join("metadata")).into_iter().flatten().flatten();
        names.any(|entry| entry.file_name().to_string_lossy().contains(".metadata.json"))
    };
    let by_log = logs.into_iter().find(|log| directory.join(log.0).is_dir()).map(|log| log.1);
    by_log.or_else(|| has_iceberg_metadata().then_some(("an Iceberg table", true)))
}

pub(super) fn check_directory(directory: &Path) -> Result<()> {
    match table_at(directory) {
        Some((kind, _)) => Err(Error::Data(format!(
            "{} is {kind}: its log decides which files count, so export the table first",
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

/// Fails if `path` lies inside such a table.
pub(crate) fn check_above(path: &Path, is_parquet: bool) -> Result<()> {
    let real = path.canonicalize().unwrap_or_default();
    for root in possible_roots(&real) {
        if let Some((kind, _)) = table_at(root).filter(|table| is_parquet || !table.1) {
            return Err(Error::Data(format!(
                "{} is a part of {}, which is {kind}: its log decides which files count, so export the table first",
                path.display(),
                root.display()
            )));
        }
    }
    Ok(())
}
