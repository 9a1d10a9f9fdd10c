//! Reading a Parquet file, one row group to a worker.

use std::cell::Cell;
use std::fs::File;
use std::io::{BufReader, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Once};

use arrow_schema::Schema;
use ccf_engine::{Result, Scan};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::errors::ParquetError;
use parquet::file::metadata::{KeyValue, ParquetMetaData, ParquetMetaDataReader, ParquetStatisticsPolicy};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor};

use super::batch::{self, Batch, RowMaker};
use super::footer::Footer;
use super::node::Node;
use super::pages::RowGroupPages;
use super::schema;
use crate::MAX_COLUMNS;
use crate::description::Column;
use crate::input::{Compression, Part, Reader};
use crate::records::{Feed, Skipped};
use crate::shaper::{Scratch, Shaper};

#[derive(Clone, Debug)]
pub(crate) struct ParquetFile {
    /// For reading the values as they are stored; `nodes` says what they mean.
    metadata: ArrowReaderMetadata,
    /// The file's own schema.
    stored: SchemaDescPtr,
    pub(super) nodes: Vec<Node>,
}

/// The `parquet` crate's own reader for files seeks, which threads cannot share.
pub(super) struct FileBytes(Arc<File>, u64);

impl FileBytes {
    pub fn open(part: &Part) -> Result<Self> {
        Ok(Self(part.file()?, part.len))
    }

    /// The footer, as the file has it.
    pub fn metadata(&self, part: &Part) -> Result<ParquetMetaData> {
        guarded(part, UNREADABLE, || ParquetMetaDataReader::new().parse_and_finish(self))
    }
}

impl Length for FileBytes {
    fn len(&self) -> u64 {
        self.1
    }
}

impl ChunkReader for FileBytes {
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
    part: &'a Part,
    reader: ParquetRecordBatchReader,
    /// For each column, whether it is read.
    needed: Vec<bool>,
    rows_left: i64,
}

impl Batches<'_> {
    pub fn next(&mut self) -> Result<Option<Batch>> {
        let Some(batch) = guarded(self.part, UNREADABLE, || self.reader.next().transpose())? else {
            return if self.rows_left == 0 {
                Ok(None)
            } else {
                Err(self.part.error("it is corrupt: a row group has another number of rows than it states"))
            };
        };
        self.rows_left -= batch.num_rows() as i64;
        let mut read = batch.columns().iter().cloned();
        let columns = self.needed.iter().map(|&is_needed| if is_needed { read.next() } else { None });
        Ok(Some(Batch { columns: columns.collect(), rows: batch.num_rows() }))
    }
}

impl ParquetFile {
    pub fn open(part: &Part) -> Result<Self> {
        if part.compression != Compression::None {
            return Err(part.error("Parquet cannot be read inside gzip or zstd; unpack it first"));
        }
        let file = FileBytes::open(part)?;
        let footer = file.metadata(part)?;
        let stored = footer.file_metadata().schema_descr_ptr();
        if stored.root_schema().get_fields().len() > MAX_COLUMNS {
            return Err(part.error(format_args!("more than the limit of {MAX_COLUMNS} columns")));
        }
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let metadata = guarded(part, UNREADABLE, || {
            if !stored.columns().iter().any(|column| schema::needs_raw_bytes(column.self_type())) {
                return ArrowReaderMetadata::try_new(Arc::new(footer), options);
            }
            let raw = SchemaDescriptor::new(schema::with_raw_bytes(&stored.root_schema_ptr())?);
            let options = options.with_column_stats_policy(ParquetStatisticsPolicy::SkipAll);
            ArrowReaderMetadata::load(&file, options.with_parquet_schema(Arc::new(raw)))
        })?;
        let mut opened = Self { metadata, stored, nodes: Vec::new() };
        opened.nodes = guarded(part, UNREADABLE, || {
            schema::nodes(opened.metadata.schema(), opened.stored.root_schema(), &Footer::new(opened.key_values())?)
        })?;
        Ok(opened)
    }

    fn key_values(&self) -> Option<&Vec<KeyValue>> {
        self.metadata.metadata().file_metadata().key_value_metadata()
    }

    /// The name of an index that pandas has stored as a range, and so in no column.
    pub fn range_index(&self) -> Option<String> {
        let pandas = Footer::new(self.key_values()).ok()?.json("pandas");
        pandas["index_columns"].as_array()?.iter().find_map(|index| index["name"].as_str()).map(String::from)
    }

    /// The schema that Arrow's readers give the file, if they can read it.
    pub(super) fn arrow_schema(&self) -> Option<Schema> {
        parquet::arrow::parquet_to_arrow_schema(&self.stored, self.key_values()).ok()
    }

    pub fn columns(&self) -> Vec<Column> {
        self.nodes.iter().map(Node::column).collect()
    }

    pub(super) fn row_groups(&self) -> usize {
        self.metadata.metadata().num_row_groups()
    }

    /// Reads the columns that the shaper needs.
    pub(super) fn batches<'a>(&self, part: &'a Part, group: usize, shaper: &Shaper<'_>) -> Result<Batches<'a>> {
        let stated = self.metadata.metadata().row_group(group);
        let rows = batch::rows_per_block(stated.num_rows() as u64, stated.total_byte_size() as u64);
        let needed: Vec<bool> = (0..self.nodes.len()).map(|cell| batch::is_needed(shaper, cell)).collect();
        let by_leaf =
            self.nodes.iter().zip(&needed).flat_map(|(node, &is_needed)| vec![is_needed; node.leaves().len()]);
        let leaves = by_leaf.enumerate().filter_map(|(leaf, is_needed)| is_needed.then_some(leaf));
        let projection = ProjectionMask::leaves(self.metadata.parquet_schema(), leaves);
        let bytes = Arc::new(FileBytes::open(part)?);
        let pages = RowGroupPages { bytes, metadata: self.metadata.metadata(), group: stated, stored: &self.stored };
        let reader = guarded(part, UNREADABLE, || {
            let levels = parquet_to_arrow_field_levels(self.metadata.parquet_schema(), projection, None)?;
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, &pages, rows, None)
        })?;
        Ok(Batches { part, reader, needed, rows_left: stated.num_rows() })
    }

    pub fn scan(
        &self,
        part: &Part,
        shaper: &Shaper<'_>,
        first_block: u64,
        scan: &Scan<'_>,
        skipped: &Skipped,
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
                    .map(|&row| self.batches(part, group, shaper).map(|batches| (batches, row)))
                    .transpose()?;
                return Ok(current.is_some());
            };
            let Some(batch) = batches.next()? else {
                *current = None;
                return Ok(true);
            };
            let first = std::mem::replace(row, row.wrapping_add(batch.rows as u64));
            let size = (batch.rows as f64 * bytes_per_row) as u64;
            if let Some(mut feed) = Feed::begin(sink, first_block.wrapping_add(first), size, skipped)? {
                let maker = RowMaker::new(&batch, &self.nodes, shaper).map_err(|problem| part.error(problem))?;
                maker.read(scratch, &mut feed).map_err(|(index, problem)| {
                    part.error(format_args!("row {}: {problem}", first + index as u64 + 1))
                })?;
            }
            Ok(true)
        })
    }
}
