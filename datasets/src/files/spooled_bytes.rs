//! Bytes that are written once and then read, and that may be too many for memory.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::sync::Arc;

use ccf_engine::{Error, Result};

use super::RangeReader;

/// They lie in a temporary file without a name.
#[derive(Debug)]
pub struct SpooledBytes {
    file: BufWriter<File>,
    len: u64,
    /// As an error calls them.
    contents: &'static str,
}

fn cannot_keep(contents: &str, cause: io::Error) -> Error {
    Error::io(format!("cannot keep {contents} in a temporary file in {}", std::env::temp_dir().display()), cause)
}

impl SpooledBytes {
    /// None yet. An error calls them `contents`.
    pub fn new(contents: &'static str) -> Result<Self> {
        let file = tempfile::tempfile().map_err(|cause| cannot_keep(contents, cause))?;
        Ok(Self { file: BufWriter::new(file), len: 0, contents })
    }

    /// They can be read after a [`flush`](Self::flush).
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.file.write_all(bytes).map_err(|cause| self.error(cause))
    }

    /// Call it after the last [`append`](Self::append).
    pub fn flush(&mut self) -> Result<()> {
        self.file.flush().map_err(|cause| self.error(cause))
    }

    /// From the first.
    pub fn reader(&self) -> Result<impl Read + use<>> {
        let file = self.file.get_ref().try_clone().map_err(|cause| self.error(cause))?;
        Ok(RangeReader::new(Arc::new(file), 0, self.len))
    }

    pub(crate) fn error(&self, cause: io::Error) -> Error {
        cannot_keep(self.contents, cause)
    }
}
