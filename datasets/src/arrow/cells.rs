//! The text of a typed value. One value has one text, whatever its type's width, unit or scale.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, TimeUnit};

use crate::MAX_DEPTH;
use crate::json::write_string;
use crate::values::Kind;
use crate::values::date::Moment;
use crate::values::number::{write_float, write_scaled};

pub(super) fn kind_of(data_type: &DataType) -> Kind {
    match data_type {
        DataType::Dictionary(_, values) => kind_of(values),
        DataType::Null => Kind::Untyped,
        DataType::Boolean => Kind::Boolean,
        DataType::Float16 | DataType::Float32 => Kind::Float32,
        DataType::Float64 => Kind::Float64,
        DataType::Date32 | DataType::Date64 => Kind::Date,
        DataType::Time32(_) | DataType::Time64(_) => Kind::Time,
        DataType::Timestamp(_, None) => Kind::Timestamp,
        DataType::Timestamp(..) => Kind::Instant,
        DataType::Duration(_) => Kind::Number,
        other if other.is_numeric() => Kind::Number,
        other if other.is_nested() => Kind::Nested,
        _ => Kind::Text,
    }
}

pub(super) fn is_binary(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_))
}

pub(super) fn per_second(unit: &TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

type Write<'a> = Box<dyn Fn(usize, &mut Vec<u8>) + 'a>;

/// Writes the values of one array.
pub(super) struct Renderer<'a> {
    write: Write<'a>,
    nulls: Option<NullBuffer>,
    kind: Kind,
    is_binary: bool,
}

fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    write: impl Fn(T::Native, &mut Vec<u8>) + 'a,
) -> Write<'a> {
    let values: &[T::Native] = array.as_primitive::<T>().values();
    Box::new(move |row, out| write(values[row], out))
}

fn scaled<T: ArrowPrimitiveType<Native: itoa::Integer>>(array: &dyn Array, scale: i8) -> Write<'_> {
    match scale {
        0 => primitive::<T>(array, |value, out| out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes())),
        _ => primitive::<T>(array, move |value, out| write_scaled(itoa::Buffer::new().format(value), scale, out)),
    }
}

/// `UNITS` of the array make a second.
fn moment<T: ArrowPrimitiveType<Native: Into<i64>>, const UNITS: i64>(array: &dyn Array, kind: Kind) -> Write<'_> {
    primitive::<T>(array, move |value, out| match Moment::from_units(value.into(), UNITS) {
        time if kind == Kind::Time => time.write_time(out),
        moment => moment.write(out, kind != Kind::Date),
    })
}

