//! From the text of a value to what a typed column stores for it, whatever the file's own layout.

use arrow_buffer::i256;
use half::f16;

use super::node::{Calendar, Node, Scalar, Shape};
use super::scalars::{bytes_meet_text, floats_of, usual_nan};
use super::times::{NANOS, stored_infinity};
use crate::value::date::{DAY, Moment};
use crate::value::interval::Interval;
use crate::value::json::{self, View};
use crate::value::number::Number;
use crate::value::{Type, calendar, float, from_hex, iso, respell};

/// One value of a [`Node`]. Its [`Scalar`] gives a leaf's unit.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Datum {
    Null,
    /// A boolean, an integer, a decimal without its point, or a count of days or of other units.
    Integer(i256),
    /// Text, binary, a UUID, or the little-endian bits of a float.
    Bytes(Vec<u8>),
    Interval {
        months: i64,
        days: i64,
        nanoseconds: i128,
    },
    List(Vec<Datum>),
    /// In the order of the node's members.
    Struct(Vec<Datum>),
    /// Each key with its value.
    Map(Vec<[Datum; 2]>),
}

/// The low `width` bytes in two's complement, if they hold the value.
pub(crate) fn little_endian(value: i256, width: usize) -> Option<Vec<u8>> {
    let sign = if value.is_negative() { 0xFF } else { 0 };
    let mut bytes = value.to_le_bytes().to_vec();
    let drops_only_the_sign = bytes.iter().skip(width).all(|&byte| byte == sign);
    bytes.resize(width, sign);
    let keeps_the_sign = bytes.last()? >> 7 == sign >> 7;
    (drops_only_the_sign && keeps_the_sign).then_some(bytes)
}

/// Reads the values of one node. Each method returns `None` unless the node holds exactly that value.
#[derive(Clone, Copy)]
pub(crate) struct DatumParser<'a> {
    node: &'a Node,
    agreed: &'a Type,
    checks_json: bool,
}

impl<'a> DatumParser<'a> {
    /// `agreed` is the type by which the texts are spelled. Without `checks_json`, a column of the type JSON
    /// takes any text.
    pub fn new(node: &'a Node, agreed: &'a Type, checks_json: bool) -> Self {
        Self { node, agreed: agreed.bare(), checks_json }
    }

    /// The value of a cell, which has no text if it is null.
    pub fn parse(self, text: Option<&[u8]>) -> Option<Datum> {
        match (text, &self.node.shape) {
            (None, _) => self.of_json(View::Null),
            (Some(text), Shape::Leaf(leaf)) => self.of_scalar(text, leaf.scalar),
            (Some(text), _) => self.of_json(view_of(std::str::from_utf8(text).ok()?)?),
        }
    }

    fn inner(self, node: &'a Node, agreed: &'a Type) -> Self {
        Self::new(node, agreed, self.checks_json)
    }

    fn of_json(self, value: View<'_>) -> Option<Datum> {
        match (&self.node.shape, value) {
            (_, View::Null) => self.node.nullable.then_some(Datum::Null),
            (Shape::Leaf(leaf), value) => self.of_scalar(&cell_text(value, leaf.scalar, self.agreed)?, leaf.scalar),
            (Shape::List(item), View::Array(items)) => {
                if self.node.length.is_some_and(|length| length != items.len()) {
                    return None;
                }
                let parser = self.inner(item, self.agreed.item());
                items.into_iter().map(|item| parser.of_json(View::of(item)?)).collect::<Option<_>>().map(Datum::List)
            }
            (Shape::Map(pair), View::Object(entries)) => entries
                .iter()
                .map(|(key, value)| self.of_entry(pair, key, value))
                .collect::<Option<_>>()
                .map(Datum::Map),
            (Shape::Struct(nodes), View::Object(members)) => {
                let mut members: ahash::AHashMap<_, _> = members.into_iter().collect();
                let mut values = Vec::new();
                for node in nodes {
                    let value = members.remove(node.name.as_str()).unwrap_or("null");
                    values.push(self.inner(node, self.agreed.member(&node.name)).of_json(View::of(value)?)?);
                }
                let loses_nothing = members.values().all(|&other| other == "null");
                loses_nothing.then_some(Datum::Struct(values))
            }
            _ => None,
        }
    }

    /// A key of JSON is a string, so a nested key is JSON inside that string.
    fn of_entry(self, pair: &'a [Node; 2], key: &str, value: &str) -> Option<[Datum; 2]> {
        let [key_node, value_node] = pair;
        let [key_type, value_type] = self.agreed.entry();
        let key = if matches!(key_node.shape, Shape::Leaf(_)) { View::String(key.into()) } else { view_of(key)? };
        let key = self.inner(key_node, key_type).of_json(key)?;
        let value = self.inner(value_node, value_type).of_json(View::of(value)?)?;
        Some([key, value])
    }

    fn of_scalar(self, text: &[u8], scalar: Scalar) -> Option<Datum> {
        if scalar == Scalar::Json && self.checks_json {
            json::standard(std::str::from_utf8(text).ok()?).ok()?;
        }
        parse_scalar(text, scalar, self.agreed)
    }
}

fn view_of(text: &str) -> Option<View<'_>> {
    View::of(json::trimmed(text)?)
}

/// The text that a scalar inside a nested value would have as a cell.
fn cell_text(value: View<'_>, scalar: Scalar, agreed: &Type) -> Option<Vec<u8>> {
    match value {
        View::String(digits) if scalar == Scalar::Binary && !bytes_meet_text(agreed) => from_hex(&digits),
        View::Literal(_) if matches!(scalar, Scalar::Text | Scalar::Binary) => None,
        View::String(text) | View::Literal(text) => Some(text.as_bytes().into()),
        View::Object(members) if scalar == Scalar::Binary => match &members[..] {
            [(key, digits)] if key == "hex" => from_hex(digits.trim_matches('"')),
            _ => None,
        },
        _ => None,
    }
}

