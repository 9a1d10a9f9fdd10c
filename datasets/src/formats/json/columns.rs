//! One object of columns, as pandas' `to_json()` writes a table: `{"id":{"0":7,"1":8},"name":{"0":"Ann","1":"Bo"}}`.
//!
//! It is turned into JSON Lines in a temporary file, and that is read. Only one value at a time is in memory. The labels
//! become a first column without a name, as in pandas' CSV, since in a map from ids to names they are data.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::sync::Arc;

use ccf_engine::{Error, Key, Resources, Result};

use super::nesting::{Nesting, is_space};
use crate::files::{FirstBytes, Part, RangeReader};
use crate::formats::text::TextFile;
use crate::limits::{MAX_COLUMNS, MAX_RECORD_BYTES};
use crate::value::json;

/// The buffers of all columns together, while the rows are put together.
const BUFFER_BYTES: usize = 8 << 20;
/// A cancel is looked for after so many values.
const VALUES_PER_CHECKPOINT: u64 = 1 << 14;

/// What the other side is. The less likely it is a table, the more must speak for one here.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Against {
    /// Any integers will do as labels, as filtering leaves them, or none at all.
    Table,
    /// It takes several columns with rows, or labels that are the numbers from 0 on.
    MaybeADocument,
}

/// The rows of the table as JSON Lines. `None` if the text is anything else.
pub(super) fn as_lines(file: &TextFile, against: Against, resources: &Resources) -> Result<Option<Part>> {
    let text = BufReader::new(file.encoding.stream(&file.part)?.bytes);
    let mut reader = ColumnReader { part: &file.part, text, token: Vec::new(), spool: None, spooled: 0, resources };
    let Some((columns, index)) = reader.read_table()? else {
        return Ok(None);
    };
    let is_surely_a_table = index.is_of_positions() || (index.rows > 0 && columns.len() > 1);
    if against == Against::MaybeADocument && !is_surely_a_table {
        return Ok(None);
    }
    let spool = reader.spool()?.get_ref().try_clone().map_err(spool_error)?;
    reader.spool()?.flush().map_err(spool_error)?;
    let lines = write_rows(Arc::new(spool), &columns, index.rows, resources)?;
    Part::copy_of(lines, &file.part.path, FirstBytes::AreData).map(Some)
}

fn spool_error(cause: io::Error) -> Error {
    Error::io(format!("cannot keep a table's columns in a temporary file in {}", std::env::temp_dir().display()), cause)
}

struct Column {
    /// As it is written.
    key: Vec<u8>,
    /// Where its values lie in the spool, each with a NUL after it. In the first column, each has its label before it,
    /// and a NUL after that.
    values: Range<u64>,
}

/// The labels of one column's rows.
#[derive(Default, PartialEq, Eq)]
struct Index {
    rows: u64,
    /// A hash of them in their order.
    sequence: u64,
    /// The sum of their hashes, less that of their positions' hashes.
    excess: u64,
}

impl Index {
    fn add(&mut self, label: i64) {
        let hash = |number: u64, seed| Key::new(&number.to_le_bytes(), seed).to_bits();
        self.sequence = hash(label as u64, self.sequence);
        self.excess = self.excess.wrapping_add(hash(label as u64, 0)).wrapping_sub(hash(self.rows, 0));
        self.rows += 1;
    }

    fn is_of_positions(&self) -> bool {
        self.rows > 0 && self.excess == 0
    }
}

struct ColumnReader<'a, R> {
    part: &'a Part,
    text: BufReader<R>,
    token: Vec<u8>,
    /// It is made for the first value, which an ordinary file does not get to.
    spool: Option<BufWriter<File>>,
    spooled: u64,
    resources: &'a Resources,
}

