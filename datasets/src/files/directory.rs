//! The data files under a directory.

use std::fs::DirEntry;
use std::io;
use std::path::{Path, PathBuf};

use ccf_engine::{Error, Result};

use super::table_logs;

/// Deeper directories are most likely a loop of symbolic links.
const MAX_DIRECTORY_DEPTH: usize = 32;

/// What lies under a directory, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Listing {
    pub files: Vec<PathBuf>,
    /// Hidden files and directories that may hold rows.
    pub skipped: Vec<PathBuf>,
}

/// As in Hive and Spark.
pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || name.ends_with(".crc") || (name.starts_with('_') && !name.contains('='))
}

/// Markers, checksums, summaries and ccf's own copies.
fn holds_no_rows(name: &str) -> bool {
    ["_SUCCESS", "_metadata", "_common_metadata", ".DS_Store"].contains(&name)
        || [".crc", ".ccf-new", ".ccf-old"].iter().any(|ending| name.ends_with(ending))
}

pub(crate) fn list(root: &Path) -> Result<Listing> {
    let mut listing = Listing::default();
    let mut pending = vec![(root.to_owned(), 0)];
    while let Some((directory, depth)) = pending.pop() {
        let failed = |cause| Error::io(format!("cannot read the directory {}", directory.display()), cause);
        if depth > MAX_DIRECTORY_DEPTH {
            return Err(failed(io::Error::other("it is nested too deep")));
        }
        let entries =
            std::fs::read_dir(&directory).and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(failed)?;
        // The directory itself tells the kind of most entries, which saves a system call for each.
        let is_plain_file = |entry: &DirEntry| entry.file_type().is_ok_and(|kind| kind.is_file());
        if !entries.iter().all(is_plain_file) {
            table_logs::check_directory(&directory)?;
        }
        for entry in &entries {
            let path = entry.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if is_hidden(&name) {
                if !holds_no_rows(&name) && !path.metadata().is_ok_and(|file| file.len() == 0) {
                    listing.skipped.push(path);
                }
            } else if is_plain_file(entry) {
                listing.files.push(path);
            } else if path.is_dir() {
                pending.push((path, depth + 1));
            } else if path.is_file() {
                listing.files.push(path);
            } else {
                return Err(failed(io::Error::other(format!("{name} is not a regular file"))));
            }
        }
    }
    listing.files.sort();
    listing.skipped.sort();
    Ok(listing)
}
