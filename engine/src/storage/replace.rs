//! What staged and sealed files have in common: their names beside the target, and the list of them.

use std::ffi::OsString;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use crate::Error;
use crate::hash::checksum;

/// A longer name is replaced by its hash, so that a suffix cannot take it past the limit of 255 bytes.
const MAX_NAME_BYTES: usize = 200;

/// The staged files of this process, for [`StagedFile::discard_all`](crate::StagedFile::discard_all).
pub(super) static STAGED_PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub(super) fn staged_path(target: &Path) -> PathBuf {
    hidden_sibling(target, ".ccf-new")
}

/// The name that holds the old file for a moment, where a file system cannot exchange two names.
pub(super) fn interim_path(target: &Path) -> PathBuf {
    hidden_sibling(target, ".ccf-old")
}

fn hidden_sibling(target: &Path, suffix: &str) -> PathBuf {
    let name = target.file_name().unwrap_or_default();
    let mut hidden = OsString::from(".");
    if name.len() > MAX_NAME_BYTES {
        hidden.push(format!("{:016x}", checksum(name.as_encoded_bytes(), 0)));
    } else {
        hidden.push(name);
    }
    hidden.push(suffix);
    target.with_file_name(hidden)
}

pub(super) fn is_same_file(left: &Metadata, right: &Metadata) -> bool {
    left.dev() == right.dev() && left.ino() == right.ino()
}

/// Some file systems cannot flush a directory. A rename is atomic all the same.
pub(super) fn flush_directory_of(file: &Path) {
    if let Some(directory) = file.parent() {
        let _ = File::open(directory).and_then(|directory| directory.sync_all());
    }
}

pub(super) fn write_error(target: &Path, cause: io::Error) -> Error {
    Error::io(format!("cannot write {}", target.display()), cause)
}
