//! Reading a Parquet file, one row group to a worker.

use std::cell::Cell;
use std::fs::File;
use std::io::{BufReader, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Once};

use arrow_array::cast::AsArray;
use arrow_array::types::{TimestampNanosecondType, TimestampSecondType};
use arrow_array::{ArrayRef, BinaryArray, RecordBatch};
use arrow_schema::{DataType, Schema, SchemaRef, TimeUnit};
use ccf_engine::{Result, Scan};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::MAX_COLUMNS;
use crate::dataset::Column;
use crate::input::{Compression, Part, Reader};
use crate::records::Feed;
use crate::shaper::{Scratch, Shaper};
use crate::values::date::Moment;

#[derive(Clone, Debug)]
pub(crate) struct ParquetFile {
    pub(super) metadata: ArrowReaderMetadata,
    /// The columns of Spark's and Impala's 96-bit timestamps, and how to read them in seconds. In
    /// nanoseconds alone, dates such as 9999-12-31 would wrap round.
    int96: Option<(Vec<usize>, ArrowReaderMetadata)>,
    pub(super) uuids: Vec<usize>,
}

/// The `parquet` crate's own reader for files seeks, which threads cannot share.
struct Shared(Arc<File>, u64);

impl Length for Shared {
    fn len(&self) -> u64 {
        self.1
    }
}

impl ChunkReader for Shared {
    type T = BufReader<Reader>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(BufReader::new(Reader::new(Arc::clone(&self.0), start, self.1)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<bytes::Bytes, ParquetError> {
        if length as u64 > self.1.saturating_sub(start) {
            return Err(ParquetError::EOF("a page lies past the end of the file".into()));
        }
        let mut bytes = vec![0; length];
        Reader::new(Arc::clone(&self.0), start, self.1).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The `parquet` crate panics on some corrupt files. That becomes an error, and prints nothing.
pub(super) fn guarded<T, E: std::fmt::Display>(
    part: &Part,
    problem: &str,
    work: impl FnOnce() -> Result<T, E>,
) -> Result<T> {
    thread_local!(static GUARDED: Cell<bool> = const { Cell::new(false) });
    static QUIET: Once = Once::new();
    QUIET.call_once(|| {
        let hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !GUARDED.get() {
                hook(panic);
            }
        }));
    });
    GUARDED.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    GUARDED.set(false);
    match outcome {
        Ok(result) => result.map_err(|cause| part.error(format_args!("{problem} ({cause})"))),
        Err(_) => Err(part.error(problem)),
    }
}

const UNREADABLE: &str = "it is truncated, corrupt or not Parquet";

/// The batches of one row group.
pub(super) struct Batches<'a> {
    file: &'a ParquetFile,
    part: &'a Part,
    readers: (ParquetRecordBatchReader, Option<ParquetRecordBatchReader>),
    rows_left: i64,
}

impl Batches<'_> {
    /// The next batch, and its columns as they are compared.
    pub fn next(&mut self) -> Result<Option<(RecordBatch, Vec<ArrayRef>)>> {
        let (main, seconds) = &mut self.readers;
        let Some(batch) = guarded(self.part, UNREADABLE, || main.next().transpose())? else {
            return if self.rows_left == 0 {
                Ok(None)
            } else {
                Err(self.part.error("it is corrupt: a row group has another number of rows than it states"))
            };
        };
        self.rows_left -= batch.num_rows() as i64;
        let mut columns = batch.columns().to_vec();
        if let Some(((indexes, _), seconds)) = self
            .file
            .int96
            .as_ref()
            .zip(guarded(self.part, UNREADABLE, || seconds.as_mut().and_then(Iterator::next).transpose())?)
        {
            for (&index, seconds) in indexes.iter().zip(seconds.columns()) {
                let pairs = columns[index]
                    .as_primitive::<TimestampNanosecondType>()
                    .iter()
                    .zip(seconds.as_primitive::<TimestampSecondType>());
                let texts = pairs.map(|(wrapped, seconds)| {
                    let (mut text, rest) = (
                        Vec::new(),
                        Moment::from_units(wrapped?.wrapping_sub(seconds?.wrapping_mul(1_000_000_000)), 1_000_000_000),
                    );
                    Moment { seconds: seconds?.wrapping_add(rest.seconds), ..rest }.write(&mut text, true);
                    Some(text)
                });
                columns[index] = Arc::new(texts.collect::<BinaryArray>());
            }
        }
        self.file.uuids.iter().for_each(|&index| super::uuid::spell_out(&mut columns[index]));
        Ok(Some((batch, columns)))
    }
}

