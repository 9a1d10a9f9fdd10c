//! From the rows that a driver gives to records and to literals, and from a record to literals.

use ccf_engine::{Control, Error, Result};

use super::DatabaseSide;
use super::examples::Examples;
use super::selection::{Selection, maker_of};
use super::spool::{Lookup, Spool};
use crate::databases::{Decoded, NULL, Purpose, Spelling, SplitRows, TableColumn, texts};
use crate::schema::record::{self, Span};
use crate::schema::{RecordMaker, TypedBatch, TypedRows};
use crate::sides::Records;
use crate::value::typed::node::{Node, Scalar};
use crate::value::{Cell, Tag, Type, quoted_start};

/// The rows of a selection under an agreed layout.
pub(super) struct TableRows<'a> {
    pub records: &'a Records,
    pub selection: &'a Selection,
    pub maker: RecordMaker<'a>,
    examples: Examples<'a>,
}

/// Some rows by column. What an array holds depends on its values, so each batch has its own nodes.
pub(super) struct DecodedRows {
    nodes: Vec<Node>,
    columns: Vec<Option<arrow_array::ArrayRef>>,
    rows: usize,
}

impl DecodedRows {
    pub fn batch(&self) -> TypedBatch<'_> {
        TypedBatch { nodes: &self.nodes, columns: self.columns.clone(), rows: self.rows }
    }
}

fn unreadable(column: &TableColumn) -> Error {
    Error::Data(format!("the column {:?} has a value that is no {}", column.name, column.type_name))
}

impl<'a> TableRows<'a> {
    pub fn new(side: &DatabaseSide, selection: &'a Selection, records: &'a Records) -> Self {
        Self {
            records,
            selection,
            maker: maker_of(side, records),
            examples: Examples::none(records.layout(), records.side()),
        }
    }

    /// From the first batch, which must have come.
    pub fn learn_examples(&mut self, spool: &Spool) -> Result<()> {
        let Lookup::Found(batch) = spool.look_up(0)? else {
            return Ok(());
        };
        let mut bytes = Vec::new();
        spool.read(batch, &mut bytes)?;
        let rows = self.split(&bytes, None)?;
        let as_it_is = Spelling { agreed: &Type::Text, purpose: Purpose::Supplied, meets_export: false };
        for (position, (&cell, column)) in self.selection.cells.iter().zip(self.selection.columns()).enumerate() {
            let (Type::Loose(_), Some(in_layout)) = (column.codec.holds(), self.maker.column_of(cell)) else {
                continue;
            };
            for stored in rows.column(position).flatten() {
                let mut text = Vec::new();
                column.codec.write(stored, as_it_is, &mut text).ok_or_else(|| unreadable(column))?;
                self.examples.learn(in_layout, &String::from_utf8_lossy(&text));
            }
        }
        Ok(())
    }

