//! A pandas index that is stored as a range, read as one more column after those of a part.

use std::sync::{Arc, OnceLock};

use ccf_engine::{Error, Result};

use super::FileSide;
use crate::formats::{BatchPlace, Batches, Cells, Cursor};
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
    batches: Box<dyn Batches + 'a>,
    index: &'a RangeIndex,
    /// Those of the part and that of the index, once a batch has told them.
    nodes: OnceLock<Vec<Node>>,
}

impl<'a> WithRangeIndex<'a> {
    pub fn new(batches: Box<dyn Batches + 'a>, index: &'a RangeIndex) -> Self {
        Self { batches, index, nodes: OnceLock::new() }
    }
}

impl Batches for WithRangeIndex<'_> {
    fn cursor(&self) -> Box<dyn Cursor + '_> {
        Box::new(IndexCursor {
            cursor: self.batches.cursor(),
            index: self.index,
            nodes: &self.nodes,
            first_row: 0,
            batch: TypedBatch::default(),
        })
    }

    fn finish(&self) -> Result<()> {
        self.batches.finish()
    }
}

struct IndexCursor<'a> {
    cursor: Box<dyn Cursor + 'a>,
    index: &'a RangeIndex,
    nodes: &'a OnceLock<Vec<Node>>,
    first_row: u64,
    batch: TypedBatch<'a>,
}

impl Cursor for IndexCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        self.batch = TypedBatch::default();
        let place = self.cursor.advance()?;
        if let Some(place) = place {
            self.first_row = place.number;
        }
        Ok(place)
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        let stored = match self.cursor.cells()? {
            Cells::Typed(stored) => stored,
            text => return Ok(text),
        };
        let nodes = self.nodes.get_or_init(|| [stored.nodes, &[Node::of_field(&self.index.field())]].concat());
        let mut columns = stored.columns.clone();
        columns.push(Some(Arc::new(self.index.values(self.first_row, stored.rows))));
        self.batch = TypedBatch { nodes, columns, rows: stored.rows };
        Ok(Cells::Typed(&self.batch))
    }

    fn locate(&self, problem: Problem) -> Error {
        self.cursor.locate(problem)
    }
}