impl ParquetFile {
    pub fn open(part: &Part) -> Result<Self> {
        if part.compression != Compression::None {
            return Err(part.error("Parquet cannot be read inside gzip or zstd; unpack it first"));
        }
        let file = Shared(part.file()?, part.len);
        let metadata = guarded(part, UNREADABLE, || ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()))?;
        let mut fields = metadata.schema().fields().to_vec();
        if fields.len() > MAX_COLUMNS {
            return Err(part.error(format_args!("more than the limit of {MAX_COLUMNS} columns")));
        }
        let stored = metadata.parquet_schema().root_schema().get_fields();
        let is_int96 = |&index: &usize| {
            stored.get(index).is_some_and(|stored| {
                stored.is_primitive() && stored.get_physical_type() == parquet::basic::Type::INT96
            }) && matches!(fields[index].data_type(), DataType::Timestamp(TimeUnit::Nanosecond, _))
        };
        let indexes: Vec<usize> = (0..fields.len()).filter(is_int96).collect();
        let is_uuid = |&index: &usize| {
            stored.get(index).is_some_and(|stored| {
                stored.get_basic_info().logical_type_ref() == Some(&parquet::basic::LogicalType::Uuid)
            }) || super::uuid::is_marked(&fields[index])
        };
        let uuids = (0..fields.len()).filter(is_uuid).collect();
        if indexes.is_empty() {
            return Ok(Self { metadata, int96: None, uuids });
        }
        for &index in &indexes {
            fields[index] =
                Arc::new(fields[index].as_ref().clone().with_data_type(DataType::Timestamp(TimeUnit::Second, None)));
        }
        let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
        let in_seconds =
            guarded(part, UNREADABLE, || ArrowReaderMetadata::try_new(Arc::clone(metadata.metadata()), options))?;
        Ok(Self { metadata, int96: Some((indexes, in_seconds)), uuids })
    }

    /// The name of an index that pandas has stored as a range, and so in no column.
    pub fn range_index(&self) -> Option<String> {
        let entries = self.metadata.metadata().file_metadata().key_value_metadata()?;
        let pandas: serde_json::Value =
            entries.iter().find(|entry| entry.key == "pandas")?.value.as_ref()?.parse().ok()?;
        pandas["index_columns"].as_array()?.iter().find_map(|index| index["name"].as_str()).map(String::from)
    }

    pub fn schema(&self) -> &SchemaRef {
        self.metadata.schema()
    }

    pub fn columns(&self) -> Vec<Column> {
        super::columns_of(self.schema())
    }

    pub(super) fn batches<'a>(&'a self, part: &'a Part, group: usize) -> Result<Batches<'a>> {
        let (file, stated) = (part.file()?, self.metadata.metadata().row_group(group));
        let rows = super::rows_per_block(stated.num_rows() as u64, stated.total_byte_size() as u64);
        let reader = |metadata: &ArrowReaderMetadata, columns| {
            let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
                Shared(Arc::clone(&file), part.len),
                metadata.clone(),
            );
            guarded(part, UNREADABLE, || {
                builder.with_row_groups(vec![group]).with_batch_size(rows).with_projection(columns).build()
            })
        };
        let seconds = self.int96.as_ref().map(|(indexes, metadata)| {
            reader(metadata, ProjectionMask::roots(metadata.parquet_schema(), indexes.iter().copied()))
        });
        Ok(Batches {
            file: self,
            part,
            readers: (reader(&self.metadata, ProjectionMask::all())?, seconds.transpose()?),
            rows_left: stated.num_rows(),
        })
    }

    pub fn scan(
        &self,
        part: &Part,
        shaper: &Shaper<'_>,
        first_block: u64,
        scan: &Scan<'_>,
        blank_rows: &AtomicU64,
    ) -> Result<()> {
        let groups = self.metadata.metadata().row_groups();
        let add = |rows: &mut u64, group: &parquet::file::metadata::RowGroupMetaData| {
            Some(std::mem::replace(rows, rows.wrapping_add(group.num_rows() as u64)))
        };
        let first_rows: Vec<u64> = groups.iter().scan(0, add).collect();
        let bytes_per_row = part.len as f64 / self.metadata.metadata().file_metadata().num_rows().max(1) as f64;
        let next = AtomicUsize::new(0);
        // A block's number is that of its first row.
        scan.run(<(Option<(Batches<'_>, u64)>, Scratch)>::default, |(current, scratch), sink| {
            let Some((batches, row)) = current else {
                let group = next.fetch_add(1, Ordering::Relaxed);
                *current = first_rows
                    .get(group)
                    .map(|&row| self.batches(part, group).map(|batches| (batches, row)))
                    .transpose()?;
                return Ok(current.is_some());
            };
            let Some((batch, columns)) = batches.next()? else {
                *current = None;
                return Ok(true);
            };
            let first = std::mem::replace(row, row.wrapping_add(batch.num_rows() as u64));
            let size = (batch.num_rows() as f64 * bytes_per_row) as u64;
            if let Some(mut feed) = Feed::begin(sink, first_block.wrapping_add(first), size, blank_rows)? {
                super::read_batch(&columns, shaper, scratch, &mut feed).map_err(|(index, problem)| {
                    part.error(format_args!("row {}: {problem}", first + index as u64 + 1))
                })?;
            }
            Ok(true)
        })
    }
}
