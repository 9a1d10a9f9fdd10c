//! MySQL's types, as text.

use super::dialect::quote_text;
use crate::databases::arrays::{self, DECIMAL_SCALE, MICROSECONDS};
use crate::databases::codec::{has_at_most_decimals, text_of};
use crate::databases::rows::ColumnCells;
use crate::databases::{Codec, Decoded, Purpose, Spelling};
use crate::value::calendar::days_of;
use crate::value::date::{DAY, Moment};
use crate::value::float::Floats;
use crate::value::interval::{Interval, parse_clock};
use crate::value::number::Number;
use crate::value::typed::node::Scalar;
use crate::value::{Type, hex, iso, respell};

/// The most digits of a `DECIMAL`.
const MAX_PRECISION: u8 = 65;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Integer,
    /// `TINYINT(1)`, which is all that `BOOLEAN` means.
    Flag,
    /// As an unsigned number.
    Bits {
        is_flag: bool,
    },
    Decimal {
        scale: i8,
    },
    Float {
        bits: u8,
    },
    /// These two may have zeros for their parts, or be a day that no month has.
    Date,
    Timestamp {
        decimals: u32,
        is_zoned: bool,
    },
    /// Up to 838 hours either way.
    Time {
        decimals: u32,
    },
    Text,
    Json,
    Uuid,
    Bytes,
    /// Any other type.
    Printed,
}

impl Kind {
    /// From `DATA_TYPE` and `COLUMN_TYPE`, and the decimals of a number or of a second.
    pub fn of(data_type: &str, column_type: &str, decimals: u8) -> Self {
        let is_one_wide = column_type.contains("(1)");
        match data_type {
            "tinyint" if is_one_wide => Self::Flag,
            "tinyint" | "smallint" | "mediumint" | "int" | "bigint" | "year" => Self::Integer,
            "bit" => Self::Bits { is_flag: is_one_wide },
            "decimal" => Self::Decimal { scale: decimals as i8 },
            "float" => Self::Float { bits: 32 },
            "double" => Self::Float { bits: 64 },
            "date" => Self::Date,
            "datetime" | "timestamp" => {
                Self::Timestamp { decimals: decimals.into(), is_zoned: data_type == "timestamp" }
            }
            "time" => Self::Time { decimals: decimals.into() },
            "char" | "varchar" | "tinytext" | "text" | "mediumtext" | "longtext" | "enum" | "set" => Self::Text,
            "json" => Self::Json,
            "uuid" => Self::Uuid,
            "binary" | "varbinary" | "tinyblob" | "blob" | "mediumblob" | "longblob" => Self::Bytes,
            _ => Self::Printed,
        }
    }

    /// Whether `=` holds only between values that are stored alike.
    fn has_exact_equality(self) -> bool {
        !matches!(self, Self::Text | Self::Json | Self::Printed)
    }
}

fn parsed<T: std::str::FromStr>(stored: &[u8]) -> Option<T> {
    std::str::from_utf8(stored).ok()?.parse().ok()
}

fn without_zerofill(mut digits: &str) -> &str {
    while matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]) {
        digits = &digits[1..];
    }
    digits
}

/// In units of [`DECIMAL_SCALE`].
fn decimal_units(stored: &[u8]) -> Option<i128> {
    let point = stored.iter().position(|&byte| byte == b'.').map_or(stored.len(), |point| point + 1);
    let missing_decimals = DECIMAL_SCALE.checked_sub((stored.len() - point) as u32)?;
    let mut digits = stored.iter().filter(|byte| byte.is_ascii_digit());
    let whole = digits.try_fold(0i128, |whole, digit| whole.checked_mul(10)?.checked_add((digit - b'0').into()))?;
    let units = whole.checked_mul(10i128.pow(missing_decimals))?;
    Some(if stored.starts_with(b"-") { -units } else { units })
}

