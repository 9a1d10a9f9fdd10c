//! Arrow tables in memory, as datasets and as results.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::{ArrayRef, RecordBatch, UInt64Array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use ccf_engine::{Differences, Digest, Error, Result, Scan, Side};

use super::batch::{Batch, RowMaker, rows_per_block};
use super::build::array_of;
use super::node::Node;
use crate::dataset::{Content, Store};
use crate::description::Column;
use crate::records::{Feed, Skipped, Visit};
use crate::shaper::{Scratch, Shaper};
use crate::values::Type;
use crate::{Dataset, Description, Format, Layout, Records, Rules};

#[derive(Debug)]
pub(crate) struct InMemory {
    schema: SchemaRef,
    blocks: Vec<RecordBatch>,
}

fn nodes_of(schema: &Schema) -> Vec<Node> {
    schema.fields().iter().map(|field| Node::of_field(field)).collect()
}

fn columns_of(schema: &Schema) -> Vec<Column> {
    nodes_of(schema).iter().map(Node::column).collect()
}

/// A table in memory compares as its Parquet file would.
fn describe(schema: &Schema) -> Description {
    Description::new(Format::Parquet, columns_of(schema))
}

fn shaper<'a>(schema: &Schema, layout: &'a Layout, side: Side) -> Shaper<'a> {
    Shaper::new(layout, side, &layout.keys_of(&columns_of(schema)), &[])
}

impl Dataset {
    /// The rows of these batches, which must all have `schema`.
    #[doc(hidden)]
    pub fn from_batches(schema: SchemaRef, batches: &[RecordBatch]) -> Result<Self> {
        if batches.iter().any(|batch| batch.num_columns() != schema.fields().len()) {
            return Err(Error::Data("a batch does not have the table's columns".into()));
        }
        let blocks = batches.iter().flat_map(|batch| {
            let (rows, size) = (
                batch.num_rows(),
                rows_per_block(batch.num_rows() as u64, batch.get_array_memory_size() as u64).max(256),
            );
            (0..rows).step_by(size).map(move |start| batch.slice(start, size.min(rows - start)))
        });
        Ok(Self { description: describe(&schema), store: Store::Memory(InMemory { blocks: blocks.collect(), schema }) })
    }
}

impl InMemory {
    pub fn size(&self) -> u64 {
        self.blocks.iter().map(|block| block.num_rows() as u64).sum()
    }

    pub fn scan(&self, records: &Records, scan: &Scan<'_>, skipped: &Skipped) -> Result<()> {
        let shaper = shaper(&self.schema, &records.layout, records.side).watching(&records.decimal_evidence);
        let nodes = nodes_of(&self.schema);
        let failed = |problem| Error::Data(format!("table {}: {problem}", records.side));
        let next = AtomicUsize::new(0);
        scan.run(Scratch::default, |scratch, sink| {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let Some(block) = self.blocks.get(number) else {
                return Ok(false);
            };
            if let Some(mut feed) = Feed::begin(sink, number as u64, block.num_rows() as u64, skipped)? {
                let batch = Batch::whole(block);
                let maker = RowMaker::new(&batch, &nodes, &shaper).map_err(failed)?;
                maker.read(scratch, &mut feed).map_err(|(_, problem)| failed(problem))?;
            }
            Ok(true)
        })
    }
}

/// The 128-bit hash of each row's record, with the columns in the batch's order.
pub fn hash_rows(batch: &RecordBatch, seed: u64) -> Result<Vec<u128>> {
    struct Hasher(Vec<u128>, u64);
    impl Visit for Hasher {
        fn wants_next(&mut self) -> bool {
            true
        }

        fn record(&mut self, record: &[u8], _stored: &[u8]) {
            self.0.push(Digest::default().add(record, 1, self.1));
        }

        fn blank(&mut self, _stored: &[u8]) {}
    }
    let (description, mut hasher) = (describe(&batch.schema()), Hasher(Vec::with_capacity(batch.num_rows()), seed));
    let layout = Layout::agree([&description; 2], &Rules::default())?;
    let shaper = shaper(&batch.schema(), &layout, Side::A);
    let (nodes, batch) = (nodes_of(&batch.schema()), Batch::whole(batch));
    let maker = RowMaker::new(&batch, &nodes, &shaper).map_err(Error::Data)?;
    maker.read(&mut Scratch::default(), &mut hasher).map_err(|(_, problem)| Error::Data(problem))?;
    Ok(hasher.0)
}

