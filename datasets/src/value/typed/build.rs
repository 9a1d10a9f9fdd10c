//! From the text of cells back to Arrow arrays, for a result in memory.

use std::sync::Arc;

use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, LargeBinaryArray, LargeStringArray, PrimitiveArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, Field, TimeUnit};

use super::datum::{Datum, parse_scalar};
use super::node::{Node, Scalar, per_second};
use super::renderer::{Renderer, Rendering};
use crate::value::{Type, quoted_start};

/// An array of `field`'s type whose values have exactly these texts. The error is for a person.
pub(crate) fn array_of(field: &Field, agreed: &Type, texts: &[Option<&[u8]>]) -> Result<ArrayRef, String> {
    let node = Node::of_field(field);
    let holds = |texts: &[Option<&[u8]>]| {
        let array = parse(field, texts).ok()?;
        has_texts(&array, &node, agreed, texts).then_some(array)
    };
    holds(texts).ok_or_else(|| {
        let culprit = texts.iter().find(|&&text| holds(&[text]).is_none());
        let value = match culprit {
            Some(Some(text)) => quoted_start(text),
            Some(None) => "a null".into(),
            None => "the new values".into(),
        };
        format!("the column {:?}, of type {}, cannot hold {value}", field.name(), field.data_type())
    })
}

/// Arrow's casts round and guess, so what they give is printed again.
fn has_texts(array: &dyn Array, node: &Node, agreed: &Type, texts: &[Option<&[u8]>]) -> bool {
    let Ok(renderer) = Renderer::new(array, node, agreed, Rendering::Compared) else {
        return false;
    };
    let mut printed = Vec::new();
    let has_text = |(row, expected): (usize, &Option<&[u8]>)| {
        printed.clear();
        let is_valid = renderer.write(row, &mut printed);
        match expected {
            Some(text) => is_valid && printed == *text,
            None => !is_valid && node.nullable,
        }
    };
    array.len() == texts.len() && texts.iter().enumerate().all(has_text)
}

fn parse(field: &Field, texts: &[Option<&[u8]>]) -> Result<ArrayRef, ArrowError> {
    let cast = |array: &dyn Array, to: &DataType| {
        cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })
    };
    let bytes = LargeBinaryArray::from_opt_vec(texts.to_vec());
    match field.data_type() {
        DataType::Null => Ok(arrow_array::new_null_array(&DataType::Null, texts.len())),
        DataType::Dictionary(_, values) => {
            cast(&parse(&field.clone().with_data_type((**values).clone()), texts)?, field.data_type())
        }
        binary @ (DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_)) => {
            cast(&bytes, binary)
        }
        nested if nested.is_nested() => parse_json(field, texts),
        DataType::Duration(unit) => {
            let counts = texts.iter().map(|&text| count_of(unit, text?));
            cast(&counts.collect::<PrimitiveArray<Int64Type>>(), field.data_type())
        }
        // The text is in UTC whatever zone the column shows it in.
        DataType::Timestamp(unit, Some(_)) => {
            let in_utc = cast(&LargeStringArray::try_from_binary(bytes)?, &DataType::Timestamp(*unit, None))?;
            cast(&cast(&in_utc, &DataType::Int64)?, field.data_type())
        }
        other => cast(&LargeStringArray::try_from_binary(bytes)?, other),
    }
}

fn parse_json(field: &Field, texts: &[Option<&[u8]>]) -> Result<ArrayRef, ArrowError> {
    let mut lines = Vec::new();
    for text in texts {
        lines.extend_from_slice(text.unwrap_or(b"null"));
        lines.push(b'\n');
    }
    let reader = arrow_json::ReaderBuilder::new_with_field(field.clone())
        .with_batch_size(texts.len().max(1))
        .with_allow_non_finite_floats(true);
    match reader.build(&lines[..])?.next() {
        Some(batch) => Ok(Arc::clone(batch?.column(0))),
        None => Ok(arrow_array::new_empty_array(field.data_type())),
    }
}

/// The units in a duration whose text is in seconds.
fn count_of(unit: &TimeUnit, seconds: &[u8]) -> Option<i64> {
    match parse_scalar(seconds, Scalar::Duration { per_second: per_second(unit) }, &Type::Number)? {
        Datum::Integer(count) => count.to_i128()?.try_into().ok(),
        _ => None,
    }
}
