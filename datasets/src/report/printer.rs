//! Writing differences for people and for programs.

use std::io::Write;

use ccf_engine::{Control, Differences, Error, Result};

use super::buffers::{Deliver, Passages, write_while_filling};
use super::json_rows::JsonRows;
use super::keyed::{self, Annotation, Pairing, ShownRow};
use super::spreadsheet::without_formulas;
use super::{Changes, bare_row, escape};
use crate::schema::{Layout, RecordKind};
use crate::value::csv::write_field;
use crate::value::json::is_literal;
use crate::value::{Cell, Tag};

/// Rows are written once a buffer has this much of them.
const BUFFER_BYTES: usize = 256 << 10;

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
    pairing: Pairing,
    json: JsonRows<'a>,
    /// Whether quotes tell an empty text from null.
    tells_nulls: bool,
    /// Whether quotes may tell the JSON string "1" from the number.
    tells_json_types: bool,
}

impl<'a> Printer<'a> {
    /// A printer for records of this layout.
    pub fn new(layout: &'a Layout, output: Output) -> Self {
        Self {
            layout,
            output,
            terminal: false,
            threads: 1,
            pairing: Pairing::default(),
            json: JsonRows::new(layout),
            tells_nulls: !layout.nulls_are_empty(),
            tells_json_types: layout.keeps_json_types(),
        }
    }

    /// Whether to [`escape`] the records.
    pub fn terminal(mut self, terminal: bool) -> Self {
        self.terminal = terminal;
        self
    }

    /// Pairs the rows that have the same values in these columns, and names the cells that changed.
    pub fn key(self, columns: &[String]) -> Result<Self> {
        let pairing = Pairing::by_key(self.layout, columns)?;
        Ok(self.pairing(pairing))
    }

    /// The same, with a pairing for this layout.
    #[doc(hidden)]
    pub fn pairing(mut self, pairing: Pairing) -> Self {
        self.pairing = pairing;
        self
    }

    /// With more than one, rows are formatted side by side while those before are written. The default is one.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Writes every row. The changes are empty without a [`key`](Self::key).
    pub fn write(&self, differences: &Differences, mut out: impl Write) -> Result<Changes> {
        let failed = |cause| Error::io("cannot write the differences", cause);
        let mut write = |buffer: &[u8]| out.write_all(buffer).map_err(failed);
        let fill = |passages: &Passages<'_>| self.format_on_workers(differences, passages);
        let on_workers = if self.threads > 1 { write_while_filling(self.threads, fill, &mut write) } else { None };
        let changes = on_workers.unwrap_or_else(|| {
            self.format(differences, &mut |buffer| {
                write(buffer)?;
                buffer.clear();
                Ok(())
            })
        })?;
        out.flush().map_err(failed)?;
        Ok(changes)
    }

    /// What [`write`](Self::write) returns, without the rows.
    pub fn changes(&self, differences: &Differences) -> Result<Changes> {
        if !self.pairing.has_key() {
            return Ok(Changes::default());
        }
        keyed::for_each_row(self.layout, &self.pairing, differences, |_| Ok(()))
    }

    fn format(&self, differences: &Differences, deliver: Deliver<'_>) -> Result<Changes> {
        let mut buffer = Vec::new();
        self.header(&mut buffer);
        let add = |row: ShownRow<'_>| self.add_row(row, &mut buffer, deliver);
        let changes = keyed::for_each_row(self.layout, &self.pairing, differences, add)?;
        deliver(&mut buffer)?;
        Ok(changes)
    }

    fn format_on_workers(&self, differences: &Differences, passages: &Passages<'_>) -> Result<Changes> {
        // Pairing goes through the rows in one order.
        if self.pairing.has_key() {
            return self.format(differences, &mut passages.begin());
        }
        let mut header = Vec::new();
        self.header(&mut header);
        passages.begin()(&mut header)?;
        // Workers wait for the output, so they must not hold the cores of the run. Nor does its control stop them.
        let resources = differences.resources().clone().with_threads(self.threads).with_control(Control::default());
        let sections = differences.sections().map(|section| (section, passages.begin()));
        resources.for_each(sections, |(section, mut deliver)| {
            let mut buffer = passages.empty_buffer();
            keyed::for_each_unpaired(section.rows(), |row| self.add_row(row, &mut buffer, &mut deliver))?;
            deliver(&mut buffer)?;
            passages.put_back(buffer);
            Ok(())
        })?;
        Ok(Changes::default())
    }

    #[inline]
    fn add_row(&self, row: ShownRow<'_>, buffer: &mut Vec<u8>, deliver: Deliver<'_>) -> Result<()> {
        self.row(row, buffer);
        if buffer.len() >= BUFFER_BYTES { deliver(buffer) } else { Ok(()) }
    }

    fn is_csv(&self) -> bool {
        self.output == Output::Excel || (self.output == Output::Plain && self.layout.is_table())
    }

    /// Appends the line above the rows, if they are CSV.
    #[doc(hidden)]
    pub fn header(&self, out: &mut Vec<u8>) {
        if !self.is_csv() {
            return;
        }
        if self.output == Output::Excel {
            out.extend("\u{feff}".bytes());
        }
        out.extend(b"count_a,count_b");
        self.column_names(out);
        if !self.layout.is_table() {
            out.extend(b",record");
        }
        if self.pairing.has_key() {
            out.extend(b",change,changed_columns");
        }
        self.end_row(out);
    }

