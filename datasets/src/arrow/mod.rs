//! Typed tables: Parquet files, and Arrow batches in memory.
//!
//! What is public here serves the Python package. It names types of the `arrow` crates, whose
//! major version changes often, so it is not part of the stable interface.

mod build;
mod cells;
mod memory;
mod read;
mod uuid;
mod write;

pub(crate) use memory::InMemory;
pub use memory::{difference_batches, hash_rows};
pub(crate) use read::ParquetFile;

use arrow_array::ArrayRef;
use arrow_schema::{ArrowError, Schema};

use crate::dataset::Column;
use crate::record::{self, Tag};
use crate::records::Visit;
use crate::shaper::{Origin, Scratch, Shaper};
use crate::values::Kind;
use cells::Renderer;

fn columns_of(schema: &Schema) -> Vec<Column> {
    schema
        .fields()
        .iter()
        .map(|field| Column { name: field.name().clone(), kind: cells::kind_of(field.data_type()) })
        .collect()
}

/// Rows to a block of about a megabyte.
fn rows_per_block(rows: u64, bytes: u64) -> usize {
    (rows.saturating_mul(1 << 20) / bytes.max(1)).clamp(1, 8192) as usize
}

/// Reads the rows of a batch that `visitor` wants. The error has the index of its row.
fn read_batch(
    columns: &[ArrayRef],
    shaper: &Shaper<'_>,
    scratch: &mut Scratch,
    visitor: &mut impl Visit,
) -> Result<(), (usize, String)> {
    let renderers = columns.iter().map(|column| Renderer::new(column, 0)).collect::<Result<Vec<_>, ArrowError>>();
    let renderers = renderers.map_err(|error| (0, error.to_string()))?;
    // With no rule to apply, cells are written straight into the record.
    let direct = shaper.origins.iter().map(|origin| match origin {
        (Origin::Cell(index), Kind::Untyped) if !shaper.layout.rules.change_values() => Some(&renderers[*index]),
        _ => None,
    });
    let direct = direct.collect::<Option<Vec<_>>>();
    let may_be_blank = shaper.layout.nulls_are_empty() && !renderers.iter().any(Renderer::never_empty);
    let Scratch { text, spans, record, respelled } = scratch;
    for row in 0..columns.first().map_or(0, |column| column.len()) {
        text.clear();
        if may_be_blank && renderers.iter().all(|renderer| !renderer.write(row, text) || text.is_empty()) {
            visitor.blank(&[]);
            continue;
        }
        if !visitor.wants_next() {
            continue;
        }
        if !direct.as_ref().is_some_and(|direct| write_directly(direct, row, shaper.null_tag(), record)) {
            text.clear();
            spans.0.clear();
            for renderer in &renderers {
                let start = text.len();
                let tag = if renderer.write(row, text) { Tag::Text } else { Tag::Null };
                spans.push(start, text.len(), tag);
            }
            shaper.shape(text, spans, record, respelled).map_err(|problem| (row, problem))?;
        }
        if record.len() > crate::MAX_RECORD_BYTES + 2 * renderers.len() {
            return Err((row, "the row is longer than the limit of 64 MiB".into()));
        }
        visitor.record(record, &[]);
    }
    Ok(())
}

/// Returns `false` if a text needs escapes, which the shaper then writes.
#[inline(always)]
fn write_directly(renderers: &[&Renderer<'_>], row: usize, null: Tag, record: &mut Vec<u8>) -> bool {
    record.clear();
    for renderer in renderers {
        let tag = if renderer.write(row, record) { Tag::Text } else { null };
        record.push(tag as u8);
    }
    record::count_low_bytes(record) == renderers.len()
}
