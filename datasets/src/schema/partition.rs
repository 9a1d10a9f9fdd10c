//! The columns that Hive-style directories such as `day=2026-01-31` stand for.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use ahash::AHashSet;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

use crate::value::Type;
use crate::value::respell::{respell, type_of_folder};

const HIVE_NULL: &[u8] = b"__HIVE_DEFAULT_PARTITION__";
/// DuckDB once named the folder of nulls so. Among text it is text.
pub(super) const SPELLED_NULL: &[u8] = b"NULL";
const RESERVED: &AsciiSet = &CONTROLS.add(b'%').add(b'/').add(b'=');

/// One directory above a part.
#[derive(Clone, Debug)]
pub(crate) struct Folder {
    pub name: String,
    pub value: Option<Vec<u8>>,
}

impl Folder {
    /// Those between `root` and `file`, from the top down.
    pub fn between(root: &Path, file: &Path) -> Vec<Self> {
        let Some(directories) = file.parent().and_then(|parent| parent.strip_prefix(root).ok()) else {
            return Vec::new();
        };
        directories.iter().filter_map(|directory| Self::parse(directory.as_bytes())).collect()
    }

    fn parse(directory: &[u8]) -> Option<Self> {
        let equals = memchr::memchr(b'=', directory)?;
        let name = percent_decode(&directory[..equals]).decode_utf8_lossy().into_owned();
        let value = &directory[equals + 1..];
        Some(Self { name, value: (value != HIVE_NULL).then(|| percent_decode(value).collect()) })
    }

    /// Appends `name=value/`, in one spelling.
    pub fn write(&self, out: &mut Vec<u8>) {
        let name = percent_encode(self.name.as_bytes(), RESERVED);
        let value = percent_encode(self.value.as_deref().unwrap_or(HIVE_NULL), RESERVED);
        out.extend(format!("{name}={value}/").bytes());
    }
}

pub(crate) struct PartitionType {
    pub holds: Type,
    /// The names of folders that are not in their value's one spelling.
    pub odd_folder_names: Vec<String>,
}

/// The type of a partition with these values.
pub(crate) fn partition_type(values: &[&[u8]]) -> PartitionType {
    let as_text = PartitionType { holds: Type::Folder(Box::new(Type::Text)), odd_folder_names: Vec::new() };
    guess_type(values).unwrap_or(as_text)
}

/// `None` if no type fits all values, or if two folders would be one value.
fn guess_type(values: &[&[u8]]) -> Option<PartitionType> {
    let not_null = values.iter().filter(|&&value| value != SPELLED_NULL);
    let names: BTreeSet<&str> = not_null.map(|value| std::str::from_utf8(value).ok()).collect::<Option<_>>()?;
    if names.is_empty() {
        return None;
    }
    let merged = names.iter().fold(Type::Null, |merged, name| merged.merge(&type_of_folder(name)));
    let mut seen = AHashSet::new();
    let mut odd_folder_names = Vec::new();
    for name in names {
        let mut text = Vec::new();
        respell(&merged, name.as_bytes(), &mut text)?;
        if text != name.as_bytes() {
            odd_folder_names.push(name.to_owned());
        }
        if !seen.insert(text) {
            return None;
        }
    }
    Some(PartitionType { holds: Type::Folder(Box::new(merged)), odd_folder_names })
}
