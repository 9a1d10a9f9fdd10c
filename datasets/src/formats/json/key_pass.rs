//! Finding the keys of a file. JSON has no header, so that takes a pass over all of it.

use std::sync::atomic::{AtomicBool, Ordering};

use ccf_engine::{Error, Resources, Result};
use parking_lot::Mutex;

use super::keys::{KeySet, ValueKinds};
use super::line::for_each_member;
use crate::files::{Chunk, Chunker, RecordEnds};
use crate::formats::text::{Terminator, TextFile};

/// Adds the keys of one more file to those of its dataset, and returns its number of rows.
pub(super) fn add_keys_of(file: &TextFile, keys: &mut KeySet, resources: &Resources) -> Result<u64> {
    let part = &file.part;
    let chunker = Mutex::new(Chunker::new(part, &file.encoding, &Terminator::LINE_FEED)?);
    let workers = KeyPass { file, chunker, has_failed: AtomicBool::new(false), resources }.run()?;
    let rows = workers.iter().map(|found| found.rows).sum();
    if rows == 1 && workers.iter().any(|found| found.has_array_of_objects) {
        return Err(
            part.error("this is one JSON array, and JSON Lines has one object on each line; `jq -c '.[]'` converts it")
        );
    }
    // The order of first use, whichever worker read which chunk.
    let mut met: Vec<_> = workers.iter().flat_map(|found| found.first_chunks.iter().zip(&found.keys.keys)).collect();
    met.sort_by_key(|(first_chunk, _)| **first_chunk);
    for (_, key) in met {
        keys.add(&key.name, key.has, 0).map_err(|problem| part.error(problem))?;
    }
    file.encoding.check_guess(part)?;
    Ok(rows)
}

struct KeyPass<'a> {
    file: &'a TextFile,
    chunker: Mutex<Chunker<'a>>,
    has_failed: AtomicBool,
    resources: &'a Resources,
}

struct Failure {
    chunk: u64,
    error: Error,
}

impl KeyPass<'_> {
    /// What each worker has found; or the failure that comes first in the file.
    fn run(&self) -> Result<Vec<Found>> {
        let results = Mutex::new(Vec::new());
        let work = || {
            let result = self.work().inspect_err(|_| self.has_failed.store(true, Ordering::Relaxed));
            results.lock().push(result);
        };
        std::thread::scope(|scope| {
            for _ in 1..self.resources.threads() {
                // A thread that cannot start only makes the pass slower.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        let mut results = results.into_inner();
        results.sort_by_key(|result| result.as_ref().err().map(|failure| failure.chunk));
        results.into_iter().map(|result| result.map_err(|failure| failure.error)).collect()
    }

    fn work(&self) -> Result<Found, Failure> {
        let mut found = Found::default();
        let mut chunk = Chunk::default();
        while !self.has_failed.load(Ordering::Relaxed) {
            // A stream fails after all the chunks that it has given.
            if !self.chunker.lock().next(&mut chunk).map_err(|error| Failure { chunk: u64::MAX, error })? {
                break;
            }
            let failure = |error| Failure { chunk: chunk.number, error };
            self.resources.control().checkpoint().map_err(failure)?;
            found.read(self.file, &chunk).map_err(failure)?;
        }
        Ok(found)
    }
}

/// What one worker has met.
#[derive(Default)]
struct Found {
    keys: KeySet,
    /// For each key, the chunk that had it first.
    first_chunks: Vec<u64>,
    rows: u64,
    has_array_of_objects: bool,
}

impl Found {
    fn read(&mut self, file: &TextFile, chunk: &Chunk) -> Result<()> {
        let text = file.encoding.to_utf8(chunk.text(), chunk.line);
        for (offset, line) in Terminator::LINE_FEED.split(&text) {
            let value = line.trim_ascii();
            if value.is_empty() {
                continue;
            }
            let mut expected = 0;
            let read = for_each_member(line, |key, value| {
                expected = self.keys.add(key, ValueKinds::of(value), expected)? + 1;
                Ok(())
            });
            if let Err(problem) = read {
                return Err(file.part.error_at(chunk.line + Terminator::LINE_FEED.lines_in(&text[..offset]), problem));
            }
            let items = value.strip_prefix(b"[").unwrap_or_default();
            self.has_array_of_objects |= items.trim_ascii_start().starts_with(b"{");
            self.rows += 1;
        }
        self.first_chunks.resize(self.keys.keys.len(), chunk.number);
        Ok(())
    }
}
