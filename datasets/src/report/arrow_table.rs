//! The differences as an Arrow table.

use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch, UInt64Array};
use arrow_schema::{DataType, Field, Schema};
use ccf_engine::{Differences, Error, Result};

use super::keyed::{self, Annotation, Pairing, ShownRow};
use crate::schema::{Column, Layout, RecordKind};
use crate::sides::Records;
use crate::value::Type;
use crate::value::typed::build::array_of;
use crate::value::typed::node::Node;

const BATCH_ROWS: usize = 1 << 16;
const BATCH_BYTES: usize = 64 << 20;

/// The differences as batches of `count_a`, `count_b` and the compared columns; there is at least one.
///
/// A column has the type that a side gives it if that type holds every value, or else text, or
/// else bytes. Records that are not rows are in the column `record`.
pub fn difference_batches(sides: [&Records; 2], differences: &Differences) -> Result<Vec<RecordBatch>> {
    difference_batches_by_key(sides, differences, &Pairing::default())
}

/// The same. With a key, the rows come in its order with each pair together, and end with the columns `change`
/// and `changed_columns`, a list of names.
pub fn difference_batches_by_key(
    sides: [&Records; 2],
    differences: &Differences,
    pairing: &Pairing,
) -> Result<Vec<RecordBatch>> {
    let layout = sides[0].layout();
    let mut columns = result_columns(sides);
    // All batches must have one schema, so a type that turns out too narrow starts the table anew.
    loop {
        let mut table = TableBuilder::new(layout, &mut columns, pairing.has_key());
        keyed::for_each_row(layout, pairing, differences, |row| table.push(row))?;
        if let Some(batches) = table.finish()? {
            return Ok(batches);
        }
    }
}

struct ResultColumn<'a> {
    name: &'a str,
    agreed: &'a Type,
    /// Those still to try, the best first.
    types: Vec<DataType>,
}

fn result_columns(sides: [&Records; 2]) -> Vec<ResultColumn<'_>> {
    let layout = sides[0].layout();
    let mut columns = Vec::new();
    match layout.record_kind() {
        RecordKind::Line { .. } => columns.push(ResultColumn { name: "record", agreed: &Type::Mixed, types: vec![] }),
        RecordKind::Integer => {
            columns.push(ResultColumn { name: "record", agreed: &Type::Mixed, types: vec![DataType::UInt32] })
        }
        RecordKind::Row => {
            let with_keys = |records: &&Records| {
                let schema = records.data_side().arrow_schema()?;
                let renaming = &layout.renamings[records.side().index()];
                let own: Vec<_> = Node::of_schema(&schema).iter().map(Column::typed).collect();
                let types = schema.fields().iter().map(|field| field.data_type().clone());
                let keys = layout.keys_of(&own).into_iter().map(|key| renaming.key_in_layout(&key).clone());
                Some(keys.zip(types).collect::<ahash::AHashMap<_, _>>())
            };
            let types_by_key: Vec<_> = sides.iter().filter_map(with_keys).collect();
            for column in &layout.columns {
                let types = types_by_key.iter().filter_map(|types| types.get(&column.key)).cloned().collect();
                columns.push(ResultColumn { name: &column.name, agreed: &column.agreed, types });
            }
        }
    }
    for column in &mut columns {
        column.types.extend([DataType::Utf8, DataType::Binary]);
    }
    columns
}

/// The rows of the next batch.
#[derive(Default)]
struct Pending {
    counts_a: Vec<u64>,
    counts_b: Vec<u64>,
    values: Vec<Vec<Option<Vec<u8>>>>,
    changes: StringBuilder,
    changed_columns: ListBuilder<StringBuilder>,
    bytes: usize,
}

/// One attempt at the table.
struct TableBuilder<'a, 'c> {
    layout: &'a Layout,
    columns: &'a mut [ResultColumn<'c>],
    has_key: bool,
    pending: Pending,
    batches: Vec<RecordBatch>,
    /// Whether a column has had to give up its type.
    has_failed: bool,
}

impl<'a, 'c> TableBuilder<'a, 'c> {
    fn new(layout: &'a Layout, columns: &'a mut [ResultColumn<'c>], has_key: bool) -> Self {
        Self { layout, columns, has_key, pending: Pending::default(), batches: Vec::new(), has_failed: false }
    }

    fn push(&mut self, row: ShownRow<'_>) -> Result<()> {
        if self.has_failed {
            return Ok(());
        }
        let pending = &mut self.pending;
        pending.counts_a.push(row.count_a);
        pending.counts_b.push(row.count_b);
        pending.values.push(self.layout.values(row.record));
        if let Some(Annotation { change, columns }) = row.annotation {
            pending.changes.append_value(change);
            pending.changed_columns.append_value(columns.iter().map(|&column| Some(self.columns[column].name)));
        }
        pending.bytes += row.record.len();
        if pending.values.len() >= BATCH_ROWS || pending.bytes >= BATCH_BYTES {
            self.end_batch()?;
        }
        Ok(())
    }

    /// `None` if there must be another attempt.
    fn finish(mut self) -> Result<Option<Vec<RecordBatch>>> {
        if !self.has_failed && (self.batches.is_empty() || !self.pending.values.is_empty()) {
            self.end_batch()?;
        }
        Ok((!self.has_failed).then_some(self.batches))
    }

    fn end_batch(&mut self) -> Result<()> {
        let Pending { counts_a, counts_b, values, mut changes, mut changed_columns, .. } =
            std::mem::take(&mut self.pending);
        let mut fields = Vec::new();
        let mut arrays = Vec::new();
        let mut add = |name: &str, array: ArrayRef, is_nullable| {
            fields.push(Field::new(name, array.data_type().clone(), is_nullable));
            arrays.push(array);
        };
        add(&unused_name("count_a", self.layout), Arc::new(UInt64Array::from(counts_a)), false);
        add(&unused_name("count_b", self.layout), Arc::new(UInt64Array::from(counts_b)), false);
        for (index, column) in self.columns.iter_mut().enumerate() {
            match column.array(self.layout, values.iter().map(|row| row[index].as_deref())) {
                Ok(array) => add(column.name, array, true),
                Err(problem) if column.types.len() == 1 => return Err(Error::Data(problem)),
                Err(_) => {
                    column.types.remove(0);
                    self.has_failed = true;
                }
            }
        }
        if self.has_key {
            add(&unused_name("change", self.layout), Arc::new(changes.finish()), false);
            add(&unused_name("changed_columns", self.layout), Arc::new(changed_columns.finish()), false);
        }
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays);
        self.batches.push(batch.map_err(|error| Error::Data(error.to_string()))?);
        Ok(())
    }
}

/// With underscores at its end, if the data has a column of that name.
fn unused_name(wanted: &str, layout: &Layout) -> String {
    let mut name = String::from(wanted);
    while layout.columns().any(|column| column == name) {
        name.push('_');
    }
    name
}

impl ResultColumn<'_> {
    /// In the best type that is left.
    fn array<'v>(&self, layout: &Layout, values: impl Iterator<Item = Option<&'v [u8]>>) -> Result<ArrayRef, String> {
        let field = Field::new(self.name, self.types[0].clone(), true);
        let is_text = matches!(Node::of_field(&field).holds(), Type::Text | Type::Binary);
        let empty_is_null = layout.nulls_are_empty() && !is_text;
        let texts: Vec<_> = values.map(|value| value.filter(|text| !(empty_is_null && text.is_empty()))).collect();
        array_of(&field, if is_text { &Type::Mixed } else { self.agreed }, &texts)
    }
}