/// `None` unless `scalar` has exactly this value. Whether a count of units fits its width is left to the writer.
pub(crate) fn parse_scalar(bytes: &[u8], scalar: Scalar, agreed: &Type) -> Option<Datum> {
    let Ok(text) = std::str::from_utf8(bytes) else {
        return (scalar == Scalar::Binary).then(|| Datum::Bytes(bytes.into()));
    };
    Some(match scalar {
        Scalar::Binary if *agreed == Type::Uuid => Datum::Bytes(respell::uuid(text).map_or(text.into(), Vec::from)),
        Scalar::Binary | Scalar::Text | Scalar::Json => Datum::Bytes(text.into()),
        Scalar::Uuid => Datum::Bytes(respell::uuid(text)?.into()),
        Scalar::Boolean => Datum::Integer(i256::from_i128(respell::boolean(text)?.into())),
        Scalar::Integer { bits, signed } => Datum::Integer(whole_number(text, bits, signed)?),
        Scalar::Decimal { precision, scale } => Datum::Integer(Number::parse_export(text)?.scaled(scale, precision)?),
        Scalar::Float { bits } => {
            let stored = float_bits(text, bits, agreed)?.to_le_bytes();
            Datum::Bytes(stored[..usize::from(bits / 8)].into())
        }
        Scalar::Interval { .. } => {
            let Interval { months, days, nanoseconds } = Interval::parse(text)?;
            Datum::Interval { months, days, nanoseconds }
        }
        _ => Datum::Integer(i256::from_i128(count_of_units(text, scalar)?)),
    })
}

fn whole_number(text: &str, bits: u8, signed: bool) -> Option<i256> {
    let value = Number::parse_export(text)?.scaled(0, 40)?;
    let limit = i256::ONE << (bits - u8::from(signed));
    let range = if signed { -limit..limit } else { i256::ZERO..limit };
    range.contains(&value).then_some(value)
}

fn float_bits(text: &str, bits: u8, agreed: &Type) -> Option<u64> {
    if let Some(digits) = text.strip_prefix("NaN(0x").and_then(|rest| rest.strip_suffix(')')) {
        // Only a float of the same width can keep a NaN's own bits.
        let has_same_width = digits.len() * 4 == usize::from(bits);
        return match u64::from_str_radix(digits, 16) {
            Ok(own_bits) if has_same_width => Some(own_bits),
            _ => Some(usual_nan(bits)),
        };
    }
    let value = float::parse(text, bits)?;
    let floats = floats_of(bits, agreed);
    let mut wanted = Vec::new();
    floats.respell(text, &mut wanted)?;
    let mut held = Vec::new();
    floats.write(value, &mut held);
    // A whole float keeps its own text, though that is not the integer that it spells.
    if wanted != held && text.as_bytes() != held {
        return None;
    }
    Some(match bits {
        _ if value.is_nan() => usual_nan(bits),
        16 => f16::from_f64(value).to_bits().into(),
        32 => (value as f32).to_bits().into(),
        _ => value.to_bits(),
    })
}

/// For the types of time that are one integer. That of an INT96 is in nanoseconds.
fn count_of_units(text: &str, scalar: Scalar) -> Option<i128> {
    if let Some((sign, infinity)) = iso::infinity(text).zip(stored_infinity(scalar)) {
        return Some((sign * infinity).into());
    }
    match scalar {
        Scalar::Date { per_day, calendar } => in_units(moment_in(calendar, text)?, DAY * NANOS / per_day),
        Scalar::Timestamp { per_second, calendar, .. } => in_units(moment_in(calendar, text)?, NANOS / per_second),
        Scalar::Int96 { calendar, .. } => in_units(moment_in(calendar, text)?, 1),
        Scalar::Time { per_second } => in_units(iso::time(text)?, NANOS / per_second),
        Scalar::Duration { per_second } => Number::parse_export(text)?.scaled(per_second.ilog10() as i8, 19)?.to_i128(),
        Scalar::Months => {
            let Interval { months, days, nanoseconds } = Interval::parse(text)?;
            (days == 0 && nanoseconds == 0).then_some(months.into())
        }
        Scalar::Period { per_year } => period_ordinal(text, per_year),
        _ => None,
    }
}

fn moment_in(calendar: Calendar, text: &str) -> Option<Moment> {
    calendar.shift(iso::moment(text)?, calendar::to_hybrid)
}

fn in_units(moment: Moment, nanoseconds_per_unit: i64) -> Option<i128> {
    let total = i128::from(moment.seconds) * i128::from(NANOS) + i128::from(moment.nanoseconds);
    let unit = i128::from(nanoseconds_per_unit);
    (total % unit == 0).then_some(total / unit)
}

/// The periods from 1970 to `2026`, `2026Q1` or `2026-01`.
fn period_ordinal(text: &str, per_year: i64) -> Option<i128> {
    let (year, place_in_year) = match per_year {
        1 => (text, "1"),
        4 => text.rsplit_once('Q')?,
        _ => text.rsplit_once('-')?,
    };
    let years = year.parse::<i128>().ok()?.checked_sub(1970)?;
    let place_in_year: i64 = place_in_year.parse().ok()?;
    if !(1..=per_year).contains(&place_in_year) {
        return None;
    }
    years.checked_mul(per_year.into())?.checked_add((place_in_year - 1).into())
}
