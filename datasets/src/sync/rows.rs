//! A record as a new row, in the dialect and column order of its target.

use super::spelling::Examples;
use crate::Format;
use crate::csv::{Header, write_field};
use crate::dataset::Files;
use crate::json::{self, WHOLE_LINE};
use crate::record::{self, Cell, Tag};
use crate::shaper::{Origin, Shaper};
use crate::values::{Kind, Type, float};

pub(super) struct RowWriter<'a> {
    files: &'a Files,
    header: Option<&'a Header>,
    shaper: &'a Shaper<'a>,
    examples: &'a Examples,
    line_end: &'static [u8],
    /// The names of the target's cells, in order.
    names: Vec<&'a str>,
    /// For each column of the layout, its cell in the target.
    positions: Vec<usize>,
}

/// A value of a new row.
struct Value<'a> {
    /// In the target's row.
    position: usize,
    /// Of the layout.
    column: usize,
    cell: Cell<'a>,
}

impl<'a> RowWriter<'a> {
    pub fn new(
        files: &'a Files,
        header: Option<&'a Header>,
        shaper: &'a Shaper<'a>,
        examples: &'a Examples,
        line_end: &'static [u8],
    ) -> Self {
        let names =
            header.iter().flat_map(|header| &header.names).chain(files.json.columns.iter().map(|column| &column.name));
        let mut names: Vec<_> = names.map(String::as_str).collect();
        let mut positions = Vec::new();
        for (source, column) in shaper.sources.iter().zip(&shaper.layout.columns) {
            match source.origin {
                Origin::Cell(cell) => positions.push(cell),
                // An empty file takes the layout's columns, and JSON takes the keys that are new to it.
                Origin::Constant(..) => {
                    positions.push(names.len());
                    names.push(&column.name);
                }
            }
        }
        let line_end = header.map_or(line_end, |header| header.dialect.line_end);
        Self { files, header, shaper, examples, line_end, names, positions }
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
            for (position, name) in self.names.iter().enumerate() {
                out.extend((position > 0).then_some(header.dialect.delimiter));
                write_field(name.as_bytes(), header.dialect.delimiter, false, &mut out);
            }
            out.extend(self.line_end);
        }
        out
    }

    /// Appends one row with its end. The error says what the target cannot hold.
    pub fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        let mut end = self.line_end;
        match (self.files.format, self.header) {
            (_, Some(header)) => self.write_csv(header, &self.values(record), out)?,
            (Format::Jsonl, _) => self.write_json(&self.values(record), out)?,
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

    /// The values of a record, in the target's order and spelling.
    fn values<'r>(&self, record: &'r [u8]) -> Vec<Value<'r>> {
        let present = record::present_cells(record).take_while(|cell| cell.0 < self.positions.len());
        let mut values: Vec<_> =
            present.map(|(column, cell)| Value { position: self.positions[column], column, cell }).collect();
        for Value { column, cell, .. } in &mut values {
            if let Some(spelled) = self.examples.spell(*column, self.their_kind(*column), &cell.text) {
                cell.text = spelled.into_bytes().into();
            }
        }
        values.sort_by_key(|value| value.position);
        values
    }

    fn their_kind(&self, column: usize) -> Kind {
        self.shaper.layout.columns[column].kinds[self.shaper.side.other().index()]
    }

    fn write_csv(&self, header: &Header, values: &[Value<'_>], out: &mut Vec<u8>) -> Result<(), String> {
        let dialect = header.dialect;
        let is_all_null = values.iter().all(|value| value.cell.text.is_empty());
        if is_all_null && !dialect.quotes {
            return Err("without quotes, it cannot hold a row of nulls, which would be a blank row".into());
        }
        let mut values = values.iter().peekable();
        for (position, name) in self.names.iter().enumerate() {
            let value = values.next_if(|value| value.position == position);
            let text = value.map_or(&[][..], |value| &value.cell.text);
            out.extend((position > 0).then_some(dialect.delimiter));
            if value.is_some_and(|value| self.their_kind(value.column) == Kind::Text)
                && std::str::from_utf8(text).is_err()
            {
                return Err(format!("CSV cannot hold the bytes of the column {name:?}"));
            }
            if dialect.quotes {
                // Without quotes, white space alone or nothing at all would be a blank row.
                let looks_blank =
                    if text.is_empty() { is_all_null && position == 0 } else { text.trim_ascii().is_empty() };
                write_field(text, dialect.delimiter, header.quotes_all || looks_blank, out);
            } else if memchr::memchr3(dialect.delimiter, b'\r', b'\n', text).is_none() {
                out.extend_from_slice(text);
            } else {
                return Err(format!("without quotes, the column {name:?} cannot hold a delimiter or a line end"));
            }
        }
        Ok(())
    }

    fn write_json(&self, values: &[Value<'_>], out: &mut Vec<u8>) -> Result<(), String> {
        if let [only] = values
            && self.names[only.position] == WHOLE_LINE
        {
            return self.write_json_value(only, out);
        }
        out.push(b'{');
        for (index, value) in values.iter().enumerate() {
            out.extend((index > 0).then_some(b','));
            json::write_string(self.names[value.position], out);
            out.push(b':');
            self.write_json_value(value, out)?;
        }
        out.push(b'}');
        Ok(())
    }

    /// A value from another format is only text. It takes the type that the key's other values have.
    fn write_json_value(&self, Value { position, column, cell }: &Value<'_>, out: &mut Vec<u8>) -> Result<(), String> {
        let shared = &self.shaper.layout.columns[*column];
        let has = |tag: Tag| self.files.json.tags.get(*position).is_some_and(|tags| tags[tag as usize]);
        let their_kind = self.their_kind(*column);
        let is_float = matches!(their_kind, Kind::Float32 | Kind::Float64);
        let is_guessed = matches!(shared.agreed, Type::Folder(_));
        let is_typed = !is_guessed && (is_float || matches!(their_kind, Kind::Boolean | Kind::Number | Kind::Nested));
        let is_text = their_kind == Kind::Text && shared.agreed != Type::Json;
        let takes_literals =
            !shared.keeps_json_types && !has(Tag::Text) && (is_typed || (has(Tag::Literal) && !is_text));
        let takes_nulls = self.shaper.layout.nulls_are_empty() && (has(Tag::Null) || has(Tag::Literal));
        if cell.is_null() || (takes_nulls && cell.text.is_empty()) {
            out.extend(b"null");
        } else if cell.tag == Tag::Literal || (takes_literals && json::is_literal(&cell.text)) {
            out.extend_from_slice(&cell.text);
        } else {
            let text = std::str::from_utf8(&cell.text)
                .map_err(|_| format!("JSON cannot hold the bytes of the column {:?}", shared.name))?;
            if takes_literals && is_float && float::special(text).is_some() {
                return Err(format!("JSON's numbers cannot hold the {text} of the column {:?}", shared.name));
            }
            json::write_string(text, out);
        }
        Ok(())
    }
}
