//! From the text of cells back to Arrow arrays, for a result in memory.

use std::sync::Arc;

use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, LargeBinaryArray, LargeStringArray, PrimitiveArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, Field};

use super::node::{Node, per_second};
use super::renderer::{Renderer, Style};
use crate::value::Type;
use crate::value::number::Number;

/// An array of `field`'s type whose values have exactly these texts. The error is for a person.
pub(crate) fn array_of(field: &Field, agreed: &Type, texts: &[Option<&[u8]>]) -> Result<ArrayRef, String> {
    let node = Node::of_field(field);
    let holds = |texts: &[Option<&[u8]>]| {
        let array = parse(field, texts).ok().filter(|array| array.len() == texts.len())?;
        let (renderer, mut text) = (Renderer::new(&array, &node, agreed, Style::Compared).ok()?, Vec::new());
        let same = |(row, expected): (usize, &Option<&[u8]>)| {
            text.clear();
            renderer.write(row, &mut text).then_some(&text[..]) == *expected
                && (expected.is_some() || field.is_nullable())
        };
        texts.iter().enumerate().all(same).then(|| Arc::clone(&array))
    };
    holds(texts).ok_or_else(|| {
        let culprit = texts.iter().find(|&&text| holds(&[text]).is_none());
        let value = match culprit {
            Some(Some(text)) => format!("{:?}", String::from_utf8_lossy(text).chars().take(80).collect::<String>()),
            Some(None) => "a null".into(),
            None => "the new values".into(),
        };
        format!("the column {:?}, of type {}, cannot hold {value}", field.name(), field.data_type())
    })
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
        nested if nested.is_nested() => {
            let lines: Vec<u8> =
                texts.iter().flat_map(|text| [text.unwrap_or(b"null"), b"\n"]).flatten().copied().collect();
            let reader = arrow_json::ReaderBuilder::new_with_field(field.clone())
                .with_batch_size(texts.len().max(1))
                .with_allow_non_finite_floats(true);
            let batch = reader.build(&lines[..])?.next().transpose()?;
            Ok(batch.map_or_else(|| arrow_array::new_empty_array(nested), |batch| Arc::clone(batch.column(0))))
        }
        DataType::Duration(unit) => {
            let units = |text: &[u8]| {
                let mut units = Vec::new();
                Number::parse(&format!("{}e{}", String::from_utf8_lossy(text), per_second(unit).ilog10()))?
                    .write(&mut units);
                String::from_utf8(units).ok()?.parse().ok()
            };
            cast(
                &texts.iter().map(|text| text.and_then(units)).collect::<PrimitiveArray<Int64Type>>(),
                field.data_type(),
            )
        }
        // The text is in UTC whatever zone the column shows it in.
        DataType::Timestamp(unit, Some(_)) => {
            let in_utc = cast(&LargeStringArray::try_from_binary(bytes)?, &DataType::Timestamp(*unit, None))?;
            cast(&cast(&in_utc, &DataType::Int64)?, field.data_type())
        }
        other => cast(&LargeStringArray::try_from_binary(bytes)?, other),
    }
}
