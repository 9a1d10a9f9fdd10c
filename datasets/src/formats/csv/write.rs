//! New rows, in the dialect of their file.

use super::header::Header;
use crate::formats::text::{NewRows, RowWriter};
use crate::schema::{RecordMaker, Spellings};
use crate::value::Kind;

pub(super) struct CsvWriter<'a> {
    header: &'a Header,
    rows: NewRows<'a>,
}

impl<'a> CsvWriter<'a> {
    pub fn new(header: &'a Header, maker: &'a RecordMaker<'a>, spellings: &'a Spellings) -> Self {
        let names = header.names.iter().map(String::as_str).collect();
        Self { header, rows: NewRows::new(names, maker, spellings) }
    }

    /// Also to a program that skips comments everywhere, if some stand above the header.
    fn looks_like_a_comment(&self, first_field: &[u8]) -> bool {
        self.header.dialect.is_comment(first_field) || (self.header.comments > 0 && first_field.starts_with(b"#"))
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
                let wants_quotes = position == 0 && self.looks_like_a_comment(name.as_bytes());
                // A name that is left out makes the new text fail its check.
                dialect.write_field(name.as_bytes(), wants_quotes, &mut out);
            }
            out.extend_from_slice(dialect.line_end);
        }
        out
    }

    fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        let dialect = self.header.dialect;
        let values = self.rows.values(record);
        let is_all_null = values.iter().all(|value| value.cell.text.is_empty());
        if is_all_null && dialect.quote.is_none() {
            return Err("without quotes, it cannot hold a row of nulls, which would be a blank row".into());
        }
        let maker = self.rows.maker;
        // There, what is not UTF-8 is half of a surrogate pair.
        let is_from_json = maker.layout.model(maker.side.other()).has_json_values;
        let mut values = values.iter().peekable();
        for (position, name) in self.rows.names.iter().enumerate() {
            if position > 0 {
                out.push(dialect.delimiter);
            }
            let value = values.next_if(|value| value.position == position);
            let text = value.map_or(&[][..], |value| &value.cell.text);
            let is_typed_text = value.is_some_and(|value| self.rows.spellings.given_kind(value.column) == Kind::Text);
            if (is_typed_text || is_from_json) && std::str::from_utf8(text).is_err() {
                return Err(format!("CSV cannot hold the bytes of the column {name:?}"));
            }
            if position == 0 && dialect.quote.is_none() && dialect.is_comment(text) {
                return Err(format!("without quotes, a value of the column {name:?} would make its row a comment"));
            }
            // Without quotes, white space alone or nothing at all would be a blank row.
            let looks_blank = if text.is_empty() { is_all_null && position == 0 } else { text.trim_ascii().is_empty() };
            let wants_quotes =
                self.header.quotes_all || looks_blank || (position == 0 && self.looks_like_a_comment(text));
            if dialect.write_field(text, wants_quotes, out).is_none() {
                return Err(format!("without quotes, the column {name:?} cannot hold a delimiter or a line end"));
            }
        }
        out.extend_from_slice(dialect.line_end);
        Ok(())
    }
}
