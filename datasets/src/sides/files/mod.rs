//! A file, a pipe or a directory of parts as a side, in any format.

mod columns;
mod input;
mod notes;
mod overlap;
mod pipes;
mod prepare;
mod range_index;
mod supply;

pub use input::Input;

use ccf_engine::{Plan, Resources, Result, Scan, Side, StagedFile};

use super::scan::scan_batches;
use super::{Abilities, DataSide, Description, Originals, Records, Rewrite, Skipped, WriteRequest};
use crate::files::{Lock, Part};
use crate::formats::{BATCH_NUMBER_BITS, Batches, Format, PartReader, format_by_other_side};
use crate::schema::{Form, Layout, RecordMaker, Schema};
use crate::value::Conventions;
use range_index::WithRangeIndex;

#[derive(Debug)]
pub(super) struct FileSide {
    input: Input,
    /// One for each part of the input.
    readers: Vec<Box<dyn PartReader>>,
    description: Description,
}

/// A part with its reader.
#[derive(Clone, Copy)]
struct OpenPart<'a> {
    part: &'a Part,
    reader: &'a dyn PartReader,
}

impl<'a> OpenPart<'a> {
    /// Starts a pass that gives the cells which `maker` knows of.
    fn batches(self, maker: &'a RecordMaker<'a>) -> Result<Box<dyn Batches + 'a>> {
        let batches = self.reader.batches(maker)?;
        match self.reader.range_index() {
            Some(index) if maker.layout.compares_range_index[maker.side.index()] => {
                Ok(Box::new(WithRangeIndex::new(batches, index)))
            }
            _ => Ok(batches),
        }
    }
}

impl FileSide {
    /// See [`Dataset::open`](super::Dataset::open).
    pub fn open(input: Input, other: Option<Format>, resources: &Resources) -> Result<Self> {
        let format = match input.format() {
            Some(format) => format,
            None => format_by_other_side(other, &input.parts, &input.options)?,
        };
        let readers = format.implementation().open(&input.parts, &input.options, resources)?;
        let mut side = Self { input, readers, description: Description { format, schema: Schema::new(Vec::new()) } };
        side.description.schema = side.schema_of_all_parts()?;
        Ok(side)
    }

    fn parts(&self) -> impl DoubleEndedIterator<Item = OpenPart<'_>> {
        self.input.parts.iter().zip(&self.readers).map(|(part, reader)| OpenPart { part, reader: &**reader })
    }

    /// How the rows of one part become records of `layout`.
    fn maker<'a>(&self, open: OpenPart<'_>, layout: &'a Layout, side: Side) -> RecordMaker<'a> {
        let mut own = self.columns_of(open);
        if layout.compares_range_index[side.index()]
            && let Some(index) = &self.description.schema.range_index
        {
            own.columns.insert(own.columns.len() - own.folders.len(), index.clone());
        }
        let agreed_keys = &layout.keys[side.index()];
        // Without a header, its columns have taken the other side's names.
        let goes_by_position = self.description.schema.headerless && agreed_keys.len() == own.columns.len();
        let keys = if goes_by_position { agreed_keys.clone() } else { layout.keys_of(&own.columns) };
        RecordMaker::new(layout, side, &keys, &own.folders).with_conventions(Conventions {
            date_order: self.input.options.date_order,
            decimal_mark: self.input.options.decimal_mark,
            semicolons: open.reader.has_semicolons(),
            holds_json: false,
        })
    }
}

impl DataSide for FileSide {
    fn description(&self) -> &Description {
        &self.description
    }

    fn abilities(&self) -> Abilities {
        Abilities { has_rows_here: true, is_exact: true, can_be_written: !self.input.is_copy() }
    }

    fn notes(&self) -> Vec<String> {
        notes::of(self)
    }

    fn scan(&self, records: &Records, scan: &Scan<'_>) -> Result<Skipped> {
        let layout = records.layout();
        let mut skipped = Skipped::default();
        for (open, index) in self.parts().zip(0u64..) {
            let maker = self.maker(open, layout, records.side()).with_evidence(&records.decimal_evidence);
            // The low bits of a block's number are those of a batch, and the others tell its part.
            let first_block = index << BATCH_NUMBER_BITS;
            let blank_rows = scan_batches(&*open.batches(&maker)?, &maker, first_block, scan)?;
            skipped.blank_rows += blank_rows.all.into_inner();
            let padding_rows = blank_rows.padding.into_inner();
            if padding_rows > 0 && layout.form > Form::FIRST {
                skipped.padding.add(&maker.null_record().map_err(|problem| open.part.error(problem))?, padding_rows);
            }
        }
        Ok(skipped)
    }

    fn size(&self) -> u64 {
        self.input.parts.iter().map(|part| part.len).sum()
    }

    fn arrow_schema(&self) -> Option<arrow_schema::Schema> {
        let reader = self.readers.first()?;
        let mut schema = arrow_schema::SchemaBuilder::from(reader.arrow_schema()?);
        if self.description.schema.range_index.is_some() {
            schema.push(reader.range_index()?.field());
        }
        Some(schema.finish())
    }

    fn check_unchanged(&self) -> Result<()> {
        self.input.check_unchanged()
    }

    fn lock(&self, write: bool) -> Result<Lock> {
        if self.input.is_copy() {
            return Ok(Lock::NONE);
        }
        let lock = Lock::take(&self.input.path, write)?;
        self.check_unchanged()?;
        if write {
            self.input.files().try_for_each(StagedFile::clear_leftover)?;
        }
        Ok(lock)
    }

    fn check_plan(&self, records: &Records, plan: &Plan) -> Result<()> {
        prepare::check_plan(self, records.layout(), plan)
    }

    fn supplies(&self, records: &Records) -> bool {
        supply::may_give_or_refuse(self, records)
    }

    fn supply(&self, records: &Records, plan: &Plan) -> Result<Originals> {
        supply::originals(self, records, plan)
    }

    fn prepare<'a>(&'a self, records: &'a Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
        prepare::prepare(self, records, request)
    }

    fn check_no_shared_file(&self, side: Side, replaced: &[u64]) -> Result<()> {
        overlap::check_no_shared_file(&self.input.parts, side, replaced)
    }
}
