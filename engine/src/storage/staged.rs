//! Replacing a file atomically: write aside, flush, rename.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

use super::replace::{STAGED_PATHS, flush_directory_of, interim_path, is_same_file, staged_path, write_error};
use super::{SealedFile, access, temporary_error};
use crate::{Error, Result};

/// Linux's limit, past which it reports a loop.
const MAX_SYMBOLIC_LINKS: usize = 40;

/// What to do about another writer of the same target.
#[derive(Clone, Copy, PartialEq, Eq)]
enum IfBusy {
    Wait,
    GiveUp,
}

/// The next contents of a file, written beside it as `.NAME.ccf-new` and renamed over it.
///
/// That name is fixed and the staged file is locked. So two writers of one file take turns, and
/// the next one removes what a killed one left. Dropping it without a commit discards it.
#[derive(Debug)]
pub struct StagedFile {
    target: PathBuf,
    path: PathBuf,
    file: File,
    is_rehearsal: bool,
}

impl StagedFile {
    /// Starts to replace or create `target`, waiting for any other writer of it. A symbolic link
    /// is followed, so it survives.
    pub fn begin(target: &Path) -> Result<Self> {
        Self::start(target, IfBusy::Wait).map_err(|cause| write_error(target, cause))
    }

    /// Like [`begin`](Self::begin), but fails at once if `target` has another writer.
    pub fn try_begin(target: &Path) -> Result<Self> {
        Self::start(target, IfBusy::GiveUp).map_err(|cause| write_error(target, cause))
    }

    /// For a dry run: the contents go to the temporary directory, and cannot be committed.
    #[doc(hidden)]
    pub fn rehearse(target: &Path) -> Result<Self> {
        let temporary = tempfile::NamedTempFile::new().map_err(temporary_error)?;
        let (file, path) = temporary.keep().map_err(temporary_error)?;
        STAGED_PATHS.lock().push(path.clone());
        let mut staged = Self { target: target.into(), path, file, is_rehearsal: true };
        staged.target = follow_links(target).map_err(|cause| staged.error(cause))?;
        staged.unnamed_file_beside().map_err(|cause| staged.error(cause))?;
        Ok(staged)
    }

    fn start(target: &Path, if_busy: IfBusy) -> io::Result<Self> {
        let target = follow_links(target)?;
        let path = staged_path(&target);
        // The contents of an existing file may be private until its permissions are copied.
        let mode = match fs::metadata(&target) {
            Ok(old) if !old.is_file() => return Err(io::Error::other("not a regular file")),
            Ok(_) => 0o600,
            Err(_) => 0o666,
        };
        let file = create_locked(&path, mode, if_busy)?;
        STAGED_PATHS.lock().push(path.clone());
        Ok(Self { target, path, file, is_rehearsal: false })
    }

    /// Removes what a killed writer of `target` left, if anything. A live writer's file stays.
    pub fn clear_leftover(target: &Path) -> Result<()> {
        let failed = |cause| Error::io(format!("cannot remove an unfinished copy of {}", target.display()), cause);
        let target = follow_links(target).map_err(failed)?;
        remove_leftover(&staged_path(&target), IfBusy::GiveUp).map_err(failed)?;
        // It may be a second name of the target, whose lock says nothing about its writer.
        let _ = fs::remove_file(interim_path(&target));
        Ok(())
    }

    /// Removes every staged file of this process. Call it on a signal, just before the process ends.
    pub fn discard_all() {
        for path in STAGED_PATHS.lock().drain(..) {
            let _ = fs::remove_file(path);
        }
    }

    /// The file to write the new contents to.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Where the new contents lie until the commit.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Gives the new contents the target's owner and permissions, and forces them to disk.
    /// After it, only the rename is left to fail.
    pub fn flush(&self) -> Result<()> {
        if self.is_rehearsal {
            return Err(self.error(io::Error::other("this is a dry run")));
        }
        access::copy(&self.target, &self.file).map_err(|cause| self.error(cause))?;
        self.file.sync_all().map_err(|cause| self.error(cause))
    }

