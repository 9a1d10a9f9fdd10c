//! Writing differences for people and for programs.

use std::io::Write;

use ccf_engine::{Differences, Error, Result};

use super::keyed::{self, Annotation};
use super::relay::{self, Deliver};
use super::{Changes, escape};
use crate::schema::{Layout, RecordKind};
use crate::value::csv::write_field;
use crate::value::json::{is_literal, write_string};
use crate::value::number::Number;
use crate::value::{Cell, Tag, hex};

/// The form of the rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// Both counts and the record, with tabs between them; for tables, CSV. Every byte is kept.
    #[default]
    Plain,
    /// One JSON object for each record.
    Jsonl,
    /// CSV that a spreadsheet opens with no cell run as a formula.
    Excel,
}

/// Writes the rows of a result.
#[derive(Clone, Debug)]
#[must_use]
pub struct Printer<'a> {
    layout: &'a Layout,
    output: Output,
    terminal: bool,
    threads: usize,
    key: Vec<usize>,
    /// The columns as JSON keys, which must all differ.
    json_keys: Vec<String>,
}

impl<'a> Printer<'a> {
    /// A printer for records of this layout.
    pub fn new(layout: &'a Layout, output: Output) -> Self {
        let mut used = ahash::AHashSet::new();
        let unused = |name: &str| {
            (1..)
                .map(|copy| if copy == 1 { name.into() } else { format!("{name}_{copy}") })
                .find(|key: &String| used.insert(key.clone()))
        };
        Self {
            layout,
            output,
            terminal: false,
            threads: 1,
            key: Vec::new(),
            json_keys: layout.columns().filter_map(unused).collect(),
        }
    }

    /// Whether to [`escape`] the records.
    pub fn terminal(mut self, terminal: bool) -> Self {
        self.terminal = terminal;
        self
    }

    /// Pairs the rows that have the same values in these columns, and names the cells that changed.
    pub fn key(mut self, columns: &[String]) -> Result<Self> {
        self.key = self.layout.positions(columns)?;
        Ok(self)
    }

    /// With more than one, rows are formatted while those before are written. The default is one.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Writes every row. The changes are empty without a [`key`](Self::key).
    pub fn write(&self, differences: &Differences, mut out: impl Write) -> Result<Changes> {
        let failed = |cause| Error::io("cannot write the differences", cause);
        let format = |write: Deliver<'_>| self.format(differences, write);
        let write = |buffer: &[u8]| out.write_all(buffer).map_err(failed);
        let changes =
            if self.threads > 1 { relay::on_two_threads(format, write) } else { relay::in_turn(format, write) }?;
        out.flush().map_err(failed)?;
        Ok(changes)
    }

    /// What [`write`](Self::write) returns, without the rows.
    pub fn changes(&self, differences: &Differences) -> Result<Changes> {
        if self.key.is_empty() {
            return Ok(Changes::default());
        }
        keyed::pair(self.layout, &self.key, differences, &mut |_, _, _| Ok(()))
    }

