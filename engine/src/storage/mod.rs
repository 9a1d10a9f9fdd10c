//! Where bytes live: in memory while the budget lasts, then in files.

mod access;
mod append_file;
mod budget;
mod deferred;
mod fixed_vec;
mod key_table;
mod locked_chunks;
mod mapping;
mod replace;
mod sealed;
mod spool;
mod staged;

pub(crate) use budget::Budget;
pub use budget::{SetAside, usable_memory};
pub(crate) use deferred::{Deferred, Settle};
pub(crate) use fixed_vec::{ByHash, FixedVec, Hashed};
pub(crate) use key_table::KeyTable;
pub(crate) use locked_chunks::{ChunkMut, LockedChunks};
pub(crate) use mapping::{Mapping, map_for_reading, prefetch};
pub use sealed::SealedFile;
pub(crate) use spool::{Extent, Spool};
pub use staged::StagedFile;

use std::fs::File;
use std::io;

use crate::{Error, Result};

/// A file without a name, so that it is gone however the process ends.
pub(crate) fn temporary_file() -> Result<File> {
    tempfile::tempfile().map_err(temporary_error)
}

fn temporary_error(cause: impl Into<io::Error>) -> Error {
    let directory = std::env::temp_dir();
    let context = format!("cannot use a temporary file in {} (TMPDIR sets another place)", directory.display());
    Error::io(context, cause)
}
