//! From the text of one value to the bytes that a Parquet column stores for it.

use arrow_buffer::i256;
use half::f16;
use parquet::basic::Type as Physical;
use parquet::schema::types::ColumnDescriptor;

use crate::value::date::{DAY, Moment};
use crate::value::interval::Interval;
use crate::value::number::Number;
use crate::value::typed::node::{Calendar, Scalar};
use crate::value::typed::scalars::{floats_of, usual_nan};
use crate::value::typed::times::{JULIAN_DAY_OF_1970, NANOS, stored_infinity};
use crate::value::{Type, calendar, float, iso, respell};

/// `None` unless the column holds exactly this value.
pub(super) fn encode(text: &[u8], scalar: Scalar, agreed: &Type, column: &ColumnDescriptor) -> Option<Vec<u8>> {
    let bytes = match (scalar, std::str::from_utf8(text)) {
        (Scalar::Binary, Ok(text)) if *agreed == Type::Uuid => respell::uuid(text).map_or(text.into(), Vec::from),
        (Scalar::Binary, _) | (Scalar::Text | Scalar::Json, Ok(_)) => text.into(),
        (_, Err(_)) => return None,
        (Scalar::Uuid, Ok(text)) => respell::uuid(text)?.into(),
        (Scalar::Boolean, Ok(text)) => integer(i128::from(respell::boolean(text)?), column)?,
        (Scalar::Integer { bits, signed }, Ok(text)) => whole_number(text, bits, signed, width_of(column)?)?,
        (Scalar::Decimal { precision, scale }, Ok(text)) => {
            decimal(Number::parse_export(text)?.scaled(scale, precision)?, column)?
        }
        (Scalar::Float { bits }, Ok(text)) => {
            float_bits(text, bits, agreed)?.to_le_bytes()[..usize::from(bits / 8)].into()
        }
        (Scalar::Int96 { calendar, .. }, Ok(text)) => int96(moment_in(calendar, text)?)?,
        (Scalar::Interval { signed }, Ok(text)) => interval(Interval::parse(text)?, signed)?,
        (_, Ok(text)) => integer(count_of_units(text, scalar)?, column)?,
    };
    width_of(column).is_none_or(|width| width == bytes.len()).then_some(bytes)
}

/// The bytes of each value, unless they vary.
pub(super) fn width_of(column: &ColumnDescriptor) -> Option<usize> {
    match column.physical_type() {
        Physical::BOOLEAN => Some(1),
        Physical::INT32 | Physical::FLOAT => Some(4),
        Physical::INT64 | Physical::DOUBLE => Some(8),
        Physical::INT96 => Some(12),
        Physical::FIXED_LEN_BYTE_ARRAY => usize::try_from(column.type_length()).ok(),
        Physical::BYTE_ARRAY => None,
    }
}

/// The low `width` bytes in two's complement, if they hold the value.
fn little_endian(value: i256, width: usize) -> Option<Vec<u8>> {
    let sign = if value.is_negative() { 0xFF } else { 0 };
    let mut bytes = value.to_le_bytes().to_vec();
    let fits = bytes.iter().skip(width).all(|&byte| byte == sign);
    bytes.resize(width, sign);
    (fits && bytes.last()? >> 7 == sign >> 7).then_some(bytes)
}

fn integer(value: i128, column: &ColumnDescriptor) -> Option<Vec<u8>> {
    little_endian(i256::from_i128(value), width_of(column)?)
}

fn whole_number(text: &str, bits: u8, signed: bool, width: usize) -> Option<Vec<u8>> {
    let value = Number::parse_export(text)?.scaled(0, 40)?;
    let limit = i256::ONE << (bits - u8::from(signed));
    let range = if signed { -limit..limit } else { i256::ZERO..limit };
    Some(value.to_le_bytes().get(..width).filter(|_| range.contains(&value))?.into())
}

fn decimal(value: i256, column: &ColumnDescriptor) -> Option<Vec<u8>> {
    let mut bytes = match width_of(column) {
        Some(width) => little_endian(value, width)?,
        None => (1..=32).find_map(|width| little_endian(value, width))?,
    };
    if !matches!(column.physical_type(), Physical::INT32 | Physical::INT64) {
        bytes.reverse();
    }
    Some(bytes)
}

fn float_bits(text: &str, bits: u8, agreed: &Type) -> Option<u64> {
    if let Some(stored) = text.strip_prefix("NaN(0x").and_then(|rest| rest.strip_suffix(')')) {
        // Only a float of the same width can keep a NaN's own bits.
        let own = u64::from_str_radix(stored, 16).ok().filter(|_| stored.len() * 4 == usize::from(bits));
        return Some(own.unwrap_or(usual_nan(bits)));
    }
    let value = float::parse(text, bits)?;
    let floats = floats_of(bits, agreed);
    let (mut wanted, mut held) = (Vec::new(), Vec::new());
    floats.respell(text, &mut wanted)?;
    floats.write(value, &mut held);
    // A whole float keeps its own text, though that is not the integer that it spells.
    (wanted == held || text.as_bytes() == held).then(|| match bits {
        _ if value.is_nan() => usual_nan(bits),
        16 => f16::from_f64(value).to_bits().into(),
        32 => (value as f32).to_bits().into(),
        _ => value.to_bits(),
    })
}