impl<R: Read> ColumnReader<'_, R> {
    fn read_table(&mut self) -> Result<Option<(Vec<Column>, Index)>> {
        if !self.take(b'{')? {
            return Ok(None);
        }
        let mut columns = Vec::new();
        let mut common = None;
        while columns.len() < MAX_COLUMNS {
            if self.read_token()? != Some(b':') || !is_name(&self.token) || !self.take(b'{')? {
                break;
            }
            let key = self.token.clone();
            let start = self.spooled;
            let index = self.read_column(columns.is_empty())?;
            let Some(index) = index.filter(|index| common.as_ref().is_none_or(|common| common == index)) else {
                break;
            };
            columns.push(Column { key, values: start..self.spooled });
            if !self.take(b',')? {
                let is_whole = self.take(b'}')? && self.peek()?.is_none();
                return Ok(is_whole.then_some((columns, index)));
            }
            common = Some(index);
        }
        Ok(None)
    }

    /// From after its `{` to after its `}`.
    fn read_column(&mut self, keeps_labels: bool) -> Result<Option<Index>> {
        let mut index = Index::default();
        let mut has_ended = self.take(b'}')?;
        while !has_ended {
            let (Some(b':'), Some(label)) = (self.read_token()?, integer_label(&self.token)) else {
                return Ok(None);
            };
            let Some(end @ (b',' | b'}')) = self.read_token()? else {
                return Ok(None);
            };
            if keeps_labels {
                self.spool_value(itoa::Buffer::new().format(label).as_bytes())?;
            }
            let value = std::mem::take(&mut self.token);
            self.spool_value(&value)?;
            self.token = value;
            index.add(label);
            if index.rows.is_multiple_of(VALUES_PER_CHECKPOINT) {
                self.resources.control().checkpoint()?;
            }
            has_ended = end == b'}';
        }
        Ok(Some(index))
    }

    /// The next byte that is no space.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.text.fill_buf().map_err(|cause| self.part.read_error(cause))?.first() {
                Some(byte) if is_space(byte) => self.text.consume(1),
                other => return Ok(other.copied()),
            }
        }
    }

    fn take(&mut self, byte: u8) -> Result<bool> {
        let is_next = self.peek()? == Some(byte);
        self.text.consume(usize::from(is_next));
        Ok(is_next)
    }

    /// Reads a key or a value, and returns the mark after it. `None` unless it is valid.
    fn read_token(&mut self) -> Result<Option<u8>> {
        self.peek()?;
        self.token.clear();
        let mut nesting = Nesting::default();
        while self.token.len() <= MAX_RECORD_BYTES {
            let piece = self.text.fill_buf().map_err(|cause| self.part.read_error(cause))?;
            let len = nesting.find_end(piece).unwrap_or(piece.len());
            let mark = piece.get(len).copied();
            self.token.extend_from_slice(&piece[..len]);
            self.text.consume(len + usize::from(mark.is_some()));
            if mark.is_some() || len == 0 {
                let is_valid = str::from_utf8(&self.token).is_ok_and(|token| json::raw_or_float(token).is_ok());
                return Ok(mark.filter(|_| is_valid));
            }
        }
        Ok(None)
    }

    fn spool(&mut self) -> Result<&mut BufWriter<File>> {
        let spool = match self.spool.take() {
            Some(spool) => spool,
            None => BufWriter::new(tempfile::tempfile().map_err(spool_error)?),
        };
        Ok(self.spool.insert(spool))
    }

    fn spool_value(&mut self, value: &[u8]) -> Result<()> {
        let spool = self.spool()?;
        spool.write_all(value).and_then(|()| spool.write_all(&[0])).map_err(spool_error)?;
        self.spooled += value.len() as u64 + 1;
        Ok(())
    }
}

/// The empty name is the labels'.
fn is_name(token: &[u8]) -> bool {
    token.starts_with(b"\"") && !token.starts_with(b"\"\"")
}

/// Of a key such as `"17"`, in the one spelling that an integer has.
fn integer_label(key: &[u8]) -> Option<i64> {
    let digits = str::from_utf8(key.trim_ascii().strip_prefix(b"\"")?.strip_suffix(b"\"")?).ok()?;
    digits.parse().ok().filter(|&label: &i64| itoa::Buffer::new().format(label) == digits)
}

fn write_rows(spool: Arc<File>, columns: &[Column], rows: u64, resources: &Resources) -> Result<File> {
    let capacity = (BUFFER_BYTES / columns.len()).min(64 << 10);
    let values_of = |column: &Column| RangeReader::new(Arc::clone(&spool), column.values.start, column.values.end);
    let mut readers: Vec<_> =
        columns.iter().map(|column| BufReader::with_capacity(capacity, values_of(column))).collect();
    let mut out = BufWriter::new(tempfile::tempfile().map_err(spool_error)?);
    let mut line = Vec::new();
    for row in 0..rows {
        if row.is_multiple_of(VALUES_PER_CHECKPOINT) {
            resources.control().checkpoint()?;
        }
        line.clear();
        line.extend_from_slice(br#"{"":"#);
        readers[0].read_until(0, &mut line).map_err(spool_error)?;
        line.pop();
        for (column, values) in columns.iter().zip(&mut readers) {
            line.push(b',');
            line.extend_from_slice(&column.key);
            line.push(b':');
            values.read_until(0, &mut line).map_err(spool_error)?;
            line.pop();
        }
        // Valid JSON has a line feed only as space.
        line.retain(|&byte| byte != b'\n');
        line.extend_from_slice(b"}\n");
        out.write_all(&line).map_err(spool_error)?;
    }
    let mut lines = out.into_inner().map_err(|error| spool_error(error.into_error()))?;
    lines.rewind().map_err(spool_error)?;
    Ok(lines)
}
