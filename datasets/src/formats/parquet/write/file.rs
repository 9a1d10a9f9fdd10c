//! The row groups and the footer of the new file.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use ccf_engine::{Result, StagedFile};
use parquet::basic::{ColumnOrder, Compression, Encoding, Type as Physical};
use parquet::bloom_filter::Sbbf;
use parquet::column::page::{Page, PageReader};
use parquet::column::reader::get_column_reader;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::page_index::PageIndexBuilder;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataBuilder, ParquetMetaDataWriter,
    RowGroupMetaData, SortingColumn,
};
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::page_index::index_reader::{decode_column_index, decode_offset_index};
use parquet::file::page_index::offset_index::OffsetIndexMetaData;
use parquet::file::properties::{DEFAULT_CREATED_BY, WriterProperties};
use parquet::file::reader::ChunkReader;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::writer::{SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::SchemaDescriptor;

use super::dictionary::{ChunkEncoder, Dictionary};
use super::key_values::{self, GrownColumn};
use super::values::{KeptRows, LeveledValues};
use crate::files::Part;
use crate::formats::panics::guarded;
use crate::formats::parquet::ParquetFile;
use crate::formats::parquet::file_bytes::FileBytes;
use crate::formats::typed_cells::Misfit;
use crate::schema::rows_per_batch;
use crate::value::typed::categories::Categories;
use crate::value::typed::node::Node;

const UNWRITABLE: &str = "cannot write its new contents";

type GroupWriter<'w, 'f> = SerializedRowGroupWriter<'w, &'f File>;

/// The file that is replaced.
struct OldFile<'a> {
    bytes: Arc<FileBytes>,
    metadata: ParquetMetaData,
    leaves: Vec<LeafColumn<'a>>,
}

/// One of Parquet's columns.
struct LeafColumn<'a> {
    /// That of the top-level column which it belongs to.
    name: &'a str,
    categories: Option<&'a Categories>,
}

/// A row group that has been written.
struct WrittenGroup {
    metadata: RowGroupMetaData,
    bloom_filters: Vec<Option<Sbbf>>,
    column_indexes: Vec<Option<ColumnIndexMetaData>>,
    offset_indexes: Vec<Option<OffsetIndexMetaData>>,
}

/// The file that replaces it.
struct NewFile<'a> {
    sink: TrackedWrite<&'a File>,
    groups: Vec<WrittenGroup>,
}

pub(super) struct FileWriter<'a> {
    part: &'a Part,
    staged: &'a StagedFile,
    old: OldFile<'a>,
    new: NewFile<'a>,
    /// For each column with categories, once rows are added: those of the whole file.
    dictionaries: Vec<Option<Dictionary>>,
}

impl<'a> FileWriter<'a> {
    pub fn new(file: &ParquetFile<'a>, staged: &'a StagedFile) -> Result<Self> {
        let part = file.part;
        let bytes = Arc::clone(&file.bytes);
        let metadata = bytes.metadata(part)?;
        let mut chunks = metadata.row_groups().iter().flat_map(RowGroupMetaData::columns);
        if chunks.any(|chunk| chunk.dictionary_page_offset() == Some(0)) {
            return Err(part.error(
                "its footer has false offsets, which a copy would keep; save it again, or make it the A of --mirror",
            ));
        }
        let leaves = leaf_columns(&file.columns.nodes, metadata.file_metadata().schema_descr());
        let mut sink = TrackedWrite::new(staged.file());
        sink.write_all(b"PAR1").map_err(|cause| staged.error(cause))?;
        let dictionaries = vec![None; leaves.len()];
        Ok(Self {
            part,
            staged,
            old: OldFile { bytes, metadata, leaves },
            new: NewFile { sink, groups: Vec::new() },
            dictionaries,
        })
    }

    pub fn schema(&self) -> &SchemaDescriptor {
        self.old.metadata.file_metadata().schema_descr()
    }

    /// Copies a row group's bytes, with its statistics, page indexes and Bloom filters.
    pub fn copy_group(&mut self, index: usize) -> Result<()> {
        let old = &self.old;
        let group = old.metadata.row_group(index);
        if group.num_rows() == 0 {
            return Ok(());
        }
        guarded(self.part, UNWRITABLE, || {
            self.new.write_group(old, Some(group), group.sorting_columns(), |writer| {
                group
                    .columns()
                    .iter()
                    .try_for_each(|chunk| writer.append_column(&*old.bytes, old.as_closed(group, chunk)?))
            })
        })
    }