fn moment_in(calendar: Calendar, text: &str) -> Option<Moment> {
    calendar.shift(iso::moment(text)?, calendar::to_hybrid)
}

fn nanoseconds(moment: Moment) -> i128 {
    i128::from(moment.seconds) * i128::from(NANOS) + i128::from(moment.nanoseconds)
}

/// For the types that are one integer.
fn count_of_units(text: &str, scalar: Scalar) -> Option<i128> {
    if let Some((sign, infinity)) = iso::infinity(text).zip(stored_infinity(scalar)) {
        return Some((sign * infinity).into());
    }
    let in_units = |moment: Moment, nanoseconds_per_unit: i64| {
        let (total, unit) = (nanoseconds(moment), i128::from(nanoseconds_per_unit));
        (total % unit == 0).then_some(total / unit)
    };
    match scalar {
        Scalar::Date { per_day, calendar } => in_units(moment_in(calendar, text)?, DAY * NANOS / per_day),
        Scalar::Timestamp { per_second, calendar, .. } => in_units(moment_in(calendar, text)?, NANOS / per_second),
        Scalar::Time { per_second } => in_units(iso::time(text)?, NANOS / per_second),
        Scalar::Duration { per_second } => Number::parse_export(text)?.scaled(per_second.ilog10() as i8, 19)?.to_i128(),
        Scalar::Months => {
            Interval::parse(text).filter(|all| all.days == 0 && all.nanoseconds == 0).map(|all| all.months.into())
        }
        Scalar::Period { per_year } => {
            let (year, part) = match per_year {
                1 => (text, "1"),
                _ => text.rsplit_once(if per_year == 4 { 'Q' } else { '-' })?,
            };
            let part = part.parse::<i64>().ok().filter(|part| (1..=per_year).contains(part))?;
            (year.parse::<i128>().ok()?.checked_sub(1970)?).checked_mul(per_year.into())?.checked_add((part - 1).into())
        }
        _ => None,
    }
}

fn int96(moment: Moment) -> Option<Vec<u8>> {
    let day = i32::try_from(moment.seconds.div_euclid(DAY) + JULIAN_DAY_OF_1970).ok()?;
    let time = moment.seconds.rem_euclid(DAY) * NANOS + i64::from(moment.nanoseconds);
    Some([&time.to_le_bytes()[..], &day.to_le_bytes()].concat())
}

fn interval(interval: Interval, signed: bool) -> Option<Vec<u8>> {
    let millis = Some(interval.nanoseconds / 1_000_000).filter(|_| interval.nanoseconds % 1_000_000 == 0)?;
    let mut bytes = Vec::new();
    for part in [interval.months.into(), interval.days.into(), millis] {
        bytes.extend(if signed {
            i32::try_from(part).ok()?.to_le_bytes()
        } else {
            u32::try_from(part).ok()?.to_le_bytes()
        });
    }
    Some(bytes)
}

/// An integer column holds a text only if Rust reads the same number in it, and no column panics.
#[cfg(fuzzing)]
pub(crate) fn encode_as_every_type(text: &[u8]) {
    use std::sync::{Arc, LazyLock};

    use parquet::schema::{parser::parse_message_type, types::SchemaDescriptor};
    static SCHEMA: LazyLock<SchemaDescriptor> = LazyLock::new(|| {
        let columns = "required int32 a; required int64 b; required fixed_len_byte_array(12) c; required binary d;";
        SchemaDescriptor::new(Arc::new(parse_message_type(&format!("message m {{ {columns} }}")).unwrap()))
    });
    let scalars = [
        Scalar::Decimal { precision: 76, scale: 10 },
        Scalar::Float { bits: 32 },
        Scalar::Duration { per_second: NANOS },
        Scalar::Date { per_day: 1, calendar: Calendar::Hybrid },
        Scalar::Time { per_second: 1000 },
        Scalar::Timestamp { per_second: 1000, zoned: true, calendar: Calendar::Hybrid },
        Scalar::Int96 { zoned: false, calendar: Calendar::Gregorian },
        Scalar::Interval { signed: false },
        Scalar::Months,
        Scalar::Period { per_year: 12 },
        Scalar::Uuid,
    ];
    for column in SCHEMA.columns() {
        scalars.iter().for_each(|&scalar| drop(encode(text, scalar, &Type::Mixed, column)));
    }
    if let Some(stored) = encode(text, Scalar::Integer { bits: 32, signed: true }, &Type::Mixed, &SCHEMA.column(0)) {
        let stored = i32::from_le_bytes(stored.try_into().unwrap());
        assert_eq!(String::from_utf8_lossy(text).parse(), Ok(f64::from(stored)));
    }
}