    fn format(&self, differences: &Differences, write: Deliver<'_>) -> Result<Changes> {
        let mut buffer = Vec::new();
        self.header(&mut buffer);
        let mut emit = |record: &[u8], counts: [u64; 2], annotation: Option<Annotation<'_>>| {
            self.row(record, counts, annotation, &mut buffer);
            if buffer.len() >= 256 << 10 { write(&mut buffer) } else { Ok(()) }
        };
        let changes = keyed::for_each_row(self.layout, &self.key, differences, &mut emit)?;
        write(&mut buffer).map(|()| changes)
    }

    fn header(&self, out: &mut Vec<u8>) {
        match self.output {
            Output::Excel => out.extend("\u{feff}".bytes()),
            Output::Plain if self.layout.is_table() => {}
            _ => return,
        }
        out.extend(b"count_a,count_b");
        let extra = (!self.layout.is_table())
            .then_some("record")
            .into_iter()
            .chain(["change", "changed_columns"].into_iter().filter(|_| !self.key.is_empty()));
        self.layout.columns().chain(extra).for_each(|name| self.field(name.as_bytes(), false, out));
        self.end_row(out);
    }

    /// Appends a record that is not a table's row, with its line end.
    fn plain(&self, record: &[u8], out: &mut Vec<u8>) {
        match self.layout.record_kind() {
            RecordKind::Integer => out.extend(self.layout.values(record).into_iter().flatten().flatten()),
            _ if self.terminal => out.extend_from_slice(escape(record).as_bytes()),
            _ => out.extend_from_slice(record),
        }
        out.push(match self.layout.record_kind() {
            RecordKind::Line { end } if !self.terminal => end,
            _ => b'\n',
        });
    }

    /// Appends `count`, a tab and the record, as one line; a table's row is CSV.
    pub fn counted(&self, count: u64, record: &[u8], out: &mut Vec<u8>) {
        out.extend_from_slice(itoa::Buffer::new().format(count).as_bytes());
        if self.layout.is_table() {
            self.fields(record, out);
            self.end_row(out);
        } else {
            out.push(b'\t');
            self.plain(record, out);
        }
    }

    /// Appends the header for [`counted`](Self::counted) rows, if they are a table's.
    pub fn counted_header(&self, out: &mut Vec<u8>) {
        if self.layout.is_table() {
            out.extend(b"count");
            self.layout.columns().for_each(|name| self.field(name.as_bytes(), false, out));
            self.end_row(out);
        }
    }

    #[inline]
    fn row(&self, record: &[u8], [count_a, count_b]: [u64; 2], annotation: Option<Annotation<'_>>, out: &mut Vec<u8>) {
        if self.output == Output::Jsonl {
            return self.json_row(record, [count_a, count_b], annotation, out);
        }
        let tabs = self.output == Output::Plain && !self.layout.is_table();
        out.extend_from_slice(itoa::Buffer::new().format(count_a).as_bytes());
        out.push(if tabs { b'\t' } else { b',' });
        out.extend_from_slice(itoa::Buffer::new().format(count_b).as_bytes());
        if tabs {
            out.push(b'\t');
            return self.plain(record, out);
        }
        self.fields(record, out);
        if let Some(Annotation { change, columns }) = annotation {
            let names: Vec<&str> = columns.iter().map(|&column| self.layout.columns[column].name.as_str()).collect();
            self.field(change.as_bytes(), false, out);
            self.field(names.join(";").as_bytes(), false, out);
        }
        self.end_row(out);
    }

    fn fields(&self, record: &[u8], out: &mut Vec<u8>) {
        if !self.layout.is_table() {
            return self.layout.values(record).iter().flatten().for_each(|value| self.field(value, false, out));
        }
        // Quotes tell an empty text from null, and the JSON string "1" from the number.
        let tells_nulls = !self.layout.nulls_are_empty();
        let mut written = 0;
        for (column, Cell { text, tag }) in self.layout.present_cells(record) {
            out.resize(out.len() + column - written, b',');
            let is_like_a_literal = self.layout.columns[column].keeps_json_types && is_literal(&text);
            self.field(&text, tag == Tag::Text && ((tells_nulls && text.is_empty()) || is_like_a_literal), out);
            written = column + 1;
        }
        out.resize(out.len() + self.layout.columns.len() - written, b',');
    }

    fn field(&self, text: &[u8], quoted: bool, out: &mut Vec<u8>) {
        let escaped = self.terminal.then(|| escape(text));
        let text = escaped.as_ref().map_or(text, |text| text.as_bytes());
        out.push(b',');
        if self.output != Output::Excel {
            return write_field(text, b',', quoted, out);
        }
        let text = String::from_utf8_lossy(text);
        let is_number = Number::parse(&text).is_some();
        let is_formula = text.starts_with(['\t', '\r', '\n'])
            || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        // Where the list separator is not a comma, a spreadsheet ignores these quotes and would
        // start a new cell after a semicolon, a tab or a line end.
        let mut safe = String::from(if is_formula && !is_number { "'" } else { "" });
        for (offset, letter) in text.char_indices() {
            safe.push(letter);
            if matches!(letter, ';' | '\t' | '\r' | '\n')
                && text[offset + 1..].trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@'])
            {
                safe.push('\'');
            }
        }
        write_field(safe.as_bytes(), b',', quoted, out);
    }

    fn end_row(&self, out: &mut Vec<u8>) {
        out.extend(if self.output == Output::Excel { &b"\r\n"[..] } else { b"\n" });
    }

    fn json_row(
        &self,
        record: &[u8],
        [count_a, count_b]: [u64; 2],
        annotation: Option<Annotation<'_>>,
        out: &mut Vec<u8>,
    ) {
        let start = out.len();
        out.extend(format!(r#"{{"count_a":{count_a},"count_b":{count_b},"#).bytes());
        if self.layout.is_table() {
            out.extend(br#""row":{"#);
            for (position, (column, cell)) in self.layout.present_cells(record).enumerate() {
                out.extend((position > 0).then_some(b','));
                write_string(&self.json_keys[column], out);
                out.push(b':');
                write_json_cell(&cell, out);
            }
            out.push(b'}');
        } else {
            out.extend(br#""record":"#);
            let tag = if self.layout.record_kind() == RecordKind::Integer { Tag::Literal } else { Tag::Text };
            self.layout
                .values(record)
                .into_iter()
                .flatten()
                .for_each(|text| write_json_cell(&Cell { text: text.into(), tag }, out));
        }
        if let Some(Annotation { change, columns }) = annotation {
            let names: serde_json::Value = columns.iter().map(|&column| self.json_keys[column].as_str()).collect();
            out.extend(format!(r#","change":"{change}","changed_columns":{names}"#).bytes());
        }
        out.push(b'}');
        if self.terminal {
            let line = out.split_off(start);
            out.extend_from_slice(escape(&line).as_bytes());
        }
        out.push(b'\n');
    }
}

fn write_json_cell(cell: &Cell<'_>, out: &mut Vec<u8>) {
    match std::str::from_utf8(&cell.text) {
        _ if cell.is_null() => out.extend(b"null"),
        Ok(text) if cell.tag == Tag::Literal && is_literal(&cell.text) => out.extend(text.bytes()),
        Ok(text) => write_string(text, out),
        Err(_) => out.extend(format!(r#"{{"hex":"{}"}}"#, hex(&cell.text)).bytes()),
    }
}
