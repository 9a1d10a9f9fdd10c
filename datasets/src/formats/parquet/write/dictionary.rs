//! Column chunks with a given dictionary.
//!
//! pandas and Arrow take a column's categories, the unused ones and their order too, from its dictionary
//! page. The `parquet` crate always builds that page anew from the values, so these pages are written here.

use std::io::{self, Write};

use ahash::AHashMap;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, OffsetIndexBuilder};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::encode::width_of;
use super::values::LeveledValues;

/// Distinct values in the order of their first use.
#[derive(Clone, Debug, Default)]
pub(super) struct Dictionary {
    indexes: AHashMap<Vec<u8>, u32>,
    /// In Parquet's plain encoding.
    page: Vec<u8>,
}

impl Dictionary {
    pub fn len(&self) -> usize {
        self.indexes.len()
    }

    pub fn contains(&self, value: &[u8]) -> bool {
        self.indexes.contains_key(value)
    }

    fn index_of(&mut self, value: &[u8], column: &ColumnDescriptor) -> u32 {
        if let Some(&index) = self.indexes.get(value) {
            return index;
        }
        if width_of(column).is_none() {
            self.page.extend((value.len() as u32).to_le_bytes());
        }
        self.page.extend_from_slice(value);
        let index = self.len() as u32;
        self.indexes.insert(value.into(), index);
        index
    }

    /// Adds the values of a dictionary page.
    pub fn add_page(&mut self, mut page: &[u8], values: u32, column: &ColumnDescriptor) -> Result<()> {
        for _ in 0..values {
            let stated_len = || Some(u32::from_le_bytes(page.split_off(..4)?.try_into().ok()?) as usize);
            let value = width_of(column).or_else(stated_len).and_then(|len| page.split_off(..len));
            self.index_of(value.ok_or_else(|| ParquetError::EOF("a dictionary page is cut off".into()))?, column);
        }
        Ok(())
    }
}

/// Encodes one column chunk in memory. Its dictionary gains the values that it lacks.
pub(super) struct ChunkEncoder<'a> {
    dictionary: &'a mut Dictionary,
    column: ColumnDescPtr,
    compression: Compression,
    pages: Vec<DataPage>,
}

struct DataPage {
    page: CompressedPage,
    rows: usize,
}

impl<'a> ChunkEncoder<'a> {
    pub fn new(dictionary: &'a mut Dictionary, column: ColumnDescPtr, compression: Compression) -> Self {
        Self { dictionary, column, compression, pages: Vec::new() }
    }

    pub fn add_page(&mut self, values: &LeveledValues) -> Result<()> {
        let mut plain = Vec::new();
        write_levels(&values.repetitions, self.column.max_rep_level(), &mut plain);
        write_levels(&values.definitions, self.column.max_def_level(), &mut plain);
        let indexes: Vec<u32> = values.iter().map(|value| self.dictionary.index_of(value, &self.column)).collect();
        let bits = bits_for(self.dictionary.len().saturating_sub(1));
        plain.push(bits as u8);
        plain.extend(bit_packed(&indexes, bits));
        let page = Page::DataPage {
            buf: compress(&plain, self.compression)?.into(),
            num_values: values.definitions.len() as u32,
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.pages.push(DataPage { page: CompressedPage::new(page, plain.len()), rows: values.rows() });
        Ok(())
    }

    /// The chunk's bytes, and its metadata with offsets into those.
    pub fn finish(self) -> Result<(Bytes, ColumnCloseResult)> {
        let mut sink = TrackedWrite::new(Vec::new());
        let mut writer = SerializedPageWriter::new(&mut sink);
        let page = Page::DictionaryPage {
            buf: compress(&self.dictionary.page, self.compression)?.into(),
            num_values: self.dictionary.len() as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        };
        let first = writer.write_page(CompressedPage::new(page, self.dictionary.page.len()))?;
        let mut offsets = OffsetIndexBuilder::new();
        let mut uncompressed = first.uncompressed_size;
        let mut entries = 0;
        let mut rows = 0;
        for DataPage { page, rows: page_rows } in self.pages {
            let written = writer.write_page(page)?;
            offsets.append_offset_and_size(written.offset as i64, written.compressed_size as i32);
            offsets.append_row_count(page_rows as i64);
            uncompressed += written.uncompressed_size;
            entries += i64::from(written.num_values);
            rows += page_rows as u64;
        }
        let bytes = sink.into_inner()?;
        let metadata = ColumnChunkMetaData::builder(self.column)
            .set_compression(self.compression)
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(uncompressed as i64)
            .set_num_values(entries)
            .set_dictionary_page_offset(Some(0))
            .set_data_page_offset(first.bytes_written as i64)
            .build()?;
        let closed = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: rows,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: Some(offsets.build()),
        };
        Ok((bytes.into(), closed))
    }
}

/// A column whose levels are all zero stores none.
fn write_levels(levels: &[i16], highest: i16, page: &mut Vec<u8>) {
    if highest == 0 {
        return;
    }
    let levels: Vec<u32> = levels.iter().map(|&level| level as u32).collect();
    let packed = bit_packed(&levels, bits_for(highest as usize));
    page.extend((packed.len() as u32).to_le_bytes());
    page.extend(packed);
}

fn bits_for(highest: usize) -> u32 {
    highest.max(1).ilog2() + 1
}

/// Parquet's hybrid of runs and bit packing, with bit packing alone. A run has at most 63 groups of eight
/// values, so its header is one byte.
fn bit_packed(values: &[u32], bits: u32) -> Vec<u8> {
    let mut out = Vec::new();
    for run in values.chunks(63 * 8) {
        let groups = run.len().div_ceil(8);
        out.push((groups << 1 | 1) as u8);
        let mut pending = 0u64;
        let mut pending_bits = 0;
        for index in 0..groups * 8 {
            pending |= u64::from(run.get(index).copied().unwrap_or(0)) << pending_bits;
            pending_bits += bits;
            while pending_bits >= 8 {
                out.push(pending as u8);
                pending >>= 8;
                pending_bits -= 8;
            }
        }
    }
    out
}

fn compress(plain: &[u8], compression: Compression) -> io::Result<Vec<u8>> {
    match compression {
        Compression::UNCOMPRESSED => Ok(plain.into()),
        Compression::SNAPPY => Ok(snap::raw::Encoder::new().compress_vec(plain)?),
        Compression::ZSTD(_) => zstd::bulk::compress(plain, 0),
        Compression::LZ4_RAW => Ok(lz4_flex::block::compress(plain)),
        // Hadoop's frame: both lengths, and one block.
        Compression::LZ4 => {
            let block = lz4_flex::block::compress(plain);
            Ok([&(plain.len() as u32).to_be_bytes()[..], &(block.len() as u32).to_be_bytes(), &block].concat())
        }
        Compression::GZIP(_) => {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
            encoder.write_all(plain).and_then(|()| encoder.finish())
        }
        Compression::BROTLI(_) => {
            let mut encoder = brotli::CompressorWriter::new(Vec::new(), 4096, 5, 22);
            encoder.write_all(plain).map(|()| encoder.into_inner())
        }
        Compression::LZO => Err(io::Error::other("LZO is not supported")),
    }
}
