//! Replacing a file atomically: write aside, flush, rename.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rustix::fs::OFlags;

use crate::hash::checksum;
use crate::{Error, Result};

/// The staged files of this process, for [`StagedFile::discard_all`].
static STAGED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// The next contents of a file, written beside it as `.NAME.ccf-new` and renamed over it.
///
/// That name is fixed and the staged file is locked. So two writers of one file take turns, and
/// the next one removes what a killed one left. Dropping it without a commit discards it.
#[derive(Debug)]
pub struct StagedFile {
    target: PathBuf,
    path: PathBuf,
    file: File,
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
                            return Ok(Self { target, path, file });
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
        follow_links(target)
            .and_then(|target| remove_leftover(&staged_path(&target), false).map(drop))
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
        let flush = || {
            if let Ok(old) = fs::metadata(&self.target) {
                // Only root may give a file away; others keep the group where they can.
                let _ = fchown(&self.file, Some(old.uid()), Some(old.gid()))
                    .or_else(|_| fchown(&self.file, None, Some(old.gid())));
                copy_attributes(&self.target, &self.file);
                self.file.set_permissions(old.permissions())?;
            }
            self.file.sync_all()
        };
        flush().map_err(|cause| self.error(cause))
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
        // Some file systems cannot flush a directory. The rename is atomic all the same.
        if let Some(directory) = self.target.parent() {
            let _ = File::open(directory).and_then(|directory| directory.sync_all());
        }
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

fn staged_path(target: &Path) -> PathBuf {
    let name = target.file_name().unwrap_or_default();
    let mut staged = OsString::from(".");
    if name.len() > 200 {
        staged.push(format!("{:016x}", checksum(name.as_encoded_bytes(), 0)));
    } else {
        staged.push(name);
    }
    staged.push(".ccf-new");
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

/// Access control lists and security labels are extended attributes. Copies those that it may.
fn copy_attributes(from: &Path, to: &File) {
    use rustix::fs::{XattrFlags, fsetxattr, getxattr, listxattr};
    let (mut names, mut value) = (vec![0u8; 1 << 16], vec![0u8; 1 << 16]);
    let listed = listxattr(from, &mut names[..]).unwrap_or(0);
    for name in names[..listed].split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        if let Ok(len) = getxattr(from, name, &mut value[..]) {
            let _ = fsetxattr(to, name, &value[..len], XattrFlags::empty());
        }
    }
}
