//! A part as the `parquet` crate reads it.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, OnceLock};

use bytes::{Buf, Bytes};
use ccf_engine::Result;
use parquet::errors::ParquetError;
use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::SchemaDescPtr;

use super::thrift::essential_footer;
use super::{MAGIC, UNREADABLE};
use crate::files::{Contents, Part, RangeReader};
use crate::formats::panics::guarded;

const CANNOT_BE_KEPT: &str = "its footer has fields or binary metadata that ccf can pass over but not write back; \
                              save it again without them, or make it the A of --mirror";
/// The length of the footer, and the magic number.
const TAIL_BYTES: u64 = 8;
/// Up to this size, one read of the whole file is quicker than two for each page.
const SMALL_FILE_BYTES: u64 = 256 << 10;

/// The `parquet` crate's own reader for files seeks, which threads cannot share.
pub(super) struct FileBytes {
    file: Arc<File>,
    len: u64,
    whole: OnceLock<Bytes>,
}

impl FileBytes {
    pub fn new(contents: Contents) -> Self {
        Self { file: contents.file, len: contents.len, whole: OnceLock::new() }
    }

    /// Call it before pages are decoded. A pass that decodes none then reads only the footer.
    pub fn read_whole_if_small(&self) -> io::Result<()> {
        if self.len <= SMALL_FILE_BYTES && self.whole.get().is_none() {
            let whole = self.read(0, self.len as usize)?;
            self.whole.get_or_init(|| whole);
        }
        Ok(())
    }

    fn read(&self, start: u64, length: usize) -> io::Result<Bytes> {
        let mut bytes = vec![0; length];
        self.file.read_exact_at(&mut bytes, start)?;
        Ok(bytes.into())
    }

    /// The footer, as the file has it. It is for a rewrite, so the file has been read already.
    pub fn metadata(&self, part: &Part) -> Result<ParquetMetaData> {
        guarded(part, CANNOT_BE_KEPT, || ParquetMetaDataReader::new().parse_and_finish(self))
    }

    /// The footer without its statistics. A `schema` is taken in place of the file's own, which is then not parsed.
    pub fn metadata_for_reading(&self, part: &Part, schema: Option<&SchemaDescPtr>) -> Result<ParquetMetaData> {
        let mut options = ParquetMetaDataOptions::new()
            .with_column_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
        if let Some(schema) = schema {
            options.set_schema(Arc::clone(schema));
        }
        let reader = ParquetMetaDataReader::new().with_metadata_options(Some(options.clone()));
        guarded(part, UNREADABLE, || reader.parse_and_finish(self)).or_else(|error| match self.essential_footer() {
            Some(footer) => guarded(part, UNREADABLE, || {
                ParquetMetaDataReader::decode_metadata_with_options(&footer, Some(&options))
            }),
            None => Err(error),
        })
    }

    fn essential_footer(&self) -> Option<Vec<u8>> {
        let end = self.len.checked_sub(TAIL_BYTES)?;
        let tail = self.read(end, TAIL_BYTES as usize).ok()?;
        let len = u32::from_le_bytes(tail.strip_suffix(MAGIC)?.try_into().ok()?);
        essential_footer(&self.read(end.checked_sub(len.into())?, len as usize).ok()?)
    }
}

impl Length for FileBytes {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for FileBytes {
    type T = Box<dyn Read>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(match self.whole.get() {
            Some(whole) => Box::new(whole.slice(start.min(self.len) as usize..).reader()),
            None => Box::new(BufReader::new(RangeReader::new(Arc::clone(&self.file), start, self.len))),
        })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        if start > self.len || length as u64 > self.len - start {
            return Err(ParquetError::EOF("a page lies past the end of the file".into()));
        }
        match self.whole.get() {
            Some(whole) => Ok(whole.slice(start as usize..start as usize + length)),
            None => Ok(self.read(start, length)?),
        }
    }
}
