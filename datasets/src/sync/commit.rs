//! Putting verified files in place, without losing what another program writes at that moment.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ccf_engine::{Error, Result, SealedFile};

use super::overlap::file_id;
use super::{WriteOptions, writers};
use crate::Records;
use crate::input::Part;

/// For an `open` that had found the old file by the rename, and has not yet marked it as written to.
const OPEN_TIME: Duration = Duration::from_millis(20);
/// For a program that has the old file open to finish.
const WRITE_TIME: Duration = Duration::from_secs(2);

/// One part and its new contents.
#[derive(Debug)]
pub(super) struct Replacement<'a> {
    part: &'a Part,
    pub sealed: SealedFile,
    backup: Option<PathBuf>,
}

/// `file`'s name with something before and after it.
fn renamed(file: &Path, before: &str, after: &str) -> PathBuf {
    let mut name = OsString::from(before);
    name.push(file.file_name().unwrap_or_default());
    name.push(after);
    file.with_file_name(name)
}

impl<'a> Replacement<'a> {
    pub fn new(part: &'a Part, sealed: SealedFile, is_in_directory: bool, options: WriteOptions) -> Result<Self> {
        // Among parts, a name that is not hidden would be one more part.
        let backup = options.backup.then(|| renamed(sealed.target(), if is_in_directory { "." } else { "" }, "~"));
        let can_be_replaced = |backup: &Path| match backup.symlink_metadata() {
            Ok(existing) => !existing.is_dir(),
            Err(error) => error.kind() == std::io::ErrorKind::NotFound,
        };
        match &backup {
            Some(backup) if !can_be_replaced(backup) => {
                Err(part.error(format_args!("its backup cannot be written to {}", backup.display())))
            }
            _ => Ok(Self { part, sealed, backup }),
        }
    }

    fn swap(&mut self) -> Result<()> {
        // Hadoop refuses a file whose checksum beside it is stale, and reads one that has none.
        for checksum in [&self.part.path, self.sealed.target()].map(|file| renamed(file, ".", ".crc")) {
            if checksum.exists() {
                std::fs::remove_file(&checksum)
                    .map_err(|cause| Error::io(format!("cannot remove {}", checksum.display()), cause))?;
            }
        }
        self.part.check_unchanged()?;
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

/// The verified new contents of one side, not yet in place. Dropping it changes nothing.
#[derive(Debug)]
#[must_use = "nothing changes until it is committed"]
pub struct Rewrite<'a> {
    records: &'a Records,
    replacements: Vec<Replacement<'a>>,
    is_dry_run: bool,
}

impl<'a> Rewrite<'a> {
    pub(super) fn new(records: &'a Records, replacements: Vec<Replacement<'a>>, options: WriteOptions) -> Self {
        Self { records, replacements, is_dry_run: options.dry_run }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.replacements.is_empty()
    }

    /// A number for each file that a commit replaces, old backups too. It is the same in every process of a machine.
    pub fn replaced_files(&self) -> Vec<u64> {
        let targets = self.replacements.iter().map(|replacement| replacement.sealed.target());
        let backups = self.replacements.iter().filter_map(|replacement| replacement.backup.as_deref());
        targets.chain(backups).filter_map(file_id).collect()
    }

    /// Fails if the side has changed since it was read, or if a program is writing to it.
    pub fn check(&self) -> Result<()> {
        self.records.check_unchanged()?;
        writers::check_no_writer(
            &self.replacements.iter().map(|replacement| &*replacement.part.path).collect::<Vec<_>>(),
        )
    }

    /// Puts each file in place, unless it has changed by the last moment. If a program writes to an old file
    /// even so, that file is kept, and the error says where.
    pub fn commit(self) -> Result<()> {
        if self.is_dry_run {
            return Err(Error::Setting("a dry run cannot be committed".into()));
        }
        self.records.check_unchanged()?;
        let (mut swapped, mut failures) = (Vec::new(), Vec::new());
        for mut replacement in self.replacements {
            match replacement.swap() {
                Ok(()) => swapped.push(replacement),
                Err(error) => {
                    failures.push(error);
                    break;
                }
            }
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
