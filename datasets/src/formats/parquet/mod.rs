//! Parquet.

mod file_bytes;
mod footer;
mod pages;
mod read;
mod schema;
mod stripe;
mod write;

#[cfg(fuzzing)]
pub(crate) use write::encode_as_every_type;

use std::ops::Range;
use std::sync::Arc;

use ccf_engine::{Resources, Result, Side};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::errors::ParquetError;
use parquet::file::metadata::{KeyValue, ParquetMetaData, ParquetStatisticsPolicy, RowGroupMetaData};
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor};

use super::interner::Interner;
use super::panics::guarded;
use super::{Batches, Edit, FileFormat, PartReader, PassOptions, ReadOptions};
use crate::files::table_logs;
use crate::files::{Compression, Part};
use crate::limits::MAX_COLUMNS;
use crate::schema::{Column, DataModel, RecordMaker};
use crate::value::typed::node::Node;
use crate::value::typed::table_metadata::{PANDAS_KEY, RangeIndex};
use file_bytes::FileBytes;
use footer::Footer;

const MAGIC: &[u8] = b"PAR1";
const UNREADABLE: &str = "it is truncated, corrupt or not Parquet";

pub(super) const FORMAT: Parquet = Parquet;

pub(super) struct Parquet;

impl FileFormat for Parquet {
    fn name(&self) -> &'static str {
        "parquet"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["parquet", "pq", "parq"]
    }

    fn model(&self) -> DataModel {
        DataModel::TYPED
    }

    /// Between its two magic numbers, a file has at least the length of its footer.
    fn has_signature(&self, part: &Part) -> bool {
        part.len >= 12 && part.start.starts_with(MAGIC) && part.end.ends_with(MAGIC)
    }

    fn is_used_by_lakehouses(&self) -> bool {
        true
    }

    fn open(&self, parts: &[Part], _: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let known_columns = Interner::new();
        resources.map(parts.iter().enumerate(), |(index, part)| {
            let file = ParquetFile::open(part)?;
            Ok(Box::new(ParquetPart {
                part: part.clone(),
                columns: known_columns.intern(file.columns()),
                range_index: file.range_index.clone(),
                kept: (index == 0).then(|| Arc::new(file)),
            }) as Box<dyn PartReader>)
        })
    }
}

/// A parsed footer takes over a kilobyte for each column. So only the first part keeps its own, and the others read
/// theirs again for each pass.
#[derive(Debug)]
struct ParquetPart {
    part: Part,
    columns: Arc<Vec<Column>>,
    range_index: Option<RangeIndex>,
    kept: Option<Arc<ParquetFile>>,
}

impl ParquetPart {
    fn file(&self) -> Result<Arc<ParquetFile>> {
        if let Some(file) = &self.kept {
            return Ok(Arc::clone(file));
        }
        let file = ParquetFile::open(&self.part)?;
        if file.columns() != *self.columns {
            return Err(self.part.error("its columns changed while it was being read"));
        }
        Ok(Arc::new(file))
    }
}

/// A part with its footer.
#[derive(Debug)]
struct ParquetFile {
    part: Part,
    /// For reading the values as they are stored; `nodes` says what they mean.
    metadata: ArrowReaderMetadata,
    /// The file's own schema.
    stored: SchemaDescPtr,
    nodes: Vec<Node>,
    /// For each node and then for the end: how many of Parquet's columns come before.
    first_leaves: Vec<usize>,
    range_index: Option<RangeIndex>,
}

impl ParquetFile {
    fn open(part: &Part) -> Result<Self> {
        if part.compression != Compression::None {
            return Err(part.error("Parquet cannot be read inside gzip or zstd; unpack it first"));
        }
        let bytes = FileBytes::open(part)?;
        let footer = bytes.metadata(part)?;
        let stored = footer.file_metadata().schema_descr_ptr();
        if stored.root_schema().get_fields().len() > MAX_COLUMNS {
            return Err(part.error(format_args!("more than the limit of {MAX_COLUMNS} columns")));
        }
        let metadata = guarded(part, UNREADABLE, || metadata_for_stored_values(&bytes, footer))?;
        let file_metadata = metadata.metadata().file_metadata();
        let marks = guarded(part, UNREADABLE, || Footer::new(file_metadata.key_value_metadata()))?;
        let nodes = guarded(part, UNREADABLE, || schema::nodes(metadata.schema(), stored.root_schema(), &marks))?;
        let rows = file_metadata.num_rows() as u64;
        let range_index = RangeIndex::of(&marks.json(PANDAS_KEY)).map(|index| index.for_rows(rows));
        let mut first_leaves = vec![0];
        for (index, node) in nodes.iter().enumerate() {
            first_leaves.push(first_leaves[index] + node.leaves().len());
        }
        Ok(Self { part: part.clone(), metadata, stored, nodes, first_leaves, range_index })
    }

    fn columns(&self) -> Vec<Column> {
        self.nodes.iter().map(Column::typed).collect()
    }

    fn leaves_of(&self, cell: usize) -> Range<usize> {
        self.first_leaves[cell]..self.first_leaves[cell + 1]
    }

    fn key_values(&self) -> Option<&Vec<KeyValue>> {
        self.metadata.metadata().file_metadata().key_value_metadata()
    }

    fn row_groups(&self) -> &[RowGroupMetaData] {
        self.metadata.metadata().row_groups()
    }
}

/// What makes the `parquet` crate give each value as it is stored, with nothing lost to a conversion.
fn metadata_for_stored_values(bytes: &FileBytes, footer: ParquetMetaData) -> Result<ArrowReaderMetadata, ParquetError> {
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let stored = footer.file_metadata().schema_descr();
    if !stored.columns().iter().any(|column| schema::needs_raw_bytes(column.self_type())) {
        return ArrowReaderMetadata::try_new(Arc::new(footer), options);
    }
    let raw = SchemaDescriptor::new(schema::with_raw_bytes(&stored.root_schema_ptr())?);
    let options = options.with_column_stats_policy(ParquetStatisticsPolicy::SkipAll);
    ArrowReaderMetadata::load(bytes, options.with_parquet_schema(Arc::new(raw)))
}

impl PartReader for ParquetPart {
    fn columns(&self) -> Vec<Column> {
        self.columns.to_vec()
    }

    fn batches<'a>(&'a self, _: &RecordMaker<'_>, options: PassOptions) -> Result<Arc<dyn Batches + 'a>> {
        Ok(Arc::new(read::RowGroups::new(self.file()?, options)?))
    }

    fn rewrite(&self, edit: Edit<'_>) -> Result<bool> {
        write::rewrite(&self.file()?, edit)
    }

    fn range_index(&self) -> Option<&RangeIndex> {
        self.range_index.as_ref()
    }

    /// The schema that Arrow's readers give the file, if they can read it.
    fn arrow_schema(&self) -> Option<arrow_schema::Schema> {
        let file = self.kept.as_ref()?;
        parquet::arrow::parquet_to_arrow_schema(&file.stored, file.key_values()).ok()
    }

    fn check_can_be_replaced(&self, _side: Side) -> Result<()> {
        let real = self.part.path.canonicalize().unwrap_or_default();
        let mut summaries = table_logs::possible_roots(&real).map(|root| root.join("_metadata"));
        let Some(summary) = summaries.find(|summary| summary.is_file()) else {
            return Ok(());
        };
        Err(self.part.error(format_args!(
            "{} holds the offsets and counts of its rows, and would be wrong; \
             remove that first, and write it anew afterwards",
            summary.display()
        )))
    }
}
