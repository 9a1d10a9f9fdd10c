//! The pages of one row group, for the `parquet` crate's Arrow reader.

use std::borrow::Cow;
use std::sync::Arc;

use parquet::arrow::arrow_reader::RowGroups;
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::Result;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::SchemaDescriptor;

use super::file_bytes::FileBytes;

const INT96_BYTES: usize = 12;

pub(super) struct RowGroupPages<'a> {
    pub bytes: Arc<FileBytes>,
    pub metadata: &'a ParquetMetaData,
    pub group: &'a RowGroupMetaData,
    /// The file's own schema.
    pub stored: &'a SchemaDescriptor,
}

impl RowGroups for RowGroupPages<'_> {
    fn num_rows(&self) -> usize {
        self.group.num_rows() as usize
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>> {
        let chunk = with_true_start(self.group.column(leaf))?;
        let pages = SerializedPageReader::new(Arc::clone(&self.bytes), &chunk, self.num_rows(), None)?;
        let column = self.stored.column(leaf);
        let kinds_of_level = usize::from(column.max_rep_level() > 0) + usize::from(column.max_def_level() > 0);
        Ok(Box::new(OneChunk(Some(match column.physical_type() {
            Physical::INT96 => Box::new(UnpaddedInt96 { pages, kinds_of_level }),
            _ => Box::new(pages),
        }))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.group))
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

/// Some writers give the offset 0 for a dictionary that is absent, or that lies at the offset of the data.
fn with_true_start(chunk: &ColumnChunkMetaData) -> Result<Cow<'_, ColumnChunkMetaData>> {
    if chunk.dictionary_page_offset() != Some(0) {
        return Ok(Cow::Borrowed(chunk));
    }
    chunk.clone().into_builder().set_dictionary_page_offset(None).build().map(Cow::Owned)
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}

/// fastparquet ends each page with a few zeros. INT96 is read as plain bytes, whose reader refuses those.
struct UnpaddedInt96 {
    pages: SerializedPageReader<FileBytes>,
    kinds_of_level: usize,
}

impl UnpaddedInt96 {
    /// In a page of version 1, each kind of level follows its length.
    fn values_of<'p>(&self, mut page: &'p [u8]) -> Option<&'p [u8]> {
        for _ in 0..self.kinds_of_level {
            let (len, rest) = page.split_first_chunk()?;
            page = rest.get(u32::from_le_bytes(*len) as usize..)?;
        }
        Some(page)
    }
}

impl PageReader for UnpaddedInt96 {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.pages.get_next_page()?;
        if let Some(Page::DataPage { buf, encoding: Encoding::PLAIN, def_level_encoding, .. }) = &mut page
            && (self.kinds_of_level == 0 || *def_level_encoding == Encoding::RLE)
            && let Some(padding) = self.values_of(buf).map(|values| values.len() % INT96_BYTES)
        {
            buf.truncate(buf.len() - padding);
        }
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.pages.at_record_boundary()
    }
}

impl Iterator for UnpaddedInt96 {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
