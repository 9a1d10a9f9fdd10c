//! PostgreSQL's types, in the binary form that `COPY` sends.

use super::array;
use super::dialect::quote_text;
use super::numeric::Numeric;
use crate::databases::arrays::{self, MICROSECONDS};
use crate::databases::codec::{has_at_most_decimals, text_of};
use crate::databases::rows::ColumnCells;
use crate::databases::{Codec, Decoded, Purpose, Spelling};
use crate::value::date::{DAY, Moment};
use crate::value::float::{self, Floats};
use crate::value::interval::Interval;
use crate::value::number::Number;
use crate::value::typed::node::Scalar;
use crate::value::typed::times::JULIAN_DAY_OF_1970;
use crate::value::{Type, from_hex, hex, iso, respell};

/// The server counts days and microseconds from 2000.
const DAYS_FROM_1970_TO_2000: i32 = 10_957;
const SECONDS_FROM_1970_TO_2000: i64 = DAYS_FROM_1970_TO_2000 as i64 * DAY;
/// In days since 1970.
const YEARS_1_TO_9999: std::ops::Range<i64> = -719_162..2_932_897;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Boolean,
    Integer,
    Float {
        bits: u8,
    },
    Numeric {
        scale: Option<i32>,
    },
    Date,
    Time {
        decimals: u32,
    },
    Timestamp {
        decimals: u32,
        is_zoned: bool,
    },
    Interval,
    Uuid,
    Text,
    /// `char(n)`, whose spaces at the end do not count.
    PaddedText,
    Enum,
    Json,
    /// Its text, after a byte for the version.
    Jsonb,
    Bytes,
    Array(Box<Kind>),
    /// Any other type, which the select turns into text.
    Printed,
}

impl Kind {
    /// For a type that is built in. `modifier` is the catalog's `typmod`.
    pub fn built_in(oid: u32, modifier: i32) -> Option<Self> {
        let decimals = u32::try_from(modifier).unwrap_or(6);
        Some(match oid {
            16 => Self::Boolean,
            17 => Self::Bytes,
            19 | 25 | 1043 => Self::Text,
            20 | 21 | 23 => Self::Integer,
            114 => Self::Json,
            700 => Self::Float { bits: 32 },
            701 => Self::Float { bits: 64 },
            1042 => Self::PaddedText,
            1082 => Self::Date,
            1083 => Self::Time { decimals },
            1114 => Self::Timestamp { decimals, is_zoned: false },
            1184 => Self::Timestamp { decimals, is_zoned: true },
            1186 => Self::Interval,
            // The scale is a signed number in the low 11 bits, after an offset of 4.
            1700 => Self::Numeric { scale: (modifier >= 4).then(|| ((modifier - 4) << 21) >> 21) },
            2950 => Self::Uuid,
            3802 => Self::Jsonb,
            _ => return None,
        })
    }

    pub fn holds(&self) -> Type {
        match self {
            Self::Boolean => Type::Boolean,
            Self::Integer | Self::Numeric { .. } => Type::Number,
            Self::Float { bits } => Type::Float(Floats::of(*bits)),
            Self::Date => Type::Date,
            Self::Time { .. } => Type::Time,
            Self::Timestamp { is_zoned: false, .. } => Type::Timestamp,
            Self::Timestamp { is_zoned: true, .. } => Type::Instant,
            Self::Interval => Type::Interval,
            Self::Uuid => Type::Uuid,
            Self::Text | Self::PaddedText | Self::Enum | Self::Printed => Type::Text,
            Self::Json | Self::Jsonb => Type::Json,
            Self::Bytes => Type::Binary,
            Self::Array(item) => Type::List(Box::new(item.holds())),
        }
    }

