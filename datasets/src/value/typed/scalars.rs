//! The text of a number, a text or a byte string, whatever its width or scale.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_schema::DataType;

use super::node::Scalar;
use super::renderer::{Rendering, TextOfRow, mismatch, range_of};
use super::times;
use crate::value::Type;
use crate::value::float::Floats;
use crate::value::number::{Number, write_scaled};
use crate::value::respell::{respell, write_uuid};

/// Whether bytes inside a nested value are compared as they are with something else, and so are not hexadecimal.
pub(crate) fn bytes_meet_text(agreed: &Type) -> bool {
    matches!(agreed.bare(), Type::Text | Type::Json | Type::Uuid)
}

/// The widths by which a float of `bits` bits is spelled.
pub(crate) fn floats_of(bits: u8, agreed: &Type) -> Floats {
    match agreed.bare() {
        Type::Float(floats) => floats.with(Floats::of(bits)),
        Type::Number => Floats { integers: true, ..Floats::of(bits) },
        _ => Floats::of(bits),
    }
}

/// The bits of the NaN that the text `NaN` stands for.
pub(crate) fn usual_nan(bits: u8) -> u64 {
    match bits {
        16 => 0x7E00,
        32 => 0x7FC0_0000,
        _ => 0x7FF8 << 48,
    }
}

pub(crate) fn writer<'a>(
    array: &'a dyn Array,
    scalar: Scalar,
    agreed: &'a Type,
    rendering: Rendering,
) -> Result<TextOfRow<'a>, String> {
    let write = match scalar {
        Scalar::Null => Some(Box::new(|_, _: &mut Vec<u8>| ()) as TextOfRow<'a>),
        Scalar::Boolean => boolean(array),
        Scalar::Integer { bits: 128, signed } => wide_integer(array, signed),
        Scalar::Integer { .. } => integer(array),
        Scalar::Decimal { scale, .. } => decimal(array, scale, rendering),
        Scalar::Float { bits } => float(array, floats_of(bits, agreed), rendering),
        Scalar::Text | Scalar::Binary | Scalar::Json | Scalar::Uuid => byte_string(array, scalar, agreed, rendering),
        _ => times::writer(array, scalar, agreed, rendering)?,
    };
    write.ok_or_else(|| mismatch(array))
}

pub(crate) fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    write: impl Fn(T::Native, &mut Vec<u8>) + 'a,
) -> Option<TextOfRow<'a>> {
    let values: &[T::Native] = array.as_primitive_opt::<T>()?.values();
    Some(Box::new(move |row, out| write(values[row], out)))
}

fn boolean(array: &dyn Array) -> Option<TextOfRow<'_>> {
    let write = |value: bool, out: &mut Vec<u8>| out.extend_from_slice(if value { b"true" } else { b"false" });
    match array.as_boolean_opt() {
        Some(array) => Some(Box::new(move |row, out| write(array.value(row), out))),
        None => primitive::<Int8Type>(array, move |value, out| write(value != 0, out)),
    }
}

#[inline(always)]
fn write_integer(value: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

fn integer(array: &dyn Array) -> Option<TextOfRow<'_>> {
    match array.data_type() {
        DataType::Int8 => primitive::<Int8Type>(array, write_integer),
        DataType::Int16 => primitive::<Int16Type>(array, write_integer),
        DataType::Int32 => primitive::<Int32Type>(array, write_integer),
        DataType::UInt8 => primitive::<UInt8Type>(array, write_integer),
        DataType::UInt16 => primitive::<UInt16Type>(array, write_integer),
        DataType::UInt32 => primitive::<UInt32Type>(array, write_integer),
        DataType::UInt64 => primitive::<UInt64Type>(array, write_integer),
        _ => primitive::<Int64Type>(array, write_integer),
    }
}

/// The values of an array of `N` bytes each.
pub(crate) fn fixed_bytes<const N: usize>(array: &dyn Array) -> Option<&[[u8; N]]> {
    let array = array.as_fixed_size_binary_opt().filter(|array| array.value_length() as usize == N)?;
    Some(array.value_data().as_chunks().0)
}

fn wide_integer(array: &dyn Array, signed: bool) -> Option<TextOfRow<'_>> {
    let values = fixed_bytes::<16>(array)?;
    Some(Box::new(move |row, out| {
        let value = u128::from_le_bytes(values[row]);
        if signed { write_integer(value as i128, out) } else { write_integer(value, out) }
    }))
}

