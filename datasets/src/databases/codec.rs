//! The values of one type of a database: from what the driver sends to a record's text, and from that to SQL.

use super::arrays::Decoded;
use super::rows::ColumnCells;
use crate::value::Type;
use crate::value::date::Moment;
use crate::value::number::Number;
use crate::value::respell::{respell, uuid, write_uuid};
use crate::value::typed::datum::{Datum, parse_scalar};
use crate::value::typed::node::Scalar;
use crate::value::typed::scalars::floats_of;

pub(crate) trait Codec: std::fmt::Debug + Send + Sync {
    fn holds(&self) -> Type;

    /// Whether the type is unknown here, so that its values are compared as the database prints them.
    fn is_compared_as_printed(&self) -> bool {
        false
    }

    /// The decimals that a result in memory gives its numbers, unless they are whole.
    fn decimals(&self) -> Option<i8> {
        None
    }

    /// The expression that a select reads the column by.
    fn selected(&self, column: &str) -> String {
        column.into()
    }

    /// Appends the text of a value. `None` if `stored` is none of this type.
    fn write(&self, stored: &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()>;

    /// The same values as an array, which is faster to hash. `None` if some value has no place in one.
    fn decode(&self, cells: ColumnCells<'_>, spelling: Spelling<'_>) -> Option<Decoded>;

    /// The value that has this text, in SQL. `None` if the type has no such value.
    fn literal(&self, text: &[u8], spelling: Spelling<'_>) -> Option<String>;

    /// The condition that the column holds this literal, and not just a value that its type or collation takes for it.
    fn is_exactly(&self, column: &str, literal: &str) -> String;

    /// A condition that holds wherever the column has one of the literals, and seldom elsewhere.
    fn is_among(&self, column: &str, literals: &[&str]) -> String;
}

/// Which text a value gets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spelling<'a> {
    /// The type that the column has together with what it is compared with.
    pub agreed: &'a Type,
    pub purpose: Purpose,
    /// Whether the other side is a text file, which spells a value as the database exports it.
    pub meets_export: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Equal values have one text.
    Compared,
    /// For the other side's new row, which keeps what does not count: the spelling of JSON, the sign of zero, and the
    /// zeros at the end of a decimal.
    Supplied,
    /// To find the row again, among others that compare as equal.
    Stored,
}

impl<'a> Spelling<'a> {
    /// That of the items of a list.
    pub(super) fn of_items(self) -> Self {
        Self { agreed: self.agreed.item(), ..self }
    }

    pub(super) fn is(self, agreed: &Type) -> bool {
        self.agreed.bare() == agreed
    }

    pub(super) fn write_text(self, text: &[u8], out: &mut Vec<u8>) {
        if self.is(&Type::Json) { self.write_json(text, out) } else { out.extend_from_slice(text) }
    }

    pub(super) fn write_json(self, document: &[u8], out: &mut Vec<u8>) {
        if self.purpose != Purpose::Compared || respell(&Type::Json, document, out).is_none() {
            out.extend_from_slice(document);
        }
    }

    pub(super) fn write_bytes(self, bytes: &[u8], out: &mut Vec<u8>) {
        match bytes.try_into() {
            Ok(uuid) if self.is(&Type::Uuid) => write_uuid(uuid, out),
            _ => self.write_text(bytes, out),
        }
    }

    /// The reverse of [`write_bytes`](Self::write_bytes).
    pub(super) fn parse_bytes(self, text: &[u8]) -> Vec<u8> {
        match std::str::from_utf8(text).ok().and_then(uuid) {
            Some(uuid) if self.is(&Type::Uuid) => uuid.into(),
            _ => text.into(),
        }
    }

    /// `digits` are as the database prints them.
    pub(super) fn write_decimal(self, digits: &str, out: &mut Vec<u8>) -> Option<()> {
        if self.purpose != Purpose::Compared && self.is(&Type::Number) {
            out.extend_from_slice(digits.as_bytes());
        } else {
            Number::parse(digits)?.write(out);
        }
        Some(())
    }

    pub(super) fn write_float(self, value: f64, bits: u8, out: &mut Vec<u8>) {
        let floats = floats_of(bits, self.agreed);
        match self.purpose {
            Purpose::Compared => floats.write(value, out),
            _ if value == 0.0 && value.is_sign_negative() => out.extend(b"-0"),
            _ => floats.exact().write(value, out),
        }
    }

    /// The float of `bits` bits that has exactly this text, widened.
    pub(super) fn parse_float(self, text: &[u8], bits: u8) -> Option<f64> {
        let Datum::Bytes(bytes) = parse_scalar(text, Scalar::Float { bits }, self.agreed)? else {
            return None;
        };
        match bits {
            32 => Some(f32::from_le_bytes(bytes.try_into().ok()?).into()),
            _ => Some(f64::from_le_bytes(bytes.try_into().ok()?)),
        }
    }

    pub(super) fn shows_midnight(self, is_date: bool) -> bool {
        self.is(&Type::Timestamp) || self.is(&Type::Instant) || (!is_date && !self.is(&Type::Date))
    }

    /// Against booleans, 0 and 1 are such.
    pub(super) fn write_integer(self, value: i128, out: &mut Vec<u8>) {
        match value {
            0 if self.is(&Type::Boolean) => out.extend(b"false"),
            1 if self.is(&Type::Boolean) => out.extend(b"true"),
            _ => out.extend(itoa::Buffer::new().format(value).bytes()),
        }
    }

    /// The reverse of [`write_integer`](Self::write_integer).
    pub(super) fn parse_integer(self, text: &str) -> Option<i128> {
        match text {
            "false" if self.is(&Type::Boolean) => Some(0),
            "true" if self.is(&Type::Boolean) => Some(1),
            _ => Number::parse_export(text)?.scaled(0, 38)?.to_i128(),
        }
    }
}

/// Whether a column that keeps so many decimals of a second, at most 9, can hold the moment.
pub(super) fn has_at_most_decimals(moment: Moment, decimals: u32) -> bool {
    moment.nanoseconds.is_multiple_of(10u32.pow(9 - decimals.min(9)))
}

pub(super) fn text_of(write: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut text = Vec::new();
    write(&mut text);
    String::from_utf8_lossy(&text).into_owned()
}