fn bytes<'a>(value: impl Fn(usize) -> &'a [u8] + 'a) -> Write<'a> {
    Box::new(move |row, out| out.extend_from_slice(value(row)))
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

fn range_of<O: ArrowNativeType>(offsets: &[O]) -> impl Fn(usize) -> Range<usize> {
    |row| offsets[row].as_usize()..offsets[row + 1].as_usize()
}

impl<'a> Renderer<'a> {
    pub fn new(array: &'a ArrayRef, depth: usize) -> Result<Self, ArrowError> {
        Self::of(array.as_ref(), depth)
    }

    fn of(array: &'a dyn Array, depth: usize) -> Result<Self, ArrowError> {
        use {DataType as T, TimeUnit as U};
        if depth > MAX_DEPTH {
            return Err(ArrowError::SchemaError(format!("a column is nested deeper than the limit of {MAX_DEPTH}")));
        }
        let (kind, mut is_binary) = (kind_of(array.data_type()), is_binary(array.data_type()));
        let write: Write<'a> = match array.data_type() {
            T::Null => bytes(|_| &[]),
            T::Boolean => {
                let array = array.as_boolean();
                bytes(|row| if array.value(row) { b"true" } else { b"false" })
            }
            T::Int8 => scaled::<Int8Type>(array, 0),
            T::Int16 => scaled::<Int16Type>(array, 0),
            T::Int32 => scaled::<Int32Type>(array, 0),
            T::Int64 => scaled::<Int64Type>(array, 0),
            T::UInt8 => scaled::<UInt8Type>(array, 0),
            T::UInt16 => scaled::<UInt16Type>(array, 0),
            T::UInt32 => scaled::<UInt32Type>(array, 0),
            T::UInt64 => scaled::<UInt64Type>(array, 0),
            T::Float16 => primitive::<Float16Type>(array, |value, out| write_float(value.to_f32(), out)),
            T::Float32 => primitive::<Float32Type>(array, write_float),
            T::Float64 => primitive::<Float64Type>(array, write_float),
            &T::Decimal32(_, scale) => scaled::<Decimal32Type>(array, scale),
            &T::Decimal64(_, scale) => scaled::<Decimal64Type>(array, scale),
            // Most values fit 64 bits, which print faster.
            &T::Decimal128(_, scale) => {
                primitive::<Decimal128Type>(array, move |value, out| match i64::try_from(value) {
                    Ok(small) => write_scaled(itoa::Buffer::new().format(small), scale, out),
                    Err(_) => write_scaled(itoa::Buffer::new().format(value), scale, out),
                })
            }
            &T::Decimal256(_, scale) => {
                primitive::<Decimal256Type>(array, move |value, out| write_scaled(&value.to_string(), scale, out))
            }
            T::Duration(U::Second) => scaled::<DurationSecondType>(array, 0),
            T::Duration(U::Millisecond) => scaled::<DurationMillisecondType>(array, 3),
            T::Duration(U::Microsecond) => scaled::<DurationMicrosecondType>(array, 6),
            T::Duration(U::Nanosecond) => scaled::<DurationNanosecondType>(array, 9),
            T::Date32 => primitive::<Date32Type>(array, |days, out| {
                Moment::from_units(i64::from(days) * 86_400, 1).write(out, false)
            }),
            T::Date64 => moment::<Date64Type, 1000>(array, kind),
            T::Time32(U::Second) => moment::<Time32SecondType, 1>(array, kind),
            T::Time32(U::Millisecond) => moment::<Time32MillisecondType, 1000>(array, kind),
            T::Time64(U::Microsecond) => moment::<Time64MicrosecondType, 1_000_000>(array, kind),
            T::Time64(U::Nanosecond) => moment::<Time64NanosecondType, 1_000_000_000>(array, kind),
            T::Timestamp(U::Second, _) => moment::<TimestampSecondType, 1>(array, kind),
            T::Timestamp(U::Millisecond, _) => moment::<TimestampMillisecondType, 1000>(array, kind),
            T::Timestamp(U::Microsecond, _) => moment::<TimestampMicrosecondType, 1_000_000>(array, kind),
            T::Timestamp(U::Nanosecond, _) => moment::<TimestampNanosecondType, 1_000_000_000>(array, kind),
            T::Utf8 => {
                let array = array.as_string::<i32>();
                let (data, range) = (array.value_data(), range_of(array.value_offsets()));
                Box::new(move |row, out| copy_short(data, range(row), out))
            }
            T::LargeUtf8 => bytes(|row| array.as_string::<i64>().value(row).as_bytes()),
            T::Utf8View => bytes(|row| array.as_string_view().value(row).as_bytes()),
            T::Binary => bytes(|row| array.as_binary::<i32>().value(row)),
            T::LargeBinary => bytes(|row| array.as_binary::<i64>().value(row)),
            T::BinaryView => bytes(|row| array.as_binary_view().value(row)),
            T::FixedSizeBinary(_) => bytes(|row| array.as_fixed_size_binary().value(row)),
            T::Dictionary(..) => {
                let array = array.as_any_dictionary();
                let values = Self::new(array.values(), depth + 1)?;
                let keys = if array.values().is_empty() { Vec::new() } else { array.normalized_keys() };
                is_binary = values.is_binary;
                Box::new(move |row, out| (values.write)(keys[row], out))
            }
            T::List(_) => {
                Self::list(array.as_list::<i32>().values(), range_of(array.as_list::<i32>().value_offsets()), depth)?
            }
            T::LargeList(_) => {
                Self::list(array.as_list::<i64>().values(), range_of(array.as_list::<i64>().value_offsets()), depth)?
            }
            &T::FixedSizeList(_, size) => Self::list(
                array.as_fixed_size_list().values(),
                move |row| row * size as usize..(row + 1) * size as usize,
                depth,
            )?,
            T::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                let mut members = members
                    .map(|(field, column)| Ok((field.name(), Self::new(column, depth + 1)?)))
                    .collect::<Result<Vec<_>, ArrowError>>()?;
                members.sort_by_key(|member| member.0);
                Box::new(move |row, out| {
                    write_object(members.iter().map(|(name, values)| (name.as_str(), values, row)), out)
                })
            }
            T::Map(..) => {
                let map = array.as_map();
                let (keys, values, range) = (
                    Self::new(map.keys(), depth + 1)?,
                    Self::new(map.values(), depth + 1)?,
                    range_of(map.value_offsets()),
                );
                Box::new(move |row, out| {
                    let mut entries: Vec<_> = range(row).map(|entry| (keys.text(entry), entry)).collect();
                    entries.sort();
                    write_object(entries.iter().map(|(key, entry)| (key.as_str(), &values, *entry)), out);
                })
            }
            T::Interval(_) => {
                let formatter = ArrayFormatter::try_new(array, &const { FormatOptions::new() })?;
                Box::new(move |row, out| out.extend(formatter.value(row).to_string().bytes()))
            }
            other => return Err(ArrowError::SchemaError(format!("columns of type {other} are not supported"))),
        };
        Ok(Self { write, nulls: array.logical_nulls().filter(|nulls| nulls.null_count() > 0), kind, is_binary })
    }

    fn list(
        items: &'a ArrayRef,
        range: impl Fn(usize) -> Range<usize> + 'a,
        depth: usize,
    ) -> Result<Write<'a>, ArrowError> {
        let items = Self::new(items, depth + 1)?;
        Ok(Box::new(move |row, out| {
            out.push(b'[');
            for (position, item) in range(row).enumerate() {
                out.extend((position > 0).then_some(b','));
                items.write_json(item, out);
            }
            out.push(b']');
        }))
    }

    /// Appends the text of a value. Returns `false`, and appends nothing, for null.
    #[inline(always)]
    pub fn write(&self, row: usize, out: &mut Vec<u8>) -> bool {
        let valid = self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        if valid {
            (self.write)(row, out);
        }
        valid
    }

    /// Whether every value has some text.
    pub fn never_empty(&self) -> bool {
        self.nulls.is_none() && !matches!(self.kind, Kind::Text | Kind::Untyped)
    }

    /// JSON cannot hold bytes, so within a nested value they are hexadecimal.
    fn text(&self, row: usize) -> String {
        let mut text = Vec::new();
        self.write(row, &mut text);
        if self.is_binary { crate::output::hex(&text) } else { String::from_utf8_lossy(&text).into_owned() }
    }

    fn write_json(&self, row: usize, out: &mut Vec<u8>) {
        let start = out.len();
        if !self.write(row, out) {
            return out.extend(b"null");
        }
        let is_finite = || out.last().is_some_and(u8::is_ascii_digit);
        if !(matches!(self.kind, Kind::Boolean | Kind::Number | Kind::Nested)
            || (matches!(self.kind, Kind::Float32 | Kind::Float64) && is_finite()))
        {
            out.truncate(start);
            write_string(&self.text(row), out);
        }
    }
}

fn write_object<'m, 'a: 'm>(members: impl Iterator<Item = (&'m str, &'m Renderer<'a>, usize)>, out: &mut Vec<u8>) {
    out.push(b'{');
    for (position, (key, values, row)) in members.enumerate() {
        out.extend((position > 0).then_some(b','));
        write_string(key, out);
        out.push(b':');
        values.write_json(row, out);
    }
    out.push(b'}');
}
