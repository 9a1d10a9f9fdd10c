//! Giving the engine lines as they are, with their ends found by vector instructions.

use ccf_engine::Sink;

use crate::files::byte_search::{STRETCH, Search};
use crate::files::with_search;
use crate::formats::text::Terminator;

/// Bytes whose ends are listed at a time, while every record is wanted.
const LONG_STRETCH: usize = 4 * STRETCH;

/// Gives the sink the records of `text` that it wants.
pub(super) fn feed_lines(terminator: Terminator, text: &[u8], sink: &mut Sink<'_>) {
    match as_copies_of_one_line(terminator, text) {
        Some((line, copies)) => sink.push_copies(terminator.strip(line), copies),
        None => with_search!(|search| feed_with(search, terminator, text, sink)),
    }
}

/// The line with its end, and how often it stands there, if the text has no other.
fn as_copies_of_one_line(terminator: Terminator, text: &[u8]) -> Option<(&[u8], usize)> {
    let len = memchr::memchr(terminator.0, text)? + 1;
    let repeats = text.len().is_multiple_of(len) && text[len..] == text[..text.len() - len];
    repeats.then_some((&text[..len], text.len() / len))
}

/// Goes through the text a stretch at a time. A record belongs to the stretch in which it ends.
#[inline(always)]
fn feed_with(search: impl Search, terminator: Terminator, text: &[u8], sink: &mut Sink<'_>) {
    // Of the next record. It is stale after a stretch that was only counted, but an unwanted record then follows.
    let mut start = 0;
    let mut searched = 0;
    let mut listed = [0; LONG_STRETCH + 1];
    while searched < text.len() {
        let Some(unwanted) = sink.gap() else {
            return;
        };
        let from = searched;
        searched = text.len().min(from + if unwanted == 0 { LONG_STRETCH } else { STRETCH });
        // Where no wanted record ends or begins, the ends need only be counted.
        if unwanted > 0
            && let Some(stretch) = text[from..].first_chunk()
        {
            let passed = search.count(terminator.0, stretch);
            if passed < unwanted {
                sink.skip(passed);
                continue;
            }
        }
        let ends = search.list(terminator.0, &text[..searched], from, &mut listed);
        let (skipped, given) = ends.split_at(unwanted.min(ends.len()));
        if let Some(&end) = skipped.last() {
            sink.skip(skipped.len());
            start = end;
        }
        let mut begin = start;
        start = given.last().copied().unwrap_or(start);
        sink.push_all(given.iter().map(move |&end| {
            let record = &text[begin..end - 1];
            begin = end;
            terminator.strip_return(record)
        }));
    }
    if start < text.len() {
        sink.push(&text[start..]);
    }
}
