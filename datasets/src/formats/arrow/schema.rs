//! The columns of a file: how each is stored, and what its values mean.

use arrow_ipc as ipc;

use super::array_type::{ArrayType, DictionaryType, Storage, children_of};
use super::message::Entry;
use super::sequence::Head;
use crate::limits::MAX_COLUMNS;
use crate::value::typed::node::{Node, Opaque, Scalar, Shape};
use crate::value::typed::table_metadata::GEO_KEY;

#[derive(Debug, PartialEq)]
pub(super) struct TableSchema {
    /// One of each for every column.
    pub types: Vec<ArrayType>,
    pub nodes: Vec<Node>,
}

impl TableSchema {
    pub fn of(head: &Head<'_>) -> Result<Self, String> {
        check_is_supported(head)?;
        let geo = json_of(head, GEO_KEY);
        let mut types = Vec::new();
        let mut nodes = Vec::new();
        for field in head.schema.fields().into_iter().flatten() {
            let name = field.name().unwrap_or_default();
            let array_type = ArrayType::of(field).map_err(|problem| format!("the column {name:?} {problem}"))?;
            let mut node = node_of(field, &array_type);
            node.apply_geo(&geo);
            types.push(array_type);
            nodes.push(node);
        }
        Ok(Self { types, nodes })
    }

    /// Each once, and after those that its own values use.
    pub fn dictionaries(&self) -> Vec<&DictionaryType> {
        let mut ids = ahash::AHashSet::new();
        self.types.iter().flat_map(ArrayType::dictionaries).filter(|dictionary| ids.insert(dictionary.id)).collect()
    }
}

/// An entry of the file's metadata; null if there is no such JSON.
pub(super) fn json_of(head: &Head<'_>, key: &str) -> serde_json::Value {
    let metadata = Entry::list(head.schema.custom_metadata());
    metadata.iter().find(|entry| entry.has_key(key)).map(Entry::json).unwrap_or_default()
}

fn check_is_supported(head: &Head<'_>) -> Result<(), String> {
    if !matches!(head.version, ipc::MetadataVersion::V4 | ipc::MetadataVersion::V5) {
        return Err(format!("its metadata has version {}, and ccf knows 4 and 5", i32::from(head.version.0) + 1));
    }
    if head.schema.endianness() != ipc::Endianness::Little {
        return Err("it is big-endian; read it with pyarrow, and save it again".into());
    }
    if head.schema.fields().is_some_and(|fields| fields.len() > MAX_COLUMNS) {
        return Err(format!("it has more than the limit of {MAX_COLUMNS} columns"));
    }
    Ok(())
}

/// What the values of a field mean.
pub(super) fn node_of(field: ipc::Field<'_>, array_type: &ArrayType) -> Node {
    let mut node = Node::of_field(&array_type.to_field(field.name().unwrap_or_default()));
    annotate(&mut node, field, array_type);
    node
}

/// Adds what the stored field says beyond the type of the decoded array.
fn annotate(node: &mut Node, field: ipc::Field<'_>, array_type: &ArrayType) {
    let array_type = array_type.dictionary().map_or(array_type, |dictionary| &dictionary.values);
    node.nullable &= field.nullable() || matches!(array_type.storage, Storage::Null);
    let mut children = children_of(field).zip(&array_type.children);
    match (&array_type.storage, &mut node.shape) {
        (Storage::UnknownFixed, _) => {
            node.opaque = Some(Opaque::Unreadable(format!("an unknown kind of the type {:?}", field.type_type())));
        }
        // Runs have no node of their own.
        (Storage::Runs { .. }, _) => annotate_each([&mut *node], children.skip(1)),
        (_, Shape::Leaf(leaf)) => {
            if let Some(integer) = field.type_as_int().filter(|integer| integer.bitWidth() == 128) {
                leaf.scalar = Scalar::Integer { bits: 128, signed: integer.is_signed() };
            }
        }
        (_, Shape::List(item)) => annotate_each([&mut **item], children),
        (_, Shape::Struct(members)) => annotate_each(members, children),
        (_, Shape::Map(pair)) => {
            if let Some((entries, entries_type)) = children.next() {
                annotate_each(&mut **pair, children_of(entries).zip(&entries_type.children));
            }
        }
    }
    node.apply_extension_of(field);
}

fn annotate_each<'a, 'n>(
    nodes: impl IntoIterator<Item = &'n mut Node>,
    fields: impl Iterator<Item = (ipc::Field<'a>, &'a ArrayType)>,
) {
    for (node, (field, array_type)) in nodes.into_iter().zip(fields) {
        annotate(node, field, array_type);
    }
}