    /// Flushes and closes the new contents of a file that exists. Unlike a [`commit`](Self::commit), it
    /// fails if the target is read-only, or if its owner or its ACL cannot be kept.
    #[doc(hidden)]
    pub fn seal(mut self) -> Result<SealedFile> {
        if self.is_rehearsal {
            self.try_access_on_unnamed_file().map_err(|cause| self.error(cause))?;
        } else {
            self.flush()?;
            access::check(&self.target, &self.file).map_err(|cause| self.error(cause))?;
        }
        let metadata = self.file.metadata().map_err(|cause| self.error(cause))?;
        Ok(SealedFile::new(self.target.clone(), std::mem::take(&mut self.path), metadata))
    }

    fn unnamed_file_beside(&self) -> io::Result<File> {
        tempfile::tempfile_in(self.target.parent().unwrap_or(Path::new("/")))
    }

    /// Meets the refusals that a real staged file would, and leaves nothing in the directory.
    fn try_access_on_unnamed_file(&self) -> io::Result<()> {
        let probe = self.unnamed_file_beside()?;
        access::copy(&self.target, &probe)?;
        access::check(&self.target, &probe)
    }

    /// Flushes, and puts the new contents in place.
    pub fn commit(self) -> Result<()> {
        self.commit_if(|| Ok(()))
    }

    /// Like [`commit`](Self::commit), but asks `check` at the last moment before the rename.
    pub fn commit_if(self, check: impl FnOnce() -> Result<()>) -> Result<()> {
        self.flush()?;
        check()?;
        {
            let mut staged = STAGED_PATHS.lock();
            fs::rename(&self.path, &self.target).map_err(|cause| self.error(cause))?;
            staged.retain(|path| *path != self.path);
        }
        flush_directory_of(&self.target);
        Ok(())
    }

    /// Names the target in an error from writing to [`file`](Self::file).
    pub fn error(&self, cause: io::Error) -> Error {
        write_error(&self.target, cause)
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        let mut staged = STAGED_PATHS.lock();
        if is_at(&self.file, &self.path) {
            let _ = fs::remove_file(&self.path);
            staged.retain(|path| *path != self.path);
        }
    }
}

/// Like `canonicalize`, but the last file need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_SYMBOLIC_LINKS {
        match fs::read_link(&path) {
            Ok(link) => path.set_file_name(link),
            Err(_) => return Ok(path),
        }
    }
    Err(rustix::io::Errno::LOOP.into())
}

/// Creates the staged file and takes its lock, in place of any that a killed writer left.
fn create_locked(path: &Path, mode: u32, if_busy: IfBusy) -> io::Result<File> {
    loop {
        match File::options().read(true).write(true).create_new(true).mode(mode).open(path) {
            Ok(file) => {
                file.lock()?;
                // Before the lock, another writer may have taken it for a leftover.
                if is_at(&file, path) {
                    return Ok(file);
                }
            }
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                if !remove_leftover(path, if_busy)? {
                    return Err(io::Error::other("it is being written already"));
                }
            }
            Err(error) => return Err(error),
        }
    }
}

/// Whether `path` still names this open file.
fn is_at(file: &File, path: &Path) -> bool {
    match (file.metadata(), fs::symlink_metadata(path)) {
        (Ok(open), Ok(named)) => is_same_file(&open, &named),
        _ => false,
    }
}

/// A staged file whose lock is free has no living writer. Returns `false` if it has one.
fn remove_leftover(path: &Path, if_busy: IfBusy) -> io::Result<bool> {
    let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
    let file = match File::options().read(true).custom_flags(flags).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(true),
        opened => opened?,
    };
    match file.try_lock() {
        Err(TryLockError::WouldBlock) if if_busy == IfBusy::Wait => file.lock()?,
        Err(TryLockError::WouldBlock) => return Ok(false),
        locked => locked?,
    }
    if is_at(&file, path) {
        fs::remove_file(path)?;
    }
    Ok(true)
}