    /// Writes those rows of a row group that are `kept`.
    pub fn filter_group(&mut self, index: usize, kept: &[bool]) -> Result<()> {
        let old = &self.old;
        let group = old.metadata.row_group(index);
        if !kept.contains(&true) {
            return Ok(());
        }
        let write_column = |writer: &mut GroupWriter<'_, '_>, leaf: usize| {
            let chunk = group.column(leaf);
            let batch_rows = rows_per_batch(kept.len() as u64, chunk.uncompressed_size() as u64);
            let rows = KeptRows { column: chunk.column_descr(), kept, batch_rows };
            let reader = get_column_reader(chunk.column_descr_ptr(), Box::new(old.pages(group, leaf)?));
            let mut dictionary = match old.leaves[leaf].categories {
                Some(_) => Some(old.dictionary(&[group], leaf)?),
                None => None,
            };
            old.write_chunk(writer, Some(group), leaf, dictionary.as_mut(), |sink| rows.read(reader, sink))
        };
        guarded(self.part, UNWRITABLE, || {
            self.new.write_group(old, Some(group), group.sorting_columns(), |writer| {
                (0..group.num_columns()).try_for_each(|leaf| write_column(writer, leaf))
            })
        })
    }

    /// Writes a row group of new rows, compressed as the last old one is.
    pub fn add_group(&mut self, pages: &[Vec<LeveledValues>]) -> Result<()> {
        self.check_new_categories(pages)?;
        let old = &self.old;
        let like = old.metadata.row_groups().last();
        guarded(self.part, UNWRITABLE, || {
            self.new.write_group(old, like, None, |writer| {
                for (leaf, dictionary) in self.dictionaries.iter_mut().enumerate() {
                    let feed = |sink: ChunkSink<'_>| pages.iter().try_for_each(|page| sink(&page[leaf]));
                    old.write_chunk(writer, like, leaf, dictionary.as_mut(), feed)?;
                }
                Ok(())
            })
        })
    }

    /// The first call reads the categories that the old file has.
    fn check_new_categories(&mut self, pages: &[Vec<LeveledValues>]) -> Result<()> {
        let old = &self.old;
        let groups: Vec<_> = old.metadata.row_groups().iter().collect();
        for (leaf, column) in old.leaves.iter().enumerate() {
            let Some(categories) = column.categories else {
                continue;
            };
            let known = match &mut self.dictionaries[leaf] {
                Some(known) => known,
                unread => unread.insert(guarded(self.part, UNWRITABLE, || old.dictionary(&groups, leaf))?),
            };
            let values = pages.iter().flat_map(|page| page[leaf].iter());
            check_categories(column.name, categories, known, values).map_err(|problem| self.part.error(problem))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let mut grown = Vec::new();
        for (column, dictionary) in self.old.leaves.iter().zip(&self.dictionaries) {
            if let (Some(categories), Some(dictionary)) = (column.categories, dictionary) {
                grown.push(GrownColumn { name: column.name, categories, count: dictionary.len() });
            }
        }
        let before = self.old.metadata.file_metadata();
        let entries =
            key_values::updated(before.key_value_metadata(), &grown).map_err(|problem| self.part.error(problem))?;
        let rows = self.new.groups.iter().map(|group| group.metadata.num_rows()).sum();
        let created_by = Some(DEFAULT_CREATED_BY.into());
        let file = FileMetaData::new(before.version(), rows, created_by, entries, before.schema_descr_ptr(), None);
        guarded(self.part, UNWRITABLE, || self.new.write_footer(file, self.old.has_page_indexes()))?;
        keep_column_orders(self.staged.file(), before).map_err(|cause| self.staged.error(cause))
    }
}

fn leaf_columns<'a>(nodes: &'a [Node], schema: &SchemaDescriptor) -> Vec<LeafColumn<'a>> {
    let mut leaves = Vec::new();
    let mut stored = schema.columns().iter();
    for node in nodes {
        for (leaf, column) in node.leaves().into_iter().zip(&mut stored) {
            // Parquet has no dictionary of booleans.
            let is_boolean = column.physical_type() == Physical::BOOLEAN;
            let categories = if is_boolean { None } else { leaf.categories.as_ref() };
            leaves.push(LeafColumn { name: &node.name, categories });
        }
    }
    leaves
}

/// An enum has all its values, and there is no telling where a new one belongs among ordered categories.
fn check_categories<'v>(
    name: &str,
    categories: &Categories,
    known: &Dictionary,
    mut values: impl Iterator<Item = &'v [u8]>,
) -> Result<(), String> {
    let unknown_value = match &categories.enum_values {
        Some(allowed) => {
            let allowed: ahash::AHashSet<_> = allowed.iter().map(String::as_bytes).collect();
            values.find(|value| !allowed.contains(value))
        }
        None if categories.is_ordered && known.len() > 0 => values.find(|value| !known.contains(value)),
        None => None,
    };
    match unknown_value {
        Some(value) => Err(Misfit::NoSuchCategory.message(name, Some(value))),
        None => Ok(()),
    }
}