    /// For the column at `cell` of the table.
    fn spelling(&self, cell: usize, purpose: Purpose) -> Spelling<'a> {
        let layout = self.maker.layout;
        let agreed = self.maker.column_of(cell).map_or(&Type::Mixed, |column| &layout.columns[column].agreed);
        Spelling { agreed, purpose, meets_export: !layout.model(self.maker.side.other()).is_typed }
    }

    pub fn split<'b>(&self, bytes: &'b [u8], wanted: Option<&[usize]>) -> Result<SplitRows<'b>> {
        let split = SplitRows::new(bytes, self.selection.cells.len(), wanted);
        split.ok_or_else(|| Error::Data("the server has sent a malformed row".into()))
    }

    pub fn decode(&self, rows: &SplitRows<'_>) -> Result<DecodedRows> {
        let table = &self.selection.table;
        let nodes = table.columns.iter().map(|column| Node::of_scalar(&column.name, Scalar::Null));
        let mut decoded =
            DecodedRows { nodes: nodes.collect(), columns: vec![None; table.columns.len()], rows: rows.len() };
        for (position, &cell) in self.selection.cells.iter().enumerate().filter(|(_, cell)| self.maker.needs(**cell)) {
            let column = &table.columns[cell];
            let spelling = self.spelling(cell, Purpose::Compared);
            let as_texts = || texts(rows.column(position), |stored, out| column.codec.write(stored, spelling, out));
            let found = column.codec.decode(rows.column(position), spelling).or_else(as_texts);
            let Decoded { scalar, array } = found.ok_or_else(|| unreadable(column))?;
            decoded.nodes[cell] = Node::of_scalar(&column.name, scalar);
            decoded.columns[cell] = Some(array);
        }
        Ok(decoded)
    }

    /// Calls `visit` with the record of each row, and the row as the driver gave it.
    pub fn for_each_spooled(
        &self,
        spool: &Spool,
        control: &Control,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut bytes = Vec::new();
        let mut number = 0;
        loop {
            control.checkpoint()?;
            match spool.look_up(number)? {
                Lookup::Found(batch) => spool.read(batch, &mut bytes)?,
                Lookup::NotYet => continue,
                Lookup::PastTheEnd => return Ok(()),
            }
            number += 1;
            let rows = self.split(&bytes, None)?;
            let decoded = self.decode(&rows)?;
            let batch = decoded.batch();
            let mut visited = Ok(());
            let visit = |row, record: &[u8]| {
                if visited.is_ok() {
                    visited = visit(record, rows.row(row));
                }
            };
            TypedRows::new(&batch, &self.maker).and_then(|typed| typed.for_each_record(visit)).map_err(Error::Data)?;
            visited?;
        }
    }

    /// All that a row says, in the form of a record, for the other side to add.
    pub fn supplied(&self, stored: &[u8]) -> Result<Vec<u8>> {
        let row = self.split(stored, None)?;
        let mut text = Vec::new();
        let mut spans = vec![Span { tag: Tag::Null, ..Span::default() }; self.selection.table.columns.len()];
        for (position, (&cell, column)) in self.selection.cells.iter().zip(self.selection.columns()).enumerate() {
            if let Some(value) = row.cell(0, position) {
                let start = text.len();
                column
                    .codec
                    .write(value, self.spelling(cell, Purpose::Supplied), &mut text)
                    .ok_or_else(|| unreadable(column))?;
                spans[cell] = Span { start, end: text.len(), tag: Tag::Text };
            }
        }
        let mut supplied = Vec::new();
        self.maker.make(&text, &spans, &mut supplied, &mut Vec::new()).map_err(Error::Data)?;
        Ok(supplied)
    }

    /// The values of a row that the table has, exactly as it has them.
    pub fn literals_of_stored(&self, stored: &[u8]) -> Result<Vec<String>> {
        let row = self.split(stored, None)?;
        let literal = |(position, column): (usize, &TableColumn)| {
            let Some(value) = row.cell(0, position) else {
                return Ok(NULL.into());
            };
            let spelling = Spelling { agreed: &column.codec.holds(), purpose: Purpose::Stored, meets_export: false };
            let mut text = Vec::new();
            column.codec.write(value, spelling, &mut text).ok_or_else(|| unreadable(column))?;
            let cannot_name = || {
                Error::Data(format!(
                    "no statement can name the value {} of the column {:?}",
                    quoted_start(&text),
                    column.name
                ))
            };
            column.codec.literal(&text, spelling).ok_or_else(cannot_name)
        };
        self.selection.columns().enumerate().map(literal).collect()
    }

    /// For each selected column, its cell of a record. One that is not compared is missing.
    pub fn cells_of<'r>(&self, record: &'r [u8]) -> Vec<Cell<'r>> {
        let cells = Vec::from_iter(record::cells(record).take(self.maker.layout.columns.len()));
        let cell_of = |&cell: &usize| self.maker.column_of(cell).map_or(Cell::MISSING, |column| cells[column].clone());
        self.selection.cells.iter().map(cell_of).collect()
    }

    /// The values of a new row, which is a record or has the form of one.
    pub fn literals_of_new(&self, row: &[u8]) -> Result<Vec<String>> {
        let mut literals = Vec::new();
        for ((&cell, column), value) in
            self.selection.cells.iter().zip(self.selection.columns()).zip(self.cells_of(row))
        {
            // CSV's empty cell is null wherever a null can stand.
            let may_be_empty = !column.is_nullable && column.codec.holds().takes_any_text();
            if value.is_null() || (self.maker.layout.nulls_are_empty() && value.text.is_empty() && !may_be_empty) {
                literals.push(NULL.into());
                continue;
            }
            let cannot_hold = || {
                let value = quoted_start(&value.text);
                Error::Data(format!(
                    "the column {:?}, of type {}, cannot hold {value} exactly",
                    column.name, column.type_name
                ))
            };
            let like_others = self.maker.column_of(cell).and_then(|column| self.examples.spell(column, &value.text));
            let text = like_others.as_ref().map_or(&*value.text, String::as_bytes);
            literals.push(column.codec.literal(text, self.spelling(cell, Purpose::Supplied)).ok_or_else(cannot_hold)?);
        }
        Ok(literals)
    }
}
