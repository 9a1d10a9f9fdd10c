//! Reading what is new in a source. The index itself stays as it is until the run has been proven.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::segment::{Segment, SegmentWriter};
use super::sort::EntrySorter;
use super::{Changes, Index, PartedSource, random_id};
use crate::hash::Hasher;
use crate::source::Purpose;
use crate::{Digest, Resources, Result, Scan};

/// The state of an index with the source as it is now.
pub(crate) struct Update {
    /// In the order of the source.
    pub(super) parts: Vec<PartState>,
    pub(super) positions_by_id: AHashMap<u32, usize>,
    pub(super) next_part: u32,
    /// The last has what this run has read.
    pub(super) segments: Vec<Arc<Segment>>,
    /// Those of the last run that no part continues.
    dropped_parts: AHashSet<u32>,
    pub hasher: Hasher,
}

#[derive(Clone, Copy)]
pub(super) struct PartState {
    pub id: u32,
    pub digest: Digest,
}

impl Index {
    pub(crate) fn update(
        &self,
        source: &dyn PartedSource,
        hasher: Hasher,
        resources: &Resources,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Update> {
        let recalled = source.recalled_parts();
        let resume = self.manifest.generation.is_some();
        let stored = &self.manifest.parts;
        let mut dropped_parts = AHashSet::from_iter(stored.iter().map(|part| part.id));
        let mut next_part = self.manifest.next_part;
        let mut parts = Vec::new();
        for position in recalled {
            if let Some(part) = position.and_then(|position| stored.get(position)) {
                dropped_parts.remove(&part.id);
                parts.push(PartState { id: part.id, digest: part.digest });
            } else {
                parts.push(PartState { id: next_part, digest: Digest::default() });
                next_part += 1;
            }
        }

        let ids = Vec::from_iter(parts.iter().map(|part| part.id));
        let sorter = EntrySorter::new(&ids, resources);
        let new_consumer = &|| sorter.consumer();
        source.scan_unread(
            resume,
            &Scan { resources, hasher: &hasher, purpose: Purpose::HashesFirst, progress, new_consumer },
        )?;
        let mut writer = SegmentWriter::new(&self.directory, random_id())?;
        for (part, added) in parts.iter_mut().zip(sorter.finish(resources, |entry| writer.push(entry))?) {
            part.digest = part.digest.plus(added);
        }
        let mut segments = self.segments.clone();
        segments.push(Arc::new(writer.finish(resources)?));
        let positions_by_id = ids.into_iter().zip(0..).collect();
        Ok(Update { parts, positions_by_id, next_part, segments, dropped_parts, hasher })
    }
}

impl Update {
    pub(super) fn live_parts(&self) -> AHashSet<u32> {
        self.positions_by_id.keys().copied().collect()
    }

    /// Of the whole source.
    pub fn digest(&self) -> Digest {
        self.parts.iter().fold(Digest::default(), |sum, part| sum.plus(part.digest))
    }

    /// An estimate. A record counts once for each part and each segment that has it.
    pub fn distinct(&self) -> u64 {
        let live_parts = self.live_parts();
        self.segments.iter().map(|segment| segment.entries_of(&live_parts)).sum()
    }

    /// What has changed since the last run.
    pub fn changes(&self, resources: &Resources) -> Result<Changes> {
        let (older, newest) = self.segments.split_at(self.segments.len() - 1);
        Changes::new(newest, &self.live_parts(), older, &self.dropped_parts, resources)
    }

    /// Every record, as if the source had been empty before.
    pub fn changes_from_nothing(&self, resources: &Resources) -> Result<Changes> {
        Changes::new(&self.segments, &self.live_parts(), &[], &AHashSet::new(), resources)
    }
}
