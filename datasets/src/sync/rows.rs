//! A record as a new row, in the dialect and column order of its target.

use crate::Format;
use crate::csv::{Header, write_field};
use crate::dataset::Files;
use crate::json::{self, WHOLE_LINE};
use crate::record::{Cell, Tag};
use crate::shaper::{Origin, Shaper};
use crate::values::{Kind, respell_as};

/// Whether `text` is a timestamp as a typed column spells it.
fn is_utc_time(text: &[u8]) -> bool {
    let mut spelled = Vec::new();
    respell_as(Kind::Instant, text, &mut spelled).is_some() && spelled == text
}

pub(super) struct RowWriter<'a> {
    files: &'a Files,
    header: Option<&'a Header>,
    shaper: &'a Shaper<'a>,
    line_end: &'static [u8],
    /// The target's cells in order: each with its name, and its column of the layout if it has one.
    cells: Vec<(&'a str, Option<usize>)>,
}

impl<'a> RowWriter<'a> {
    pub fn new(files: &'a Files, header: Option<&'a Header>, shaper: &'a Shaper<'a>, line_end: &'static [u8]) -> Self {
        let names =
            header.iter().flat_map(|header| &header.names).chain(files.json.columns.iter().map(|column| &column.name));
        let mut cells: Vec<_> = names.map(|name| (name.as_str(), None)).collect();
        // An empty file takes the layout's columns, and JSON takes the keys that are new to it.
        for (column, (origin, _)) in shaper.origins.iter().enumerate() {
            match origin {
                Origin::Cell(index) => cells[*index].1 = Some(column),
                Origin::Constant(..) => cells.push((&shaper.layout.columns[column].name, Some(column))),
            }
        }
        Self { files, header, shaper, line_end: header.map_or(line_end, |header| header.dialect.line_end), cells }
    }

    /// What must come before the first new row, after text that ends with `last_byte`.
    pub fn start(&self, last_byte: Option<u8>) -> Vec<u8> {
        let mut out = match (self.files.format, last_byte) {
            (Format::U32, _) | (_, None) | (Format::Nul, Some(0)) => Vec::new(),
            (Format::Nul, _) => vec![0],
            (_, Some(b'\n')) | (Format::Csv | Format::Tsv, Some(b'\r')) => Vec::new(),
            // That CR is part of the last record, and an LF alone would take it away.
            (_, Some(b'\r')) => b"\r\n".into(),
            _ => self.line_end.into(),
        };
        if let Some(header) =
            self.header.filter(|header| header.names.is_empty() && !self.files.input.options.no_header)
        {
            for (position, (name, _)) in self.cells.iter().enumerate() {
                out.extend((position > 0).then_some(header.dialect.delimiter));
                write_field(name.as_bytes(), header.dialect.delimiter, false, &mut out);
            }
            out.extend(self.line_end);
        }
        out
    }

    /// Appends one row with its end. The error says what the target cannot hold.
    pub fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        let mut cells: Vec<_> = self.shaper.layout.cells(record).collect();
        for (column, cell) in cells.iter_mut().enumerate() {
            // Without its zone, other programs would take it for local time.
            if self.their_kind(column) == Kind::Instant && is_utc_time(&cell.text) {
                cell.text.to_mut().push(b'Z');
            }
        }
        let mut end = self.line_end;
        match (self.files.format, self.header) {
            (_, Some(header)) => self.write_csv(header, &cells, out)?,
            (Format::Jsonl, _) => self.write_json(&cells, out)?,
            (Format::U32, _) => {
                out.extend(record.iter().rev());
                end = b"";
            }
            (format, _) => {
                out.extend_from_slice(record);
                end = if format == Format::Nul {
                    b"\0"
                } else if record.ends_with(b"\r") {
                    b"\r\n"
                } else {
                    end
                };
            }
        }
        out.extend_from_slice(end);
        Ok(())
    }

    fn their_kind(&self, column: usize) -> Kind {
        self.shaper.layout.columns[column].kinds[self.shaper.side.other().index()]
    }

    fn write_csv(&self, header: &Header, cells: &[Cell<'_>], out: &mut Vec<u8>) -> Result<(), String> {
        let dialect = header.dialect;
        for (position, &(name, column)) in self.cells.iter().enumerate() {
            let text = column.map_or(&[][..], |column| &cells[column].text);
            out.extend((position > 0).then_some(dialect.delimiter));
            if column.is_some_and(|column| self.their_kind(column) == Kind::Text) && std::str::from_utf8(text).is_err()
            {
                return Err(format!("CSV cannot hold the bytes of the column {name:?}"));
            }
            if dialect.quotes {
                // White space alone, without quotes, would be a blank row.
                write_field(
                    text,
                    dialect.delimiter,
                    header.quotes_all || (!text.is_empty() && text.trim_ascii().is_empty()),
                    out,
                );
            } else if memchr::memchr3(dialect.delimiter, b'\r', b'\n', text).is_none() {
                out.extend_from_slice(text);
            } else {
                return Err(format!("without quotes, the column {name:?} cannot hold a delimiter or a line end"));
            }
        }
        Ok(())
    }

    fn write_json(&self, cells: &[Cell<'_>], out: &mut Vec<u8>) -> Result<(), String> {
        let present = self.cells.iter().enumerate().filter_map(|(index, &(name, column))| Some((index, name, column?)));
        let present: Vec<_> = present.filter(|&(.., column)| cells[column].tag != Tag::Missing).collect();
        if let [(index, WHOLE_LINE, column)] = present[..] {
            return self.write_json_value(index, column, &cells[column], out);
        }
        out.push(b'{');
        for (position, (index, name, column)) in present.into_iter().enumerate() {
            out.extend((position > 0).then_some(b','));
            json::write_string(name, out);
            out.push(b':');
            self.write_json_value(index, column, &cells[column], out)?;
        }
        out.push(b'}');
        Ok(())
    }

    /// A value from another format is only text. It takes the type that the key's other values have.
    fn write_json_value(&self, index: usize, column: usize, cell: &Cell<'_>, out: &mut Vec<u8>) -> Result<(), String> {
        let layout = self.shaper.layout;
        let has = |tag: Tag| self.files.json.tags.get(index).is_some_and(|tags| tags[tag as usize]);
        let their_kind = self.their_kind(column);
        let is_typed =
            matches!(their_kind, Kind::Boolean | Kind::Number | Kind::Float32 | Kind::Float64 | Kind::Nested);
        let takes_literals = !layout.keeps_json_types()
            && !has(Tag::Text)
            && (is_typed || (has(Tag::Literal) && their_kind != Kind::Text));
        let takes_nulls = layout.nulls_are_empty() && (has(Tag::Null) || has(Tag::Literal));
        if cell.is_null() || (takes_nulls && cell.text.is_empty()) {
            out.extend(b"null");
        } else if cell.tag == Tag::Literal || (takes_literals && json::is_literal(&cell.text)) {
            out.extend_from_slice(&cell.text);
        } else {
            let text = std::str::from_utf8(&cell.text)
                .map_err(|_| format!("JSON cannot hold the bytes of the column {:?}", layout.columns[column].name))?;
            json::write_string(text, out);
        }
        Ok(())
    }
}
