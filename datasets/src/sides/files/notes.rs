//! What was detected and skipped in the files of one side, in words.

use std::path::PathBuf;

use super::{FileSide, OpenPart};
use crate::advice::counted;
use crate::files::directory::is_read_me;

/// Past this many, the notes about further parts are left out.
const MAX_NOTES: usize = 12;

pub(super) fn of(files: &FileSide) -> Vec<String> {
    let mut notes = vec![files.description.format.to_string()];
    if files.input.is_directory {
        notes.push(format!("directory of {}", counted(files.input.parts.len() as u64, "file")));
    } else if files.input.parts.len() > 1 {
        notes.push(format!("archive of {} files", files.input.parts.len()));
    }
    notes.extend(skipped("empty", files.input.empty_parts.iter().map(|part| &part.path)));
    let (prose, hidden): (Vec<_>, Vec<_>) = files.input.hidden.iter().partition(|path| is_read_me(path));
    notes.extend(skipped("hidden", hidden.into_iter()));
    notes.extend(skipped("document", prose.into_iter()));
    if !files.partial_columns.is_empty() {
        let names: Vec<_> = files.partial_columns.iter().take(MAX_NOTES).map(|name| format!("{name:?}")).collect();
        let more = match files.partial_columns.len() - names.len() {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        notes.push(format!("null where a part lacks {}{more}", names.join(" or ")));
    }
    for note in files.parts().flat_map(|open| of_part(files, open)) {
        if notes.len() < MAX_NOTES && !notes.contains(&note) {
            notes.push(note);
        }
    }
    notes
}

fn skipped<'a>(kind: &str, mut paths: impl ExactSizeIterator<Item = &'a PathBuf>) -> Option<String> {
    let first = paths.next()?.display();
    Some(match paths.len() {
        0 => format!("skipped the {kind} {first}"),
        more => format!("skipped the {kind} {first} and {more} more"),
    })
}

fn of_part(files: &FileSide, open: OpenPart<'_>) -> Vec<String> {
    let mut notes = Vec::from_iter(open.part.compression.name().map(String::from));
    notes.extend(open.reader.notes());
    // The layout has its say on an index that all parts have.
    if let Some(index) = open.reader.range_index()
        && files.description.schema.range_index.is_none()
    {
        notes.push(format!("its pandas index {:?} is in no column, and is not compared", index.name));
    }
    if !open.part.partition.is_empty() {
        for folder in files.columns_of(open).overridden {
            notes.push(format!("read {:?} from the files and not from their folders", folder.name));
        }
    }
    notes
}
