//! Putting verified files in place, without losing what another program writes at that moment.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use ccf_engine::{Error, Key, Result, SealedFile, system};

use super::{Part, writers};

/// For an `open` that had found the old file by the rename, and has not yet marked it as written to.
const OPEN_TIME: Duration = Duration::from_millis(20);
/// For a program that has the old file open to finish.
const WRITE_TIME: Duration = Duration::from_secs(2);

/// One part and its new contents.
#[derive(Debug)]
pub(crate) struct Replacement<'a> {
    part: &'a Part,
    sealed: SealedFile,
    backup: Option<PathBuf>,
}

/// A number for a file in its directory, which no file of another machine has. A hard link in another
/// directory has another, since replacing the file leaves that as it is. `real` has no symbolic links.
pub(crate) fn file_id(real: &Path) -> Option<u64> {
    static MACHINE: LazyLock<u64> =
        LazyLock::new(|| system::boot_id().map_or_else(|| fastrand::u64(..), |id| Key::new(&id, 0).to_bits()));
    let file = real.symlink_metadata().ok()?;
    let directory = real.parent()?.metadata().ok()?;
    let identity = [file.dev(), file.ino(), directory.ino()].map(u64::to_le_bytes);
    Some(Key::new(identity.as_flattened(), *MACHINE).to_bits())
}

/// `file`'s name with something before and after it.
fn renamed(file: &Path, before: &str, after: &str) -> PathBuf {
    let mut name = OsString::from(before);
    name.push(file.file_name().unwrap_or_default());
    name.push(after);
    file.with_file_name(name)
}

impl<'a> Replacement<'a> {
    pub fn new(part: &'a Part, sealed: SealedFile) -> Self {
        Self { part, sealed, backup: None }
    }

    /// Keeps the old file as `NAME~`. Among parts it is hidden too, or it would be one more part.
    pub fn keep_backup(&mut self, is_among_parts: bool) -> Result<()> {
        let backup = renamed(self.sealed.target(), if is_among_parts { "." } else { "" }, "~");
        let can_be_replaced = match backup.symlink_metadata() {
            Ok(existing) => !existing.is_dir(),
            Err(error) => error.kind() == std::io::ErrorKind::NotFound,
        };
        if !can_be_replaced {
            return Err(self.part.error(format_args!("its backup cannot be written to {}", backup.display())));
        }
        self.backup = Some(backup);
        Ok(())
    }

    fn swap(&mut self) -> Result<()> {
        // Hadoop refuses a file whose checksum beside it is stale, and reads one that has none.
        for checksum in [&self.part.path, self.sealed.target()].map(|file| renamed(file, ".", ".crc")) {
            if checksum.exists() {
                std::fs::remove_file(&checksum)
                    .map_err(|cause| Error::io(format!("cannot remove {}", checksum.display()), cause))?;
            }
        }
        self.part.check_still()?;
        self.sealed.swap()
    }

    /// After the swap: lets go of the old file, unless something was or may yet be written to it.
    fn settle(self, is_still_open: bool) -> Result<()> {
        let is_as_read = self.sealed.path().metadata().is_ok_and(|old| self.part.is_same_as(&old));
        if is_as_read && !is_still_open {
            if let Some(backup) = &self.backup {
                self.sealed.keep_as(backup)?;
            }
            return Ok(());
        }
        let mut names = (1..).map(|number| self.sealed.path().with_extension(format!("ccf-late-{number}")));
        let kept = names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
        self.sealed.keep_as(&kept)?;
        Err(Error::Data(format!(
            "{} was replaced, but another program {} the old file at that moment. That file is kept as {}, \
             where anything appended follows byte {}; move those rows over, and then remove it",
            self.part.path.display(),
            if is_as_read { "opened" } else { "wrote to" },
            kept.display(),
            self.part.len
        )))
    }
}

/// The new contents of some parts of one dataset. Dropping them changes nothing.
#[derive(Debug, Default)]
pub(crate) struct Replacements<'a>(pub Vec<Replacement<'a>>);

impl Replacements<'_> {
    /// The [`file_id`] of each file that a commit replaces, old backups too.
    pub fn file_ids(&self) -> Vec<u64> {
        let targets = self.0.iter().map(|replacement| replacement.sealed.target());
        let backups = self.0.iter().filter_map(|replacement| replacement.backup.as_deref());
        targets.chain(backups).filter_map(file_id).collect()
    }

    pub fn check_no_writer(&self) -> Result<()> {
        let paths: Vec<_> = self.0.iter().map(|replacement| replacement.part.path.as_path()).collect();
        writers::check_no_writer(&paths)
    }

    /// Puts each file in place, unless it has changed by the last moment. If a program writes to an old file
    /// even so, that file is kept, and the error says where.
    pub fn commit(self) -> Result<()> {
        let mut swapped = Vec::new();
        let mut failures = Vec::new();
        for mut replacement in self.0 {
            if let Err(error) = replacement.swap() {
                failures.push(error);
                break;
            }
            swapped.push(replacement);
        }
        if !swapped.is_empty() {
            std::thread::sleep(OPEN_TIME);
        }
        let old_files: Vec<_> = swapped.iter().map(|replacement| replacement.sealed.path()).collect();
        let has_writer = writers::wait_for_writers(&old_files, WRITE_TIME).is_some();
        for replacement in swapped {
            let is_still_open =
                has_writer && writers::wait_for_writers(&[replacement.sealed.path()], Duration::ZERO).is_some();
            failures.extend(replacement.settle(is_still_open).err());
        }
        match failures.len() {
            0 => Ok(()),
            1 => Err(failures.remove(0)),
            _ => Err(Error::Data(failures.iter().map(Error::to_string).collect::<Vec<_>>().join("; "))),
        }
    }
}
