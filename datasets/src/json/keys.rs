//! Finding the keys of a file. JSON has no header, so that takes a pass over all of it.

use std::sync::atomic::{AtomicBool, Ordering};

use ccf_engine::{Error, Resources, Result};
use parking_lot::Mutex;

use super::{Keys, LINES, lines, members, value};
use crate::MAX_COLUMNS;
use crate::description::Column;
use crate::input::{Chunk, Chunker, Part, Text};
use crate::records::locate;
use crate::values::{Kind, Type};

/// What one worker has met.
#[derive(Default)]
struct Found {
    keys: Keys,
    /// For each key, the chunk that had it first.
    first_chunks: Vec<u64>,
    rows: u64,
    arrays_of_objects: u64,
}

impl Found {
    fn read(&mut self, part: &Part, text: &Text, chunk: &Chunk) -> Result<()> {
        let utf8 = text.to_utf8(chunk.text(), chunk.line);
        for (offset, line) in lines(&utf8).filter(|line| !line.1.trim_ascii().is_empty()) {
            let mut next = 0;
            let note = |key: &str, value: &str| {
                let tags = std::array::from_fn(|tag| tag == value::tag(value) as usize);
                self.keys.note(key, tags, value.starts_with(['[', '{']), &mut next)
            };
            members(line, note).map_err(|problem| locate(part, &LINES, chunk, &utf8, (offset, problem)))?;
            let inside = line.trim_ascii().strip_prefix(b"[");
            self.arrays_of_objects += u64::from(inside.is_some_and(|rest| rest.trim_ascii().starts_with(b"{")));
            self.rows += 1;
        }
        self.first_chunks.resize(self.keys.columns.len(), chunk.number);
        Ok(())
    }
}

impl Keys {
    pub fn add_file(&mut self, part: &Part, text: &Text, resources: &Resources) -> Result<()> {
        let (chunker, failed) = (Mutex::new(Chunker::new(part, text, &LINES)?), AtomicBool::new(false));
        let results = Mutex::new(Vec::<Result<Found, (u64, Error)>>::new());
        let work = || {
            let (mut found, mut chunk) = (Found::default(), Chunk::default());
            let mut read = || {
                while !failed.load(Ordering::Relaxed)
                    && chunker.lock().next(&mut chunk).map_err(|error| (u64::MAX, error))?
                {
                    let read = resources.control().checkpoint().and_then(|()| found.read(part, text, &chunk));
                    read.map_err(|error| (chunk.number, error))?;
                }
                Ok(())
            };
            let result = read().map(|()| found);
            failed.fetch_or(result.is_err(), Ordering::Relaxed);
            results.lock().push(result);
        };
        std::thread::scope(|scope| {
            // A thread that cannot start only makes the pass slower.
            (1..resources.threads()).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
            work();
        });
        let mut results = results.into_inner();
        results.sort_by_key(|result| result.as_ref().err().map(|failure| failure.0));
        let workers = results.into_iter().collect::<Result<Vec<_>, _>>().map_err(|failure| failure.1)?;
        let rows = workers.iter().map(|found| found.rows).sum();
        self.rows_by_part.push(rows);
        self.most_rows = self.most_rows.max(rows);
        if rows == 1 && workers.iter().any(|found| found.arrays_of_objects == 1) {
            return Err(part.error(
                "this is one JSON array, and JSON Lines has one object on each line; `jq -c '.[]'` converts it",
            ));
        }
        // The order of first use, whichever worker read which chunk.
        let mut met: Vec<_> = workers
            .iter()
            .flat_map(|found| found.first_chunks.iter().zip(&found.keys.columns).zip(&found.keys.tags))
            .collect();
        met.sort_by_key(|((chunk, _), _)| **chunk);
        for ((_, column), tags) in met {
            self.note(&column.name, *tags, column.kind == Kind::Json, &mut 0).map_err(|problem| part.error(problem))?;
        }
        text.check_guess(part)
    }

    #[inline]
    fn note(&mut self, key: &str, tags: [bool; 4], is_nested: bool, next: &mut usize) -> Result<(), String> {
        let column = self.position(key, next).unwrap_or(self.columns.len());
        if column == MAX_COLUMNS {
            return Err(format!("more than the limit of {MAX_COLUMNS} different keys"));
        }
        if column == self.columns.len() {
            self.positions.insert(key.into(), column);
            self.columns.push(Column::untyped(key));
            self.tags.push([false; 4]);
        }
        self.tags[column] = std::array::from_fn(|tag| self.tags[column][tag] | tags[tag]);
        if is_nested {
            self.columns[column].kind = Kind::Json;
            self.columns[column].holds = Type::UntypedJson;
        }
        Ok(())
    }
}
