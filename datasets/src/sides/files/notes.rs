//! What was detected and skipped in the files of one side, in words.

use super::{FileSide, OpenPart};

/// Past this many, the notes about further parts are left out.
const MAX_NOTES: usize = 12;

pub(super) fn of(side: &FileSide) -> Vec<String> {
    let mut notes = vec![side.description.format.to_string()];
    if side.input.is_directory {
        notes.push(format!("directory of {} files", side.input.parts.len()));
    }
    match &side.input.hidden[..] {
        [] => {}
        [only] => notes.push(format!("skipped the hidden {}", only.display())),
        [first, others @ ..] => notes.push(format!("skipped the hidden {} and {} more", first.display(), others.len())),
    }
    for note in side.parts().flat_map(|open| of_part(side, open)) {
        if notes.len() < MAX_NOTES && !notes.contains(&note) {
            notes.push(note);
        }
    }
    notes
}

fn of_part(side: &FileSide, open: OpenPart<'_>) -> Vec<String> {
    let mut notes = Vec::from_iter(open.part.compression.name().map(String::from));
    notes.extend(open.reader.notes());
    if !open.part.partition.is_empty() {
        for folder in side.columns_of(open).overridden {
            notes.push(format!("read {:?} from the files and not from their folders", folder.name));
        }
    }
    notes
}
