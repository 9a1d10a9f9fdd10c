//! UUIDs, which are stored as 16 bytes and exported as text.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, StringArray};
use arrow_schema::Field;

use crate::output::hex;

/// Whether Arrow's extension type marks the field.
pub(super) fn is_marked(field: &Field) -> bool {
    field.extension_type_name() == Some("arrow.uuid")
}

/// Replaces a column of UUIDs by their texts.
pub(super) fn spell_out(column: &mut ArrayRef) {
    if let Some(values) = column.as_fixed_size_binary_opt().filter(|values| values.value_length() == 16) {
        let text = |bytes: &[u8]| [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&bytes[group])).join("-");
        *column = Arc::new(values.iter().map(|bytes| bytes.map(text)).collect::<StringArray>());
    }
}

/// The bytes that a text spells, or else the text.
pub(super) fn bytes_of(text: &[u8]) -> Vec<u8> {
    let digits = String::from_utf8_lossy(text).replace('-', "");
    u128::from_str_radix(&digits, 16)
        .ok()
        .filter(|_| digits.len() == 32)
        .map_or_else(|| text.into(), |value| value.to_be_bytes().into())
}