    fn column_names(&self, out: &mut Vec<u8>) {
        for name in self.layout.columns() {
            self.field(name.as_bytes(), false, out);
        }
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

    /// Appends one row with its line end, and no header.
    #[doc(hidden)]
    pub fn one_row(&self, record: &[u8], [count_a, count_b]: [u64; 2], out: &mut Vec<u8>) {
        self.row(ShownRow { count_a, count_b, record, annotation: None }, out);
    }

    /// Appends `count`, a tab and the record, as one line; a table's row is CSV.
    pub fn counted(&self, count: u64, record: &[u8], out: &mut Vec<u8>) {
        write_count(count, out);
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
            self.column_names(out);
            self.end_row(out);
        }
    }

    #[inline]
    fn row(&self, row: ShownRow<'_>, out: &mut Vec<u8>) {
        if self.output == Output::Jsonl {
            self.json_row(row, out);
        } else if self.is_csv() {
            self.csv_row(row, out);
        } else {
            write_count(row.count_a, out);
            out.push(b'\t');
            write_count(row.count_b, out);
            out.push(b'\t');
            self.plain(row.record, out);
        }
    }

    fn json_row(&self, row: ShownRow<'_>, out: &mut Vec<u8>) {
        let start = out.len();
        self.json.write(row, out);
        if self.terminal {
            let line = out.split_off(start);
            out.extend_from_slice(escape(&line).as_bytes());
        }
        out.push(b'\n');
    }

    fn csv_row(&self, row: ShownRow<'_>, out: &mut Vec<u8>) {
        write_count(row.count_a, out);
        out.push(b',');
        write_count(row.count_b, out);
        self.fields(row.record, out);
        if let Some(Annotation { change, columns }) = row.annotation {
            let names: Vec<&str> = columns.iter().map(|&column| self.layout.columns[column].name.as_str()).collect();
            self.field(change.as_bytes(), false, out);
            self.field(names.join(";").as_bytes(), false, out);
        }
        self.end_row(out);
    }

    /// Appends each value of a record, after a comma.
    fn fields(&self, record: &[u8], out: &mut Vec<u8>) {
        if !self.layout.is_table() {
            for value in self.layout.values(record).iter().flatten() {
                self.field(value, false, out);
            }
            return;
        }
        if !self.fields_at_once(record, out) {
            self.fields_one_by_one(record, out);
        }
    }

    /// Returns `false`, with nothing appended, unless the row is bare in this output.
    #[inline]
    fn fields_at_once(&self, record: &[u8], out: &mut Vec<u8>) -> bool {
        let may_be_bare = self.output == Output::Plain && !self.terminal && !self.tells_json_types;
        may_be_bare && bare_row::write(record, self.layout.columns.len(), self.tells_nulls, out)
    }

    fn fields_one_by_one(&self, record: &[u8], out: &mut Vec<u8>) {
        let mut written = 0;
        for (column, Cell { text, tag }) in self.layout.present_cells(record) {
            // Each missing cell before it is an empty field.
            out.resize(out.len() + column - written, b',');
            let is_like_a_literal = self.layout.columns[column].keeps_json_types && is_literal(&text);
            self.field(&text, tag == Tag::Text && ((self.tells_nulls && text.is_empty()) || is_like_a_literal), out);
            written = column + 1;
        }
        out.resize(out.len() + self.layout.columns.len() - written, b',');
    }

    fn field(&self, text: &[u8], quoted: bool, out: &mut Vec<u8>) {
        let escaped = self.terminal.then(|| escape(text));
        let text = escaped.as_ref().map_or(text, |text| text.as_bytes());
        out.push(b',');
        if self.output == Output::Excel {
            write_field(without_formulas(text).as_bytes(), b',', quoted, out);
        } else {
            write_field(text, b',', quoted, out);
        }
    }

    fn end_row(&self, out: &mut Vec<u8>) {
        out.extend(if self.output == Output::Excel { &b"\r\n"[..] } else { b"\n" });
    }
}

#[inline]
fn write_count(count: u64, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(count).as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schema::{Column, DataModel, Declaration, Rules, Schema};

    #[test]
    fn a_bare_row_has_the_bytes_of_its_fields_one_by_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let schema = Schema::new(["a", "b", "c", "d"].map(Column::untyped).into());
        let without_nulls = DataModel { has_nulls: false, ..DataModel::ROWS };
        let json = DataModel { has_json_values: true, has_keys_in_rows: true, ..DataModel::ROWS };
        for model in [DataModel::ROWS, without_nulls, json] {
            let declaration = Declaration { format_name: "csv", model, schema: &schema };
            let layout = Layout::of([declaration; 2], &Rules::default()).unwrap();
            let plain = Printer::new(&layout, Output::Plain);
            let printers = [plain.clone(), plain.terminal(true), Printer::new(&layout, Output::Excel)];
            let mut bare_rows = 0;
            for _ in 0..5000 {
                let mut record = Vec::new();
                for _ in 0..random.usize(..6) {
                    record.resize(record.len() + [0, 1, 7, 40][random.usize(..4)], *random.choice(b"x1=").unwrap());
                    record.extend(random.choice(*b"\x04\x05\",\r\n \xFF").filter(|_| random.u8(..6) == 0));
                    record.extend(random.choice([0, 0, 0, 0, 0, 1, 2, 3, b'y']));
                }
                for printer in &printers {
                    let mut expected = Vec::new();
                    printer.fields_one_by_one(&record, &mut expected);
                    let mut printed = Vec::new();
                    printer.fields(&record, &mut printed);
                    assert_eq!(printed, expected, "{}", record.escape_ascii());
                }
                bare_rows += usize::from(printers[0].fields_at_once(&record, &mut Vec::new()));
            }
            assert_eq!(bare_rows > 1000, !model.has_json_values, "{bare_rows}");
        }
    }
}
