//! Keeping out of the way of other syncs.

use std::fs::{File, TryLockError};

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
