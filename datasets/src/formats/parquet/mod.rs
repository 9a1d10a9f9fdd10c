//! Parquet.

mod columns;
mod file_bytes;
mod footer;
mod pages;
mod read;
mod schema;
mod stripe;
mod thrift;
mod write;

#[cfg(fuzzing)]
pub(crate) use thrift::essential_footer;
#[cfg(fuzzing)]
pub(crate) use write::encode_as_every_type;

use std::sync::Arc;

use ccf_engine::{Resources, Result, Side};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use super::interner::Interner;
use super::panics::guarded;
use super::{Batches, Edit, FileFormat, PartReader, PassOptions, ReadOptions};
use crate::files::table_logs;
use crate::files::{Compression, Contents, Part};
use crate::schema::{Column, DataModel, RecordMaker};
use crate::value::typed::table_metadata::{PANDAS_KEY, RangeIndex};
use columns::FileColumns;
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
        if part.compression != Compression::None {
            // The end is out of reach. But a page or the footer comes first, and each starts with the same Thrift field.
            return part.start.starts_with(b"PAR1\x15");
        }
        part.len >= 12 && part.start.starts_with(MAGIC) && part.end.ends_with(MAGIC)
    }

    fn may_be_empty(&self) -> bool {
        false
    }

    fn is_used_by_lakehouses(&self) -> bool {
        true
    }

    fn open(&self, parts: &[Part], _: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let known_columns = Interner::new();
        resources.map(0..parts.len(), |index| {
            Ok(Box::new(ParquetPart::open(parts, index, &known_columns, resources)?) as Box<dyn PartReader>)
        })
    }
}

/// What is kept of a part between passes.
#[derive(Debug)]
struct ParquetPart {
    part: Part,
    columns: Arc<FileColumns>,
    range_index: Option<RangeIndex>,
    /// Only the first part keeps it, since it takes half a kilobyte for each column of each row group.
    metadata: Option<Arc<ParquetMetaData>>,
    /// What an archive held, unless there are more parts: there may be more than a process has descriptors.
    unpacked: Option<Contents>,
    resources: Resources,
}

impl ParquetPart {
    fn open(
        parts: &[Part],
        index: usize,
        known_columns: &Interner<FileColumns>,
        resources: &Resources,
    ) -> Result<Self> {
        let part = &parts[index];
        let is_packed = part.compression != Compression::None;
        // What is not Parquet is refused before it is unpacked, since it may expand without end.
        if is_packed && !part.start.starts_with(MAGIC) {
            return Err(part.error(UNREADABLE));
        }
        let contents = Contents::open(part, resources)?;
        let bytes = FileBytes::new(contents.clone());
        let metadata = bytes.metadata_for_reading(part, None)?;
        let of_file = metadata.file_metadata();
        let marks =
            guarded(part, UNREADABLE, || Footer::new(of_file.key_value_metadata()).map(Footer::with_text_only))?;
        let columns = known_columns.intern(FileColumns::new(part, of_file.schema_descr_ptr(), &marks)?);
        let rows = of_file.num_rows() as u64;
        let range_index = RangeIndex::of(&marks.json(PANDAS_KEY)).map(|index| index.for_rows(rows));
        let metadata = if index > 0 {
            None
        } else if columns.for_reading == columns.stored {
            Some(metadata)
        } else {
            // Pages are decoded by the types that their chunk's metadata was parsed with.
            Some(bytes.metadata_for_reading(part, Some(&columns.for_reading))?)
        };
        Ok(Self {
            part: part.clone(),
            columns,
            range_index,
            metadata: metadata.map(Arc::new),
            unpacked: (is_packed && parts.len() == 1).then_some(contents),
            resources: resources.clone(),
        })
    }

    fn file(&self) -> Result<ParquetFile<'_>> {
        let bytes = Arc::new(FileBytes::new(match &self.unpacked {
            Some(contents) => contents.clone(),
            None => Contents::open(&self.part, &self.resources)?,
        }));
        let metadata = match &self.metadata {
            Some(kept) => Arc::clone(kept),
            None => Arc::new(bytes.metadata_for_reading(&self.part, Some(&self.columns.for_reading))?),
        };
        Ok(ParquetFile { part: &self.part, columns: &self.columns, bytes, metadata })
    }
}

/// A part during a pass or a rewrite, with its file open and its footer parsed.
#[derive(Clone)]
struct ParquetFile<'a> {
    part: &'a Part,
    columns: &'a FileColumns,
    bytes: Arc<FileBytes>,
    metadata: Arc<ParquetMetaData>,
}

impl ParquetFile<'_> {
    fn row_groups(&self) -> &[RowGroupMetaData] {
        self.metadata.row_groups()
    }
}

impl PartReader for ParquetPart {
    fn columns(&self) -> Vec<Column> {
        self.columns.nodes.iter().map(Column::typed).collect()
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
        let key_values = self.metadata.as_ref()?.file_metadata().key_value_metadata();
        parquet::arrow::parquet_to_arrow_schema(&self.columns.stored, key_values).ok()
    }

    fn check_can_be_replaced(&self, _side: Side) -> Result<()> {
        if let Some(archive) = self.part.compression.name() {
            return Err(self
                .part
                .error(format_args!("Parquet inside {archive} cannot be written to; unpack it first")));
        }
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
