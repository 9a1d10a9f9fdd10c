//! The records of a batch of typed columns.

use std::ops::Range;

use arrow_array::{ArrayRef, RecordBatch};

use super::record::{self, Span};
use super::{Form, Origin, Problem, RecordMaker, RowSink, Scratch};
use crate::limits::MAX_RECORD_BYTES;
use crate::value::typed::node::Node;
use crate::value::typed::renderer::{Renderer, Rendering};
use crate::value::{Tag, Type};

/// Rows to a batch of about a megabyte, for a table of so many rows and bytes.
pub(crate) fn rows_per_batch(rows: u64, bytes: u64) -> usize {
    let in_a_megabyte = rows.saturating_mul(1 << 20) / bytes.max(1);
    in_a_megabyte.min(rows).clamp(1, 8192) as usize
}

/// Some rows of a table, by column.
#[derive(Clone, Default)]
pub(crate) struct TypedBatch<'a> {
    /// For each column, what its values mean.
    pub nodes: &'a [Node],
    /// A column that the maker does not [`need`](RecordMaker::needs) may be absent.
    pub columns: Vec<Option<ArrayRef>>,
    pub rows: usize,
}

impl<'a> TypedBatch<'a> {
    pub fn whole(nodes: &'a [Node], batch: &RecordBatch) -> Self {
        Self { nodes, columns: batch.columns().iter().cloned().map(Some).collect(), rows: batch.num_rows() }
    }

    pub fn without_columns(nodes: &'a [Node], rows: usize) -> Self {
        Self { nodes, columns: vec![None; nodes.len()], rows }
    }

    /// Takes one array for each of the `cells`.
    pub fn put(&mut self, cells: &[usize], arrays: Vec<ArrayRef>) {
        for (&cell, array) in cells.iter().zip(arrays) {
            self.columns[cell] = Some(array);
        }
    }
}

/// Makes the records of one batch.
pub(crate) struct TypedRows<'a> {
    maker: &'a RecordMaker<'a>,
    /// One for each column of the batch that is needed.
    renderers: Vec<Option<Renderer<'a>>>,
    rows: usize,
}

/// What a column of the layout is written from, when no rule applies.
enum Direct<'a> {
    Cell(&'a Renderer<'a>),
    Constant(&'a [u8], Tag),
}

impl<'a> TypedRows<'a> {
    pub fn new(batch: &'a TypedBatch<'_>, maker: &'a RecordMaker<'a>) -> Result<Self, String> {
        let rendering = if maker.layout.form == Form::FIRST { Rendering::Form1 } else { Rendering::Compared };
        Self::with_rendering(batch, maker, rendering)
    }

    pub fn with_rendering(
        batch: &'a TypedBatch<'_>,
        maker: &'a RecordMaker<'a>,
        rendering: Rendering,
    ) -> Result<Self, String> {
        let mut renderers = Vec::new();
        for (cell, (array, node)) in batch.columns.iter().zip(batch.nodes).enumerate() {
            let agreed = maker.column_of(cell).map_or(&Type::Mixed, |column| &maker.layout.columns[column].agreed);
            let in_column = |problem| format!("column {:?}: {problem}", node.name);
            renderers.push(match array {
                Some(array) if maker.needs(cell) => {
                    Some(Renderer::new(array, node, agreed, rendering).map_err(in_column)?)
                }
                _ => None,
            });
        }
        Ok(Self { maker, renderers, rows: batch.rows })
    }

    /// Reads those of `rows` that `sink` wants.
    pub fn read(&self, rows: Range<usize>, scratch: &mut Scratch, sink: &mut impl RowSink) -> Result<(), Problem> {
        let direct = self.direct();
        let may_be_blank = self.maker.layout.drops_null_rows() && !self.needed().any(Renderer::never_empty);
        for row in rows {
            let at_row = |message| Problem::at(row, message);
            if may_be_blank && self.is_blank(row, &mut scratch.text) {
                self.maker.check_null_row().map_err(at_row)?;
                sink.blank(&[]);
                continue;
            }
            if !sink.wants_next() {
                continue;
            }
            let is_made = direct.as_ref().is_some_and(|direct| self.make_directly(direct, row, &mut scratch.record));
            if !is_made {
                self.make(row, scratch).map_err(at_row)?;
            }
            if scratch.record.len() > MAX_RECORD_BYTES + 2 * self.renderers.len() {
                return Err(Problem::at(row, "the row is longer than the limit of 64 MiB"));
            }
            sink.record(&scratch.record, &[]);
        }
        Ok(())
    }

    /// Calls `visit` with the index and the record of each row that has one.
    pub fn for_each_record(&self, visit: impl FnMut(usize, &[u8])) -> Result<(), String> {
        self.read(0..self.rows, &mut Scratch::default(), &mut Numbered { next_row: 0, visit })
            .map_err(|problem| problem.message)
    }

    /// Makes `scratch.record` of one row.
    pub fn make(&self, row: usize, scratch: &mut Scratch) -> Result<(), String> {
        let Scratch { text, spans, record, respelled, .. } = scratch;
        text.clear();
        spans.clear();
        for renderer in &self.renderers {
            let start = text.len();
            let is_valid = renderer.as_ref().is_some_and(|renderer| renderer.write(row, text));
            spans.push(Span { start, end: text.len(), tag: if is_valid { Tag::Text } else { Tag::Null } });
        }
        self.maker.make(text, spans, record, respelled)
    }

    fn needed(&self) -> impl Iterator<Item = &Renderer<'a>> {
        self.renderers.iter().flatten()
    }

    /// Whether no cell of the row has any text.
    fn is_blank(&self, row: usize, text: &mut Vec<u8>) -> bool {
        text.clear();
        self.needed().all(|renderer| !renderer.write(row, text) || text.is_empty())
    }

    /// With no rule to apply, cells are written straight into the record.
    fn direct(&self) -> Option<Vec<Direct<'_>>> {
        if self.maker.layout.changes_values() {
            return None;
        }
        let mut columns = Vec::new();
        for reading in &self.maker.readings {
            columns.push(match &reading.origin {
                _ if reading.is_respelled() => return None,
                Origin::Cell(cell) => Direct::Cell(self.renderers[*cell].as_ref()?),
                Origin::Constant(text, tag) => Direct::Constant(text, reading.tag_for(*tag)),
            });
        }
        Some(columns)
    }

    /// Returns `false` if a text needs escapes, which [`make`](Self::make) then writes.
    #[inline(always)]
    fn make_directly(&self, columns: &[Direct<'_>], row: usize, record: &mut Vec<u8>) -> bool {
        let null = if self.maker.layout.nulls_are_empty() { Tag::Text } else { Tag::Null };
        record.clear();
        for column in columns {
            let tag = match column {
                Direct::Cell(renderer) if renderer.write(row, record) => Tag::Text,
                Direct::Cell(_) => null,
                Direct::Constant(text, tag) => {
                    record.extend_from_slice(text);
                    *tag
                }
            };
            record.push(tag as u8);
        }
        record::count_low_bytes(record) == columns.len()
    }
}

/// Passes each record on with the index of its row.
struct Numbered<F> {
    next_row: usize,
    visit: F,
}

impl<F: FnMut(usize, &[u8])> RowSink for Numbered<F> {
    fn record(&mut self, record: &[u8], _stored: &[u8]) {
        (self.visit)(self.next_row, record);
        self.next_row += 1;
    }

    fn blank(&mut self, _stored: &[u8]) {
        self.next_row += 1;
    }
}
