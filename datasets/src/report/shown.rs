//! The differences as screens and pages need them: each pair whole, and cells that tell null from text.

use ccf_engine::{Differences, Result};

use super::keyed::{CHANGED_A, CHANGED_B, Changes, Pairing, for_each_row};
use crate::schema::Layout;
use crate::value::json::{BARE_FLOATS, is_literal};
use crate::value::{Cell, Tag};

/// A record with its copies in A and in B.
#[derive(Clone, Copy, Debug)]
pub struct CountedRecord<'a> {
    /// Its bytes.
    pub record: &'a [u8],
    /// In the order of the sides.
    pub counts: [u64; 2],
}

/// A record that differs, or two that a key has paired.
#[derive(Clone, Copy, Debug)]
pub enum Difference<'a> {
    /// It has no partner.
    Alone(CountedRecord<'a>),
    /// A row that has changed.
    Pair {
        /// The row as A has it.
        old: CountedRecord<'a>,
        /// The row as B has it.
        new: CountedRecord<'a>,
        /// The columns in which they differ, in ascending order.
        changed: &'a [usize],
    },
}

/// Shows the differences in the order in which a [`Printer`](super::Printer) writes them.
pub fn for_each_difference(
    layout: &Layout,
    pairing: &Pairing,
    differences: &Differences,
    mut show: impl FnMut(Difference<'_>) -> Result<()>,
) -> Result<Changes> {
    let mut old_record = Vec::new();
    let mut old_counts = [0; 2];
    for_each_row(layout, pairing, differences, |row| {
        let counted = CountedRecord { record: row.record, counts: [row.count_a, row.count_b] };
        match row.annotation {
            Some(annotation) if annotation.change == CHANGED_A => {
                counted.record.clone_into(&mut old_record);
                old_counts = counted.counts;
                Ok(())
            }
            Some(annotation) if annotation.change == CHANGED_B => {
                let old = CountedRecord { record: &old_record, counts: old_counts };
                show(Difference::Pair { old, new: counted, changed: annotation.columns })
            }
            _ => show(Difference::Alone(counted)),
        }
    })
}

/// What a cell holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShownValue<'a> {
    /// It is empty only where an empty text and null are the same.
    Bare(&'a [u8]),
    /// Text that without quotes would be taken for null, for nothing, or for a number of JSON.
    Quoted(&'a [u8]),
    /// No value.
    Null,
    /// A key that a JSON object lacks, where that is not the same as null.
    Missing,
}

/// The cells of a record. One that is not a table's row has a single cell.
#[derive(Debug)]
pub struct ShownCells<'a> {
    layout: &'a Layout,
    present: Vec<(usize, Cell<'a>)>,
}

impl<'a> ShownCells<'a> {
    /// Splits a record of this layout.
    pub fn of(layout: &'a Layout, record: &'a [u8]) -> Self {
        let present = if layout.is_table() {
            layout.present_cells(record).collect()
        } else {
            let texts = layout.values(record).into_iter().flatten();
            texts.map(|text| (0, Cell { text: text.into(), tag: Tag::Text })).collect()
        };
        Self { layout, present }
    }

    /// The columns that the record has a cell for, in ascending order.
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.present.iter().map(|(column, _)| *column)
    }

    /// The value in one column.
    pub fn get(&self, column: usize) -> ShownValue<'_> {
        let cell = match self.present.binary_search_by_key(&column, |(own, _)| *own) {
            Ok(index) => &self.present[index].1,
            Err(_) => &Cell::MISSING,
        };
        let is_json = self.layout.columns.get(column).is_some_and(|column| column.keeps_json_types);
        let tells_nulls = self.layout.is_table() && !self.layout.nulls_are_empty();
        let text = &*cell.text;
        let is_bare_float = || BARE_FLOATS.iter().any(|word| word.as_bytes() == text);
        match cell.tag {
            Tag::Missing if is_json => ShownValue::Missing,
            Tag::Missing | Tag::Null if tells_nulls => ShownValue::Null,
            Tag::Text if tells_nulls && matches!(text, b"" | b"null") => ShownValue::Quoted(text),
            Tag::Text if is_json && (text == b"missing" || is_literal(text) || is_bare_float()) => {
                ShownValue::Quoted(text)
            }
            _ => ShownValue::Bare(text),
        }
    }
}
