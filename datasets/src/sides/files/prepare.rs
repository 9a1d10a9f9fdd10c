//! Carrying out a plan on files: write aside, read back and verify, and only then rename.

use ccf_engine::{Error, Plan, Result, SealedFile, Side, StagedFile};

use super::{FileSide, OpenPart, overlap};
use crate::files::{Compression, Part, Replacement, Replacements};
use crate::formats::{Cells, Edit, Editor, PassOptions, check_place};
use crate::schema::{Layout, Rules, Spellings};
use crate::sides::{DataSide, Dataset, Prepared, Records, Rewrite, WriteOptions, WriteRequest};

/// How far the search for examples of a side's spellings goes, since a column may be null throughout.
const MAX_BATCHES_FOR_EXAMPLES: usize = 64;

pub(super) fn prepare<'a>(files: &'a FileSide, records: &Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
    let WriteRequest { plan, originals, options, .. } = request;
    files.check_still()?;
    let mut stager = Stager::new(files, records, Editor::new(plan, originals, records.layout())?, options);
    let last = part_for_new_rows(files).unwrap_or(0);
    let mut new_parts = files.input.parts.clone();
    let mut replacements = Replacements::default();
    for (index, open) in files.parts().enumerate() {
        let Some(sealed) = stager.stage(open, index == last)? else {
            continue;
        };
        new_parts[index] = open.part.with_contents_at(sealed.path())?;
        let mut replacement = Replacement::new(open.part, sealed);
        if options.backup {
            replacement.keep_backup(files.input.is_directory)?;
        }
        replacements.0.push(replacement);
    }
    overlap::check_each_is_once(&files.input.parts, &replacements.file_ids())?;
    if !replacements.0.is_empty() {
        let plan = &stager.editor.plan;
        check_verified(files, reopen(files, records, new_parts, plan).and_then(|written| plan.verify(&written)))?;
    }
    let prepared = PreparedFiles { files, replacements, is_dry_run: options.dry_run };
    prepared.check()?;
    Ok(Rewrite::new(prepared))
}

/// The last that has any content, and so a header, and that has every column. A typed part must have some.
fn part_for_new_rows(files: &FileSide) -> Option<usize> {
    let parts: Vec<_> = files.parts().collect();
    parts.iter().rposition(|&open| open.part.len > 0 && has_every_column(files, open))
}

pub(super) fn has_every_column(files: &FileSide, open: OpenPart<'_>) -> bool {
    let needs_columns = files.description.is_typed() || !files.partial_columns.is_empty();
    !needs_columns || open.reader.columns().len() == files.description.schema.columns.len()
}

pub(super) fn check_plan(files: &FileSide, records: &Records, plan: &Plan) -> Result<()> {
    if plan.is_empty() {
        return Ok(());
    }
    check_can_be_written(files)?;
    check_can_add_rows(files, records.layout(), records.side(), plan)?;
    files.check_has_no_range_index()
}

pub(super) fn check_can_be_written(files: &FileSide) -> Result<()> {
    for part in &files.input.parts {
        let why = if let Some(why) = files.description.format.implementation().why_never_written() {
            why
        } else if !part.is_named() {
            "only a regular file can be written to; a pipe can be the A of --mirror"
        } else if part.is_in_zip() || part.compression_to_write() == Compression::Zip {
            "a zip archive cannot be written to; unpack it first, or make it the A of --mirror"
        } else {
            continue;
        };
        return Err(part.error(why));
    }
    Ok(())
}

fn check_can_add_rows(files: &FileSide, layout: &Layout, side: Side, plan: &Plan) -> Result<()> {
    if plan.added() == 0 {
        return Ok(());
    }
    let why = if let Some(why) = layout.why_no_new_rows(side) {
        why
    } else if files.input.parts.iter().any(|part| !part.partition.is_empty()) {
        "it is partitioned into directories; sync each partition by itself"
    } else if !files.partial_columns.is_empty() && part_for_new_rows(files).is_none() {
        "none of its parts has all the columns; add a part that has them, which needs no rows"
    } else if files.description.is_typed() && files.description.schema.columns.is_empty() {
        "it has no columns; save an empty table with the columns and their types there"
    } else {
        return Ok(());
    };
    Err(Error::Data(format!("cannot add rows to {}: {why}", files.input.path.display())))
}

/// Has the format write one part after another aside.
struct Stager<'a> {
    files: &'a FileSide,
    records: &'a Records,
    editor: Editor,
    /// Of all the columns of a typed side, with no rules, if the editor needs whole rows.
    whole_layout: Option<Layout>,
    options: WriteOptions,
}