    pub fn write(&self, stored: &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()> {
        match self {
            Self::Boolean => out.extend_from_slice(if stored == [0] { b"false" } else { b"true" }),
            Self::Integer => spelling.write_integer(integer(stored)?.into(), out),
            Self::Float { bits } => spelling.write_float(float(stored)?, *bits, out),
            Self::Numeric { .. } => {
                let numeric = Numeric::of(stored)?;
                match numeric.special() {
                    Some(name) => out.extend(name.bytes()),
                    None => spelling.write_decimal(&numeric.printed(), out)?,
                }
            }
            Self::Date | Self::Timestamp { .. } => match infinity(stored) {
                Some(name) => out.extend(name.bytes()),
                None => {
                    let count = integer(stored)?;
                    let is_date = *self == Self::Date;
                    let mut moment = if is_date {
                        Moment::from_units(count.checked_mul(DAY)?, 1)
                    } else {
                        Moment::from_units(count, MICROSECONDS)
                    };
                    moment.seconds += SECONDS_FROM_1970_TO_2000;
                    moment.write(out, spelling.shows_midnight(is_date));
                }
            },
            Self::Time { .. } => Moment::from_units(integer(stored)?, MICROSECONDS).write_time(out),
            Self::Interval => write_interval(stored, out)?,
            Self::Uuid => respell::write_uuid(stored.try_into().ok()?, out),
            Self::Text | Self::Enum | Self::Printed => spelling.write_text(stored, out),
            Self::PaddedText => spelling.write_text(without_padding(stored, spelling), out),
            Self::Json => spelling.write_json(stored, out),
            Self::Jsonb => spelling.write_json(stored.strip_prefix(&[1])?, out),
            Self::Bytes if spelling.meets_export => out.extend(format!(r"\x{}", hex(stored)).bytes()),
            Self::Bytes => spelling.write_bytes(stored, out),
            Self::Array(item) => array::write(item, stored, spelling, out)?,
        }
        Some(())
    }

    /// What the server reads as the value that has this text.
    pub fn input(&self, bytes: &[u8], spelling: Spelling<'_>) -> Option<String> {
        if *self == Self::Bytes {
            let bytes = match std::str::from_utf8(bytes) {
                Ok(text) if spelling.meets_export => from_hex(text.strip_prefix(r"\x")?)?,
                _ => spelling.parse_bytes(bytes),
            };
            return Some(format!(r"\x{}", hex(&bytes)));
        }
        let text = std::str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'))?;
        Some(match self {
            Self::Boolean => respell::boolean(text)?.to_string(),
            Self::Integer => spelling.parse_integer(text)?.to_string(),
            Self::Float { bits: 32 } => format!("{:?}", spelling.parse_float(bytes, 32)? as f32),
            Self::Float { .. } => format!("{:?}", spelling.parse_float(bytes, 64)?),
            Self::Numeric { .. } if float::special(text).is_some() => text.into(),
            Self::Numeric { scale } => {
                let number = Number::parse_export(text)?;
                let decimals = number.significant_digits() as i64 - number.exponent();
                let is_rounded = number.significant_digits() > 0 && scale.is_some_and(|scale| decimals > scale.into());
                if is_rounded {
                    return None;
                }
                text.into()
            }
            Self::Date | Self::Timestamp { .. } | Self::Interval if iso::infinity(text).is_some() => text.into(),
            Self::Date => {
                date_input(iso::moment(text).filter(|moment| moment.seconds % DAY == 0 && moment.nanoseconds == 0)?)
            }
            Self::Timestamp { decimals, is_zoned } => {
                let moment = iso::moment(text).filter(|&moment| has_at_most_decimals(moment, *decimals))?;
                let time = text_of(|out| Moment { seconds: moment.seconds.rem_euclid(DAY), ..moment }.write_time(out));
                format!("{} {time}{}", date_input(moment), if *is_zoned { "+00" } else { "" })
            }
            Self::Time { decimals } => {
                let time = iso::time(text).filter(|&time| has_at_most_decimals(time, *decimals))?;
                text_of(|out| time.write_time(out))
            }
            Self::Interval => {
                let interval = Interval::parse(text).filter(|interval| interval.nanoseconds % 1000 == 0)?;
                text_of(|out| interval.write(out))
            }
            Self::Uuid => respell::uuid(text).map(|uuid| text_of(|out| respell::write_uuid(&uuid, out)))?,
            Self::Array(item) => array::input(item, text, spelling)?,
            _ => text.into(),
        })
    }

    /// Whether `=` holds only between values that are stored alike.
    fn has_exact_equality(&self) -> bool {
        use Kind::*;
        matches!(self, Boolean | Integer | Date | Time { .. } | Timestamp { .. } | Uuid | Enum | Bytes)
    }
}

#[inline(always)]
fn integer(stored: &[u8]) -> Option<i64> {
    Some(match stored.len() {
        2 => i16::from_be_bytes(stored.try_into().ok()?).into(),
        4 => i32::from_be_bytes(stored.try_into().ok()?).into(),
        _ => i64::from_be_bytes(stored.try_into().ok()?),
    })
}

#[inline(always)]
fn float(stored: &[u8]) -> Option<f64> {
    match stored.try_into() {
        Ok(single) => Some(f32::from_be_bytes(single).into()),
        Err(_) => Some(f64::from_be_bytes(stored.try_into().ok()?)),
    }
}

/// The greatest and the least count stand for these.
#[inline(always)]
fn infinity(stored: &[u8]) -> Option<&'static str> {
    match stored {
        [0x7F, rest @ ..] if rest.iter().all(|&byte| byte == 0xFF) => Some("infinity"),
        [0x80, rest @ ..] if rest.iter().all(|&byte| byte == 0) => Some("-infinity"),
        _ => None,
    }
}

/// It has microseconds, days and months.
fn write_interval(stored: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let parts = [stored.get(..8)?, stored.get(8..12)?, stored.get(12..)?];
    if let Some(name) = infinity(parts[0])
        && parts.iter().all(|part| infinity(part) == Some(name))
    {
        out.extend(name.bytes());
        return Some(());
    }
    let nanoseconds = i128::from(integer(parts[0])?) * 1000;
    Interval { months: integer(parts[2])?, days: integer(parts[1])?, nanoseconds }.write(out);
    Some(())
}

/// An export has the padding.
fn without_padding<'a>(mut text: &'a [u8], spelling: Spelling<'_>) -> &'a [u8] {
    if !spelling.meets_export && spelling.purpose != Purpose::Stored {
        while let [rest @ .., b' '] = text {
            text = rest;
        }
    }
    text
}

