//! A part as the `parquet` crate reads it.

use std::fs::File;
use std::io::{BufReader, Read};
use std::sync::Arc;

use ccf_engine::Result;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};

use super::UNREADABLE;
use crate::files::{Part, RangeReader};
use crate::formats::panics::guarded;

/// The `parquet` crate's own reader for files seeks, which threads cannot share.
pub(super) struct FileBytes {
    file: Arc<File>,
    len: u64,
}

impl FileBytes {
    pub fn open(part: &Part) -> Result<Self> {
        Ok(Self { file: part.file()?, len: part.len })
    }

    /// The footer, as the file has it.
    pub fn metadata(&self, part: &Part) -> Result<ParquetMetaData> {
        guarded(part, UNREADABLE, || ParquetMetaDataReader::new().parse_and_finish(self))
    }
}

impl Length for FileBytes {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for FileBytes {
    type T = BufReader<RangeReader>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(BufReader::new(RangeReader::new(Arc::clone(&self.file), start, self.len)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<bytes::Bytes, ParquetError> {
        if length as u64 > self.len.saturating_sub(start) {
            return Err(ParquetError::EOF("a page lies past the end of the file".into()));
        }
        let mut bytes = vec![0; length];
        RangeReader::new(Arc::clone(&self.file), start, self.len).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
