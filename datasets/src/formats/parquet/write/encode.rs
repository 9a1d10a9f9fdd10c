//! From one value to the bytes that a Parquet column stores for it.

use std::borrow::Cow;

use arrow_buffer::i256;
use parquet::basic::Type as Physical;
use parquet::schema::types::ColumnDescriptor;

use crate::value::date::DAY;
use crate::value::typed::datum::{Datum, little_endian};
use crate::value::typed::node::Scalar;
use crate::value::typed::times::{JULIAN_DAY_OF_1970, NANOS};

/// `None` unless the column holds exactly this value.
pub(super) fn encode<'a>(datum: &'a Datum, scalar: Scalar, column: &ColumnDescriptor) -> Option<Cow<'a, [u8]>> {
    let bytes: Cow<'a, [u8]> = match (datum, scalar) {
        (Datum::Bytes(bytes), _) => bytes.into(),
        (&Datum::Integer(value), Scalar::Decimal { .. }) => decimal(value, column)?.into(),
        (&Datum::Integer(nanoseconds), Scalar::Int96 { .. }) => int96(nanoseconds.to_i128()?)?.into(),
        // Its range has been checked, and an unsigned one may use the highest bit.
        (&Datum::Integer(value), Scalar::Integer { .. }) => {
            value.to_le_bytes().get(..width_of(column)?)?.to_vec().into()
        }
        (&Datum::Integer(value), _) => little_endian(value, width_of(column)?)?.into(),
        (&Datum::Interval { months, days, nanoseconds }, Scalar::Interval { signed }) => {
            interval(months, days, nanoseconds, signed)?.into()
        }
        _ => return None,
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

/// In a column of bytes, a decimal is big-endian.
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

fn int96(nanoseconds: i128) -> Option<Vec<u8>> {
    let per_day = i128::from(DAY * NANOS);
    let day = i32::try_from(nanoseconds.div_euclid(per_day) + i128::from(JULIAN_DAY_OF_1970)).ok()?;
    let time = nanoseconds.rem_euclid(per_day) as i64;
    Some([&time.to_le_bytes()[..], &day.to_le_bytes()].concat())
}

fn interval(months: i64, days: i64, nanoseconds: i128, signed: bool) -> Option<Vec<u8>> {
    if nanoseconds % 1_000_000 != 0 {
        return None;
    }
    let mut bytes = Vec::new();
    for count in [months.into(), days.into(), nanoseconds / 1_000_000] {
        bytes.extend(if signed {
            i32::try_from(count).ok()?.to_le_bytes()
        } else {
            u32::try_from(count).ok()?.to_le_bytes()
        });
    }
    Some(bytes)
}

/// An integer column holds a text only if Rust reads the same number in it, and no column panics.
#[cfg(fuzzing)]
pub(crate) fn encode_as_every_type(text: &[u8]) {
    use std::sync::{Arc, LazyLock};

    use parquet::schema::{parser::parse_message_type, types::SchemaDescriptor};

    use crate::value::Type;
    use crate::value::typed::datum::parse_scalar;
    use crate::value::typed::node::Calendar;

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
    let store = |scalar, column: &ColumnDescriptor| {
        encode(&parse_scalar(text, scalar, &Type::Mixed)?, scalar, column).map(Cow::into_owned)
    };
    for column in SCHEMA.columns() {
        scalars.iter().for_each(|&scalar| drop(store(scalar, column)));
    }
    if let Some(stored) = store(Scalar::Integer { bits: 32, signed: true }, &SCHEMA.column(0)) {
        let stored = i32::from_le_bytes(stored.try_into().unwrap());
        assert_eq!(String::from_utf8_lossy(text).parse(), Ok(f64::from(stored)));
    }
}
