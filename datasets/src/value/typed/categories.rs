//! The columns that their writers read back as a dictionary, an enum or a categorical.

use arrow_ipc as ipc;

use super::extension::metadata_of;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Categories {
    pub is_ordered: bool,
    /// All values of a Polars enum.
    pub enum_values: Option<Vec<String>>,
    /// Given if the indices have so few bits that new categories may outgrow them.
    pub narrow_indices: Option<NarrowIndices>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct NarrowIndices {
    /// The categories that they have room for.
    pub capacity: u64,
    /// Where the message that holds the Arrow schema states their bits, as four bytes.
    pub bits_offset: usize,
}

impl Categories {
    /// `None` unless this field of a stored Arrow schema has a dictionary.
    pub fn of(field: ipc::Field<'_>) -> Option<Self> {
        let dictionary = field.dictionary()?;
        let enum_list = metadata_of(field, "_PL_ENUM_VALUES2").or(metadata_of(field, "_PL_ENUM_VALUES"));
        Some(Self {
            is_ordered: dictionary.isOrdered(),
            enum_values: enum_list.map(enum_values),
            narrow_indices: dictionary.indexType().and_then(NarrowIndices::of),
        })
    }
}

impl NarrowIndices {
    fn of(indices: ipc::Int<'_>) -> Option<Self> {
        if !matches!(indices.bitWidth(), 8 | 16) {
            return None;
        }
        let capacity = 1 << (indices.bitWidth() - i32::from(indices.is_signed()));
        let table = indices._tab;
        Some(Self { capacity, bits_offset: table.loc() + usize::from(table.vtable().get(ipc::Int::VT_BITWIDTH)) })
    }
}

/// Polars lists each value as its length in bytes, a semicolon and its text.
fn enum_values(mut list: &str) -> Vec<String> {
    let next = || {
        let (len, rest) = list.split_once(';')?;
        let (value, rest) = rest.split_at_checked(len.parse().ok()?)?;
        list = rest;
        Some(value.into())
    };
    std::iter::from_fn(next).collect()
}
