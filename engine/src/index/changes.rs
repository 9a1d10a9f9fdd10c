//! By how much the count of each record has changed on one host.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ahash::AHashSet;
use bytemuck::{Pod, Zeroable};

use super::merge::for_each_entry;
use super::segment::Segment;
use crate::storage::{ByHash, FixedVec, Hashed};
use crate::{Resources, Result, Scan, Source};

const BLOCK_CHANGES: usize = 8192;

/// Its bytes are a record of the run in which two hosts compare their changes, and so are sent.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Change {
    /// Big-endian, so that records sort by it.
    hash: [u8; 16],
    added_copies: [u8; 8],
}

impl Change {
    pub fn parse(record: &[u8]) -> Option<Self> {
        bytemuck::try_pod_read_unaligned(record).ok()
    }

    /// Negative if the host has lost some.
    pub fn added_copies(&self) -> i64 {
        i64::from_le_bytes(self.added_copies)
    }
}

impl Hashed for Change {
    #[inline]
    fn hash(&self) -> u128 {
        u128::from_be_bytes(self.hash)
    }
}

/// The records whose count has changed. A file that was rotated by copying or compression loses and gains the same
/// records, and so has none.
pub(crate) struct Changes(ByHash<Change>);

impl Changes {
    /// The entries of `gained_parts` in `gains` count, and against them those of `lost_parts` in `losses`.
    pub(super) fn new(
        gains: &[Arc<Segment>],
        gained_parts: &AHashSet<u32>,
        losses: &[Arc<Segment>],
        lost_parts: &AHashSet<u32>,
        resources: &Resources,
    ) -> Result<Self> {
        let mut segments = Vec::new();
        let mut most_changes = 0;
        let gains = gains.iter().map(|segment| (segment, gained_parts));
        for (segment, parts) in gains.chain(losses.iter().map(|segment| (segment, lost_parts))) {
            let entries = segment.entries_of(parts);
            if entries > 0 {
                segments.push((segment.as_ref(), parts));
                most_changes += entries as usize;
            }
        }
        let mut changes = FixedVec::with_capacity(most_changes, &resources.budget)?;
        let mut keep = |hash: u128, added: i64| {
            if added != 0 {
                changes.push(Change { hash: hash.to_be_bytes(), added_copies: added.to_le_bytes() });
            }
        };
        let (mut hash, mut added) = (0, 0i64);
        for_each_entry(&segments, resources, |entry| {
            if entry.hash != hash {
                keep(std::mem::replace(&mut hash, entry.hash), std::mem::take(&mut added));
            }
            let copies = i64::from(entry.copies);
            added += if lost_parts.contains(&entry.part) { -copies } else { copies };
            Ok(())
        })?;
        keep(hash, added);
        Ok(Self(ByHash::new(changes)))
    }

    #[inline]
    pub fn added_copies(&self, hash: u128) -> i64 {
        self.0.get(hash).map_or(0, Change::added_copies)
    }
}

impl Source for Changes {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        let next_block = AtomicUsize::new(0);
        scan.run(
            || (),
            |(), sink| {
                let block = next_block.fetch_add(1, Ordering::Relaxed);
                let Some(changes) = self.0.items().chunks(BLOCK_CHANGES).nth(block) else {
                    return Ok(false);
                };
                sink.begin(block as u64, size_of_val(changes) as u64)?;
                let mut rest = changes;
                while let Some(gap) = sink.gap()
                    && let Some((change, after)) = rest.get(gap..).and_then(<[Change]>::split_first)
                {
                    sink.skip(gap);
                    sink.push(bytemuck::bytes_of(change));
                    rest = after;
                }
                Ok(true)
            },
        )
    }

    fn size(&self) -> u64 {
        size_of_val(self.0.items()) as u64
    }
}
