//! New lines, with the keys in the order of their file.

use super::keys::{KeySet, ValueKinds};
use crate::formats::text::{NewRows, NewValue, RowWriter, end_of_last_line};
use crate::schema::{RecordMaker, Spellings};
use crate::value::json::{self, WHOLE_LINE};
use crate::value::{Kind, Tag, Type, float};

pub(super) struct JsonWriter<'a> {
    keys: &'a KeySet,
    rows: NewRows<'a>,
    line_end: &'static [u8],
}

impl RowWriter for JsonWriter<'_> {
    fn preamble(&self, last_byte: Option<u8>) -> Vec<u8> {
        end_of_last_line(last_byte, self.line_end)
    }

    fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        match &self.rows.values(record)[..] {
            [only] if self.rows.names[only.position] == WHOLE_LINE => self.write_value(only, out)?,
            members => self.write_object(members, out)?,
        }
        out.extend_from_slice(self.line_end);
        Ok(())
    }
}

impl<'a> JsonWriter<'a> {
    pub fn new(
        keys: &'a KeySet,
        maker: &'a RecordMaker<'a>,
        spellings: &'a Spellings,
        line_end: &'static [u8],
    ) -> Self {
        let names = keys.keys.iter().map(|key| key.name.as_str()).collect();
        Self { keys, rows: NewRows::new(names, maker, spellings), line_end }
    }

    fn write_object(&self, members: &[NewValue<'_>], out: &mut Vec<u8>) -> Result<(), String> {
        out.push(b'{');
        for (index, member) in members.iter().enumerate() {
            if index > 0 {
                out.push(b',');
            }
            json::write_string(self.rows.names[member.position], out);
            out.push(b':');
            self.write_value(member, out)?;
        }
        out.push(b'}');
        Ok(())
    }

    /// A value from another format is only text. It takes the type that the key's other values have.
    fn write_value(&self, value: &NewValue<'_>, out: &mut Vec<u8>) -> Result<(), String> {
        let layout = self.rows.maker.layout;
        let cell = &value.cell;
        let key_has = self.keys.keys.get(value.position).map(|key| key.has).unwrap_or_default();
        let empty_is_null = layout.nulls_are_empty() && (key_has.nulls || key_has.literals);
        if cell.is_null() || (empty_is_null && cell.text.is_empty()) {
            out.extend_from_slice(b"null");
            return Ok(());
        }
        let takes_literals = self.takes_literals(value.column, key_has);
        if cell.tag == Tag::Literal || (takes_literals && json::is_literal(&cell.text)) {
            out.extend_from_slice(&cell.text);
            return Ok(());
        }
        let name = &layout.columns[value.column].name;
        let Ok(text) = std::str::from_utf8(&cell.text) else {
            return Err(format!("JSON cannot hold the bytes of the column {name:?}"));
        };
        let is_float = matches!(self.rows.spellings.given_kind(value.column), Kind::Float32 | Kind::Float64);
        if takes_literals && is_float && float::special(text).is_some() {
            return Err(format!("JSON's numbers cannot hold the {text} of the column {name:?}"));
        }
        json::write_string(text, out);
        Ok(())
    }

    /// Whether a text that spells a number, a boolean or a nested value is written as one, without quotes.
    fn takes_literals(&self, column: usize, key_has: ValueKinds) -> bool {
        let given = self.rows.spellings.given_kind(column);
        let column = &self.rows.maker.layout.columns[column];
        if column.keeps_json_types || key_has.strings {
            return false;
        }
        let is_guessed = matches!(column.agreed, Type::Folder(_));
        let is_literal_kind =
            matches!(given, Kind::Boolean | Kind::Number | Kind::Float32 | Kind::Float64 | Kind::Nested);
        let is_text = given == Kind::Text && column.agreed != Type::Json;
        (is_literal_kind && !is_guessed) || (key_has.literals && !is_text)
    }
}
