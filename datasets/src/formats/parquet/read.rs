//! Reading a Parquet file, one row group to a worker.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ccf_engine::{Error, Result};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};

use super::file_bytes::FileBytes;
use super::pages::RowGroupPages;
use super::{ParquetFile, UNREADABLE};
use crate::formats::panics::guarded;
use crate::formats::{BatchPlace, Batches, Cells, Cursor};
use crate::schema::{Problem, RecordMaker, TypedBatch, rows_per_batch};

/// A pass over all row groups.
pub(super) struct RowGroups<'a> {
    file: &'a ParquetFile,
    maker: &'a RecordMaker<'a>,
    /// For each group, the index in the file of its first row.
    first_rows: Vec<u64>,
    bytes_per_row: f64,
    next_group: AtomicUsize,
}

impl<'a> RowGroups<'a> {
    pub fn new(file: &'a ParquetFile, maker: &'a RecordMaker<'a>) -> Self {
        let mut first_rows = Vec::new();
        let mut rows = 0u64;
        for group in file.row_groups() {
            first_rows.push(rows);
            // A corrupt footer may state any number.
            rows = rows.wrapping_add(group.num_rows() as u64);
        }
        let bytes_per_row = file.part.len as f64 / rows.max(1) as f64;
        Self { file, maker, first_rows, bytes_per_row, next_group: AtomicUsize::new(0) }
    }
}

impl Batches for RowGroups<'_> {
    fn cursor(&self) -> Box<dyn Cursor + '_> {
        Box::new(GroupCursor { groups: self, reader: None, batch: TypedBatch::default(), first_row: 0 })
    }
}

struct GroupCursor<'a> {
    groups: &'a RowGroups<'a>,
    reader: Option<GroupReader<'a>>,
    batch: TypedBatch<'a>,
    /// The index in the file of the batch's first row, which is also its number.
    first_row: u64,
}

impl Cursor for GroupCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        // The old batch is dropped first, so that the new one can have its memory.
        let rows_passed = std::mem::take(&mut self.batch).rows;
        self.first_row = self.first_row.wrapping_add(rows_passed as u64);
        loop {
            if let Some(reader) = &mut self.reader
                && let Some(batch) = reader.next()?
            {
                let size = (batch.rows as f64 * self.groups.bytes_per_row) as u64;
                self.batch = batch;
                return Ok(Some(BatchPlace { number: self.first_row, size }));
            }
            self.reader = None;
            let group = self.groups.next_group.fetch_add(1, Ordering::Relaxed);
            let Some(&first_row) = self.groups.first_rows.get(group) else {
                return Ok(None);
            };
            self.first_row = first_row;
            self.reader = Some(GroupReader::new(self.groups.file, group, self.groups.maker)?);
        }
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        Ok(Cells::Typed(&self.batch))
    }

    fn locate(&self, problem: Problem) -> Error {
        self.groups.file.part.error(problem.with_row_number(self.first_row))
    }
}

/// The batches of one row group.
pub(super) struct GroupReader<'a> {
    file: &'a ParquetFile,
    reader: ParquetRecordBatchReader,
    /// For each column, whether it is read.
    needed: Vec<bool>,
    rows_left: i64,
}

impl<'a> GroupReader<'a> {
    /// Reads the columns that the maker needs.
    pub fn new(file: &'a ParquetFile, group: usize, maker: &RecordMaker<'_>) -> Result<Self> {
        let group = &file.row_groups()[group];
        let batch_rows = rows_per_batch(group.num_rows() as u64, group.total_byte_size() as u64);
        let needed: Vec<bool> = (0..file.nodes.len()).map(|cell| maker.needs(cell)).collect();
        let mut leaves = Vec::new();
        let mut first_leaf = 0;
        for (node, &is_needed) in file.nodes.iter().zip(&needed) {
            let end = first_leaf + node.leaves().len();
            if is_needed {
                leaves.extend(first_leaf..end);
            }
            first_leaf = end;
        }
        let schema = file.metadata.parquet_schema();
        let bytes = Arc::new(FileBytes::open(&file.part)?);
        let pages = RowGroupPages { bytes, metadata: file.metadata.metadata(), group, stored: &file.stored };
        let reader = guarded(&file.part, UNREADABLE, || {
            let levels = parquet_to_arrow_field_levels(schema, ProjectionMask::leaves(schema, leaves), None)?;
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, &pages, batch_rows, None)
        })?;
        Ok(Self { file, reader, needed, rows_left: group.num_rows() })
    }

    pub fn next(&mut self) -> Result<Option<TypedBatch<'a>>> {
        let part = &self.file.part;
        let Some(batch) = guarded(part, UNREADABLE, || self.reader.next().transpose())? else {
            if self.rows_left != 0 {
                return Err(part.error("it is corrupt: a row group has another number of rows than it states"));
            }
            return Ok(None);
        };
        self.rows_left -= batch.num_rows() as i64;
        let mut read = batch.columns().iter().cloned();
        let columns = self.needed.iter().map(|&is_needed| if is_needed { read.next() } else { None }).collect();
        Ok(Some(TypedBatch { nodes: &self.file.nodes, columns, rows: batch.num_rows() }))
    }
}
