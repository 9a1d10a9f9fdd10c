//! Writing a Parquet file anew, in its own schema and compression.

use std::sync::Arc;

use arrow_array::{BooleanArray, RecordBatch};
use ccf_engine::{Plan, Result, StagedFile};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Type;
use parquet::file::properties::WriterProperties;

use super::ParquetFile;
use super::read::guarded;
use crate::input::Part;
use crate::record::{self, Cell};
use crate::records::Visit;
use crate::shaper::{Origin, Scratch, Shaper};
use crate::values::Kind;

const UNWRITABLE: &str = "cannot write its new contents";
const BATCH_ROWS: usize = 4096;

/// Asks the plan about each row.
struct Keeper<'a> {
    plan: &'a mut Plan,
    kept: Vec<bool>,
}

impl Visit for Keeper<'_> {
    fn wants_next(&mut self) -> bool {
        true
    }

    fn record(&mut self, record: &[u8], _stored: &[u8]) {
        self.kept.push(self.plan.keeps(record));
    }

    fn blank(&mut self, _stored: &[u8]) {
        self.kept.push(true);
    }
}

impl ParquetFile {
    /// Writes the rows that the plan keeps and, if `append`, its additions. Returns whether it
    /// removed any.
    pub fn rewrite(
        &self,
        part: &Part,
        shaper: &Shaper<'_>,
        plan: &mut Plan,
        append: bool,
        staged: &StagedFile,
    ) -> Result<bool> {
        let mut writer = self.writer(part, staged)?;
        let (mut scratch, mut removed) = (Scratch::default(), false);
        for group in 0..self.metadata.metadata().num_row_groups() {
            let mut batches = self.batches(part, group)?;
            while let Some((mut batch, columns)) = batches.next()? {
                if plan.removed() > 0 {
                    let mut keeper = Keeper { plan, kept: Vec::new() };
                    super::read_batch(&columns, shaper, &mut scratch, &mut keeper)
                        .map_err(|(_, problem)| part.error(problem))?;
                    removed |= keeper.kept.contains(&false);
                    batch = guarded(part, UNWRITABLE, || {
                        arrow_select::filter::filter_record_batch(&batch, &BooleanArray::from(keeper.kept))
                    })?;
                }
                guarded(part, UNWRITABLE, || writer.write(&batch))?;
            }
            guarded(part, UNWRITABLE, || writer.flush())?;
        }
        if append {
            let mut write = |records: &mut Vec<Arc<[u8]>>| {
                let batch = self.batch_of(&std::mem::take(records), shaper).map_err(|problem| part.error(problem))?;
                guarded(part, UNWRITABLE, || writer.write(&batch))
            };
            let mut records = Vec::new();
            plan.for_each_addition(|record, copies| {
                let record = Arc::<[u8]>::from(record);
                (0..copies).try_for_each(|_| {
                    records.push(Arc::clone(&record));
                    if records.len() >= BATCH_ROWS.min((16 << 20) / record.len().max(1)) {
                        write(&mut records)
                    } else {
                        Ok(())
                    }
                })
            })?;
            write(&mut records)?;
        }
        guarded(part, UNWRITABLE, || writer.close())?;
        Ok(removed)
    }

    fn writer<'a>(&self, part: &Part, staged: &'a StagedFile) -> Result<ArrowWriter<&'a std::fs::File>> {
        let (metadata, schema) = (self.metadata.metadata(), self.metadata.parquet_schema());
        if let Some(column) = schema.columns().iter().find(|column| column.physical_type() == Type::INT96) {
            return Err(part.error(format_args!(
                "the column {} has the deprecated type INT96, which ccf reads but cannot write",
                column.path()
            )));
        }
        if let Some(name) = self.range_index() {
            return Err(part.error(format_args!(
                "its pandas index {name:?} is stored as a range, which other rows would break; save it with index=True"
            )));
        }
        let mut properties = WriterProperties::builder()
            .set_key_value_metadata(metadata.file_metadata().key_value_metadata().cloned())
            .set_max_row_group_bytes(Some(64 << 20));
        for column in metadata.row_groups().first().map_or(&[][..], |group| group.columns()) {
            properties = properties.set_column_compression(column.column_path().clone(), column.compression());
        }
        let options = ArrowWriterOptions::new()
            .with_properties(properties.build())
            .with_skip_arrow_metadata(true)
            .with_parquet_schema(schema.clone());
        guarded(part, UNWRITABLE, || {
            ArrowWriter::try_new_with_options(staged.file(), Arc::clone(self.schema()), options)
        })
    }

    fn batch_of(&self, records: &[Arc<[u8]>], shaper: &Shaper<'_>) -> Result<RecordBatch, String> {
        let rows: Vec<Vec<Cell<'_>>> =
            records.iter().map(|record| record::cells(record).take(shaper.origins.len()).collect()).collect();
        let arrays = self.schema().fields().iter().enumerate().map(|(index, field)| {
            let column =
                shaper.origins.iter().position(|origin| matches!(origin.0, Origin::Cell(cell) if cell == index));
            // CSV's empty cell is null wherever a null can stand.
            let empty_is_null = shaper.layout.nulls_are_empty()
                && (field.is_nullable() || super::cells::kind_of(field.data_type()) != Kind::Text);
            let cells = rows.iter().map(|row| {
                row.get(column?).filter(|cell| !(cell.is_null() || (empty_is_null && cell.text.is_empty())))
            });
            let stored = |cell: &'_ Cell<'_>| {
                if self.uuids.contains(&index) { super::uuid::bytes_of(&cell.text) } else { cell.text.to_vec() }
            };
            let texts: Vec<_> = cells.map(|cell| cell.map(stored)).collect();
            super::build::array_of(field, &texts.iter().map(Option::as_deref).collect::<Vec<_>>())
        });
        RecordBatch::try_new(Arc::clone(self.schema()), arrays.collect::<Result<_, _>>()?)
            .map_err(|error| error.to_string())
    }
}
