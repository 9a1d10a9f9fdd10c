//! The columns that Hive-style directories such as `day=2026-01-31` stand for.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use ahash::AHashSet;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

use crate::values::Type;
use crate::values::respell::{respell, type_of_folder};

const NULL: &str = "__HIVE_DEFAULT_PARTITION__";
/// DuckDB once named the folder of nulls so. Among text it is text.
pub(crate) const SPELLED_NULL: &[u8] = b"NULL";
const RESERVED: &AsciiSet = &CONTROLS.add(b'%').add(b'/').add(b'=');

/// One directory above a part.
#[derive(Clone, Debug)]
pub(crate) struct Folder {
    pub name: String,
    pub value: Option<Vec<u8>>,
}

pub(super) fn folders_of(file: &Path, root: &Path) -> Vec<Folder> {
    let directories = file.parent().and_then(|parent| parent.strip_prefix(root).ok()).into_iter().flatten();
    let folder = |directory: &[u8]| {
        let (name, value) = directory.split_at(memchr::memchr(b'=', directory)?);
        let value = Some(&value[1..]).filter(|value| *value != NULL.as_bytes());
        Some(Folder {
            name: percent_decode(name).decode_utf8_lossy().into_owned(),
            value: value.map(|value| percent_decode(value).collect()),
        })
    };
    directories.filter_map(|directory| folder(directory.as_bytes())).collect()
}

impl Folder {
    /// Appends `name=value/`, in one spelling.
    pub fn write(&self, out: &mut Vec<u8>) {
        let value = self.value.as_deref().unwrap_or(NULL.as_bytes());
        let [name, value] = [self.name.as_bytes(), value].map(|text| percent_encode(text, RESERVED));
        out.extend(format!("{name}={value}/").bytes());
    }
}

/// The type of a partition with these values, and those of them that are not in its one spelling. If two
/// folders would be one value, they are text.
pub(crate) fn type_of_all(values: &[&[u8]]) -> (Type, Vec<String>) {
    let as_text = (Type::Folder(Box::new(Type::Text)), Vec::new());
    let values: BTreeSet<&[u8]> = values.iter().copied().filter(|&value| value != SPELLED_NULL).collect();
    let Ok(values) = values.into_iter().map(std::str::from_utf8).collect::<Result<Vec<_>, _>>() else {
        return as_text;
    };
    let merged = values.iter().fold(Type::Null, |merged, value| merged.merge(&type_of_folder(value)));
    let (mut seen, mut spellings) = (AHashSet::new(), Vec::new());
    for value in &values {
        let mut text = Vec::new();
        if respell(&merged, value.as_bytes(), &mut text).is_none() || !seen.insert(text.clone()) {
            return as_text;
        }
        spellings.extend((text != value.as_bytes()).then(|| value.to_string()));
    }
    if values.is_empty() { as_text } else { (Type::Folder(Box::new(merged)), spellings) }
}
