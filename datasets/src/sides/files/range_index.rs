//! A pandas index that is stored as a range, read as one more column after those of a part.

use std::cell::OnceCell;
use std::sync::Arc;

use ccf_engine::{Error, Result};

use super::FileSide;
use crate::formats::{BatchPlace, Batches, Cells, Cursor, Decoded, Decoder, Stripe, Wanted};
use crate::schema::{Column, Problem, TypedBatch, loose_name};
use crate::value::typed::node::Node;
use crate::value::typed::table_metadata::RangeIndex;

impl FileSide {
    /// The index as a column, if every part has it, and none of `columns` has its name.
    pub(super) fn common_range_index(&self, columns: &[Column]) -> Option<Column> {
        let first = self.readers.first()?.range_index()?;
        let is_like_first = |index: &RangeIndex| !index.is_stale && index.name == first.name;
        let is_in_every_part = self.readers.iter().all(|reader| reader.range_index().is_some_and(is_like_first));
        let is_a_column_too = columns.iter().any(|column| loose_name(&column.name) == loose_name(&first.name));
        if !is_in_every_part || is_a_column_too || columns.is_empty() {
            return None;
        }
        Some(Column::typed(&Node::of_field(&first.field())))
    }

    /// Fails if a part has such an index, since its rows then cannot change.
    pub(super) fn check_has_no_range_index(&self) -> Result<()> {
        for open in self.parts() {
            if let Some(index) = open.reader.range_index() {
                return Err(open.part.error(format_args!(
                    "its pandas index {:?} is stored as a range, which other rows would break; \
                     save it again after reset_index()",
                    index.name
                )));
            }
        }
        Ok(())
    }
}

pub(super) struct WithRangeIndex<'a> {
    batches: Arc<dyn Batches + 'a>,
    index: &'a RangeIndex,
}

impl<'a> WithRangeIndex<'a> {
    pub fn new(batches: Arc<dyn Batches + 'a>, index: &'a RangeIndex) -> Self {
        Self { batches, index }
    }
}

impl Batches for WithRangeIndex<'_> {
    fn cursor<'a>(self: Arc<Self>) -> Box<dyn Cursor + 'a>
    where
        Self: 'a,
    {
        let cursor = Arc::clone(&self.batches).cursor();
        Box::new(IndexCursor { cursor, index: self.index, nodes: OnceCell::new(), first_row: 0 })
    }

    fn finish(&self) -> Result<()> {
        self.batches.finish()
    }
}

struct IndexCursor<'a> {
    cursor: Box<dyn Cursor + 'a>,
    index: &'a RangeIndex,
    /// Those of the part and that of the index, once a batch has told them.
    nodes: OnceCell<Vec<Node>>,
    first_row: u64,
}

impl Cursor for IndexCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        let place = self.cursor.advance()?;
        if let Some(place) = place {
            self.first_row = place.number;
        }
        Ok(place)
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        let Self { cursor, index, nodes, first_row } = self;
        let nodes_after = |stored: &[Node]| nodes.get_or_init(|| [stored, &[Node::of_field(&index.field())]].concat());
        Ok(match cursor.cells()? {
            Cells::Typed(TypedBatch { nodes, mut columns, rows }) => {
                columns.push(Some(Arc::new(index.values(*first_row..*first_row + rows as u64))));
                Cells::Typed(TypedBatch { nodes: nodes_after(nodes), columns, rows })
            }
            Cells::Stripe(stored) => {
                let nodes = nodes_after(stored.nodes());
                Cells::Stripe(Box::new(IndexStripe { stored, index, nodes, first_row: *first_row }))
            }
            text => text,
        })
    }

    fn locate(&self, problem: Problem) -> Error {
        self.cursor.locate(problem)
    }
}

struct IndexStripe<'a> {
    stored: Box<dyn Stripe + 'a>,
    index: &'a RangeIndex,
    nodes: &'a [Node],
    first_row: u64,
}

impl IndexStripe<'_> {
    fn index_cell(&self) -> usize {
        self.nodes.len() - 1
    }
}

impl Stripe for IndexStripe<'_> {
    fn nodes(&self) -> &[Node] {
        self.nodes
    }

    fn rows(&self) -> usize {
        self.stored.rows()
    }

    fn batch_rows(&self) -> usize {
        self.stored.batch_rows()
    }

    fn bytes_of(&self, cell: usize) -> u64 {
        if cell == self.index_cell() { 0 } else { self.stored.bytes_of(cell) }
    }

    fn decode<'s>(&'s self, wanted: Wanted<'s>) -> Result<Decoder<'s>> {
        let Some(cells) = wanted.cells.strip_suffix(&[self.index_cell()]) else {
            return self.stored.decode(wanted);
        };
        let mut given = 0;
        let mut with_index = move |mut decoded: Decoded| {
            let rows = (given..given + decoded.rows).map(|nth| wanted.rows.map_or(nth, |rows| rows[nth]));
            decoded.arrays.push(Arc::new(self.index.values(rows.map(|row| self.first_row + row as u64))));
            given += decoded.rows;
            decoded
        };
        let stored = self.stored.decode(Wanted { cells, ..wanted })?;
        Ok(Box::new(stored.map(move |decoded| decoded.map(&mut with_index))))
    }

    fn locate(&self, problem: Problem) -> Error {
        self.stored.locate(problem)
    }
}
