//! Keeping out of the way of other syncs.

use std::fs::{File, TryLockError};
use std::path::Path;

use ccf_engine::{Error, Result};

/// An `flock` on a dataset's file or directory, released on drop or when the process ends.
#[derive(Debug)]
pub struct Lock {
    _file: Option<File>,
}

impl Lock {
    /// For a side that no other sync can reach.
    pub(crate) const NONE: Self = Self { _file: None };

    /// Fails at once if another sync is in the way. Without `write`, only one that writes is.
    pub(crate) fn take(path: &Path, write: bool) -> Result<Self> {
        let failed = |cause| Error::io(format!("cannot lock {}", path.display()), cause);
        let mut file = File::open(path).map_err(failed)?;
        let mut locked = if write { file.try_lock() } else { file.try_lock_shared() };
        if write && matches!(&locked, Err(TryLockError::Error(_))) {
            // NFS gives an exclusive lock only on a file that is open for writing.
            file = File::options().append(true).open(path).map_err(failed)?;
            locked = file.try_lock();
        }
        match locked {
            Ok(()) => Ok(Self { _file: Some(file) }),
            Err(TryLockError::Error(cause)) => Err(failed(cause)),
            Err(TryLockError::WouldBlock) => {
                Err(Error::Data(format!("{} is locked by another sync; run again when that has ended", path.display())))
            }
        }
    }
}