/// Takes the next rows of a column chunk.
type ChunkSink<'a> = &'a mut dyn FnMut(&LeveledValues) -> ParquetResult<()>;

fn is_dictionary(encoding: Encoding) -> bool {
    matches!(encoding, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY)
}

fn compression_of(like: Option<&RowGroupMetaData>, leaf: usize) -> Compression {
    like.map_or(Compression::SNAPPY, |group| group.column(leaf).compression())
}

/// Those that give a row group the compression, the use of dictionaries and the Bloom filters of `like`.
fn properties_like(
    like: Option<&RowGroupMetaData>,
    schema: &SchemaDescriptor,
    sorted_by: Option<&Vec<SortingColumn>>,
) -> WriterProperties {
    let mut properties = WriterProperties::builder().set_sorting_columns(sorted_by.cloned());
    for (leaf, column) in schema.columns().iter().enumerate() {
        properties = properties.set_column_compression(column.path().clone(), compression_of(like, leaf));
        // fastparquet loses the plain values of a column that also has a dictionary.
        if like.is_some_and(|group| !group.column(leaf).encodings().any(is_dictionary)) {
            properties = properties.set_column_dictionary_enabled(column.path().clone(), false);
            properties = properties.set_column_encoding(column.path().clone(), Encoding::PLAIN);
        }
        if like.is_some_and(|group| group.column(leaf).bloom_filter_offset().is_some()) {
            properties = properties.set_column_bloom_filter_enabled(column.path().clone(), true);
        }
    }
    properties.build()
}

impl OldFile<'_> {
    fn pages(&self, group: &RowGroupMetaData, leaf: usize) -> ParquetResult<SerializedPageReader<FileBytes>> {
        SerializedPageReader::new(Arc::clone(&self.bytes), group.column(leaf), group.num_rows() as usize, None)
    }

    /// The dictionary pages of one column in these row groups, joined.
    fn dictionary(&self, groups: &[&RowGroupMetaData], leaf: usize) -> ParquetResult<Dictionary> {
        let mut dictionary = Dictionary::default();
        for group in groups {
            if let Some(Page::DictionaryPage { buf, num_values, .. }) = self.pages(group, leaf)?.get_next_page()? {
                dictionary.add_page(&buf, num_values, group.column(leaf).column_descr())?;
            }
        }
        Ok(dictionary)
    }

    fn has_page_indexes(&self) -> bool {
        let mut chunks = self.metadata.row_groups().iter().flat_map(|group| group.columns());
        chunks.any(|chunk| chunk.offset_index_offset().is_some())
    }

    /// A chunk as if it had just been written.
    fn as_closed(&self, group: &RowGroupMetaData, chunk: &ColumnChunkMetaData) -> ParquetResult<ColumnCloseResult> {
        let bytes = |offset: Option<i64>, len: Option<i32>| {
            offset.zip(len).map(|(offset, len)| self.bytes.get_bytes(offset as u64, len as usize)).transpose()
        };
        let column_index = bytes(chunk.column_index_offset(), chunk.column_index_length())?;
        let offset_index = bytes(chunk.offset_index_offset(), chunk.offset_index_length())?;
        // Early writers ordered bytes as signed. Readers know those by their name, which the new file lacks.
        let is_bytes = matches!(chunk.column_type(), Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY);
        let is_unsound = is_bytes && self.metadata.file_metadata().column_orders().is_none();
        Ok(ColumnCloseResult {
            bytes_written: chunk.compressed_size() as u64,
            rows_written: group.num_rows() as u64,
            metadata: if is_unsound { chunk.clone().into_builder().clear_statistics().build()? } else { chunk.clone() },
            bloom_filter: Sbbf::read_from_column_chunk(chunk, &*self.bytes)?,
            column_index: column_index.map(|index| decode_column_index(&index, chunk.column_type())).transpose()?,
            offset_index: offset_index.map(|index| decode_offset_index(&index)).transpose()?,
        })
    }

    /// Writes the next column of a row group from what `feed` gives.
    fn write_chunk(
        &self,
        writer: &mut GroupWriter<'_, '_>,
        like: Option<&RowGroupMetaData>,
        leaf: usize,
        dictionary: Option<&mut Dictionary>,
        feed: impl FnOnce(ChunkSink<'_>) -> ParquetResult<()>,
    ) -> ParquetResult<()> {
        if let Some(dictionary) = dictionary {
            let column = self.metadata.file_metadata().schema_descr().column(leaf);
            let mut encoder = ChunkEncoder::new(dictionary, column, compression_of(like, leaf));
            feed(&mut |values| encoder.add_page(values))?;
            let (bytes, closed) = encoder.finish()?;
            return writer.append_column(&bytes, closed);
        }
        let mut column = writer.next_column()?.ok_or_else(|| ParquetError::General("too many columns".into()))?;
        feed(&mut |values| values.write_to(column.untyped()))?;
        column.close()
    }
}

