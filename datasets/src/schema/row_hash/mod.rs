//! The hash of a row between two typed sides, which can be worked out by column without printing any value.
//! `docs/protocol.md` defines it.
//!
//! Each cell that is not null has a hash of its column and its value. The row's is a hash of their sum: the sum alone
//! would let two rows exchange a cell without changing the digest of the side.

mod cell;
mod column;
#[cfg(test)]
mod tests;

use arrow_array::Array;
use ccf_engine::{RecordHash, Side, hash_record};

use super::{Form, Layout, Origin, RecordMaker, record};
use crate::limits::MAX_RECORD_BYTES;
use crate::value::Tag;
use crate::value::typed::node::Node;
use cell::{CellHash, ValueClass};
use column::ColumnHasher;

/// As a function of the record. [`RowHasher`] gives the same from arrays.
#[derive(Debug)]
pub(crate) struct RowHash {
    /// One for each column of the layout.
    classes: Vec<ValueClass>,
}

impl RowHash {
    /// `None` if the layout's records are hashed as bytes.
    pub fn of(layout: &Layout) -> Option<Self> {
        let are_typed = Side::BOTH.iter().all(|&side| layout.model(side).is_typed);
        if layout.form < Form::HASHED_BY_COLUMN || !are_typed || layout.changes_values() {
            return None;
        }
        Some(Self { classes: layout.columns.iter().map(|column| ValueClass::of(&column.agreed)).collect() })
    }

    fn cell_hash(&self, column: usize, seed: u64) -> CellHash {
        CellHash::new(self.classes[column], column, seed)
    }

    /// `None` for bytes that no typed row has for its record.
    fn sum_of_cells(&self, record: &[u8], seed: u64) -> Option<u128> {
        let mut sum = 0u128;
        let mut cells = record::present_cells(record);
        for column in 0..self.classes.len() {
            match cells.next()? {
                (own, cell) if own == column && cell.tag == Tag::Text => {
                    sum = sum.wrapping_add(self.cell_hash(column, seed).of_text(&cell.text));
                }
                (own, cell) if own == column && cell.tag == Tag::Null && cell.text.is_empty() => {}
                _ => return None,
            }
        }
        cells.next().is_none().then_some(sum)
    }
}

impl RecordHash for RowHash {
    fn id(&self) -> u64 {
        hash_record(format!("{:?}", self.classes).as_bytes(), 0) as u64
    }

    fn hash(&self, record: &[u8], seed: u64) -> u128 {
        match self.sum_of_cells(record, seed) {
            Some(sum) => hash_of_sum(sum, seed),
            None => hash_record(record, seed),
        }
    }
}

#[inline(always)]
fn hash_of_sum(sum: u128, seed: u64) -> u128 {
    hash_record(&sum.to_le_bytes(), seed)
}

/// The hashes of some rows, to which their columns are added in any order.
pub(crate) struct RowHasher<'a> {
    row_hash: &'a RowHash,
    seed: u64,
    maker: &'a RecordMaker<'a>,
    sums: Vec<u128>,
    /// The sum of the longest text of each column.
    longest_row: usize,
}

impl<'a> RowHasher<'a> {
    /// It starts with the columns that folders fill.
    pub fn new(row_hash: &'a RowHash, seed: u64, maker: &'a RecordMaker<'a>, rows: usize) -> Self {
        let mut constant = 0u128;
        for (column, reading) in maker.readings.iter().enumerate() {
            if let Origin::Constant(text, Tag::Text) = &reading.origin {
                constant = constant.wrapping_add(row_hash.cell_hash(column, seed).of_text(text));
            }
        }
        Self { row_hash, seed, maker, sums: vec![constant; rows], longest_row: 0 }
    }

    /// For a cell of the part's rows, unless it is not compared.
    pub fn column<'n>(&self, cell: usize, node: &'n Node) -> Option<ColumnHasher<'n>>
    where
        'a: 'n,
    {
        let column = self.maker.column_of(cell)?;
        let agreed = &self.maker.layout.columns[column].agreed;
        Some(ColumnHasher::new(self.row_hash.cell_hash(column, self.seed), node, agreed, self.sums.len()))
    }

    /// Adds the values that a column has from `first_row` on. The error is a problem with them, in words.
    pub fn add(&mut self, column: &mut ColumnHasher<'_>, array: &dyn Array, first_row: usize) -> Result<(), String> {
        let longest_before = column.longest_text;
        let added = column.add(array, &mut self.sums[first_row..][..array.len()]);
        self.longest_row += column.longest_text - longest_before;
        added.map_err(|problem| format!("column {:?}: {problem}", column.node.name))
    }

    /// `None` if a row may be longer than the limit, which only its record can tell. Escapes may double a text.
    pub fn finish(mut self) -> Option<Vec<u128>> {
        if self.longest_row > MAX_RECORD_BYTES / 4 {
            return None;
        }
        for sum in &mut self.sums {
            *sum = hash_of_sum(*sum, self.seed);
        }
        Some(self.sums)
    }
}
