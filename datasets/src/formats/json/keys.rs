//! The keys of a dataset, and what kinds of value each has.

use ahash::AHashMap;
use serde::{Deserialize, Serialize};

use crate::limits::MAX_COLUMNS;
use crate::schema::Column;
use crate::value::{Kind, Type};

/// Every key, in the order of first use.
#[derive(Debug, Default)]
pub(super) struct KeySet {
    pub keys: Vec<JsonKey>,
    positions: AHashMap<String, usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct JsonKey {
    pub name: String,
    pub has: ValueKinds,
}

/// Which kinds there are among some values.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct ValueKinds {
    pub strings: bool,
    pub nulls: bool,
    /// Anything else.
    pub literals: bool,
    /// Those literals that are arrays or objects.
    pub nested: bool,
}

impl ValueKinds {
    #[inline]
    pub fn of(value: &str) -> Self {
        let first = value.as_bytes().first();
        let strings = first == Some(&b'"');
        let nulls = first == Some(&b'n');
        Self { strings, nulls, literals: !strings && !nulls, nested: matches!(first, Some(b'[' | b'{')) }
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        self.strings |= other.strings;
        self.nulls |= other.nulls;
        self.literals |= other.literals;
        self.nested |= other.nested;
    }
}

impl KeySet {
    /// Keys mostly come in the same order, so `expected` is tried first.
    #[inline]
    pub fn position(&self, name: &str, expected: usize) -> Option<usize> {
        match self.keys.get(expected) {
            Some(key) if key.name == name => Some(expected),
            _ => self.positions.get(name).copied(),
        }
    }

    /// Takes in a use of a key, and returns its position.
    #[inline]
    pub fn add(&mut self, name: &str, kinds: ValueKinds, expected: usize) -> Result<usize, String> {
        let position = match self.position(name, expected) {
            Some(position) => position,
            None => self.add_new(name)?,
        };
        self.keys[position].has.add(kinds);
        Ok(position)
    }

    #[cold]
    fn add_new(&mut self, name: &str) -> Result<usize, String> {
        let position = self.keys.len();
        if position == MAX_COLUMNS {
            return Err(too_many_keys());
        }
        self.positions.insert(name.into(), position);
        self.keys.push(JsonKey { name: name.into(), has: ValueKinds::default() });
        Ok(position)
    }

    pub fn columns(&self) -> Vec<Column> {
        let column = |key: &JsonKey| {
            let untyped = Column::untyped(&key.name);
            if key.has.nested { Column { kind: Kind::Json, holds: Type::UntypedJson, ..untyped } } else { untyped }
        };
        self.keys.iter().map(column).collect()
    }
}

pub(super) fn too_many_keys() -> String {
    format!("more than the limit of {MAX_COLUMNS} different keys")
}
