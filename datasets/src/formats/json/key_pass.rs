//! Finding the keys of a dataset. JSON has no header, so that takes a pass over all of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use ahash::AHashMap;
use ccf_engine::{Resources, Result};
use parking_lot::Mutex;

use super::JsonFile;
use super::keys::{KeySet, ValueKinds, too_many_keys};
use super::line::{LineParser, ParsedLine};
use crate::files::{Chunk, ChunkPass, RecordEnds, RecordText};
use crate::formats::text::Terminator;
use crate::formats::{PartQueue, Spot};
use crate::limits::MAX_COLUMNS;
use crate::schema::Problem;
use crate::value::quoted_start;

pub(super) struct Survey {
    /// Of all files, in the order of their first use.
    pub keys: KeySet,
    /// How many each file has.
    pub rows: Vec<u64>,
    /// Whether any has `NaN` or `Infinity`.
    pub has_bare_floats: bool,
}

pub(super) fn survey(files: &[JsonFile], resources: &Resources) -> Result<Survey> {
    let pass = KeyPass {
        files,
        queue: PartQueue::new(files.len()),
        rows: files.iter().map(|_| AtomicU64::default()).collect(),
        has_bare_floats: AtomicBool::default(),
        uses: Mutex::default(),
    };
    resources.repeat(Worker::default, |worker| pass.step(worker))?;
    pass.queue.result()?;
    let mut uses = Vec::from_iter(pass.uses.into_inner());
    uses.sort_unstable_by_key(|(_, uses)| uses.first);
    let mut keys = KeySet::default();
    for (name, uses) in uses {
        keys.add(&name, uses.has, 0).map_err(|problem| files[uses.first.spot.part].file.part.error(problem))?;
    }
    let rows = pass.rows.into_iter().map(AtomicU64::into_inner).collect();
    Ok(Survey { keys, rows, has_bare_floats: pass.has_bare_floats.into_inner() })
}

struct KeyPass<'a> {
    files: &'a [JsonFile],
    queue: PartQueue<Arc<ChunkPass<'a>>>,
    rows: Vec<AtomicU64>,
    has_bare_floats: AtomicBool,
    /// What the workers have found in the files that they have left.
    uses: Mutex<AHashMap<String, KeyUses>>,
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
        let JsonFile { file, shape } = &self.files[part];
        shape.text_of(file)
    }

    /// Reads one chunk, or leaves a file that has none left. Returns whether the worker is to go on.
    fn step(&self, worker: &mut Worker<'a>) -> bool {
        let open = |part: usize| ChunkPass::new(self.text(part), &self.files[part].file.chunks, true).map(Arc::new);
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
                self.queue.leave(part, || self.check_is_closed(part).and_then(|()| chunks.finish()));
                (Spot::end_of(part), merged)
            }
            Err(error) => (Spot::end_of(part), Err(error)),
        };
        read.map_err(|error| self.queue.fail(spot, error)).is_ok()
    }

    fn read_chunk(&self, spot: Spot, worker: &mut Worker<'_>) -> Result<()> {
        let Worker { chunk, keys, first_spots, .. } = worker;
        let JsonFile { file, shape } = &self.files[spot.part];
        let text = file.to_utf8(chunk.text(), chunk.place.offset)?;
        let mut parser = LineParser::new(&text);
        let mut positions = Vec::new();
        let mut rows = 0;
        let mut read_row = |offset, row: &[u8]| {
            rows += 1;
            parser.parse(offset, row.len()).and_then(|line| add_keys(line, &mut positions, keys))
        };
        let read = match shape.array() {
            Some(array) => {
                array.survey(&text, chunk.place.offset, read_row).map_err(|problem| with_excerpt(problem, &text))
            }
            None => Terminator::LINE_FEED
                .split(&text)
                .filter(|(_, line)| !line.trim_ascii_start().is_empty())
                .try_for_each(|(offset, line)| read_row(offset, line).map_err(|problem| Problem::at(offset, problem))),
        };
        if let Err(Problem { position, message }) = read {
            let lines_before = Terminator::LINE_FEED.lines_in(&text[..position.unwrap_or(0)]);
            return Err(self.text(spot.part).error_at(chunk.place.offset, lines_before, message));
        }
        self.rows[spot.part].fetch_add(rows, Ordering::Relaxed);
        self.has_bare_floats.fetch_or(parser.has_met_bare_floats, Ordering::Relaxed);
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
        if all.len() > MAX_COLUMNS { Err(self.files[part].file.part.error(too_many_keys())) } else { Ok(()) }
    }

    fn check_is_closed(&self, part: usize) -> Result<()> {
        let JsonFile { file, shape } = &self.files[part];
        if shape.array().is_some_and(|array| array.closing().is_none()) {
            return Err(file.part.error("bad JSON: the array is never closed, so the file may be cut off"));
        }
        Ok(())
    }
}

/// A line may be the whole array, and so is not enough to find a place.
#[cold]
fn with_excerpt(problem: Problem, text: &[u8]) -> Problem {
    let excerpt = quoted_start(&text[problem.position.unwrap_or(0)..]);
    Problem { message: format!("at {excerpt}: {}", problem.message), ..problem }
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
