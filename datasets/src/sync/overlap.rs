//! Sides that share a file, by any path or link, and also through a remote shell to the same machine.

use std::sync::LazyLock;

use ahash::AHashSet;
use ccf_engine::{Key, Result};

use super::Rewrite;
use crate::Records;
use crate::dataset::Files;
use crate::input::Part;

/// A number for a device and an inode, which no file of another machine has.
pub(super) fn file_id((device, inode): (u64, u64)) -> u64 {
    static MACHINE: LazyLock<u64> = LazyLock::new(|| {
        std::fs::read("/proc/sys/kernel/random/boot_id")
            .map_or_else(|_| fastrand::u64(..), |id| Key::new(&id, 0).to_bits())
    });
    Key::new(&[device.to_le_bytes(), inode.to_le_bytes()].concat(), *MACHINE).to_bits()
}

fn parts_among<'a>(files: &'a Files, replaced: &[u64]) -> impl Iterator<Item = &'a Part> {
    let replaced: AHashSet<u64> = replaced.iter().copied().collect();
    files.input.parts.iter().filter(move |part| part.inode().is_some_and(|inode| replaced.contains(&file_id(inode))))
}

/// A file that a directory has under two names cannot lose a row under only one.
pub(super) fn check_each_is_once(files: &Files, rewrite: &Rewrite<'_>) -> Result<()> {
    let mut seen = AHashSet::new();
    match parts_among(files, &rewrite.replaced_files()).find(|part| !seen.insert(part.inode())) {
        Some(part) => Err(part.error("it is another name of an earlier part, so neither can be rewritten")),
        None => Ok(()),
    }
}

impl Records {
    /// Fails if this side has one of the files that the other side's rewrite has
    /// [`replaced`](Rewrite::replaced_files).
    pub fn check_apart(&self, replaced: &[u64]) -> Result<()> {
        match self.files().ok().and_then(|files| parts_among(files, replaced).next()) {
            Some(part) => Err(part.error(format_args!(
                "the sides overlap in this file, so writing {} would change {} too",
                self.side.other(),
                self.side
            ))),
            None => Ok(()),
        }
    }
}
