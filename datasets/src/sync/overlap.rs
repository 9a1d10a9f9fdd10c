//! Sides that share a file, by any path or link, and also through a remote shell to the same machine.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::LazyLock;

use ahash::AHashSet;
use ccf_engine::{Key, Result};

use super::Rewrite;
use crate::Records;
use crate::dataset::Files;
use crate::input::Part;

/// A number for a file in its directory, which no file of another machine has. A hard link in another
/// directory has another, since replacing the file leaves that as it is. `real` has no symbolic links.
pub(super) fn file_id(real: &Path) -> Option<u64> {
    static MACHINE: LazyLock<u64> = LazyLock::new(|| {
        let boot_id = std::fs::read("/proc/sys/kernel/random/boot_id");
        boot_id.map_or_else(|_| fastrand::u64(..), |id| Key::new(&id, 0).to_bits())
    });
    let (file, directory) = (real.symlink_metadata().ok()?, real.parent()?.metadata().ok()?);
    Some(Key::new([file.dev(), file.ino(), directory.ino()].map(u64::to_le_bytes).as_flattened(), *MACHINE).to_bits())
}

/// Each with its number.
fn parts_among<'a>(files: &'a Files, replaced: &[u64]) -> impl Iterator<Item = (&'a Part, u64)> {
    let replaced: AHashSet<u64> = replaced.iter().copied().collect();
    let parts = if replaced.is_empty() { &[] } else { &files.input.parts[..] };
    let named = parts.iter().filter(|part| part.is_named());
    named
        .filter_map(|part| Some((part, file_id(&part.path.canonicalize().ok()?)?)))
        .filter(move |(_, id)| replaced.contains(id))
}

/// A file that a directory has under two names cannot lose a row under only one.
pub(super) fn check_each_is_once(files: &Files, rewrite: &Rewrite<'_>) -> Result<()> {
    let mut seen = AHashSet::new();
    match parts_among(files, &rewrite.replaced_files()).find(|(_, id)| !seen.insert(*id)) {
        Some((part, _)) => Err(part.error("it is another name of an earlier part, so neither can be rewritten")),
        None => Ok(()),
    }
}

impl Records {
    /// Fails if this side has one of the files that the other side's rewrite has
    /// [`replaced`](Rewrite::replaced_files).
    pub fn check_apart(&self, replaced: &[u64]) -> Result<()> {
        match self.files().ok().and_then(|files| parts_among(files, replaced).next()) {
            Some((part, _)) => Err(part.error(format_args!(
                "the sides overlap in this file, so writing {} would change {} too",
                self.side.other(),
                self.side
            ))),
            None => Ok(()),
        }
    }
}