fn decimal(array: &dyn Array, scale: i8, rendering: Rendering) -> Option<TextOfRow<'_>> {
    let small = move |value: i64, out: &mut Vec<u8>| write_scaled(itoa::Buffer::new().format(value), scale, out);
    match array.data_type() {
        DataType::Decimal32(..) => primitive::<Decimal32Type>(array, move |value, out| small(value.into(), out)),
        DataType::Decimal64(..) => primitive::<Decimal64Type>(array, small),
        // Most values fit 64 bits, which print faster.
        DataType::Decimal128(..) => primitive::<Decimal128Type>(array, move |value, out| match i64::try_from(value) {
            Ok(value) => small(value, out),
            Err(_) => write_scaled(itoa::Buffer::new().format(value), scale, out),
        }),
        // These can end in so many zeros that their one spelling has an exponent.
        _ => primitive::<Decimal256Type>(array, move |value, out| {
            match Number::parse(&format!("{value}e{}", -i32::from(scale))).filter(|_| rendering != Rendering::Form1) {
                Some(number) => number.write(out),
                None => write_scaled(&value.to_string(), scale, out),
            }
        }),
    }
}

fn float(array: &dyn Array, floats: Floats, rendering: Rendering) -> Option<TextOfRow<'_>> {
    let write = move |value: f64, stored: u64, bits: u8, out: &mut Vec<u8>| {
        if rendering != Rendering::Verbatim {
            floats.write(value, out);
        } else if value.is_nan() && stored != usual_nan(bits) {
            out.extend(format!("NaN({stored:#x})").bytes());
        } else if value == 0.0 && value.is_sign_negative() {
            out.extend(b"-0");
        } else {
            floats.exact().write(value, out);
        }
    };
    match array.data_type() {
        DataType::Float16 => {
            primitive::<Float16Type>(array, move |value, out| write(value.to_f64(), value.to_bits().into(), 16, out))
        }
        DataType::Float32 => {
            primitive::<Float32Type>(array, move |value, out| write(value.into(), value.to_bits().into(), 32, out))
        }
        _ => primitive::<Float64Type>(array, move |value, out| write(value, value.to_bits(), 64, out)),
    }
}

/// Copying a fixed 32 bytes and cutting them back is faster than a call to copy a few.
#[inline(always)]
fn copy_short(data: &[u8], range: Range<usize>, out: &mut Vec<u8>) {
    match data[range.start..].first_chunk::<32>().filter(|_| range.len() <= 32) {
        Some(padded) => {
            out.extend_from_slice(padded);
            out.truncate(out.len() - 32 + range.len());
        }
        None => out.extend_from_slice(&data[range]),
    }
}

fn stored_bytes(array: &dyn Array) -> Option<TextOfRow<'_>> {
    fn copied<'a>(value: impl Fn(usize) -> &'a [u8] + 'a) -> TextOfRow<'a> {
        Box::new(move |row, out| out.extend_from_slice(value(row)))
    }
    Some(match array.data_type() {
        DataType::Utf8 => {
            let array = array.as_string::<i32>();
            let (data, range) = (array.value_data(), range_of(array.value_offsets()));
            Box::new(move |row, out| copy_short(data, range(row), out))
        }
        DataType::LargeUtf8 => copied(|row| array.as_string::<i64>().value(row).as_bytes()),
        DataType::Utf8View => copied(|row| array.as_string_view().value(row).as_bytes()),
        DataType::Binary => copied(|row| array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => copied(|row| array.as_binary::<i64>().value(row)),
        DataType::BinaryView => copied(|row| array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => copied(|row| array.as_fixed_size_binary().value(row)),
        _ => return None,
    })
}

fn byte_string<'a>(array: &'a dyn Array, scalar: Scalar, agreed: &Type, rendering: Rendering) -> Option<TextOfRow<'a>> {
    let copy = stored_bytes(array)?;
    if scalar == Scalar::Uuid || (scalar == Scalar::Binary && *agreed == Type::Uuid) {
        return Some(Box::new(move |row, out| {
            let start = out.len();
            copy(row, out);
            if let Ok(bytes) = <[u8; 16]>::try_from(&out[start..]) {
                out.truncate(start);
                write_uuid(&bytes, out);
            }
        }));
    }
    if rendering == Rendering::Compared && (scalar == Scalar::Json || *agreed == Type::Json) {
        return Some(Box::new(move |row, out| {
            let mut document = Vec::new();
            copy(row, &mut document);
            if respell(&Type::Json, &document, out).is_none() {
                out.extend_from_slice(&document);
            }
        }));
    }
    Some(copy)
}