/// Since 1970, of `2026-01-31` or `2026-01-31 08:05:00.250`. `None` for a day that the calendar lacks.
fn microseconds(stored: &[u8]) -> Option<i64> {
    let number = |start: usize, len: usize| {
        let digits = (start..start + len).map(|offset| stored.get(offset).map_or(0, |digit| digit & 0x0F));
        digits.fold(0, |number, digit| number * 10 + i64::from(digit))
    };
    let days = days_of(number(0, 4), number(5, 2) as u32, number(8, 2) as u32)?;
    let seconds = days * DAY + number(11, 2) * 3600 + number(14, 2) * 60 + number(17, 2);
    Some(seconds * MICROSECONDS + number(20, 6))
}

/// As any other moment is spelled, but with its parts as they are.
fn write_impossible_date(stored: &str, shows_midnight: bool, out: &mut Vec<u8>) -> Option<()> {
    let (date, time) = stored.split_once(' ').unwrap_or((stored, "00:00:00"));
    let time = iso::time(time)?;
    out.extend(date.bytes());
    if shows_midnight || time != Moment::ZERO {
        out.push(b' ');
        time.write_time(out);
    }
    Some(())
}

/// The date and the time of day, if the text is a moment, or has the form of one.
fn date_and_time(text: &str) -> Option<(String, Moment)> {
    if let Some(moment) = iso::moment(text) {
        let time = Moment { seconds: moment.seconds.rem_euclid(DAY), ..moment };
        return Some((text_of(|out| Moment::from_units(moment.seconds - time.seconds, 1).write(out, false)), time));
    }
    let (date, time) = text.split_once(' ').unwrap_or((text, "00:00:00"));
    let has_form = date.replace(|letter: char| letter.is_ascii_digit(), "0") == "0000-00-00";
    Some((date.into(), iso::time(time).filter(|_| has_form)?))
}

/// With every decimal of the column. The server would take an exponent for the mark of a float.
fn decimal_literal(text: &str, scale: i8) -> Option<String> {
    let units = Number::parse_export(text)?.scaled(scale, MAX_PRECISION)?.to_string();
    let (sign, digits) = units.split_at(usize::from(units.starts_with('-')));
    let mut digits = format!("{digits:0>width$}", width = scale as usize + 1);
    if scale > 0 {
        digits.insert(digits.len() - scale as usize, '.');
    }
    Some(format!("{sign}{digits}"))
}

impl Codec for Kind {
    fn holds(&self) -> Type {
        match self {
            Self::Flag | Self::Bits { is_flag: true } => Type::Loose(Box::new(Type::Boolean)),
            Self::Integer | Self::Bits { .. } | Self::Decimal { .. } => Type::Number,
            Self::Float { bits } => Type::Float(Floats::of(*bits)),
            Self::Date => Type::Date,
            Self::Timestamp { is_zoned: false, .. } => Type::Timestamp,
            Self::Timestamp { is_zoned: true, .. } => Type::Instant,
            Self::Time { .. } => Type::Time,
            Self::Text => Type::Text,
            Self::Json => Type::Json,
            Self::Uuid => Type::Uuid,
            Self::Bytes | Self::Printed => Type::Binary,
        }
    }

    fn is_compared_as_printed(&self) -> bool {
        *self == Self::Printed
    }

    fn decimals(&self) -> Option<i8> {
        if let Self::Decimal { scale } = self { Some(*scale) } else { None }
    }

    fn selected(&self, column: &str) -> String {
        match self {
            Self::Bits { .. } => format!("CAST({column} AS UNSIGNED)"),
            // A `FLOAT` is printed with six digits, and a `DOUBLE(m, d)` with d decimals.
            Self::Float { .. } => format!("{column} * 1e0"),
            _ => column.into(),
        }
    }

