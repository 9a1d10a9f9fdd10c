//! SQLite's values. Any column can hold an integer, a real, a text or a blob, whatever type it declares.
//!
//! Against another kind of side, a value is read as that side's type where it can be: the text `2026-01-31T08:00` as a
//! timestamp, and 1 as true. Between two columns of SQLite it is equal only to what SQLite finds equal. So there a
//! value has a mark if its text alone could be taken for another's: `'1'`, `x'31'`, or `n'1'` for a number among texts.

use rusqlite::types::ValueRef;

use super::dialect::quote_text;
use crate::databases::arrays;
use crate::databases::rows::ColumnCells;
use crate::databases::{Codec, Decoded, Purpose, Spelling};
use crate::value::float::{self, Floats};
use crate::value::number::Number;
use crate::value::respell::{boolean, respell};
use crate::value::typed::node::Scalar;
use crate::value::{Type, from_hex, hex};

const INTEGER: u8 = b'i';
const REAL: u8 = b'r';
const TEXT: u8 = b't';
const BLOB: u8 = b'b';
const MARKS: [&[u8]; 3] = [b"'", b"x'", b"n'"];

/// A value that is not null. In a row it is a byte for its class, and then its own bytes.
pub(super) enum Stored<'a> {
    Integer([u8; 8]),
    Real([u8; 8]),
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

impl<'a> Stored<'a> {
    pub fn of(value: ValueRef<'a>) -> Option<Self> {
        Some(match value {
            ValueRef::Null => return None,
            ValueRef::Integer(number) => Self::Integer(number.to_le_bytes()),
            ValueRef::Real(number) => Self::Real(number.to_le_bytes()),
            ValueRef::Text(text) => Self::Text(text),
            ValueRef::Blob(bytes) => Self::Blob(bytes),
        })
    }

    pub fn pieces(&self) -> [&[u8]; 2] {
        match self {
            Self::Integer(bytes) => [&[INTEGER], bytes],
            Self::Real(bytes) => [&[REAL], bytes],
            Self::Text(text) => [&[TEXT], text],
            Self::Blob(bytes) => [&[BLOB], bytes],
        }
    }

    #[inline(always)]
    fn in_row(cell: &'a [u8]) -> Option<Self> {
        Some(match cell.split_first()? {
            (&INTEGER, bytes) => Self::Integer(bytes.try_into().ok()?),
            (&REAL, bytes) => Self::Real(bytes.try_into().ok()?),
            (&TEXT, text) => Self::Text(text),
            (_, bytes) => Self::Blob(bytes),
        })
    }
}

/// What a column turns its values into where it can, by SQLite's rules for the name of its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Affinity {
    Numeric,
    Real,
    Text,
    Blob,
    None,
}

impl Affinity {
    pub fn of(declared: &str) -> Self {
        let declared = declared.to_ascii_uppercase();
        let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
        match declared.as_str() {
            "" | "ANY" => Self::None,
            _ if has(&["INT"]) => Self::Numeric,
            _ if has(&["CHAR", "CLOB", "TEXT"]) => Self::Text,
            _ if has(&["BLOB"]) => Self::Blob,
            _ if has(&["REAL", "FLOA", "DOUB"]) => Self::Real,
            _ => Self::Numeric,
        }
    }

    fn write_marked(self, value: Stored<'_>, purpose: Purpose, out: &mut Vec<u8>) {
        let start = out.len();
        let mut mark = |mark: &[u8], text: &[u8]| out.extend([mark, text, b"'"].concat());
        match value {
            Stored::Text(text) if self.needs_mark(text) => return mark(b"'", text),
            Stored::Text(text) => return out.extend_from_slice(text),
            Stored::Blob(bytes) => return mark(b"x'", hex(bytes).as_bytes()),
            Stored::Integer(bytes) => out.extend(itoa::Buffer::new().format(i64::from_le_bytes(bytes)).bytes()),
            Stored::Real(bytes) => {
                let value = f64::from_le_bytes(bytes);
                match purpose {
                    // A whole real is equal to its integer.
                    Purpose::Compared => Floats { integers: self != Self::Real, ..Floats::of(64) }.write(value, out),
                    // No condition tells the two zeros apart.
                    Purpose::Stored => out.extend(format!("{:?}", value + 0.0).bytes()),
                    Purpose::Supplied => out.extend(format!("{value:?}").bytes()),
                }
            }
        }
        if self == Self::Text {
            out.splice(start..start, *b"n'");
            out.push(b'\'');
        }
    }

    fn needs_mark(self, text: &[u8]) -> bool {
        let looks_marked = text.ends_with(b"'") && MARKS.iter().any(|mark| text.starts_with(mark));
        looks_marked || (self != Self::Text && std::str::from_utf8(text).is_ok_and(is_number))
    }

    fn literal_of_marked(self, text: &[u8]) -> Option<String> {
        let inside = |mark: &[u8]| text.strip_prefix(mark)?.strip_suffix(b"'");
        if let Some(text) = inside(b"'") {
            return Some(quote_text(text));
        }
        if let Some(digits) = inside(b"x'") {
            return Some(blob_literal(&from_hex(std::str::from_utf8(digits).ok()?)?));
        }
        match inside(b"n'").or((self != Self::Text).then_some(text)).map(std::str::from_utf8) {
            Some(Ok(number)) if is_number(number) => number_literal(number),
            _ => Some(quote_text(text)),
        }
    }
}

