//! Replacing a file atomically: write aside, flush, rename.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rustix::fs::OFlags;

use super::sealed::interim_path;
use super::{SealedFile, access};
use crate::hash::checksum;
use crate::{Error, Result};

/// The staged files of this process, for [`StagedFile::discard_all`].
pub(super) static STAGED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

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
        Self::start(target, true)
    }

    /// Like [`begin`](Self::begin), but fails at once if `target` has another writer.
    pub fn try_begin(target: &Path) -> Result<Self> {
        Self::start(target, false)
    }

    /// For a dry run: the contents go to the temporary directory, and cannot be committed.
    pub fn rehearse(target: &Path) -> Result<Self> {
        let (file, path) =
            tempfile::NamedTempFile::new().and_then(|file| Ok(file.keep()?)).map_err(super::temporary_error)?;
        STAGED.lock().push(path.clone());
        let mut staged = Self { target: target.into(), path, file, is_rehearsal: true };
        staged.target = follow_links(target).map_err(|cause| staged.error(cause))?;
        staged.unnamed_file_beside().map_err(|cause| staged.error(cause))?;
        Ok(staged)
    }

    fn start(target: &Path, wait: bool) -> Result<Self> {
        let start = || {
            let target = follow_links(target)?;
            let path = staged_path(&target);

            // The contents of an existing file may be private until its permissions are copied.
            let mode = match fs::metadata(&target) {
                Ok(old) if !old.is_file() => return Err(io::Error::other("not a regular file")),
                Ok(_) => 0o600,
                Err(_) => 0o666,
            };
            loop {
                match File::options().read(true).write(true).create_new(true).mode(mode).open(&path) {
                    Ok(file) => {
                        file.lock()?;
                        // Before the lock, another writer may have taken it for a leftover.
                        if is_at(&file, &path) {
                            STAGED.lock().push(path.clone());
                            return Ok(Self { target, path, file, is_rehearsal: false });
                        }
                    }
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                        if !remove_leftover(&path, wait)? {
                            return Err(io::Error::other("it is being written already"));
                        }
                    }
                    Err(error) => return Err(error),
                }
            }
        };
        start().map_err(|cause| Error::io(format!("cannot write {}", target.display()), cause))
    }

    /// Removes what a killed writer of `target` left, if anything. A live writer's file stays.
    pub fn clear_leftover(target: &Path) -> Result<()> {
        let clear = |target: PathBuf| {
            remove_leftover(&staged_path(&target), false)?;
            // It may be a second name of the target, whose lock says nothing about its writer.
            let _ = fs::remove_file(interim_path(&target));
            Ok(())
        };
        follow_links(target)
            .and_then(clear)
            .map_err(|cause| Error::io(format!("cannot remove an unfinished copy of {}", target.display()), cause))
    }

    /// Removes every staged file of this process. Call it on a signal, just before the process ends.
    pub fn discard_all() {
        for path in STAGED.lock().drain(..) {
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
        access::copy(&self.target, &self.file).and_then(|()| self.file.sync_all()).map_err(|cause| self.error(cause))
    }

    /// Flushes and closes the new contents of a file that exists. Unlike a [`commit`](Self::commit), it
    /// fails if the target is read-only, or if its owner or its ACL cannot be kept.
    pub fn seal(mut self) -> Result<SealedFile> {
        if self.is_rehearsal {
            self.try_access_on_unnamed_file()
        } else {
            self.flush()?;
            access::check(&self.target, &self.file)
        }
        .map_err(|cause| self.error(cause))?;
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
            let mut staged = STAGED.lock();
            fs::rename(&self.path, &self.target).map_err(|cause| self.error(cause))?;
            staged.retain(|path| *path != self.path);
        }
        flush_directory_of(&self.target);
        Ok(())
    }

    /// Names the target in an error from writing to [`file`](Self::file).
    pub fn error(&self, cause: io::Error) -> Error {
        Error::io(format!("cannot write {}", self.target.display()), cause)
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        let mut staged = STAGED.lock();
        if is_at(&self.file, &self.path) {
            let _ = fs::remove_file(&self.path);
            staged.retain(|path| *path != self.path);
        }
    }
}

/// Like `canonicalize`, but the last file need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..40 {
        match fs::read_link(&path) {
            Ok(link) => path.set_file_name(link),
            Err(_) => return Ok(path),
        }
    }
    Err(rustix::io::Errno::LOOP.into())
}

/// Some file systems cannot flush a directory. A rename is atomic all the same.
pub(super) fn flush_directory_of(file: &Path) {
    if let Some(directory) = file.parent() {
        let _ = File::open(directory).and_then(|directory| directory.sync_all());
    }
}

fn staged_path(target: &Path) -> PathBuf {
    beside(target, ".ccf-new")
}

/// A hidden name in the target's directory.
pub(super) fn beside(target: &Path, suffix: &str) -> PathBuf {
    let name = target.file_name().unwrap_or_default();
    let mut staged = OsString::from(".");
    if name.len() > 200 {
        staged.push(format!("{:016x}", checksum(name.as_encoded_bytes(), 0)));
    } else {
        staged.push(name);
    }
    staged.push(suffix);
    target.with_file_name(staged)
}

fn is_at(file: &File, path: &Path) -> bool {
    matches!((file.metadata(), fs::symlink_metadata(path)),
        (Ok(open), Ok(named)) if (open.dev(), open.ino()) == (named.dev(), named.ino()))
}

/// A staged file whose lock is free has no living writer. Returns `false` if it has one.
fn remove_leftover(path: &Path, wait: bool) -> io::Result<bool> {
    let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
    let file = match File::options().read(true).custom_flags(flags).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(true),
        opened => opened?,
    };
    match file.try_lock() {
        Err(TryLockError::WouldBlock) if wait => file.lock()?,
        Err(TryLockError::WouldBlock) => return Ok(false),
        locked => locked?,
    }
    if is_at(&file, path) {
        fs::remove_file(path)?;
    }
    Ok(true)
}
