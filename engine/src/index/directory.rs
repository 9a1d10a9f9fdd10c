//! The files of an index. Only their owner can read them, since they hold rows of the data.
//!
//! None is forced to disk: what a power cut spoils fails its checksum, and is built again.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::storage::temporary_file;
use crate::{Error, Result};

const MANIFEST: &str = "manifest";
const NEXT_MANIFEST: &str = "manifest.new";
const LOCK: &str = "lock";

#[derive(Debug)]
pub(super) enum Directory {
    Named {
        path: PathBuf,
        _lock: File,
    },
    /// Its files have no names, and it has no manifest.
    Temporary,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum FileKind {
    Entries,
    Filter,
    Differences,
}

impl FileKind {
    const ALL: [Self; 3] = [Self::Entries, Self::Filter, Self::Differences];

    fn name_of(self, id: u64) -> String {
        let extension = match self {
            Self::Entries => "entries",
            Self::Filter => "ccf",
            Self::Differences => "differences",
        };
        format!("{id:016x}.{extension}")
    }
}

/// An open file of an index. Its id goes into its checksums, so that no other file can pass for it.
#[derive(Clone, Debug)]
pub(crate) struct IndexFile {
    pub id: u64,
    pub file: Arc<File>,
    pub path: PathBuf,
}

impl IndexFile {
    pub fn damaged(&self) -> Error {
        damaged(&self.path)
    }

    pub fn len(&self) -> Result<u64> {
        Ok(self.file.metadata().map_err(|cause| cannot("read", &self.path, cause))?.len())
    }

    pub fn read(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        self.file.read_exact_at(bytes, offset).map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => self.damaged(),
            _ => cannot("read", &self.path, cause),
        })
    }

    pub fn append(&self, bytes: &[u8]) -> Result<()> {
        (&*self.file).write_all(bytes).map_err(|cause| self.write_error(cause))
    }

    pub fn write_error(&self, cause: io::Error) -> Error {
        cannot("write", &self.path, cause)
    }
}

fn damaged(path: &Path) -> Error {
    Error::BadFile { path: path.into(), reason: "the index is damaged".into() }
}

fn cannot(verb: &str, path: &Path, cause: io::Error) -> Error {
    Error::io(format!("cannot {verb} the index at {}", path.display()), cause)
}

fn create_private(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(true).mode(0o600).open(path)
}

impl Directory {
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |cause| cannot("open", path, cause);
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(failed)?;
        // Whoever owns it could read the rows, or make up a result.
        let found = path.symlink_metadata().map_err(failed)?;
        if !found.is_dir() || found.uid() != rustix::process::geteuid().as_raw() {
            return Err(failed(io::Error::other("it is not a directory of this user")));
        }
        if found.mode() & 0o077 != 0 {
            fs::set_permissions(path, Permissions::from_mode(0o700)).map_err(failed)?;
        }
        let lock = create_private(&path.join(LOCK)).map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self::Named { path: path.into(), _lock: lock }),
            Err(TryLockError::WouldBlock) => {
                Err(failed(io::Error::other("another run is using it; wait for that, or name another directory")))
            }
            Err(TryLockError::Error(cause)) => Err(failed(cause)),
        }
    }

    fn path_of(&self, name: &str) -> Option<PathBuf> {
        match self {
            Self::Named { path, .. } => Some(path.join(name)),
            Self::Temporary => None,
        }
    }

    pub fn create_file(&self, id: u64, kind: FileKind) -> Result<IndexFile> {
        let Some(path) = self.path_of(&kind.name_of(id)) else {
            return Ok(IndexFile { id, file: temporary_file()?.into(), path: std::env::temp_dir() });
        };
        let file = create_private(&path).map_err(|cause| cannot("write", &path, cause))?;
        Ok(IndexFile { id, file: file.into(), path })
    }

    /// A file that the manifest names.
    pub fn open_file(&self, id: u64, kind: FileKind) -> Result<IndexFile> {
        let path = self.path_of(&kind.name_of(id)).unwrap_or_default();
        match File::open(&path) {
            Ok(file) => Ok(IndexFile { id, file: file.into(), path }),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Err(damaged(&path)),
            Err(cause) => Err(cannot("read", &path, cause)),
        }
    }

    pub fn read_manifest(&self) -> Result<Option<Vec<u8>>> {
        let path = self.path_of(MANIFEST).unwrap_or_default();
        match fs::read(&path) {
            Ok(bytes) => Ok(Some(bytes)),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(cannot("read", &path, cause)),
        }
    }

    pub fn replace_manifest(&self, bytes: &[u8]) -> Result<()> {
        let (Some(next), Some(path)) = (self.path_of(NEXT_MANIFEST), self.path_of(MANIFEST)) else {
            return Ok(());
        };
        let written = create_private(&next).and_then(|mut file| file.write_all(bytes));
        written.and_then(|()| fs::rename(&next, &path)).map_err(|cause| cannot("write", &path, cause))
    }

    /// It touches only what has the name of one of its files. What it cannot remove is tried again by the next run.
    pub fn remove_files_but(&self, used: &[u64]) {
        let Self::Named { path, .. } = self else {
            return;
        };
        let id_of = |name: &str| {
            let id = u64::from_str_radix(name.split('.').next()?, 16).ok()?;
            FileKind::ALL.iter().any(|kind| kind.name_of(id) == name).then_some(id)
        };
        for entry in fs::read_dir(path).into_iter().flatten().flatten() {
            if entry.file_name().to_str().and_then(id_of).is_some_and(|id| !used.contains(&id)) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}
