//! Carrying out a plan that only adds rows, in place: write them aside, read them back, and only then append them.

use ahash::AHashSet;
use ccf_engine::system::{Writers, writers_of};
use ccf_engine::{Error, Result};

use super::prepare::{check_verified, has_every_column, learn_spellings, reopen};
use super::{FileSide, OpenPart, overlap};
use crate::files::{Appender, Compression, Part, file_id};
use crate::formats::{Addition, Appendix, Editor, Format, check_place, format_before_rotation};
use crate::schema::Spellings;
use crate::sides::{Prepared, Records, Rewrite, WriteRequest};

pub(super) fn prepare<'a>(files: &'a FileSide, records: &Records, request: WriteRequest<'_>) -> Result<Rewrite<'a>> {
    let WriteRequest { plan, originals, options, .. } = request;
    if plan.removed() > 0 {
        return Err(Error::Setting("an append never removes a row".into()));
    }
    if plan.added() == 0 {
        return Ok(Rewrite::of_nothing());
    }
    let cannot_append = || {
        Error::Data(format!(
            "cannot append to {}: that takes a file of lines, CSV or JSON Lines without compression, a footer or \
             UTF-16; sync without --append",
            files.input.path.display()
        ))
    };
    let open = live_part(files).ok_or_else(cannot_append)?;
    check_place(&open.part.path, Some(files.description.format))?;
    open.reader.check_can_be_replaced(records.side())?;

    let editor = Editor::new(plan, originals, records.layout())?;
    let mut spellings = Spellings::new(records.layout(), records.side());
    learn_spellings(files, records, &mut spellings)?;
    let maker = files.maker(open, records.layout(), records.side());
    let appendix = open.reader.appendix(Addition { maker: &maker, editor: &editor, spellings: &spellings })?;
    let Appendix { new, head_len } = appendix.ok_or_else(cannot_append)?;

    let read_back = |len| reopen(files, records, vec![open.part.with_contents_of(&new.file, len)?], &editor.plan);
    let whole_len = new.batches.last().map_or(head_len, |batch| batch.end);
    let verify = || editor.plan.verify_additions(&read_back(head_len)?, &read_back(whole_len)?);
    check_verified(files, verify())?;

    let changed_file = Vec::from_iter(open.part.path.canonicalize().ok().and_then(|real| file_id(&real)));
    overlap::check_each_is_once(&files.input.parts, &changed_file)?;
    let appender = Appender::new(open.part, new);
    appender.check()?;
    Ok(Rewrite::new(PreparedAppend { appender, changed_file, is_dry_run: options.dry_run }))
}

/// Fails if rows could be copied that are none: half a line, a header, or those of a log that is being compressed, a
/// second time.
pub(super) fn check_ready(files: &FileSide) -> Result<()> {
    let parts = &files.input.parts;
    parts.iter().try_for_each(Part::check_last_line_is_whole)?;
    if files.description.format == Format::Lines && files.input.options.format.is_none() {
        parts.iter().try_for_each(check_is_no_rotated_table)?;
    }
    let paths = AHashSet::from_iter(parts.iter().map(|part| part.path.as_path()));
    let is_there_twice = |part: &&Part| {
        Compression::of_name(&part.path) != Compression::None && paths.contains(part.path.with_extension("").as_path())
    };
    match parts.iter().find(is_there_twice) {
        Some(part) => Err(part.error(
            "the file that it was compressed from is there too, so their rows count twice; \
             run again when the rotation is over, or remove one",
        )),
        None => Ok(()),
    }
}

fn check_is_no_rotated_table(part: &Part) -> Result<()> {
    match format_before_rotation(&part.path) {
        Some(format) => Err(part.error(format_args!(
            "it is named as a rotated table, but would be taken for lines; pass --format {format}, or --format lines"
        ))),
        None => Ok(()),
    }
}

/// The plain file that is likeliest to be the live one. The most weighty sign comes first.
fn live_part(files: &FileSide) -> Option<OpenPart<'_>> {
    let needs_header = files.description.model().has_header_row;
    let is_plain = |open: &OpenPart<'_>| open.part.compression_to_write() == Compression::None;
    let candidates = files.parts().filter(is_plain).filter(|&open| has_every_column(files, open));
    candidates.max_by_key(|OpenPart { part, .. }| {
        let has_header = !needs_header || part.len > 0;
        let is_named_as_rotated = part.path.as_os_str().as_encoded_bytes().last().is_some_and(u8::is_ascii_digit);
        let has_appender =
            matches!(writers_of(&part.path), Writers::Seen(writers) if writers.iter().any(|writer| writer.appends));
        (has_header, !is_named_as_rotated, has_appender, part.stamp().map(|stamp| stamp.modified))
    })
}

#[derive(Debug)]
struct PreparedAppend<'a> {
    appender: Appender<'a>,
    changed_file: Vec<u64>,
    is_dry_run: bool,
}

impl Prepared for PreparedAppend<'_> {
    fn replaced_files(&self) -> Vec<u64> {
        self.changed_file.clone()
    }

    fn check(&self) -> Result<()> {
        self.appender.check()
    }

    fn commit(self: Box<Self>) -> Result<()> {
        if self.is_dry_run {
            return Err(Error::Setting("a dry run cannot be committed".into()));
        }
        self.appender.commit()
    }
}
