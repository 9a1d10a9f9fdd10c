//! New rows, with the keys in the order and the spacing of their file.

use super::keys::{KeySet, ValueKinds};
use super::nesting::{Nesting, leading_space, trailing_space};
use crate::formats::text::{NewRows, NewValue, RowWriter, end_of_last_line};
use crate::schema::{RecordMaker, Spellings};
use crate::value::json::{self, WHOLE_LINE};
use crate::value::{Kind, Tag, Type, float};

/// The white space of an object. The default has none.
#[derive(Clone, Debug, Default)]
pub(super) struct ObjectStyle {
    after_brace: Vec<u8>,
    after_colon: Vec<u8>,
    after_comma: Vec<u8>,
    before_brace: Vec<u8>,
}

impl ObjectStyle {
    pub fn like(object: &[u8]) -> Self {
        let [b'{', inside @ .., b'}'] = object else {
            return Self::default();
        };
        let past_mark = |text: &'_ [u8]| Nesting::default().find_end(text).map(|mark| mark + 1);
        let Some(value) = past_mark(inside).map(|start| &inside[start..]) else {
            return Self::default();
        };
        let after_brace = leading_space(inside);
        let after_colon = leading_space(value);
        let after_comma = match past_mark(value) {
            Some(second_key) => leading_space(&value[second_key..]),
            None if after_brace.is_empty() => after_colon,
            None => after_brace,
        };
        Self {
            after_brace: after_brace.into(),
            after_colon: after_colon.into(),
            after_comma: after_comma.into(),
            before_brace: trailing_space(inside).into(),
        }
    }
}

/// What is known of the file that takes the rows.
pub(super) struct Target<'a> {
    pub keys: &'a KeySet,
    pub style: ObjectStyle,
    /// `None` in an array.
    pub line_end: Option<&'static [u8]>,
    pub has_bare_floats: bool,
    pub has_rows: bool,
}

pub(super) struct JsonWriter<'a> {
    target: Target<'a>,
    rows: NewRows<'a>,
}

impl RowWriter for JsonWriter<'_> {
    fn preamble(&self, last_byte: Option<u8>) -> Vec<u8> {
        self.target.line_end.map(|line_end| end_of_last_line(last_byte, line_end)).unwrap_or_default()
    }

    fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        match &self.rows.values(record)[..] {
            [only] if self.rows.names[only.position] == WHOLE_LINE => self.write_value(only, out)?,
            members => self.write_object(members, out)?,
        }
        out.extend_from_slice(self.target.line_end.unwrap_or_default());
        Ok(())
    }
}

impl<'a> JsonWriter<'a> {
    pub fn new(target: Target<'a>, maker: &'a RecordMaker<'a>, spellings: &'a Spellings) -> Self {
        let names = target.keys.keys.iter().map(|key| key.name.as_str()).collect();
        Self { target, rows: NewRows::new(names, maker, spellings) }
    }

    fn write_object(&self, members: &[NewValue<'_>], out: &mut Vec<u8>) -> Result<(), String> {
        let style = &self.target.style;
        out.push(b'{');
        for (index, member) in members.iter().enumerate() {
            if index > 0 {
                out.push(b',');
            }
            out.extend_from_slice(if index > 0 { &style.after_comma } else { &style.after_brace });
            json::write_string(self.rows.names[member.position], out);
            out.push(b':');
            out.extend_from_slice(&style.after_colon);
            self.write_value(member, out)?;
        }
        out.extend_from_slice(&style.before_brace);
        out.push(b'}');
        Ok(())
    }

    /// A value from another format is only text. It takes the type that the key's other values have.
    fn write_value(&self, value: &NewValue<'_>, out: &mut Vec<u8>) -> Result<(), String> {
        let layout = self.rows.maker.layout;
        let cell = &value.cell;
        let key_has = self.target.keys.keys.get(value.position).map(|key| key.has).unwrap_or_default();
        let is_typed = !matches!(self.rows.spellings.given_kind(value.column), Kind::Untyped | Kind::Text);
        let empty_is_null =
            layout.nulls_are_empty() && (key_has.nulls || key_has.literals || (is_typed && !key_has.strings));
        if cell.is_null() || (empty_is_null && cell.text.is_empty()) {
            out.extend_from_slice(b"null");
            return Ok(());
        }
        let takes_literals = self.takes_literals(value.column, key_has);
        let name = &layout.columns[value.column].name;
        let Ok(text) = std::str::from_utf8(&cell.text) else {
            // What JSON gives that is not UTF-8 is half of a surrogate pair.
            let is_from_json = layout.model(self.rows.maker.side.other()).has_json_values;
            let written = is_from_json && json::write_string_with_surrogates(&cell.text, out).is_some();
            return if written { Ok(()) } else { Err(format!("JSON cannot hold the bytes of the column {name:?}")) };
        };
        if cell.tag == Tag::Literal
            && self.target.has_rows
            && !self.target.has_bare_floats
            && json::has_bare_floats(text)
        {
            return Err(format!(
                "it is standard JSON, which cannot hold the NaN or Infinity of the column {name:?}; \
                 export those as null or as strings"
            ));
        }
        if cell.tag == Tag::Literal || (takes_literals && json::is_literal(&cell.text)) {
            out.extend_from_slice(&cell.text);
            return Ok(());
        }
        if takes_literals && self.target.has_bare_floats && json::BARE_FLOATS.contains(&text) {
            out.extend_from_slice(&cell.text);
            return Ok(());
        }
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
