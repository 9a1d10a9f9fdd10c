//! Finding the keys of a dataset. JSON has no header, so that takes a pass over all of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use ahash::AHashMap;
use ccf_engine::{Resources, Result};
use parking_lot::Mutex;

use super::keys::{KeySet, ValueKinds, too_many_keys};
use super::line::{LineParser, ParsedLine};
use crate::files::{Chunk, ChunkPass, RecordEnds, RecordText};
use crate::formats::text::{Terminator, TextFile};
use crate::formats::{PartQueue, Spot};
use crate::limits::MAX_COLUMNS;

/// The keys of all files in the order of their first use, and the number of rows of each file.
pub(super) fn find_keys(files: &[TextFile], resources: &Resources) -> Result<(KeySet, Vec<u64>)> {
    let pass = KeyPass {
        files,
        queue: PartQueue::new(files.len()),
        counts: files.iter().map(|_| FileCounts::default()).collect(),
        uses: Mutex::default(),
    };
    resources.repeat(Worker::default, |worker| pass.step(worker))?;
    pass.queue.result()?;
    let mut uses = Vec::from_iter(pass.uses.into_inner());
    uses.sort_unstable_by_key(|(_, uses)| uses.first);
    let mut keys = KeySet::default();
    for (name, uses) in uses {
        keys.add(&name, uses.has, 0).map_err(|problem| files[uses.first.spot.part].part.error(problem))?;
    }
    Ok((keys, pass.counts.into_iter().map(|counts| counts.rows.into_inner()).collect()))
}

struct KeyPass<'a> {
    files: &'a [TextFile],
    queue: PartQueue<Arc<ChunkPass<'a>>>,
    counts: Vec<FileCounts>,
    /// What the workers have found in the files that they have left.
    uses: Mutex<AHashMap<String, KeyUses>>,
}

#[derive(Default)]
struct FileCounts {
    rows: AtomicU64,
    has_array_of_objects: AtomicBool,
}

struct KeyUses {
    first: FirstUse,
    has: ValueKinds,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FirstUse {
    spot: Spot,
    /// It rises among the keys that are new in one chunk.
    position: usize,
}

#[derive(Default)]
struct Worker<'a> {
    file: Option<(usize, Arc<ChunkPass<'a>>)>,
    chunk: Chunk,
    /// Those that it has met in that file.
    keys: KeySet,
    first_spots: Vec<Spot>,
}

impl<'a> KeyPass<'a> {
    fn text(&self, part: usize) -> RecordText<'a> {
        self.files[part].text(&Terminator::LINE_FEED, 0)
    }

    /// Reads one chunk, or leaves a file that has none left. Returns whether the worker is to go on.
    fn step(&self, worker: &mut Worker<'a>) -> bool {
        let open = |part: usize| ChunkPass::new(self.text(part), &self.files[part].chunks, true).map(Arc::new);
        let Some((part, chunks)) = worker.file.take().or_else(|| self.queue.join(open)) else {
            return false;
        };
        let (spot, read) = match chunks.next(&mut worker.chunk) {
            Ok(true) => {
                let spot = Spot { part, batch: worker.chunk.place.number };
                if self.queue.has_failed_before(spot) {
                    return false;
                }
                let read = chunks.load(&mut worker.chunk).and_then(|()| self.read_chunk(spot, worker));
                worker.file = Some((part, chunks));
                (spot, read)
            }
            Ok(false) => {
                let merged = self.take_keys_of(worker, part);
                self.queue.leave(part, || self.check_is_no_array(part).and_then(|()| chunks.finish()));
                (Spot::end_of(part), merged)
            }
            Err(error) => (Spot::end_of(part), Err(error)),
        };
        read.map_err(|error| self.queue.fail(spot, error)).is_ok()
    }

    fn read_chunk(&self, spot: Spot, worker: &mut Worker<'_>) -> Result<()> {
        let Worker { chunk, keys, first_spots, .. } = worker;
        let counts = &self.counts[spot.part];
        let text = self.files[spot.part].encoding.to_utf8(chunk.text(), chunk.place.offset);
        let mut parser = LineParser::new(&text);
        let mut positions = Vec::new();
        let mut rows = 0;
        for (offset, line) in Terminator::LINE_FEED.split(&text) {
            let value = line.trim_ascii_start();
            if value.is_empty() {
                continue;
            }
            if let Err(problem) = parser.parse(offset, line.len()).and_then(|line| add_keys(line, &mut positions, keys))
            {
                let lines_before = Terminator::LINE_FEED.lines_in(&text[..offset]);
                return Err(self.text(spot.part).error_at(chunk.place.offset, lines_before, problem));
            }
            if value.strip_prefix(b"[").is_some_and(|items| items.trim_ascii_start().starts_with(b"{")) {
                counts.has_array_of_objects.store(true, Ordering::Relaxed);
            }
            rows += 1;
        }
        counts.rows.fetch_add(rows, Ordering::Relaxed);
        first_spots.resize(keys.keys.len(), spot);
        Ok(())
    }

    fn take_keys_of(&self, worker: &mut Worker<'_>, part: usize) -> Result<()> {
        let keys = std::mem::take(&mut worker.keys).keys;
        let mut all = self.uses.lock();
        for (position, (key, spot)) in keys.into_iter().zip(worker.first_spots.drain(..)).enumerate() {
            let first = FirstUse { spot, position };
            let uses = all.entry(key.name).or_insert(KeyUses { first, has: key.has });
            uses.first = uses.first.min(first);
            uses.has.add(key.has);
        }
        if all.len() > MAX_COLUMNS { Err(self.files[part].part.error(too_many_keys())) } else { Ok(()) }
    }

    fn check_is_no_array(&self, part: usize) -> Result<()> {
        let counts = &self.counts[part];
        if counts.rows.load(Ordering::Relaxed) == 1 && counts.has_array_of_objects.load(Ordering::Relaxed) {
            let problem =
                "this is one JSON array, and JSON Lines has one object on each line; `jq -c '.[]'` converts it";
            return Err(self.files[part].part.error(problem));
        }
        Ok(())
    }
}

/// `positions` are those of the keys of the line before, and then of this one.
#[inline(always)]
fn add_keys(line: ParsedLine<'_, '_>, positions: &mut Vec<usize>, keys: &mut KeySet) -> Result<(), String> {
    if line.repeats_keys {
        for (member, &position) in line.members.iter().zip(positions.iter()) {
            keys.keys[position].has.add(ValueKinds::of(member.value));
        }
        return Ok(());
    }
    positions.clear();
    for member in line.members {
        let expected = positions.last().map_or(0, |last| last + 1);
        positions.push(keys.add(&member.key, ValueKinds::of(member.value), expected)?);
    }
    Ok(())
}
