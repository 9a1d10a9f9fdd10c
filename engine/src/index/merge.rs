//! Reading several segments as one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use ahash::AHashSet;

use super::entries::Entry;
use super::segment::Segment;
use crate::{Resources, Result};

/// Between two looks at whether the run has been cancelled.
const ENTRIES_PER_CHECKPOINT: u64 = 1 << 16;

/// Calls `visit` with the entries that each segment has of its set of parts, in the order of their hashes and parts.
pub(super) fn for_each_entry(
    segments: &[(&Segment, &AHashSet<u32>)],
    resources: &Resources,
    mut visit: impl FnMut(Entry) -> Result<()>,
) -> Result<()> {
    let mut readers = Vec::from_iter(segments.iter().map(|(segment, _)| segment.entries.reader()));
    let mut positions = vec![0; segments.len()];
    let mut heads = BinaryHeap::new();
    for (index, reader) in readers.iter_mut().enumerate() {
        heads.extend(reader.get(0)?.map(|entry| Reverse((entry.hash, entry.part, index))));
    }
    while let Some(mut head) = heads.peek_mut() {
        let Reverse((_, _, index)) = *head;
        let position = &mut positions[index];
        let (_, parts) = segments[index];
        if let Some(entry) = readers[index].get(*position)?
            && parts.contains(&entry.part)
        {
            visit(entry)?;
        }
        *position += 1;
        if position.is_multiple_of(ENTRIES_PER_CHECKPOINT) {
            resources.checkpoint()?;
        }
        match readers[index].get(*position)? {
            Some(next) => *head = Reverse((next.hash, next.part, index)),
            None => drop(PeekMut::pop(head)),
        }
    }
    Ok(())
}
