//! Decoding some columns and rows of a row group, through the `parquet` crate's Arrow reader.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::{DataType, Fields};
use ccf_engine::{Error, Result};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowSelection};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::basic::Encoding;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::pages::RowGroupPages;
use super::{ParquetFile, UNREADABLE};
use crate::formats::panics::guarded;
use crate::formats::{Decoded, Decoder, Stripe, Wanted};
use crate::schema::{Problem, rows_per_batch};
use crate::value::typed::node::Node;

pub(super) fn batch_rows_of(group: &RowGroupMetaData) -> usize {
    rows_per_batch(group.num_rows() as u64, group.total_byte_size() as u64)
}

#[derive(Clone)]
pub(super) struct GroupStripe<'a> {
    file: ParquetFile<'a>,
    group_index: usize,
    /// Within the group.
    rows: Range<usize>,
    /// Those of the file that come before the group.
    rows_before: u64,
}

impl<'a> GroupStripe<'a> {
    pub fn new(file: ParquetFile<'a>, group_index: usize, rows: Range<usize>, rows_before: u64) -> Self {
        Self { file, group_index, rows, rows_before }
    }

    fn group(&self) -> &RowGroupMetaData {
        &self.file.row_groups()[self.group_index]
    }

    /// Its index in the file.
    pub fn first_row(&self) -> u64 {
        self.rows_before + self.rows.start as u64
    }

    /// The rows of the group to read; `None` for all that its pages have.
    fn selection(&self, wanted: Option<&[usize]>) -> Option<RowSelection> {
        let group_rows = self.group().num_rows() as usize;
        let Range { start, end } = self.rows;
        if let Some(rows) = wanted {
            let runs =
                rows.chunk_by(|row, next| row + 1 == *next).map(|run| start + run[0]..start + run[0] + run.len());
            return Some(RowSelection::from_consecutive_ranges(runs, group_rows));
        }
        // The last share asks for one row more, so that it notices if there is one.
        let end = if end == group_rows { end + 1 } else { end };
        (start > 0 || end < group_rows).then(|| RowSelection::from_consecutive_ranges(std::iter::once(start..end), end))
    }

    /// The file's fields, with the texts among `cells` that are stored in a dictionary left in it.
    fn fields_with_dictionaries(&self, cells: &[usize]) -> Option<Fields> {
        let plain = &self.file.columns.fields;
        let mut fields = None;
        for &cell in cells {
            let values = plain[cell].data_type();
            if matches!(values, DataType::Utf8 | DataType::Binary)
                && is_all_in_dictionary(self.group().column(self.file.columns.leaves_of(cell).start))
            {
                let dictionary = DataType::Dictionary(Box::new(DataType::Int32), Box::new(values.clone()));
                let fields = fields.get_or_insert_with(|| plain.to_vec());
                fields[cell] = Arc::new(plain[cell].as_ref().clone().with_data_type(dictionary));
            }
        }
        fields.map(Fields::from)
    }
}

/// A writer falls back on plain pages once a dictionary is full. Those can be read as one too, but slowly.
fn is_all_in_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    let of_pages = chunk.page_encoding_stats_mask().unwrap_or(chunk.encodings_mask());
    let is_indexed = |encoding| matches!(encoding, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY);
    of_pages.encodings().any(is_indexed)
        && of_pages.encodings().all(|encoding| is_indexed(encoding) || encoding == Encoding::RLE)
}

impl Stripe for GroupStripe<'_> {
    fn nodes(&self) -> &[Node] {
        &self.file.columns.nodes
    }

    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn batch_rows(&self) -> usize {
        batch_rows_of(self.group())
    }

    fn bytes_of(&self, cell: usize) -> u64 {
        let chunks = self.group().columns().get(self.file.columns.leaves_of(cell)).unwrap_or_default();
        let in_group: f64 = chunks.iter().map(|chunk| chunk.uncompressed_size() as f64).sum();
        (in_group * self.rows.len() as f64 / self.group().num_rows().max(1) as f64) as u64
    }

    fn decode<'s>(&'s self, wanted: Wanted<'s>) -> Result<Decoder<'s>> {
        let file = &self.file;
        file.bytes.read_whole_if_small().map_err(|cause| file.part.read_error(cause))?;
        let schema = &file.columns.for_reading;
        let pages = RowGroupPages {
            bytes: Arc::clone(&file.bytes),
            metadata: &file.metadata,
            group: self.group(),
            stored: &file.columns.stored,
        };
        let mut reader = guarded(file.part, UNREADABLE, || {
            let leaves =
                ProjectionMask::leaves(schema, wanted.cells.iter().flat_map(|&cell| file.columns.leaves_of(cell)));
            let fields = self.fields_with_dictionaries(wanted.cells);
            let levels = parquet_to_arrow_field_levels(schema, leaves, fields.as_ref())?;
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, &pages, wanted.step, self.selection(wanted.rows))
        })?;
        let mut rows_left = wanted.rows.map_or(self.rows.len(), <[usize]>::len);
        let mut decode_next = move || {
            let batch = guarded(file.part, UNREADABLE, || reader.next().transpose())?;
            let rows = batch.as_ref().map_or(0, |batch| batch.num_rows());
            if rows != rows_left.min(wanted.step) {
                return Err(file.part.error("it is corrupt: a row group has another number of rows than it states"));
            }
            rows_left -= rows;
            Ok(batch.map(|batch| Decoded { arrays: batch.into_parts().1, rows }))
        };
        Ok(Box::new(std::iter::from_fn(move || decode_next().transpose())))
    }

    fn locate(&self, problem: Problem) -> Error {
        self.file.part.error(problem.with_row_number(self.first_row()))
    }
}