impl<'a> NewFile<'a> {
    /// `fill` writes the columns of a row group, which is stored as `like` is.
    fn write_group(
        &mut self,
        old: &OldFile<'_>,
        like: Option<&RowGroupMetaData>,
        sorted_by: Option<&Vec<SortingColumn>>,
        fill: impl FnOnce(&mut GroupWriter<'_, 'a>) -> ParquetResult<()>,
    ) -> ParquetResult<()> {
        let schema = old.metadata.file_metadata().schema_descr_ptr();
        let properties = Arc::new(properties_like(like, &schema, sorted_by));
        let ordinal = self.groups.len() as i32;
        let groups = &mut self.groups;
        let keep = Box::new(|_, metadata, bloom_filters, column_indexes, offset_indexes| {
            groups.push(WrittenGroup { metadata, bloom_filters, column_indexes, offset_indexes });
            Ok(())
        });
        let mut writer = GroupWriter::new(schema, properties, &mut self.sink, ordinal, Some(keep));
        fill(&mut writer)?;
        writer.close()?;
        self.write_bloom_filters()
    }

    /// Those of the last row group.
    fn write_bloom_filters(&mut self) -> ParquetResult<()> {
        let Some(group) = self.groups.last_mut() else {
            return Ok(());
        };
        for (chunk, filter) in group.metadata.columns_mut().iter_mut().zip(std::mem::take(&mut group.bloom_filters)) {
            if let Some(filter) = filter {
                let start = self.sink.bytes_written();
                filter.write(&mut self.sink)?;
                let located = chunk.clone().into_builder().set_bloom_filter_offset(Some(start as i64));
                *chunk = located.set_bloom_filter_length(Some((self.sink.bytes_written() - start) as i32)).build()?;
            }
        }
        Ok(())
    }

    fn write_footer(self, file: FileMetaData, with_page_indexes: bool) -> ParquetResult<()> {
        let mut indexes = PageIndexBuilder::try_new(self.groups.len(), file.schema_descr().num_columns())?;
        let mut metadata = ParquetMetaDataBuilder::new(file);
        for (ordinal, group) in self.groups.into_iter().enumerate() {
            metadata = metadata.add_row_group(group.metadata);
            for (leaf, (columns, offsets)) in group.column_indexes.into_iter().zip(group.offset_indexes).enumerate() {
                if let Some(index) = columns {
                    indexes.try_put_column_index(index, ordinal, leaf)?;
                }
                if let Some(index) = offsets {
                    indexes.try_put_offset_index(index, ordinal, leaf)?;
                }
            }
        }
        if with_page_indexes {
            metadata = metadata.set_page_index(Some(Arc::new(indexes.try_build()?)));
        }
        // The sink flushes when the writer drops it. If that fails, the file does not read back.
        ParquetMetaDataWriter::new_with_tracked(self.sink, &metadata.build()).finish()
    }
}

/// The `parquet` crate declares new sort orders for floats and INT96, which older readers ignore the
/// statistics for, or cannot parse. This puts back the usual order wherever the old file had no other.
fn keep_column_orders(new: &File, old: &FileMetaData) -> std::io::Result<()> {
    // The orders are the footer's last field. Each is a union's field header and two stops; then come the
    // footer's own stop, its length and the magic number.
    const BYTES_AFTER_ORDERS: u64 = 1 + 4 + 4;
    const TYPE_DEFINED: u8 = 0x1C;
    const IEEE_754_TOTAL: u8 = 0x2C;
    const INT96_TIMESTAMP: u8 = 0x3C;
    let mut orders = vec![0; 3 * old.schema_descr().num_columns()];
    let start = new.metadata()?.len().saturating_sub(orders.len() as u64 + BYTES_AFTER_ORDERS);
    new.read_exact_at(&mut orders, start)?;
    let (each, _) = orders.as_chunks_mut::<3>();
    if !each.iter().all(|order| matches!(order, [TYPE_DEFINED | IEEE_754_TOTAL | INT96_TIMESTAMP, 0, 0])) {
        return Ok(());
    }
    for (leaf, order) in each.iter_mut().enumerate() {
        if matches!(old.column_order(leaf), ColumnOrder::TYPE_DEFINED_ORDER(_) | ColumnOrder::UNDEFINED) {
            order[0] = TYPE_DEFINED;
        }
    }
    new.write_all_at(&orders, start)
}
