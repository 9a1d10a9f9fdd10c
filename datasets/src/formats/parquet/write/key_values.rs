//! Keeping the key-value metadata of a footer true for other rows. What does not depend on them stays as it is.

use ahash::AHashMap;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::file::metadata::KeyValue;
use serde_json::Value;

use crate::formats::parquet::footer::{ARROW_SCHEMA, Footer};
use crate::value::typed::categories::Categories;
use crate::value::typed::table_metadata::{GEO_KEY, PANDAS_KEY, geo_without_extent};

/// A column that has gained categories.
pub(super) struct GrownColumn<'a> {
    pub name: &'a str,
    pub categories: &'a Categories,
    pub count: usize,
}

pub(super) fn updated(
    entries: Option<&Vec<KeyValue>>,
    grown: &[GrownColumn<'_>],
) -> Result<Option<Vec<KeyValue>>, String> {
    let footer = Footer::new(entries)?;
    // The Arrow schema is changed in place, so that it loses nothing that the `arrow` crates do not know.
    let mut schema = footer.arrow_schema.clone();
    widen_indices(&mut schema[footer.message_start()..], grown);
    let mut changes = AHashMap::new();
    if let Some(old) = footer.text(GEO_KEY)
        && let Some(new) = geo_without_extent(&footer.json(GEO_KEY))
    {
        replace_copy_of_geo(&mut schema, old, &new)?;
        changes.insert(GEO_KEY, new);
    }
    if let Some(pandas) = with_category_counts(footer.json(PANDAS_KEY), grown) {
        changes.insert(PANDAS_KEY, pandas);
    }
    if schema != footer.arrow_schema {
        changes.insert(ARROW_SCHEMA, BASE64_STANDARD.encode(schema));
    }
    let update = |entry: &KeyValue| match changes.get(entry.key.as_str()) {
        Some(value) => KeyValue::new(entry.key.clone(), value.clone()),
        None => entry.clone(),
    };
    Ok(entries.map(|entries| entries.iter().map(update).collect()))
}

/// Gives 32 bits to the indices that have no room for their column's categories.
fn widen_indices(schema_message: &mut [u8], grown: &[GrownColumn<'_>]) {
    for column in grown {
        if let Some(indices) = column.categories.narrow_indices
            && column.count as u64 > indices.capacity
        {
            schema_message[indices.bits_offset..][..4].copy_from_slice(&32i32.to_le_bytes());
        }
    }
}

/// The Arrow schema may have a copy of GeoParquet's JSON. Spaces make up for what the new one is shorter.
fn replace_copy_of_geo(schema: &mut [u8], old: &str, new: &str) -> Result<(), String> {
    let Some(start) = memchr::memmem::find(schema, old.as_bytes()) else {
        return Ok(());
    };
    if new.len() > old.len() {
        return Err("its GeoParquet metadata cannot be updated".into());
    }
    schema[start..start + old.len()].fill(b' ');
    schema[start..start + new.len()].copy_from_slice(new.as_bytes());
    Ok(())
}

/// fastparquet sizes a categorical's codes by this count.
fn with_category_counts(mut pandas: Value, grown: &[GrownColumn<'_>]) -> Option<String> {
    let mut is_changed = false;
    for column in pandas.get_mut("columns")?.as_array_mut()? {
        if let Some(grown) = grown.iter().find(|grown| column["field_name"] == grown.name)
            && let Some(count) = column.pointer_mut("/metadata/num_categories")
            && count.as_u64() < Some(grown.count as u64)
        {
            *count = grown.count.into();
            is_changed = true;
        }
    }
    is_changed.then(|| pandas.to_string())
}
