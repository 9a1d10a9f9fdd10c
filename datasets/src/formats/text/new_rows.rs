//! A record as a new row of a text, in the column order and the spelling of its target.

use crate::schema::{Origin, RecordMaker, Spellings};
use crate::value::Cell;

/// Writes the new rows of one part.
pub(in crate::formats) trait RowWriter {
    /// What must come before the first of them, after a text that ends with `last_byte`.
    fn preamble(&self, last_byte: Option<u8>) -> Vec<u8>;

    /// Appends one row with its end. The error says what the target cannot hold.
    fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String>;
}

/// What ends the last line of a text in which only an LF does.
pub(in crate::formats) fn end_of_last_line(last_byte: Option<u8>, line_end: &[u8]) -> Vec<u8> {
    match last_byte {
        None | Some(b'\n') => Vec::new(),
        // That CR belongs to the last record, and an LF alone would take it away.
        Some(b'\r') => b"\r\n".into(),
        Some(_) => line_end.into(),
    }
}

/// Where the columns of the layout go in a table's new rows.
pub(in crate::formats) struct NewRows<'a> {
    pub maker: &'a RecordMaker<'a>,
    pub spellings: &'a Spellings,
    /// The names of the target's cells, in order.
    pub names: Vec<&'a str>,
    /// For each column of the layout, its cell in the target.
    positions: Vec<usize>,
}

pub(in crate::formats) struct NewValue<'a> {
    /// In the target's row.
    pub position: usize,
    /// Of the layout.
    pub column: usize,
    pub cell: Cell<'a>,
}

impl<'a> NewRows<'a> {
    /// `names` are those of the cells that the target has now.
    pub fn new(mut names: Vec<&'a str>, maker: &'a RecordMaker<'a>, spellings: &'a Spellings) -> Self {
        let mut positions = Vec::new();
        for (reading, column) in maker.readings.iter().zip(&maker.layout.columns) {
            match reading.origin {
                Origin::Cell(cell) => positions.push(cell),
                // An empty file takes the layout's columns, and JSON takes the keys that are new to it.
                Origin::Constant(..) => {
                    positions.push(names.len());
                    names.push(&column.name);
                }
            }
        }
        Self { maker, spellings, names, positions }
    }

    /// The values that a record has, in the target's order and spelling.
    pub fn values<'r>(&self, record: &'r [u8]) -> Vec<NewValue<'r>> {
        let mut values = Vec::new();
        for (column, mut cell) in self.maker.layout.present_cells(record) {
            if let Some(spelled) = self.spellings.spell(column, &cell.text) {
                cell.text = spelled.into_bytes().into();
            }
            values.push(NewValue { position: self.positions[column], column, cell });
        }
        values.sort_by_key(|value| value.position);
        values
    }
}
