//! The rows that a sync adds, gathered into record batches.

use ccf_engine::Result;

use super::builder::ArrayBuilder;
use super::dictionary::GrowingDictionaries;
use super::encoding;
use crate::formats::Edit;
use crate::formats::arrow::ArrowFile;
use crate::formats::arrow::dictionaries::DictionaryValues;
use crate::formats::typed_cells::TypedCells;

/// The most rows of a new record batch, and the most bytes of their text. Runs may count their rows in 16 bits.
const BATCH_ROWS: usize = i16::MAX as usize;
const BATCH_BYTES: usize = 32 << 20;

pub(super) struct NewBatch<'a> {
    pub columns: Vec<ArrayBuilder<'a>>,
    pub rows: usize,
    bytes: usize,
}

impl<'a> NewBatch<'a> {
    fn empty(file: &'a ArrowFile) -> Self {
        Self { columns: file.schema.types.iter().map(ArrayBuilder::new).collect(), rows: 0, bytes: 0 }
    }
}

pub(super) struct NewRows<'a> {
    file: &'a ArrowFile,
    edit: &'a Edit<'a>,
    old_dictionaries: &'a DictionaryValues,
    dictionaries: GrowingDictionaries<'a>,
}

impl<'a> NewRows<'a> {
    pub fn new(file: &'a ArrowFile, edit: &'a Edit<'a>, old_dictionaries: &'a DictionaryValues) -> Result<Self> {
        let used = if edit.adds_rows { file.schema.dictionaries() } else { Vec::new() };
        let dictionaries = encoding(file, || GrowingDictionaries::new(&used, old_dictionaries))?;
        Ok(Self { file, edit, old_dictionaries, dictionaries })
    }

    /// The dictionaries with the values of all new rows. They are written before the rows, which are therefore
    /// gone through once just for this.
    pub fn grow_dictionaries(&mut self) -> Result<DictionaryValues> {
        if !self.dictionaries.is_empty() {
            self.for_each_batch(|_| Ok(()))?;
        }
        encoding(self.file, || self.dictionaries.extend(self.old_dictionaries.clone()))
    }

    /// The last batch may have no rows.
    pub fn for_each_batch(&mut self, mut visit: impl FnMut(NewBatch<'a>) -> Result<()>) -> Result<()> {
        let file = self.file;
        let mut batch = NewBatch::empty(file);
        if !self.edit.adds_rows {
            return visit(batch);
        }
        let cells = TypedCells::new(&file.schema.nodes, self.edit.maker);
        self.edit.editor.for_each_addition(|record, copies| {
            for _ in 0..copies {
                cells
                    .for_each_value(record, |column, datum| batch.columns[column].push(datum, &mut self.dictionaries))
                    .map_err(|problem| file.part.error(problem))?;
                batch.rows += 1;
                batch.bytes += record.len();
                if batch.rows >= BATCH_ROWS || batch.bytes >= BATCH_BYTES {
                    self.edit.editor.checkpoint()?;
                    visit(std::mem::replace(&mut batch, NewBatch::empty(file)))?;
                }
            }
            Ok(())
        })?;
        visit(batch)
    }
}
