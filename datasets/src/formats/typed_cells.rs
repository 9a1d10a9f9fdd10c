//! The cells of a new row, as the values that the columns of a typed file store.

use crate::schema::{RecordMaker, record};
use crate::value::typed::datum::{Datum, DatumParser};
use crate::value::typed::node::{Node, Scalar, Shape};
use crate::value::{Cell, Type, quoted_start};

/// Why a column cannot hold a value.
#[derive(Clone, Copy, Debug)]
pub(super) enum Misfit {
    /// Its type has no such value.
    Inexact,
    /// Its categories are an enum's, or are ordered.
    NoSuchCategory,
    /// Its categories are ordered, and the file has none of them.
    UnknownOrder,
    /// Its indices cannot count one more category.
    TooManyCategories,
}

impl Misfit {
    /// `value` is the value's text, which a null lacks.
    pub fn message(self, column: &str, value: Option<&[u8]>) -> String {
        let value = match value {
            Some(text) => quoted_start(text),
            None => "a null".into(),
        };
        let why = match self {
            Self::Inexact => " exactly",
            Self::NoSuchCategory => ", which is none of its categories",
            Self::UnknownOrder => ", since its categories are ordered, and the file stores none to tell the order",
            Self::TooManyCategories => {
                ", since its indices have no room for more categories; save it with wider ones, or as plain values"
            }
        };
        format!("the column {column:?} cannot hold {value}{why}")
    }
}

/// A column of the file, and where a record has its value.
struct TargetColumn<'a> {
    name: &'a str,
    parser: DatumParser<'a>,
    position_in_record: Option<usize>,
    empty_is_null: bool,
}

/// Takes records apart for the columns of one file.
pub(super) struct TypedCells<'a> {
    columns: Vec<TargetColumn<'a>>,
    /// The cells of a record, up to the last that the file has.
    cells_needed: usize,
}

impl<'a> TypedCells<'a> {
    pub fn new(nodes: &'a [Node], maker: &RecordMaker<'a>) -> Self {
        let mut columns = Vec::new();
        for (cell, node) in nodes.iter().enumerate() {
            let position_in_record = maker.column_of(cell);
            let shared = position_in_record.map(|position| &maker.layout.columns[position]);
            let agreed = shared.map_or(&Type::Mixed, |shared| &shared.agreed);
            // Between columns of one type, JSON is copied as it stands, even if it is malformed.
            let checks_json = shared.is_none_or(|shared| shared.types[0] != shared.types[1]);
            let is_text =
                matches!(&node.shape, Shape::Leaf(leaf) if matches!(leaf.scalar, Scalar::Text | Scalar::Binary));
            columns.push(TargetColumn {
                name: &node.name,
                parser: DatumParser::new(node, agreed, checks_json),
                position_in_record,
                // CSV's empty cell is null wherever a null can stand.
                empty_is_null: maker.layout.nulls_are_empty() && (node.nullable || !is_text),
            });
        }
        let last_needed = columns.iter().filter_map(|column| column.position_in_record).max();
        Self { columns, cells_needed: last_needed.map_or(0, |last| last + 1) }
    }

    /// Calls `store` with the index of each column and its value. The error says which value a column cannot hold.
    pub fn for_each_value(
        &self,
        record: &[u8],
        mut store: impl FnMut(usize, &Datum) -> Result<(), Misfit>,
    ) -> Result<(), String> {
        let cells: Vec<Cell<'_>> = record::cells(record).take(self.cells_needed).collect();
        for (index, column) in self.columns.iter().enumerate() {
            let text = column.text_in(&cells);
            let stored = match column.parser.parse(text) {
                Some(datum) => store(index, &datum),
                None => Err(Misfit::Inexact),
            };
            stored.map_err(|misfit| misfit.message(column.name, text))?;
        }
        Ok(())
    }
}

impl TargetColumn<'_> {
    /// `None` for null.
    fn text_in<'c>(&self, cells: &'c [Cell<'_>]) -> Option<&'c [u8]> {
        let cell = &cells[self.position_in_record?];
        let is_null = cell.is_null() || (self.empty_is_null && cell.text.is_empty());
        if is_null { None } else { Some(&cell.text) }
    }
}
