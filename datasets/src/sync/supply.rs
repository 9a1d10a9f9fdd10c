//! The part of a sync that the side which gives rows plays.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::sync::Arc;

use ahash::AHashMap;
use ccf_engine::{Error, Plan, Result, Side};

use super::editor::hash_of;
use super::refusals::check_is_text;
use crate::dataset::{Content, Files};
use crate::form::Form;
use crate::input::{Reader, Text};
use crate::options::flag_side;
use crate::values::Type;
use crate::{Format, Records};

/// Rows for a Parquet file as the other Parquet file has them, where that is more than their records tell: the
/// sign of a zero, the order of a map, the spelling of JSON. They lie in a temporary file.
///
/// To send them to another host, copy [`reader`](Self::reader) into a new one there.
#[derive(Debug)]
pub struct Originals {
    /// For each row: the 16-byte hash of its record, its length in 4 bytes, and the row in a record's form.
    file: BufWriter<File>,
    len: u64,
}

fn spool_error(cause: io::Error) -> Error {
    Error::io(format!("cannot keep the new rows in a temporary file in {}", std::env::temp_dir().display()), cause)
}

impl Originals {
    /// No rows.
    pub fn new() -> Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile().map_err(spool_error)?), len: 0 })
    }

    /// Adds the next bytes from the reader of another.
    pub fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.file.write_all(bytes).and_then(|()| self.file.flush()).map_err(spool_error)
    }

    /// Its bytes, from the first.
    pub fn reader(&self) -> Result<impl Read + use<>> {
        Ok(Reader::new(Arc::new(self.file.get_ref().try_clone().map_err(spool_error)?), 0, self.len))
    }

    /// `hash` is that of the row's record.
    pub(crate) fn add(&mut self, hash: u128, row: &[u8]) -> Result<()> {
        if hash_of(row) == hash {
            return Ok(());
        }
        let entry = [&hash.to_le_bytes()[..], &(row.len() as u32).to_le_bytes(), row].concat();
        self.len += entry.len() as u64;
        self.file.write_all(&entry).map_err(spool_error)
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(u128, &[u8]) -> Result<()>) -> Result<()> {
        let mut entries = BufReader::new(self.reader()?);
        let (mut hash, mut len, mut row) = ([0; 16], [0; 4], Vec::new());
        while !entries.fill_buf().map_err(spool_error)?.is_empty() {
            entries.read_exact(&mut hash).and_then(|()| entries.read_exact(&mut len)).map_err(spool_error)?;
            row.clear();
            entries.by_ref().take(u32::from_le_bytes(len).into()).read_to_end(&mut row).map_err(spool_error)?;
            visit(u128::from_le_bytes(hash), &row)?;
        }
        Ok(())
    }
}

/// The copies of each record that the other side still lacks, by the record's hash.
pub(crate) struct Wanted(AHashMap<u128, u64>);

impl Wanted {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The record's hash, if one more copy of it is wanted.
    pub fn take(&mut self, record: &[u8]) -> Option<u128> {
        let hash = hash_of(record);
        let copies = self.0.get_mut(&hash)?;
        *copies -= 1;
        if *copies == 0 {
            self.0.remove(&hash);
        }
        Some(hash)
    }
}

pub(super) fn guessed_encoding(side: Side) -> String {
    format!(
        "it is not UTF-8, and Windows-1252 is only a guess, by which no text is written; name its encoding, as in --encoding {}=windows-1252",
        flag_side(side)
    )
}

impl Records {
    /// Whether [`supply`](Self::supply) has anything to give or to refuse. It is known after a run.
    pub fn supplies(&self) -> bool {
        self.files().is_ok_and(|files| {
            let is_doubtful = |index| files.binary_kind(index).is_some() || is_guessed(files, index);
            self.has_originals() || (0..files.contents.len()).any(is_doubtful)
        })
    }

    fn has_originals(&self) -> bool {
        let says_more = |inner: &Type| matches!(inner, Type::Float(_) | Type::Map(..) | Type::Json | Type::Mixed);
        let mut columns = self.layout.columns.iter();
        self.layout.formats == [Format::Parquet; 2]
            && self.layout.form > Form::FIRST
            && columns.any(|column| column.agreed.contains(says_more))
    }

    /// What the other side needs, beyond its `plan`, to add this side's rows. It fails if those rows
    /// rest on a guess.
    pub fn supply(&self, plan: &Plan) -> Result<Originals> {
        let files = self.files()?;
        let mut originals = Originals::new()?;
        if plan.added() == 0 {
            return Ok(originals);
        }
        (0..files.contents.len()).try_for_each(|index| check_is_text(files, index, self.side))?;
        if let Some(index) = (0..files.contents.len()).find(|&index| is_guessed(files, index))
            && !self.gives_only_ascii(plan)?
        {
            return Err(files.input.parts[index].error(guessed_encoding(self.side)));
        }
        if self.has_originals() && !self.layout.is_lossy() {
            let mut wanted = Wanted(AHashMap::new());
            plan.for_each_addition(|record, copies| {
                wanted.0.insert(hash_of(record), copies);
                Ok(())
            })?;
            for (index, content) in files.contents.iter().enumerate() {
                if let Content::Parquet(file) = content {
                    file.supply(&files.input.parts[index], &self.shaper(files, index), &mut wanted, &mut originals)?;
                }
            }
        }
        originals.file.flush().map_err(spool_error)?;
        Ok(originals)
    }

    /// In its rows, and in the names of the columns that are new to the other side.
    fn gives_only_ascii(&self, plan: &Plan) -> Result<bool> {
        let mut new_columns =
            self.layout.columns.iter().filter(|column| column.types[self.side.other().index()] == Type::Null);
        let mut is_ascii = new_columns.all(|column| column.name.is_ascii());
        plan.for_each_addition(|record, _| {
            is_ascii &= self.layout.present_cells(record).all(|(_, cell)| cell.text.is_ascii());
            Ok(())
        })?;
        Ok(is_ascii)
    }
}

fn is_guessed(files: &Files, index: usize) -> bool {
    files.contents[index].text().is_some_and(Text::is_guessed)
}