impl<'a> Stager<'a> {
    fn new(files: &'a FileSide, records: &'a Records, editor: Editor, options: WriteOptions) -> Self {
        let mut whole_layout = None;
        if editor.needs_whole_rows() && files.description.is_typed() {
            // If some column cannot be read, no two rows are known to be alike.
            whole_layout = Layout::agree([&files.description; 2], &Rules::default()).ok();
        }
        Self { files, records, editor, whole_layout, options }
    }

    /// The part's new contents, unless it stays as it is.
    fn stage(&mut self, open: OpenPart<'_>, takes_new_rows: bool) -> Result<Option<SealedFile>> {
        let adds_rows = takes_new_rows && self.editor.plan.added() > 0;
        if !adds_rows && !self.editor.removes_rows() {
            return Ok(None);
        }
        let path = &open.part.path;
        let staged = if self.options.dry_run { StagedFile::rehearse(path)? } else { StagedFile::try_begin(path)? };
        let mut spellings = Spellings::new(self.records.layout(), self.records.side());
        if adds_rows {
            learn_spellings(self.files, self.records, &mut spellings)?;
        }
        let whole_maker = self.whole_layout.as_ref().map(|layout| self.files.maker(open, layout, Side::A));
        let has_changed = open.reader.rewrite(Edit {
            maker: &self.files.maker(open, self.records.layout(), self.records.side()),
            whole_maker: whole_maker.as_ref(),
            editor: &mut self.editor,
            adds_rows,
            spellings: &spellings,
            staged: &staged,
        })?;
        if !has_changed {
            return Ok(None);
        }
        check_place(path, Some(self.files.description.format))?;
        open.reader.check_can_be_replaced(self.records.side())?;
        staged.seal().map(Some)
    }
}

/// Learns how a text spells its values. The last part comes first, since new rows go there.
pub(super) fn learn_spellings(files: &FileSide, records: &Records, spellings: &mut Spellings) -> Result<()> {
    let mut batches_left = if files.description.is_typed() { 0 } else { MAX_BATCHES_FOR_EXAMPLES };
    for open in files.parts().rev() {
        if !spellings.lacks_examples() || batches_left == 0 {
            break;
        }
        let maker = files.maker(open, records.layout(), records.side());
        let mut cursor = open.batches(&maker, PassOptions::SEARCH)?.cursor();
        while spellings.lacks_examples() && batches_left > 0 && cursor.advance()?.is_some() {
            batches_left -= 1;
            if let Cells::Text(rows) = cursor.cells()? {
                rows.for_each_cell(&mut |cell, text| {
                    if let Some(column) = maker.column_of(cell) {
                        spellings.learn(column, text);
                    }
                });
            }
        }
    }
    Ok(())
}

/// Fails unless what was written has read back as the plan has it.
pub(super) fn check_verified(files: &FileSide, verified: Result<bool>) -> Result<()> {
    files.check_unchanged()?;
    let detail = match verified {
        Ok(true) => return Ok(()),
        Ok(false) => "they would read back as other records".into(),
        Err(Error::Data(problem)) => format!("they would not read back ({problem})"),
        Err(error) => return Err(error),
    };
    let is_delimited = files.description.model().has_header_row;
    let advice = if is_delimited { "; if its quotes were detected, name them with --quote or --escape" } else { "" };
    Err(Error::Data(format!("{} cannot hold the new rows faithfully: {detail}{advice}", files.input.path.display())))
}

/// The new parts, detected anew as the next run would detect them.
pub(super) fn reopen(files: &FileSide, records: &Records, new_parts: Vec<Part>, plan: &Plan) -> Result<Records> {
    let input = files.input.with_parts(new_parts, files.description.format);
    let mut layout = records.layout().clone();
    // A side that was empty has taken the layout's columns.
    if files.description.schema.columns.is_empty() {
        layout.keys[records.side().index()] = layout.columns.iter().map(|column| column.key.clone()).collect();
    }
    Ok(Records::new(Dataset::open(input, None, plan.resources())?, &layout, records.side()))
}

#[derive(Debug)]
struct PreparedFiles<'a> {
    files: &'a FileSide,
    replacements: Replacements<'a>,
    is_dry_run: bool,
}

impl PreparedFiles<'_> {
    fn check_files(&self) -> Result<()> {
        self.files.check_unchanged()?;
        self.files.check_still()
    }
}

impl Prepared for PreparedFiles<'_> {
    fn replaced_files(&self) -> Vec<u64> {
        self.replacements.file_ids()
    }

    fn check(&self) -> Result<()> {
        self.check_files()?;
        self.replacements.check_no_writer()
    }

    fn commit(self: Box<Self>) -> Result<()> {
        if self.is_dry_run {
            return Err(Error::Setting("a dry run cannot be committed".into()));
        }
        self.check_files()?;
        self.replacements.commit()
    }
}
