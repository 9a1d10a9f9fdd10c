//! Giving the engine lines as they are, with their ends found by vector instructions.

use ccf_engine::{InstructionSet, Sink};

use crate::files::byte_search::{Portable, STRETCH, Search};
use crate::formats::text::Terminator;

/// Bytes whose ends are listed at a time, while every record is wanted.
const LONG_STRETCH: usize = 4 * STRETCH;

/// Gives the sink the records of `text` that it wants.
pub(super) fn feed_lines(terminator: Terminator, text: &[u8], sink: &mut Sink<'_>) {
    match InstructionSet::current() {
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512(cpu) => cpu.vectorize(
            #[inline(always)]
            || feed_with(cpu, terminator, text, sink),
        ),
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2(cpu) => cpu.vectorize(
            #[inline(always)]
            || feed_with(cpu, terminator, text, sink),
        ),
        InstructionSet::Baseline => feed_with(Portable, terminator, text, sink),
    }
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
