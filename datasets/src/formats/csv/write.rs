//! New rows, in the dialect of their file.

use super::header::Header;
use crate::formats::text::{NewRows, RowWriter};
use crate::schema::{RecordMaker, Spellings};
use crate::value::Kind;
use crate::value::csv::write_field;

pub(super) struct CsvWriter<'a> {
    header: &'a Header,
    rows: NewRows<'a>,
}

impl<'a> CsvWriter<'a> {
    pub fn new(header: &'a Header, maker: &'a RecordMaker<'a>, spellings: &'a Spellings) -> Self {
        let names = header.names.iter().map(String::as_str).collect();
        Self { header, rows: NewRows::new(names, maker, spellings) }
    }
}

impl RowWriter for CsvWriter<'_> {
    fn preamble(&self, last_byte: Option<u8>) -> Vec<u8> {
        let dialect = self.header.dialect;
        let mut out = Vec::new();
        if !matches!(last_byte, None | Some(b'\n' | b'\r')) {
            out.extend_from_slice(dialect.line_end);
        }
        let lacks_its_header = self.header.names.is_empty() && !self.header.is_absent;
        if lacks_its_header {
            for (position, name) in self.rows.names.iter().enumerate() {
                if position > 0 {
                    out.push(dialect.delimiter);
                }
                write_field(name.as_bytes(), dialect.delimiter, false, &mut out);
            }
            out.extend_from_slice(dialect.line_end);
        }
        out
    }

    fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        let dialect = self.header.dialect;
        let values = self.rows.values(record);
        let is_all_null = values.iter().all(|value| value.cell.text.is_empty());
        if is_all_null && !dialect.quotes {
            return Err("without quotes, it cannot hold a row of nulls, which would be a blank row".into());
        }
        let mut values = values.iter().peekable();
        for (position, name) in self.rows.names.iter().enumerate() {
            if position > 0 {
                out.push(dialect.delimiter);
            }
            let value = values.next_if(|value| value.position == position);
            let text = value.map_or(&[][..], |value| &value.cell.text);
            let is_typed_text = value.is_some_and(|value| self.rows.spellings.given_kind(value.column) == Kind::Text);
            if is_typed_text && std::str::from_utf8(text).is_err() {
                return Err(format!("CSV cannot hold the bytes of the column {name:?}"));
            }
            if dialect.quotes {
                // Without quotes, white space alone or nothing at all would be a blank row.
                let looks_blank =
                    if text.is_empty() { is_all_null && position == 0 } else { text.trim_ascii().is_empty() };
                write_field(text, dialect.delimiter, self.header.quotes_all || looks_blank, out);
            } else if memchr::memchr3(dialect.delimiter, b'\r', b'\n', text).is_none() {
                out.extend_from_slice(text);
            } else {
                return Err(format!("without quotes, the column {name:?} cannot hold a delimiter or a line end"));
            }
        }
        out.extend_from_slice(dialect.line_end);
        Ok(())
    }
}
