//! The records of a batch of typed columns.

use arrow_array::ArrayRef;

use super::cells::{Renderer, Style};
use super::node::Node;
use crate::form::Form;
use crate::record::{self, Tag};
use crate::records::Visit;
use crate::shaper::{Origin, Scratch, Shaper};
use crate::values::Type;

/// Rows to a block of about a megabyte.
pub(super) fn rows_per_block(rows: u64, bytes: u64) -> usize {
    (rows.saturating_mul(1 << 20) / bytes.max(1)).min(rows).clamp(1, 8192) as usize
}

/// Some rows of a table. A column that is not needed may be absent.
pub(super) struct Batch {
    pub columns: Vec<Option<ArrayRef>>,
    pub rows: usize,
}

impl Batch {
    pub fn whole(batch: &arrow_array::RecordBatch) -> Self {
        Self { columns: batch.columns().iter().cloned().map(Some).collect(), rows: batch.num_rows() }
    }
}

/// Whether a column must be read to make the records. Form 1 looks at all, to find rows of nulls.
pub(super) fn is_needed(shaper: &Shaper<'_>, cell: usize) -> bool {
    shaper.column_of(cell).is_some() || shaper.layout.drops_null_rows()
}

/// Makes the records of one batch.
pub(super) struct RowMaker<'a> {
    shaper: &'a Shaper<'a>,
    /// One for each column of the table that is needed.
    renderers: Vec<Option<Renderer<'a>>>,
    rows: usize,
}

/// What a column of the layout is written from, when no rule applies.
enum Direct<'a> {
    Cell(&'a Renderer<'a>),
    Constant(&'a [u8], Tag),
}

impl<'a> RowMaker<'a> {
    pub fn new(batch: &'a Batch, nodes: &'a [Node], shaper: &'a Shaper<'a>) -> Result<Self, String> {
        let style = if shaper.layout.form == Form::FIRST { Style::Form1 } else { Style::Compared };
        Self::with_style(batch, nodes, shaper, style)
    }

    pub fn with_style(
        batch: &'a Batch,
        nodes: &'a [Node],
        shaper: &'a Shaper<'a>,
        style: Style,
    ) -> Result<Self, String> {
        let mut renderers = Vec::new();
        for (cell, (array, node)) in batch.columns.iter().zip(nodes).enumerate() {
            let agreed = shaper.column_of(cell).map_or(&Type::Mixed, |column| &shaper.layout.columns[column].agreed);
            let array = array.as_ref().filter(|_| is_needed(shaper, cell));
            let renderer = array.map(|array| Renderer::new(array, node, agreed, style)).transpose();
            renderers.push(renderer.map_err(|problem| format!("column {:?}: {problem}", node.name))?);
        }
        Ok(Self { shaper, renderers, rows: batch.rows })
    }

    /// Reads the rows that `visitor` wants. The error has the index of its row.
    pub fn read(&self, scratch: &mut Scratch, visitor: &mut impl Visit) -> Result<(), (usize, String)> {
        let direct = self.direct();
        let needed = || self.renderers.iter().flatten();
        let may_be_blank = self.shaper.layout.drops_null_rows() && !needed().any(Renderer::never_empty);
        for row in 0..self.rows {
            let text = &mut scratch.text;
            text.clear();
            if may_be_blank && needed().all(|renderer| !renderer.write(row, text) || text.is_empty()) {
                self.shaper.check_null_row().map_err(|problem| (row, problem))?;
                visitor.blank(&[]);
                continue;
            }
            if !visitor.wants_next() {
                continue;
            }
            if !direct.as_ref().is_some_and(|direct| self.write_directly(direct, row, &mut scratch.record)) {
                self.make(row, scratch).map_err(|problem| (row, problem))?;
            }
            if scratch.record.len() > crate::MAX_RECORD_BYTES + 2 * self.renderers.len() {
                return Err((row, "the row is longer than the limit of 64 MiB".into()));
            }
            visitor.record(&scratch.record, &[]);
        }
        Ok(())
    }

    /// Makes `scratch.record` of one row.
    pub fn make(&self, row: usize, Scratch { text, spans, record, respelled, .. }: &mut Scratch) -> Result<(), String> {
        text.clear();
        spans.0.clear();
        for renderer in &self.renderers {
            let start = text.len();
            let is_valid = renderer.as_ref().is_some_and(|renderer| renderer.write(row, text));
            spans.push(start, text.len(), if is_valid { Tag::Text } else { Tag::Null });
        }
        self.shaper.shape(text, spans, record, respelled)
    }

    /// With no rule to apply, cells are written straight into the record.
    fn direct(&self) -> Option<Vec<Direct<'_>>> {
        if self.shaper.layout.rules.change_values() {
            return None;
        }
        let sources = self.shaper.sources.iter().map(|source| match &source.origin {
            _ if source.is_respelled() => None,
            Origin::Cell(cell) => self.renderers[*cell].as_ref().map(Direct::Cell),
            Origin::Constant(text, tag) => Some(Direct::Constant(text, source.tags[*tag as usize])),
        });
        sources.collect()
    }

    /// Returns `false` if a text needs escapes, which the shaper then writes.
    #[inline(always)]
    fn write_directly(&self, columns: &[Direct<'_>], row: usize, record: &mut Vec<u8>) -> bool {
        let null = self.shaper.null_tag();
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
