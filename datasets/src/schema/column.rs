//! A column of one side, and the key by which it finds its partner.

use ahash::AHashMap;
use serde::{Deserialize, Serialize, Serializer};
use unicode_normalization::UnicodeNormalization;

use crate::defaults::is_default;
use crate::value::typed::node::Node;
use crate::value::{Kind, Type};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub name: String,
    /// As form 1 has it: that of the first part.
    #[serde(default, skip_serializing_if = "is_default")]
    pub kind: Kind,
    #[serde(default, skip_serializing_if = "is_default")]
    pub holds: Type,
    /// Whether form 1 misreads its values.
    #[serde(default, skip_serializing_if = "is_default")]
    pub needs_form_2: bool,
    /// The names of its folders that are not in their value's one spelling. A sync writes them as they are.
    #[serde(default, skip_serializing_if = "is_default", rename = "spellings")]
    pub odd_folder_names: Vec<String>,
    /// The name of a database's type that is not known here, and whose values are compared as the database prints them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub printed_type: Option<String>,
}

impl Column {
    pub fn untyped(name: &str) -> Self {
        Self {
            name: name.into(),
            kind: Kind::Untyped,
            holds: Type::Untyped,
            needs_form_2: false,
            odd_folder_names: Vec::new(),
            printed_type: None,
        }
    }

    pub fn typed(node: &Node) -> Self {
        Self {
            kind: node.kind_in_form_1(),
            holds: node.holds(),
            needs_form_2: node.needs_form_2(),
            ..Self::untyped(&node.name)
        }
    }
}

/// Columns of two sides, or of two parts, are the same column if they have the same key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ColumnKey {
    pub name: String,
    /// Which of the columns of that name is meant, from 0.
    pub occurrence: usize,
}

/// As a pair, which is how the hash of a layout has it.
impl Serialize for ColumnKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.name, self.occurrence).serialize(serializer)
    }
}

/// A column's name without its case and padding.
pub(crate) fn loose_name(name: &str) -> String {
    let name = name.trim();
    if name.is_ascii() { name.to_ascii_lowercase() } else { caseless::default_case_fold_str(name).nfc().collect() }
}

/// Keys by [`loose_name`]. Columns whose names differ only in case are numbered in the order of their exact
/// names, so that both sides number them alike; those of one name in their own order.
pub(crate) fn loose_keys(columns: &[Column]) -> Vec<ColumnKey> {
    let mut order: Vec<usize> = (0..columns.len()).collect();
    order.sort_by_key(|&index| columns[index].name.trim());
    let mut keys = vec![ColumnKey::default(); columns.len()];
    let mut occurrences = Occurrences::default();
    for index in order {
        keys[index] = occurrences.next_key(loose_name(&columns[index].name));
    }
    keys
}

/// Keys by the names as they are.
pub(crate) fn exact_keys(columns: &[Column]) -> Vec<ColumnKey> {
    let mut occurrences = Occurrences::default();
    columns.iter().map(|column| occurrences.next_key(column.name.clone())).collect()
}

/// How often each name has been met.
#[derive(Default)]
struct Occurrences(AHashMap<String, usize>);

impl Occurrences {
    fn next_key(&mut self, name: String) -> ColumnKey {
        let count = self.0.entry(name.clone()).or_default();
        let occurrence = *count;
        *count += 1;
        ColumnKey { name, occurrence }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ascii_name_is_folded_like_any_other() {
        let name = String::from_iter(('\0'..='\x7f').chain(['.']));
        assert_eq!(loose_name(&name) + "é", loose_name(&(name + "É")));
    }
}
