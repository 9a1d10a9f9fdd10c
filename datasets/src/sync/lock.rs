//! Keeping out of the way of other syncs, and of programs that write.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use ccf_engine::{Error, Result, StagedFile};

use crate::Input;

/// An `flock` on a dataset's file or directory, released on drop or when the process ends.
#[derive(Debug)]
pub struct Lock {
    _file: Option<File>,
}

impl Lock {
    pub(super) fn take(input: &Input, write: bool) -> Result<Self> {
        if input.is_copy() {
            return Ok(Self { _file: None });
        }
        let failed = |cause| Error::io(format!("cannot lock {}", input.path.display()), cause);
        let mut file = File::open(&input.path).map_err(failed)?;
        let mut locked = if write { file.try_lock() } else { file.try_lock_shared() };
        if write && matches!(&locked, Err(TryLockError::Error(_))) {
            // NFS gives an exclusive lock only on a file that is open for writing.
            file = File::options().append(true).open(&input.path).map_err(failed)?;
            locked = file.try_lock();
        }
        match locked {
            Ok(()) => input.check_unchanged()?,
            Err(TryLockError::Error(cause)) => return Err(failed(cause)),
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Data(format!(
                    "{} is locked by another sync; run again when that has ended",
                    input.path.display()
                )));
            }
        }
        if write {
            input.files().try_for_each(StagedFile::clear_leftover)?;
        }
        Ok(Self { _file: Some(file) })
    }
}

/// A program that keeps a file open would go on writing to the old one after the rename, and its
/// rows would be lost. Linux shows such programs, as far as this user may see them.
pub(super) fn check_no_writer(paths: &[&Path]) -> Result<()> {
    let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    let targets: Vec<_> =
        paths.iter().filter_map(|path| Some((path, fs::canonicalize(path).ok()?, identity(path)?))).collect();
    let entries = |directory: &Path| fs::read_dir(directory).into_iter().flatten().flatten();
    let others = entries(Path::new("/proc")).filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    for process in others.filter(|&process| process != std::process::id() && !targets.is_empty()) {
        // The link of a descriptor has the write bit if it was opened for writing.
        let writing = entries(Path::new(&format!("/proc/{process}/fd")))
            .filter(|link| link.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0));
        for link in writing.map(|link| link.path()) {
            // Names are compared first: looking at a file on a dead mount would hang.
            let name = fs::read_link(&link).unwrap_or_default();
            if let Some((path, ..)) = targets
                .iter()
                .find(|target| target.1.file_name() == name.file_name() && identity(&link) == Some(target.2))
            {
                let problem = "has it open for writing, and what it writes after a sync would be lost; stop it or rotate the file first";
                return Err(Error::Data(format!("{} is live: process {process} {problem}", path.display())));
            }
        }
    }
    Ok(())
}