/// Between two columns of SQLite: the affinity whose own values need no mark.
fn unmarked_affinity(spelling: Spelling<'_>) -> Option<Affinity> {
    let Type::Loose(usual) = spelling.agreed else {
        return None;
    };
    Some(match **usual {
        Type::Text => Affinity::Text,
        Type::Float(_) => Affinity::Real,
        _ => Affinity::None,
    })
}

fn is_number(text: &str) -> bool {
    Number::parse(text).is_some() || float::special(text).is_some()
}

fn blob_literal(bytes: &[u8]) -> String {
    format!("x'{}'", hex(bytes))
}

fn number_literal(text: &str) -> Option<String> {
    match text.parse::<i64>() {
        Ok(integer) => Some(integer.to_string()),
        Err(_) => real_literal(text.parse().ok()?),
    }
}

/// Many releases of SQLite read some decimals as a neighbour of their nearest real. But all read whole numbers of up to
/// 53 bits exactly, and divide as IEEE 754 has it. SQLite has no NaN.
fn real_literal(value: f64) -> Option<String> {
    const EXACT_DIGITS: usize = 15;
    if !value.is_finite() {
        return value.is_infinite().then(|| if value < 0.0 { "-9e999" } else { "9e999" }.into());
    }
    let decimal = value.to_string();
    let (whole, fraction) = decimal.split_once('.').unwrap_or((&decimal, ""));
    if whole.len() + fraction.len() <= EXACT_DIGITS {
        if fraction.is_empty() {
            return Some(format!("{whole}.0"));
        }
        let digits: i64 = [whole, fraction].concat().parse().ok()?;
        return Some(format!("({digits} / {}.0)", 10u64.pow(fraction.len() as u32)));
    }

    // Otherwise it is its mantissa, times or over powers of two.
    let bits = value.to_bits();
    let biased_exponent = (bits >> 52 & 0x7FF) as i32;
    let mantissa = bits & ((1 << 52) - 1) | u64::from(biased_exponent > 0) << 52;
    let exponent = biased_exponent.max(1) - 1075;
    let mut literal = format!("(/* {value:e} */ {}{mantissa} * 1.0", if value < 0.0 { "-" } else { "" });
    let mut left = exponent.unsigned_abs();
    while left > 0 {
        let step = left.min(62);
        literal += &format!(" {} {}", if exponent < 0 { '/' } else { '*' }, 1u64 << step);
        left -= step;
    }
    Some(literal + ")")
}

impl Codec for Affinity {
    fn holds(&self) -> Type {
        Type::Loose(Box::new(match self {
            Self::Numeric => Type::Number,
            Self::Real => Type::Float(Floats::of(64)),
            Self::Text => Type::Text,
            Self::Blob => Type::Binary,
            Self::None => Type::Mixed,
        }))
    }

    fn write(&self, cell: &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()> {
        let value = Stored::in_row(cell)?;
        if let Some(shared) = unmarked_affinity(spelling) {
            shared.write_marked(value, spelling.purpose, out);
            return Some(());
        }
        match value {
            Stored::Integer(bytes) => spelling.write_integer(i64::from_le_bytes(bytes).into(), out),
            Stored::Real(bytes) => spelling.write_float(f64::from_le_bytes(bytes), 64, out),
            Stored::Blob(bytes) => spelling.write_bytes(bytes, out),
            Stored::Text(text) if spelling.is(&Type::Json) => spelling.write_json(text, out),
            Stored::Text(text) => {
                if respell(spelling.agreed, text, out).is_none() {
                    out.extend_from_slice(text);
                }
            }
        }
        Some(())
    }

    fn decode(&self, cells: ColumnCells<'_>, spelling: Spelling<'_>) -> Option<Decoded> {
        match spelling.agreed.bare() {
            Type::Number => arrays::integers(cells, |cell| {
                Some(i64::from_le_bytes(cell.strip_prefix(&[INTEGER])?.try_into().ok()?))
            }),
            Type::Float(_) => {
                arrays::floats(cells, 64, |cell| Some(f64::from_le_bytes(cell.strip_prefix(&[REAL])?.try_into().ok()?)))
            }
            Type::Text => arrays::byte_strings(cells, Scalar::Text, |cell| {
                cell.strip_prefix(&[TEXT]).filter(|text| !text.ends_with(b"'"))
            }),
            _ => None,
        }
    }

    fn literal(&self, bytes: &[u8], spelling: Spelling<'_>) -> Option<String> {
        if let Some(shared) = unmarked_affinity(spelling) {
            return shared.literal_of_marked(bytes);
        }
        let text = std::str::from_utf8(bytes).ok();
        let is_bytes = spelling.is(&Type::Binary) || (*self == Self::Blob && spelling.is(&Type::Uuid));
        if is_bytes || text.is_none() {
            return Some(blob_literal(&spelling.parse_bytes(bytes)));
        }
        let text = text?;
        match spelling.agreed.bare() {
            _ if *self == Self::Text => Some(quote_text(bytes)),
            Type::Boolean if boolean(text).is_some() => Some(u8::from(boolean(text)?).to_string()),
            agreed if agreed.is_numeric() && is_number(text) && !text.eq_ignore_ascii_case("nan") => {
                if text.parse::<i64>().is_ok() && text != "-0" {
                    number_literal(text)
                } else {
                    real_literal(spelling.parse_float(bytes, 64)?)
                }
            }
            _ => Some(quote_text(bytes)),
        }
    }

    fn is_exactly(&self, column: &str, literal: &str) -> String {
        format!("{column} = {literal}{}", if literal.contains('\'') { " COLLATE BINARY" } else { "" })
    }

    fn is_among(&self, column: &str, literals: &[&str]) -> String {
        format!("{column} IN ({})", literals.join(", "))
    }
}
