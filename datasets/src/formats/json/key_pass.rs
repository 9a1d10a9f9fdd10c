//! Finding the keys of a dataset. JSON has no header, so that takes a pass over all of it.

use std::sync::Arc;

use ahash::AHashMap;
use ccf_engine::{Resources, Result};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::JsonFile;
use super::keys::{JsonKey, KeySet, ValueKinds, too_many_keys};
use super::line::{LineParser, ParsedLine};
use crate::files::{Chunk, ChunkPass, PartExtent, RecordEnds, RecordText};
use crate::formats::text::Terminator;
use crate::formats::{PartQueue, Spot};
use crate::limits::MAX_COLUMNS;
use crate::schema::Problem;
use crate::value::quoted_start;

pub(super) struct Survey {
    /// Of all files, in the order of their first use.
    pub keys: KeySet,
    pub parts: Vec<PartSurvey>,
}

/// What one file has. An index stores it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct PartSurvey {
    pub rows: u64,
    /// Whether it has `NaN` or `Infinity`.
    pub has_bare_floats: bool,
    /// In the order of their first use; only for an index.
    keys: Vec<JsonKey>,
}

pub(super) fn survey(files: &[JsonFile], has_index: bool, resources: &Resources) -> Result<Survey> {
    let mut pass = KeyPass {
        files,
        has_index,
        queue: PartQueue::new(files.len()),
        parts: files.iter().map(|_| Mutex::default()).collect(),
        known_bytes: vec![0; files.len()],
        uses: Mutex::default(),
    };
    (0..files.len()).try_for_each(|part| pass.recall(part))?;
    resources.repeat(Worker::default, |worker| pass.step(worker))?;
    pass.queue.result()?;
    let mut keys = KeySet::default();
    for (name, uses) in in_order(pass.uses.into_inner()) {
        keys.add(&name, uses.has, 0).map_err(|problem| files[uses.first.spot.part].file.part.error(problem))?;
    }
    let finish = |FoundInPart { survey, uses }| {
        let keys = in_order(uses).into_iter().map(|(name, uses)| JsonKey { name, has: uses.has }).collect();
        PartSurvey { keys, ..survey }
    };
    Ok(Survey { keys, parts: pass.parts.into_iter().map(Mutex::into_inner).map(finish).collect() })
}

struct KeyPass<'a> {
    files: &'a [JsonFile],
    has_index: bool,
    queue: PartQueue<Option<Arc<ChunkPass<'a>>>>,
    parts: Vec<Mutex<FoundInPart>>,
    /// For each file, how many of its bytes an index has the keys of.
    known_bytes: Vec<u64>,
    /// What the workers have found in the files that they have left.
    uses: Mutex<UsesByKey>,
}

#[derive(Default)]
struct FoundInPart {
    survey: PartSurvey,
    uses: UsesByKey,
}

type UsesByKey = AHashMap<String, KeyUses>;

fn in_order(uses: UsesByKey) -> Vec<(String, KeyUses)> {
    let mut uses = Vec::from_iter(uses);
    uses.sort_unstable_by_key(|(_, uses)| uses.first);
    uses
}

fn add_use(all: &mut UsesByKey, key: JsonKey, first: FirstUse) {
    let uses = all.entry(key.name).or_insert(KeyUses { first, has: key.has });
    uses.first = uses.first.min(first);
    uses.has.add(key.has);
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

    /// Starts from what an index has of a file.
    fn recall(&mut self, part: usize) -> Result<()> {
        let Some(recalled) = &self.files[part].file.part.recalled else {
            return Ok(());
        };
        let Ok(mut survey) = postcard::from_bytes::<PartSurvey>(&recalled.learned.of_format) else {
            return Ok(());
        };
        self.known_bytes[part] = recalled.len;
        let keys = std::mem::take(&mut survey.keys);
        self.parts[part].get_mut().survey = survey;
        self.add_uses(part, keys, std::iter::repeat(Spot { part, batch: 0 }))
    }

    /// `None` if nothing of the file is left to read.
    fn open(&self, part: usize) -> Result<Option<Arc<ChunkPass<'a>>>> {
        let file = &self.files[part].file;
        let pass = match self.known_bytes[part] {
            0 => ChunkPass::new(self.text(part), &file.chunks, true)?,
            known if known == file.part.len => return Ok(None),
            known => ChunkPass::within(self.text(part), &file.chunks, PartExtent::After(known), true)?,
        };
        Ok(Some(Arc::new(pass)))
    }

    /// Reads one chunk, or leaves a file that has none left. Returns whether the worker is to go on.
    fn step(&self, worker: &mut Worker<'a>) -> bool {
        let (part, chunks) = match worker.file.take() {
            Some(under_way) => under_way,
            None => match self.queue.join(|part| self.open(part)) {
                Some((part, Some(chunks))) => (part, chunks),
                Some((part, None)) => {
                    self.queue.leave(part, || Ok(()));
                    return true;
                }
                None => return false,
            },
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
                let merged = self.add_uses(part, std::mem::take(&mut worker.keys).keys, worker.first_spots.drain(..));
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
        let survey = &mut self.parts[spot.part].lock().survey;
        survey.rows += rows;
        survey.has_bare_floats |= parser.has_met_bare_floats;
        first_spots.resize(keys.keys.len(), spot);
        Ok(())
    }

    fn add_uses(&self, part: usize, keys: Vec<JsonKey>, first_spots: impl Iterator<Item = Spot>) -> Result<()> {
        let mut all = self.uses.lock();
        for (position, (key, spot)) in keys.into_iter().zip(first_spots).enumerate() {
            let first = FirstUse { spot, position };
            if self.has_index {
                add_use(&mut self.parts[part].lock().uses, key.clone(), first);
            }
            add_use(&mut all, key, first);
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
