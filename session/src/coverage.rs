//! Where a run has stopped in growing files, in words.

use ccf_datasets::sides::Coverage;

use crate::words::{count, plural};

/// The most files that are named.
const NAMED_FILES: usize = 3;

pub fn notes_on_stops(coverage: &Coverage) -> Vec<String> {
    let named = coverage.stopped.iter().take(NAMED_FILES);
    let mut notes = Vec::from_iter(named.map(|stop| {
        let why = if stop.appended_bytes > 0 { "which is growing" } else { "before a half-written record" };
        format!("stopped at byte {} of {}, {why}", count(stop.at_byte), stop.file)
    }));
    let unnamed = coverage.stopped.len() - notes.len();
    if unnamed > 0 {
        notes.push(format!("and in {}", plural(unnamed as u64, "more file")));
    }
    notes
}
