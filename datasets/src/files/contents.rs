//! The bytes of a part, which any worker can read at any offset.

use std::fs::File;
use std::io::{Read, Write};
use std::ops::Range;
use std::sync::Arc;

use ccf_engine::{Error, Resources, Result};

use super::{Compression, Part, RangeReader};

/// Between two looks at whether the run has been cancelled.
pub(crate) const COPY_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Contents {
    pub file: Arc<File>,
    pub len: u64,
}

impl Contents {
    /// A compressed part is unpacked into a temporary file.
    pub fn open(part: &Part, resources: &Resources) -> Result<Self> {
        if part.compression == Compression::None {
            return Ok(Self { file: part.file()?, len: part.len });
        }
        let failed = |cause| {
            let place = std::env::temp_dir();
            Error::io(
                format!("cannot unpack {} to a temporary file in {}", part.path.display(), place.display()),
                cause,
            )
        };
        let mut packed = part.bytes()?.bytes;
        let mut copy = tempfile::tempfile().map_err(failed)?;
        let mut len = 0;
        let mut chunk = Vec::new();
        loop {
            resources.control().checkpoint()?;
            chunk.clear();
            packed.by_ref().take(COPY_BYTES).read_to_end(&mut chunk).map_err(|cause| part.read_error(cause))?;
            if chunk.is_empty() {
                return Ok(Self { file: Arc::new(copy), len });
            }
            copy.write_all(&chunk).map_err(failed)?;
            len += chunk.len() as u64;
        }
    }

    pub fn reader(&self) -> RangeReader {
        self.range(0, self.len)
    }

    pub fn range(&self, start: u64, len: u64) -> RangeReader {
        RangeReader::new(Arc::clone(&self.file), start, start.saturating_add(len))
    }

    /// Nothing is allocated for bytes that the file does not have.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>, String> {
        if range.start > range.end || range.end > self.len {
            return Err("it ends too early".into());
        }
        let len = (range.end - range.start) as usize;
        let mut bytes = Vec::new();
        reserve(&mut bytes, len)?;
        bytes.resize(len, 0);
        let mut reader = RangeReader::new(Arc::clone(&self.file), range.start, range.end);
        reader.read_exact(&mut bytes).map_err(|cause| cause.to_string())?;
        Ok(bytes)
    }

    pub fn read_array<const N: usize>(&self, start: u64) -> Result<[u8; N], String> {
        let bytes = self.read(start..start.saturating_add(N as u64))?;
        bytes.try_into().map_err(|_| "it ends too early".into())
    }

    pub fn starts_with(&self, magic: &[u8]) -> Result<bool, String> {
        Ok(self.read(0..self.len.min(magic.len() as u64))? == magic)
    }
}

/// Fails where the allocator would abort.
pub(crate) fn reserve(bytes: &mut Vec<u8>, more: usize) -> Result<(), String> {
    bytes.try_reserve_exact(more).map_err(|_| {
        format!(
            "memory is short for a buffer of {more} bytes or more; if the file is sound, save it in smaller batches"
        )
    })
}
