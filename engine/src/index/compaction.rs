//! Keeping the segments few, by size-tiered compaction, and dropping the entries of parts that are gone.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;

use ahash::AHashSet;

use super::directory::Directory;
use super::merge::for_each_entry;
use super::random_id;
use super::segment::{Segment, SegmentWriter};
use crate::{Control, Error, Resources, Result};

/// So many segments of one tier are merged, and each tier has so many times the entries of the one below.
const FAN_IN: u64 = 8;
/// Segments with fewer entries are all in the lowest tier.
const LOWEST_TIER_ENTRIES: u64 = 1 << 12;
/// A merge of up to so many entries takes a fraction of a second.
const MAX_FOREGROUND_ENTRIES: u64 = 1 << 21;

#[derive(Debug, Default)]
pub(super) struct Compaction {
    pub may_run_in_background: bool,
    background: Option<BackgroundMerge>,
}

#[derive(Debug)]
struct BackgroundMerge {
    /// Of the segment that it writes, and of those that this replaces.
    id: u64,
    input_ids: Vec<u64>,
    control: Control,
    thread: JoinHandle<Result<Segment>>,
}

impl Compaction {
    /// The same entries of `live_parts`, in fewer segments if that is due.
    pub fn run(
        &mut self,
        mut segments: Vec<Arc<Segment>>,
        live_parts: AHashSet<u32>,
        directory: &Arc<Directory>,
        resources: &Resources,
    ) -> Result<Vec<Arc<Segment>>> {
        if let Some(done) = self.background.take_if(|merge| merge.thread.is_finished()) {
            let merged = done.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            replace(&mut segments, &done.input_ids, merged);
        }
        segments.retain(|segment| segment.entries_of(&live_parts) > 0);
        while let Some(inputs) = self.due(&segments, &live_parts) {
            let id = random_id();
            let input_ids = Vec::from_iter(inputs.iter().map(|segment| segment.stored.id));
            if self.is_for_background(&inputs) {
                let control = Control::default();
                let resources = resources.clone().with_threads(1).with_control(control.clone());
                let (directory, live_parts) = (Arc::clone(directory), live_parts.clone());
                let thread =
                    std::thread::Builder::new().spawn(move || merge(id, &inputs, &live_parts, &directory, &resources));
                let thread = thread.map_err(|cause| Error::io("cannot start a thread", cause))?;
                self.background = Some(BackgroundMerge { id, input_ids, control, thread });
            } else {
                replace(&mut segments, &input_ids, merge(id, &inputs, &live_parts, directory, resources)?);
            }
        }
        Ok(segments)
    }

    fn is_for_background(&self, inputs: &[Arc<Segment>]) -> bool {
        self.may_run_in_background
            && inputs.iter().map(|segment| segment.entries.len).sum::<u64>() > MAX_FOREGROUND_ENTRIES
    }

    /// A full tier, or a segment that is mostly of parts that are gone.
    fn due(&self, segments: &[Arc<Segment>], live_parts: &AHashSet<u32>) -> Option<Vec<Arc<Segment>>> {
        let being_merged = self.background.as_ref().map_or(&[][..], |merge| &merge.input_ids);
        let mut tiers = BTreeMap::<u32, Vec<Arc<Segment>>>::new();
        let mut mostly_dead = Vec::new();
        for segment in segments.iter().filter(|segment| !being_merged.contains(&segment.stored.id)) {
            let live = segment.entries_of(live_parts);
            tiers.entry(live.max(LOWEST_TIER_ENTRIES).ilog(FAN_IN)).or_default().push(Arc::clone(segment));
            if 2 * live < segment.entries.len {
                mostly_dead.push(vec![Arc::clone(segment)]);
            }
        }
        let full_tiers = tiers.into_values().filter(|tier| tier.len() as u64 >= FAN_IN);
        full_tiers.chain(mostly_dead).find(|inputs| self.background.is_none() || !self.is_for_background(inputs))
    }

    /// Of the segment that is being written.
    pub fn unfinished_id(&self) -> Option<u64> {
        self.background.as_ref().map(|merge| merge.id)
    }

    pub fn abandon(&mut self) {
        if let Some(merge) = self.background.take() {
            merge.control.cancel();
            let _ = merge.thread.join();
        }
    }
}

impl Drop for Compaction {
    fn drop(&mut self) {
        self.abandon();
    }
}

fn replace(segments: &mut Vec<Arc<Segment>>, input_ids: &[u64], merged: Segment) {
    segments.retain(|segment| !input_ids.contains(&segment.stored.id));
    segments.push(Arc::new(merged));
}

fn merge(
    id: u64,
    inputs: &[Arc<Segment>],
    live_parts: &AHashSet<u32>,
    directory: &Directory,
    resources: &Resources,
) -> Result<Segment> {
    let mut writer = SegmentWriter::new(directory, id)?;
    let inputs = Vec::from_iter(inputs.iter().map(|segment| (segment.as_ref(), live_parts)));
    for_each_entry(&inputs, resources, |entry| writer.push(entry))?;
    writer.finish(resources)
}
