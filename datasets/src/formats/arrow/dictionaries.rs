//! The dictionaries that are in force, as one message after another sets and extends them.

use std::sync::Arc;

use ahash::AHashMap;
use arrow_array::{Array, make_array};
use arrow_data::ArrayData;

use super::array_type::{ArrayType, DictionaryType};
use super::body::Body;
use super::message::{Message, MessageKind};
use crate::files::Contents;

/// The values of each dictionary by its id, at one point of the file. A clone is cheap.
#[derive(Clone, Default)]
pub(super) struct DictionaryValues(Arc<AHashMap<i64, ArrayData>>);

impl DictionaryValues {
    /// A column that is null throughout may come before its dictionary, or have none.
    pub fn get(&self, dictionary: &DictionaryType) -> ArrayData {
        match self.0.get(&dictionary.id) {
            Some(values) => values.clone(),
            None => ArrayData::new_empty(&dictionary.values.data_type),
        }
    }

    pub fn set(&mut self, id: i64, values: ArrayData) {
        Arc::make_mut(&mut self.0).insert(id, values);
    }

    pub fn extend(&mut self, id: i64, more: Vec<ArrayData>) -> Result<(), String> {
        let arrays: Vec<_> = self.0.get(&id).cloned().into_iter().chain(more).map(make_array).collect();
        let arrays: Vec<&dyn Array> = arrays.iter().map(AsRef::as_ref).collect();
        let joined = arrow_select::concat::concat(&arrays).map_err(|cause| cause.to_string())?;
        self.set(id, joined.to_data());
        Ok(())
    }
}

/// Follows the dictionaries of some columns, and passes over the others.
pub(super) struct DictionaryReader<'a> {
    wanted: AHashMap<i64, &'a DictionaryType>,
    values: DictionaryValues,
    /// Joined only when they are needed, so that a file's many deltas are copied once.
    deltas: AHashMap<i64, Vec<ArrayData>>,
}

impl<'a> DictionaryReader<'a> {
    pub fn new(columns: impl Iterator<Item = &'a ArrayType>) -> Self {
        let wanted = columns.flat_map(ArrayType::dictionaries).map(|dictionary| (dictionary.id, dictionary)).collect();
        Self { wanted, values: DictionaryValues::default(), deltas: AHashMap::new() }
    }

    /// Applies the next message of a dictionary.
    pub fn read(&mut self, message: Message, contents: &Contents) -> Result<(), String> {
        let MessageKind::Dictionary { id, is_delta } = message.kind else {
            return Ok(());
        };
        let Some(&dictionary) = self.wanted.get(&id) else {
            return Ok(());
        };
        let uses_others = !dictionary.values.dictionaries().is_empty();
        let others = if uses_others { self.current()? } else { DictionaryValues::default() };
        let values = Body::new(message, std::slice::from_ref(&dictionary.values), contents)?.decode(0, &others)?;
        if is_delta {
            self.deltas.entry(id).or_default().push(values);
        } else {
            self.deltas.remove(&id);
            self.values.set(id, values);
        }
        Ok(())
    }

    pub fn current(&mut self) -> Result<DictionaryValues, String> {
        for (id, deltas) in self.deltas.drain() {
            self.values.extend(id, deltas)?;
        }
        Ok(self.values.clone())
    }
}