    fn write(&self, stored: &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()> {
        let text = || std::str::from_utf8(stored).ok();
        match self {
            Self::Integer | Self::Flag | Self::Bits { .. } => spelling.write_integer(parsed(stored)?, out),
            Self::Decimal { .. } => spelling.write_decimal(without_zerofill(text()?), out)?,
            // No condition tells the two zeros apart.
            Self::Float { bits } if spelling.purpose == Purpose::Stored => {
                spelling.write_float(parsed::<f64>(stored)? + 0.0, *bits, out)
            }
            Self::Float { bits } => spelling.write_float(parsed(stored)?, *bits, out),
            Self::Date | Self::Timestamp { .. } => {
                let shows_midnight = spelling.shows_midnight(*self == Self::Date);
                match microseconds(stored) {
                    Some(count) => Moment::from_units(count, MICROSECONDS).write(out, shows_midnight),
                    None => write_impossible_date(text()?, shows_midnight, out)?,
                }
            }
            Self::Time { .. } => Interval { nanoseconds: parse_clock(text()?)?, ..Interval::default() }.write(out),
            Self::Text | Self::Uuid => spelling.write_text(stored, out),
            Self::Json => spelling.write_json(stored, out),
            Self::Bytes | Self::Printed => spelling.write_bytes(stored, out),
        }
        Some(())
    }

    fn decode(&self, cells: ColumnCells<'_>, spelling: Spelling<'_>) -> Option<Decoded> {
        match *self {
            Self::Integer | Self::Flag | Self::Bits { .. } if !spelling.is(&Type::Boolean) => {
                arrays::integers(cells, parsed)
            }
            Self::Decimal { .. } => arrays::decimals(cells, decimal_units),
            Self::Float { bits } => arrays::floats(cells, bits, parsed),
            Self::Date => arrays::dates(cells, |stored| (microseconds(stored)? / (DAY * MICROSECONDS)).try_into().ok()),
            Self::Timestamp { .. } => arrays::timestamps(cells, microseconds),
            Self::Text | Self::Uuid => arrays::byte_strings(cells, Scalar::Text, |stored| Some(stored)),
            Self::Json => arrays::byte_strings(cells, Scalar::Json, |stored| Some(stored)),
            Self::Bytes | Self::Printed => arrays::byte_strings(cells, Scalar::Binary, |stored| Some(stored)),
            _ => None,
        }
    }

    fn literal(&self, bytes: &[u8], spelling: Spelling<'_>) -> Option<String> {
        let text = std::str::from_utf8(bytes).ok();
        Some(match *self {
            Self::Integer | Self::Flag | Self::Bits { .. } => spelling.parse_integer(text?)?.to_string(),
            Self::Decimal { scale } => decimal_literal(text?, scale)?,
            Self::Float { bits } => {
                format!("{:e}", spelling.parse_float(bytes, bits).filter(|value| value.is_finite())?)
            }
            Self::Date => {
                let (date, _) = date_and_time(text?).filter(|(_, time)| *time == Moment::ZERO)?;
                quote_text(&date)
            }
            Self::Timestamp { decimals, .. } => {
                let (date, time) = date_and_time(text?).filter(|(_, time)| has_at_most_decimals(*time, decimals))?;
                quote_text(&format!("{date} {}", text_of(|out| time.write_time(out))))
            }
            Self::Time { decimals } => {
                let nanoseconds = parse_clock(text?)?;
                Moment::from_nanoseconds(nanoseconds).filter(|&time| has_at_most_decimals(time, decimals))?;
                quote_text(&text_of(|out| Interval { nanoseconds, ..Interval::default() }.write(out)))
            }
            Self::Uuid => {
                respell::uuid(text?).map(|uuid| quote_text(&text_of(|out| respell::write_uuid(&uuid, out))))?
            }
            Self::Text | Self::Json => quote_text(text?),
            // Some such types are printed as text, and others as bytes.
            Self::Printed if text.is_some_and(|text| !text.contains(char::is_control)) => quote_text(text?),
            Self::Bytes | Self::Printed => format!("x'{}'", hex(&spelling.parse_bytes(bytes))),
        })
    }

    fn is_exactly(&self, column: &str, literal: &str) -> String {
        match self {
            _ if self.has_exact_equality() => format!("{} = {literal}", self.selected(column)),
            Self::Printed => format!("CAST(CONCAT({column}) AS BINARY) = {literal}"),
            _ => format!("CAST(CONVERT({column} USING utf8mb4) AS BINARY) = {literal}"),
        }
    }

    fn is_among(&self, column: &str, literals: &[&str]) -> String {
        let list = literals.join(", ");
        match self {
            Self::Printed => format!("CAST(CONCAT({column}) AS BINARY) IN ({list})"),
            // The server prints a new document in its own way.
            Self::Json => format!("{column} IS NOT NULL"),
            _ => format!("{} IN ({list})", self.selected(column)),
        }
    }
}