/// The differences as batches of `count_a`, `count_b` and the compared columns; there is at least one.
///
/// A column has the type that a side gives it if that type holds every value, or else text, or
/// else bytes. Records that are not rows are in the column `record`.
pub fn difference_batches(sides: [&Records; 2], differences: &Differences) -> Result<Vec<RecordBatch>> {
    let layout = sides[0].layout();
    let names: Vec<&str> = if layout.is_table() { layout.columns().collect() } else { vec!["record"] };
    let mut types: Vec<Vec<DataType>> = (0..names.len()).map(|column| candidate_types(sides, column)).collect();
    'attempt: loop {
        let (mut batches, mut rows) = (Vec::new(), differences.rows());
        loop {
            let (mut counts, mut values, mut bytes) = ([Vec::new(), Vec::new()], Vec::new(), 0);
            while values.len() < 1 << 16
                && bytes < 64 << 20
                && let Some(row) = rows.next_row()?
            {
                Side::BOTH.iter().for_each(|&side| counts[side.index()].push(row.count(side)));
                values.push(layout.values(row.record));
                bytes += row.record.len();
            }
            if values.is_empty() && !batches.is_empty() {
                return Ok(batches);
            }
            let mut fields =
                vec![Field::new("count_a", DataType::UInt64, false), Field::new("count_b", DataType::UInt64, false)];
            let mut arrays = counts.map(|counts| Arc::new(UInt64Array::from(counts)) as ArrayRef).to_vec();
            for (column, name) in names.iter().enumerate() {
                let field = Field::new(*name, types[column][0].clone(), true);
                let is_text = matches!(Node::of_field(&field).column().holds, Type::Text | Type::Binary);
                let empty_is_null = layout.nulls_are_empty() && !is_text;
                let agreed = layout.columns.get(column).map_or(&Type::Mixed, |column| &column.agreed);
                let agreed = if is_text { &Type::Mixed } else { agreed };
                let texts: Vec<_> = values
                    .iter()
                    .map(|row| row[column].as_deref().filter(|text| !(empty_is_null && text.is_empty())))
                    .collect();
                match array_of(&field, agreed, &texts) {
                    Ok(array) => arrays.push(array),
                    Err(problem) if types[column].len() == 1 => return Err(Error::Data(problem)),
                    Err(_) => {
                        types[column].remove(0);
                        continue 'attempt;
                    }
                }
                fields.push(field);
            }
            batches.push(
                RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)
                    .map_err(|error| Error::Data(error.to_string()))?,
            );
        }
    }
}

/// The types to try for a column of the result, the best first.
fn candidate_types(sides: [&Records; 2], column: usize) -> Vec<DataType> {
    let typed = sides.iter().filter_map(|records| {
        let schema = match &records.dataset.store {
            Store::Memory(table) => Schema::clone(&table.schema),
            Store::Files(files) => match &files.contents[0] {
                Content::Parquet(file) => file.arrow_schema()?,
                _ => return (files.format == Format::U32).then_some(DataType::UInt32),
            },
        };
        let layout = records.layout();
        let index = layout.keys_of(&columns_of(&schema)).iter().position(|key| *key == layout.columns[column].key)?;
        Some(schema.field(index).data_type().clone())
    });
    typed.chain([DataType::Utf8, DataType::Binary]).collect()
}
