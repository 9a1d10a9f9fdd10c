//! The index of a new row's value in a dictionary, which gains the value where other programs allow that.

use ahash::AHashMap;
use arrow_array::make_array;
use arrow_data::ArrayData;

use super::builder::ArrayBuilder;
use crate::formats::arrow::array_type::DictionaryType;
use crate::formats::arrow::dictionaries::DictionaryValues;
use crate::formats::typed_cells::Misfit;
use crate::value::Type;
use crate::value::typed::datum::{Datum, DatumParser};
use crate::value::typed::renderer::{Renderer, Rendering};

#[derive(Default)]
pub(super) struct GrowingDictionaries<'a> {
    by_id: AHashMap<i64, GrowingDictionary<'a>>,
}

struct GrowingDictionary<'a> {
    dictionary: &'a DictionaryType,
    indices: AHashMap<Datum, usize>,
    /// With the new values.
    len: usize,
    new_values: ArrayBuilder<'a>,
}

impl<'a> GrowingDictionaries<'a> {
    pub fn new(dictionaries: &[&'a DictionaryType], old: &DictionaryValues) -> Result<Self, String> {
        let mut by_id = AHashMap::new();
        for &dictionary in dictionaries {
            by_id.insert(dictionary.id, GrowingDictionary::new(dictionary, old.get(dictionary))?);
        }
        Ok(Self { by_id })
    }

    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    /// The dictionary does not grow past `max_values`.
    pub fn index_of(&mut self, id: i64, datum: &Datum, max_values: u64) -> Result<usize, Misfit> {
        let dictionary = self.by_id.get_mut(&id).ok_or(Misfit::NoSuchCategory)?;
        if !dictionary.indices.contains_key(datum) {
            dictionary.admit(datum, max_values)?;
        }
        dictionary.indices.get(datum).copied().ok_or(Misfit::NoSuchCategory)
    }

    /// Appends the new values to the old ones.
    pub fn extend(&mut self, mut values: DictionaryValues) -> Result<DictionaryValues, String> {
        for (&id, growing) in &mut self.by_id {
            let new_values = std::mem::replace(&mut growing.new_values, ArrayBuilder::new(&growing.dictionary.values));
            if new_values.len() > 0 {
                values.extend(id, vec![new_values.finish(&values)?])?;
            }
        }
        Ok(values)
    }
}

impl<'a> GrowingDictionary<'a> {
    /// The old values are looked up by way of their text, as the new ones come.
    fn new(dictionary: &'a DictionaryType, old: ArrayData) -> Result<Self, String> {
        let old = make_array(old);
        let renderer = Renderer::new(&old, &dictionary.node, &Type::Mixed, Rendering::Verbatim)?;
        let parser = DatumParser::new(&dictionary.node, &Type::Mixed, false);
        let mut indices = AHashMap::new();
        let mut text = Vec::new();
        for index in 0..old.len() {
            text.clear();
            if renderer.write(index, &mut text)
                && let Some(datum) = parser.parse(Some(&text))
            {
                indices.entry(datum).or_insert(index);
            }
        }
        Ok(Self { dictionary, indices, len: old.len(), new_values: ArrayBuilder::new(&dictionary.values) })
    }

    fn admit(&mut self, datum: &Datum, max_values: u64) -> Result<(), Misfit> {
        let categories = &self.dictionary.categories;
        // The schema has all values of an enum, in their order. A file without rows has them only there.
        if let Some(enum_values) = &categories.enum_values {
            return enum_values.iter().try_for_each(|value| self.add(&Datum::Bytes(value.as_bytes().into())));
        }
        if categories.is_ordered && self.len == 0 {
            return Err(Misfit::UnknownOrder);
        }
        // There is no telling where a value belongs among ordered ones. And joining arrays renumbers the
        // dictionaries inside them.
        if categories.is_ordered || !self.dictionary.values.dictionaries().is_empty() {
            return Err(Misfit::NoSuchCategory);
        }
        if self.len as u64 >= max_values {
            return Err(Misfit::TooManyCategories);
        }
        self.add(datum)
    }

    fn add(&mut self, datum: &Datum) -> Result<(), Misfit> {
        if !self.indices.contains_key(datum) {
            self.new_values.push(datum, &mut GrowingDictionaries::default())?;
            self.indices.insert(datum.clone(), self.len);
            self.len += 1;
        }
        Ok(())
    }
}
