//! The cells of one column as an array, which can be hashed without printing a value. Each function gives `None` if
//! `parse` does for any cell.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::types::*;
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray};
use arrow_buffer::NullBufferBuilder;

use super::rows::ColumnCells;
use crate::value::typed::node::{Calendar, Scalar};

/// [`decimals`] count units of ten to the minus this.
pub(super) const DECIMAL_SCALE: u32 = 18;
pub(super) const MICROSECONDS: i64 = 1_000_000;

pub(crate) struct Decoded {
    pub scalar: Scalar,
    pub array: ArrayRef,
}

#[inline(always)]
fn primitives<T: ArrowPrimitiveType>(
    cells: ColumnCells<'_>,
    scalar: Scalar,
    parse: impl Fn(&[u8]) -> Option<T::Native>,
) -> Option<Decoded> {
    let mut values = Vec::with_capacity(cells.len());
    let mut nulls = NullBufferBuilder::new(cells.len());
    for cell in cells {
        nulls.append(cell.is_some());
        values.push(match cell {
            Some(stored) => parse(stored)?,
            None => T::Native::default(),
        });
    }
    Some(Decoded { scalar, array: Arc::new(PrimitiveArray::<T>::new(values.into(), nulls.finish())) })
}

pub(super) fn integers(cells: ColumnCells<'_>, parse: impl Fn(&[u8]) -> Option<i64>) -> Option<Decoded> {
    primitives::<Int64Type>(cells, Scalar::Integer { bits: 64, signed: true }, parse)
}

pub(super) fn decimals(cells: ColumnCells<'_>, parse: impl Fn(&[u8]) -> Option<i128>) -> Option<Decoded> {
    primitives::<Decimal128Type>(cells, Scalar::Decimal { precision: 38, scale: DECIMAL_SCALE as i8 }, parse)
}

/// `parse` gives a float of `bits` bits, widened.
pub(super) fn floats(cells: ColumnCells<'_>, bits: u8, parse: impl Fn(&[u8]) -> Option<f64>) -> Option<Decoded> {
    if bits == 32 {
        return primitives::<Float32Type>(cells, Scalar::Float { bits }, |stored| Some(parse(stored)? as f32));
    }
    primitives::<Float64Type>(cells, Scalar::Float { bits }, parse)
}

/// In days since 1970.
pub(super) fn dates(cells: ColumnCells<'_>, parse: impl Fn(&[u8]) -> Option<i32>) -> Option<Decoded> {
    let finite = |stored: &[u8]| parse(stored).filter(|days| days.unsigned_abs() < i32::MAX as u32);
    primitives::<Date32Type>(cells, Scalar::Date { per_day: 1, calendar: Calendar::Gregorian }, finite)
}

/// In microseconds since 1970.
pub(super) fn timestamps(cells: ColumnCells<'_>, parse: impl Fn(&[u8]) -> Option<i64>) -> Option<Decoded> {
    let scalar = Scalar::Timestamp { per_second: MICROSECONDS, zoned: false, calendar: Calendar::Gregorian };
    let finite = |stored: &[u8]| parse(stored).filter(|units| units.unsigned_abs() < i64::MAX as u64);
    primitives::<TimestampMicrosecondType>(cells, scalar, finite)
}

pub(super) fn booleans(cells: ColumnCells<'_>, parse: impl Fn(&[u8]) -> bool) -> Decoded {
    let array: BooleanArray = cells.map(|cell| cell.map(&parse)).collect();
    Decoded { scalar: Scalar::Boolean, array: Arc::new(array) }
}

/// Texts, JSON, UUIDs or bytes. `parse` gives the part of a cell that is the value.
pub(super) fn byte_strings(
    cells: ColumnCells<'_>,
    scalar: Scalar,
    parse: impl Fn(&[u8]) -> Option<&[u8]>,
) -> Option<Decoded> {
    let len = cells.clone().flatten().map(<[u8]>::len).sum();
    let mut values = BinaryBuilder::with_capacity(cells.len(), len);
    for cell in cells {
        match cell {
            Some(stored) => values.append_value(parse(stored)?),
            None => values.append_null(),
        }
    }
    Some(Decoded { scalar, array: Arc::new(values.finish()) })
}

/// Values of any type, each as the text that `write` appends for it.
pub(crate) fn texts(cells: ColumnCells<'_>, write: impl Fn(&[u8], &mut Vec<u8>) -> Option<()>) -> Option<Decoded> {
    // A short cell can have a long text, so the whole may pass 2 GiB.
    let mut values = arrow_array::builder::LargeBinaryBuilder::with_capacity(cells.len(), 0);
    let mut text = Vec::new();
    for cell in cells {
        let Some(stored) = cell else {
            values.append_null();
            continue;
        };
        text.clear();
        write(stored, &mut text)?;
        values.append_value(&text);
    }
    Some(Decoded { scalar: Scalar::Text, array: Arc::new(values.finish()) })
}
