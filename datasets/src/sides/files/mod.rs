//! A file, a pipe or a directory of parts as a side, in any format.

mod append;
mod columns;
mod glance;
mod input;
mod memo;
mod notes;
mod overlap;
mod pipes;
mod prepare;
mod range_index;
mod resume;
mod supply;

pub use glance::Glance;
pub use input::Input;

use std::ops::Range;
use std::sync::Arc;

use ccf_engine::{Error, Plan, Resources, Result, Scan, Side, StagedFile};

use super::scan::{PartPass, scan_parts};
use super::{
    Abilities, Coverage, DataSide, Description, Originals, Records, Resumable, Rewrite, Skipped, Stop, WriteRequest,
};
use crate::files::{Lock, Part, PartExtent, WAS_HALF_WRITTEN};
use crate::formats::{BATCH_NUMBER_BITS, Batches, Format, PartReader, PassOptions, format_by_other_side};
use crate::schema::{Layout, RecordMaker, Schema};
use crate::value::Conventions;
use range_index::WithRangeIndex;
use resume::{MUST_BE_REOPENED, Recollection};

/// Whether a side was opened on a belief that has proved wrong, so that a second attempt should work. It goes by the
/// words, since the protocol carries nothing else of another host's failure.
pub fn needs_reopening(error: &Error) -> bool {
    let words = error.to_string();
    words.contains(WAS_HALF_WRITTEN) || words.contains(MUST_BE_REOPENED)
}

#[derive(Debug)]
pub(super) struct FileSide {
    input: Input,
    /// One for each part of the input.
    readers: Vec<Box<dyn PartReader>>,
    description: Description,
    /// The names of the columns that only some parts have. They are null in the others.
    partial_columns: Vec<String>,
    /// If it has an index.
    recollection: Option<Recollection>,
}

/// A part with its reader.
#[derive(Clone, Copy)]
struct OpenPart<'a> {
    part: &'a Part,
    reader: &'a dyn PartReader,
}

impl<'a> OpenPart<'a> {
    /// Starts a pass that gives the cells which `maker` knows of.
    fn batches(self, maker: &RecordMaker<'_>, options: PassOptions) -> Result<Arc<dyn Batches + 'a>> {
        Ok(self.with_range_index(self.reader.batches(maker, options)?, maker))
    }

    fn with_range_index(self, batches: Arc<dyn Batches + 'a>, maker: &RecordMaker<'_>) -> Arc<dyn Batches + 'a> {
        match self.reader.range_index() {
            Some(index) if maker.layout.compares_range_index[maker.side.index()] => {
                Arc::new(WithRangeIndex::new(batches, index))
            }
            _ => batches,
        }
    }
}

impl FileSide {
    /// See [`Dataset::open`](super::Dataset::open).
    pub fn open(mut input: Input, other: Option<Format>, resources: &Resources) -> Result<Self> {
        let format = match input.format() {
            Some(format) => format,
            None => format_by_other_side(other, &input.parts, &input.options)?,
        };
        let options = &input.options;
        for part in &mut input.parts {
            part.settle_end(format.implementation().line_end(part, options), options.encoding.as_deref())?;
        }
        if !format.implementation().may_be_empty() {
            input.set_empty_parts_aside();
        }
        input.options.occasion.other_format = other.or(input.options.occasion.other_format);
        let plain_copies = Arc::default();
        for part in &mut input.parts {
            part.plain_copies = Arc::clone(&plain_copies);
            part.address = Arc::clone(&input.address);
        }
        let mut recollection = Recollection::of(&mut input, format, resources)?;
        let readers = format.implementation().open(&input.parts, &input.options, resources)?;
        if let Some(recollection) = &mut recollection {
            recollection.check_readers(&input.parts, &readers);
        }
        let description = Description { format, schema: Schema::new(Vec::new()) };
        let mut side = Self { input, readers, description, partial_columns: Vec::new(), recollection };
        (side.description.schema, side.partial_columns) = side.schema_of_all_parts()?;
        Ok(side)
    }

    fn parts(&self) -> impl DoubleEndedIterator<Item = OpenPart<'_>> {
        self.input.parts.iter().zip(&self.readers).map(|(part, reader)| OpenPart { part, reader: &**reader })
    }

    /// Starts a pass over the part at this position; or only over an extent of it.
    fn start_pass<'a>(
        &'a self,
        records: &'a Records,
        position: usize,
        options: PassOptions,
        extent: Option<PartExtent>,
    ) -> Result<PartPass<'a>> {
        let open = OpenPart { part: &self.input.parts[position], reader: &*self.readers[position] };
        let maker = self.maker(open, records.layout(), records.side()).with_evidence(&records.decimal_evidence);
        let batches = match extent {
            Some(extent) => open.reader.batches_within(&maker, options, extent)?,
            None => open.reader.batches(&maker, options)?,
        };
        Ok(PartPass::new(open.with_range_index(batches, &maker), maker))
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
        Abilities { has_rows_here: true, is_exact: true, can_be_written: prepare::check_can_be_written(self).is_ok() }
    }

    fn notes(&self) -> Vec<String> {
        notes::of(self)
    }

    fn scan(&self, records: &Records, scan: &Scan<'_>) -> Result<Skipped> {
        scan_parts(
            records,
            self.readers.len(),
            |position, options| self.start_pass(records, position, options, None),
            scan,
        )
    }

    fn resumable(&self) -> Option<&dyn Resumable> {
        self.recollection.as_ref().map(|_| self as &dyn Resumable)
    }

    fn coverage(&self) -> Coverage {
        let stop = |part: &Part| {
            let (half_written_bytes, appended_bytes) = (part.half_written_bytes(), part.appended_bytes());
            let file = || part.path.display().to_string();
            (half_written_bytes + appended_bytes > 0).then(|| Stop {
                file: file(),
                at_byte: part.whole_len(),
                half_written_bytes,
                appended_bytes,
            })
        };
        Coverage { stopped: self.input.parts.iter().filter_map(stop).collect(), index: None }
    }

    fn doubted_blocks(&self) -> Vec<Range<u64>> {
        let grown = self.input.parts.iter().zip(0..).filter(|(part, _)| part.appended_bytes() > 0);
        grown.map(|(_, position)| position << BATCH_NUMBER_BITS..(position + 1) << BATCH_NUMBER_BITS).collect()
    }

    fn streams(&self) -> Option<usize> {
        self.readers.iter().all(|reader| reader.is_stream()).then_some(self.readers.len())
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

    fn check_unchanged_with(&self, resources: &Resources) -> Result<()> {
        self.input.check_unchanged_with(resources)
    }

    fn check_still(&self) -> Result<()> {
        self.input.parts.iter().filter(|part| part.may_grow()).try_for_each(Part::check_still)
    }

    fn check_ready_for_append(&self) -> Result<()> {
        append::check_ready(self)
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
        prepare::check_plan(self, records, plan)
    }

    fn supplies(&self, records: &Records) -> bool {
        supply::may_give_or_refuse(self, records)
    }

    fn supply(&self, records: &Records, plan: &Plan) -> Result<Originals> {
        supply::originals(self, records, plan)
    }

    fn appends(&self) -> bool {
        true
    }

    fn prepare<'a>(&'a self, records: &'a Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
        prepare::check_plan(self, records, &request.plan)?;
        if request.options.append {
            append::prepare(self, records, request)
        } else {
            prepare::prepare(self, records, request)
        }
    }

    fn check_no_shared_file(&self, side: Side, replaced: &[u64]) -> Result<()> {
        overlap::check_no_shared_file(&self.input.parts, side, replaced)
    }
}
