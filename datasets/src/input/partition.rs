//! The columns that Hive-style directories such as `day=2026-01-31` stand for.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use ahash::AHashMap;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

use crate::values::float::{self, Floats};
use crate::values::number::Number;
use crate::values::respell::respell;
use crate::values::{Type, iso};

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

/// The type that some writer would spell as this text. No writer pads a float with zeros, so `1.10` is a
/// version and not 1.1.
fn type_of(text: &str) -> Type {
    let mantissa = text.split(['e', 'E']).next().unwrap_or_default();
    let is_padded = mantissa.split_once('.').is_some_and(|(_, fraction)| fraction != "0" && fraction.ends_with('0'));
    let is_number = Number::parse_export(text).is_some() && !is_padded && !text.starts_with('+');
    if ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(text)) {
        Type::Boolean
    } else if is_number && !text.contains(['.', 'e', 'E']) {
        Type::Number
    } else if is_number || float::special(text).is_some() {
        Type::Float(Floats::of(64))
    } else if iso::moment(text).is_some() {
        match text.split_once([' ', 'T']) {
            None => Type::Date,
            Some((_, time)) if time.contains(['Z', '+', '-']) => Type::Instant,
            Some(_) => Type::Timestamp,
        }
    } else if iso::time(text).is_some() {
        Type::Time
    } else {
        Type::Text
    }
}

/// The type of a partition with these values. If two folders would be one value of it, they are text.
pub(crate) fn type_of_all<'a>(values: impl Iterator<Item = &'a [u8]> + Clone) -> Type {
    let values = values.filter(|&value| value != SPELLED_NULL);
    let types = values.clone().map(|value| std::str::from_utf8(value).map_or(Type::Text, type_of));
    let merged = types.fold(Type::Null, |merged, next| merged.merge(&next));
    let mut spellings = AHashMap::new();
    let is_told_apart = { values }.all(|value| {
        let mut text = Vec::new();
        respell(&merged, value, &mut text).is_some() && *spellings.entry(text).or_insert(value) == value
    });
    Type::Folder(Box::new(if is_told_apart && merged != Type::Null { merged } else { Type::Text }))
}
