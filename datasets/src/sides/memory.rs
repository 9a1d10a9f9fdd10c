//! An Arrow table in memory as a side.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use ccf_engine::{Digest, Error, Plan, Result, Scan, Side};

use super::scan::{PartPass, scan_parts};
use super::supply::{OriginalsSearch, has_originals};
use super::{Abilities, DataSide, Dataset, Description, Originals, Records, Skipped};
use crate::formats::{BatchPlace, Batches, Cells, Cursor, Format};
use crate::schema::{Column, Layout, Problem, RecordMaker, Rules, Schema, TypedBatch, TypedRows, rows_per_batch};
use crate::value::typed::node::Node;

/// A slice of a batch reports the memory of the whole, so its rows can seem far larger than they are.
const MIN_BATCH_ROWS: usize = 256;

#[derive(Debug)]
struct MemorySide {
    schema: SchemaRef,
    nodes: Vec<Node>,
    description: Description,
    /// Of about a megabyte each.
    batches: Vec<RecordBatch>,
}

impl Dataset {
    /// The rows of these batches, which must all have `schema`.
    #[doc(hidden)]
    pub fn from_batches(schema: SchemaRef, batches: &[RecordBatch]) -> Result<Self> {
        let mut table = MemorySide::empty(schema);
        for batch in batches {
            if batch.num_columns() != table.nodes.len() {
                return Err(Error::Data("a batch does not have the table's columns".into()));
            }
            let rows = batch.num_rows();
            let step = rows_per_batch(rows as u64, batch.get_array_memory_size() as u64).max(MIN_BATCH_ROWS);
            table.batches.extend((0..rows).step_by(step).map(|start| batch.slice(start, step.min(rows - start))));
        }
        Ok(Self::new(table))
    }
}

/// The 128-bit hash of each row's record, with the columns in the batch's order.
pub fn hash_rows(batch: &RecordBatch, seed: u64) -> Result<Vec<u128>> {
    let table = MemorySide::empty(batch.schema());
    let layout = Layout::agree([&table.description; 2], &Rules::default())?;
    let maker = table.maker(&layout, Side::A);
    let batch = TypedBatch::whole(&table.nodes, batch);
    let mut hashes = Vec::with_capacity(batch.rows);
    let rows = TypedRows::new(&batch, &maker).map_err(Error::Data)?;
    rows.for_each_record(|_, record| hashes.push(Digest::default().add(record, 1, seed))).map_err(Error::Data)?;
    Ok(hashes)
}

impl MemorySide {
    fn empty(schema: SchemaRef) -> Self {
        let nodes = Node::of_schema(&schema);
        let columns = nodes.iter().map(Column::typed).collect();
        // It compares as its Parquet file would, and every host knows that name.
        let description = Description { format: Format::Parquet, schema: Schema::new(columns) };
        Self { schema, nodes, description, batches: Vec::new() }
    }

    fn maker<'a>(&self, layout: &'a Layout, side: Side) -> RecordMaker<'a> {
        RecordMaker::new(layout, side, &layout.keys_of(&self.description.schema.columns), &[])
    }

    fn pass(&self, side: Side) -> Arc<dyn Batches + '_> {
        Arc::new(Pass { table: self, side, next_batch: AtomicUsize::new(0) })
    }
}

impl DataSide for MemorySide {
    fn description(&self) -> &Description {
        &self.description
    }

    fn abilities(&self) -> Abilities {
        Abilities { has_rows_here: true, is_exact: true, can_be_written: false }
    }

    fn notes(&self) -> Vec<String> {
        vec!["Arrow table".into()]
    }

    fn scan(&self, records: &Records, scan: &Scan<'_>) -> Result<Skipped> {
        let open = |_, _| {
            let maker = self.maker(records.layout(), records.side()).with_evidence(&records.decimal_evidence);
            Ok(PartPass::new(self.pass(records.side()), maker))
        };
        scan_parts(records, 1, open, scan)
    }

    fn size(&self) -> u64 {
        self.batches.iter().map(|batch| batch.num_rows() as u64).sum()
    }

    fn arrow_schema(&self) -> Option<arrow_schema::Schema> {
        Some(self.schema.as_ref().clone())
    }

    fn supplies(&self, records: &Records) -> bool {
        has_originals(records.layout())
    }

    fn supply(&self, records: &Records, plan: &Plan) -> Result<Originals> {
        let mut search = OriginalsSearch::new(records.layout(), plan)?;
        search.look_through(self.pass(records.side()), &self.maker(records.layout(), records.side()))?;
        search.finish()
    }
}

struct Pass<'a> {
    table: &'a MemorySide,
    side: Side,
    next_batch: AtomicUsize,
}

impl Batches for Pass<'_> {
    fn cursor<'a>(self: Arc<Self>) -> Box<dyn Cursor + 'a>
    where
        Self: 'a,
    {
        Box::new(PassCursor { pass: self, batch: TypedBatch::default() })
    }
}

struct PassCursor<'a> {
    pass: Arc<Pass<'a>>,
    batch: TypedBatch<'a>,
}

impl Cursor for PassCursor<'_> {
    fn advance(&mut self) -> Result<Option<BatchPlace>> {
        let table = self.pass.table;
        let number = self.pass.next_batch.fetch_add(1, Ordering::Relaxed);
        let Some(batch) = table.batches.get(number) else {
            return Ok(None);
        };
        self.batch = TypedBatch::whole(&table.nodes, batch);
        Ok(Some(BatchPlace { number: number as u64, size: batch.num_rows() as u64, is_stripe: false }))
    }

    fn cells(&mut self) -> Result<Cells<'_>> {
        Ok(Cells::Typed(self.batch.clone()))
    }

    fn locate(&self, problem: Problem) -> Error {
        Error::Data(format!("table {}: {}", self.pass.side, problem.message))
    }
}