/// Outside the years of four digits it is a Julian day, which needs no era.
fn date_input(moment: Moment) -> String {
    let days = moment.seconds.div_euclid(DAY);
    if YEARS_1_TO_9999.contains(&days) {
        return text_of(|out| Moment::from_units(days * DAY, 1).write(out, false));
    }
    format!("J{}", days + JULIAN_DAY_OF_1970)
}

#[derive(Debug)]
pub(super) struct PostgresCodec {
    pub kind: Kind,
    /// That of the type under any domains.
    pub type_name: String,
}

impl PostgresCodec {
    fn printed(&self, literal: &str) -> String {
        if self.kind == Kind::Text { literal.into() } else { format!("concat(CAST({literal} AS {}))", self.type_name) }
    }

    /// `concat` prints a value as `COPY` does. A cast to text does not always: it adds `/32` to an address.
    fn printed_column(&self, column: &str) -> String {
        if self.kind == Kind::Text {
            return format!("{column} COLLATE \"C\"");
        }
        // `IS NULL` also holds for a composite value whose members are all null.
        format!("CASE num_nulls({column}) WHEN 0 THEN concat({column}) END COLLATE \"C\"")
    }
}

impl Codec for PostgresCodec {
    fn holds(&self) -> Type {
        self.kind.holds()
    }

    fn is_compared_as_printed(&self) -> bool {
        self.kind == Kind::Printed
    }

    fn decimals(&self) -> Option<i8> {
        match self.kind {
            Kind::Numeric { scale } => {
                Some(scale.map_or(arrays::DECIMAL_SCALE as i8, |scale| scale.clamp(0, 38) as i8))
            }
            _ => None,
        }
    }

    fn selected(&self, column: &str) -> String {
        if self.kind == Kind::Printed { self.printed_column(column) } else { column.into() }
    }

    fn write(&self, stored: &[u8], spelling: Spelling<'_>, out: &mut Vec<u8>) -> Option<()> {
        self.kind.write(stored, spelling, out)
    }

    fn decode(&self, cells: ColumnCells<'_>, spelling: Spelling<'_>) -> Option<Decoded> {
        let finite = |stored: &[u8]| integer(stored).filter(|_| infinity(stored).is_none());
        match self.kind {
            Kind::Boolean => Some(arrays::booleans(cells, |stored| stored != [0])),
            Kind::Integer => arrays::integers(cells, integer),
            Kind::Float { bits } => arrays::floats(cells, bits, float),
            Kind::Numeric { .. } => arrays::decimals(cells, |stored| Numeric::of(stored)?.units()),
            Kind::Date => {
                arrays::dates(cells, |stored| i32::try_from(finite(stored)?).ok()?.checked_add(DAYS_FROM_1970_TO_2000))
            }
            Kind::Timestamp { .. } => arrays::timestamps(cells, |stored| {
                finite(stored)?.checked_add(SECONDS_FROM_1970_TO_2000 * MICROSECONDS)
            }),
            Kind::Uuid => arrays::byte_strings(cells, Scalar::Uuid, |stored| Some(stored)),
            Kind::Text | Kind::Enum | Kind::Printed => arrays::byte_strings(cells, Scalar::Text, |stored| Some(stored)),
            Kind::PaddedText => {
                arrays::byte_strings(cells, Scalar::Text, |stored| Some(without_padding(stored, spelling)))
            }
            Kind::Json => arrays::byte_strings(cells, Scalar::Json, |stored| Some(stored)),
            Kind::Jsonb => arrays::byte_strings(cells, Scalar::Json, |stored| stored.strip_prefix(&[1])),
            Kind::Bytes if !spelling.meets_export => arrays::byte_strings(cells, Scalar::Binary, |stored| Some(stored)),
            _ => None,
        }
    }

    fn literal(&self, text: &[u8], spelling: Spelling<'_>) -> Option<String> {
        let input = self.kind.input(text, spelling)?;
        Some(if matches!(self.kind, Kind::Boolean | Kind::Integer) { input } else { quote_text(&input) })
    }

    fn is_exactly(&self, column: &str, literal: &str) -> String {
        if self.kind.has_exact_equality() {
            return format!("{column} = {literal}");
        }
        // A null is printed as an empty text, which only an unknown type or a padded text may be too.
        match self.kind {
            Kind::Text | Kind::PaddedText | Kind::Printed => {
                format!("{} = {}", self.printed_column(column), self.printed(literal))
            }
            _ => format!("{column}::text = {literal}::{}::text", self.type_name),
        }
    }

    fn is_among(&self, column: &str, literals: &[&str]) -> String {
        use Kind::*;
        if self.kind.has_exact_equality()
            || matches!(self.kind, Text | PaddedText | Float { .. } | Numeric { .. } | Interval)
        {
            return format!("{column} IN ({})", literals.join(", "));
        }
        // A plain list of casts would be worked out again for each row.
        let printed = Vec::from_iter(literals.iter().map(|literal| format!("({})", self.printed(literal))));
        format!("{} IN (VALUES {})", self.printed_column(column), printed.join(", "))
    }
}
