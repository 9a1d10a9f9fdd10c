//! What a sync cannot write without harm to other programs.

use ccf_engine::{Error, Result, Side};

use crate::dataset::Files;
use crate::input::table_logs;
use crate::options::flag_side;
use crate::{Format, Layout};

/// A record has only what was compared, so a row can be made of it only if that was everything.
pub(super) fn check_additions(files: &Files, layout: &Layout) -> Result<()> {
    let why = if layout.drops_columns {
        "--columns or --ignore-columns dropped columns, whose values a new row would lack"
    } else if layout.rules.change_values() {
        "an option such as --trim, --round or --ignore-case rewrote the values, so new rows would not be faithful; sync without it"
    } else if files.input.parts.iter().any(|part| !part.partition.is_empty()) {
        "it is partitioned into directories; sync each partition by itself"
    } else {
        return Ok(());
    };
    Err(Error::Data(format!("cannot add rows to {}: {why}", files.input.path.display())))
}

/// The pieces of a binary file are not rows, to take or to give.
pub(super) fn check_is_text(files: &Files, index: usize, side: Side) -> Result<()> {
    match files.binary_kind(index) {
        Some(kind) => Err(files.input.parts[index].error(format_args!(
            "it looks like {kind}, not text, so it has no rows to sync; if it is text, pass --format {}={}",
            flag_side(side),
            files.format
        ))),
        None => Ok(()),
    }
}

/// For a part that is to be replaced.
pub(super) fn check_target(files: &Files, index: usize, side: Side) -> Result<()> {
    let part = &files.input.parts[index];
    check_is_text(files, index, side)?;
    if files.is_json_document(index) {
        return Err(part.error(format_args!(
            "it is one JSON document, which another line would break; if it is JSON Lines, pass --format {}=jsonl",
            flag_side(side)
        )));
    }
    table_logs::check_above(&part.path, files.format == Format::Parquet)?;
    let real = part.path.canonicalize().unwrap_or_default();
    let mut summaries = table_logs::possible_roots(&real).map(|root| root.join("_metadata"));
    match summaries.find(|summary| files.format == Format::Parquet && summary.is_file()) {
        Some(summary) => Err(part.error(format_args!(
            "{} holds the offsets and counts of its rows, and would be wrong; remove that first, and write it anew afterwards",
            summary.display()
        ))),
        None => Ok(()),
    }
}
