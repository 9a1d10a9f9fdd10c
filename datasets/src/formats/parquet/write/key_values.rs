//! Keeping the key-value metadata of a footer true for other rows. What does not depend on them stays as it is.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::file::metadata::KeyValue;
use serde_json::Value;

use crate::formats::parquet::footer::{ARROW_SCHEMA, Footer};
use crate::value::typed::node::Categories;

/// A column that has gained categories.
pub(super) struct Grown<'a> {
    pub name: &'a str,
    pub categories: &'a Categories,
    pub count: usize,
}

pub(super) fn updated(entries: Option<&Vec<KeyValue>>, grown: &[Grown<'_>]) -> Result<Option<Vec<KeyValue>>, String> {
    let footer = Footer::new(entries)?;
    // The Arrow schema is changed in place, so that it loses nothing that the `arrow` crates do not know.
    let mut schema = footer.arrow_schema.clone();
    let mut changes = Vec::new();
    for column in grown {
        if let Some((capacity, width_at)) = column.categories.index
            && column.count as u64 > capacity
        {
            schema[width_at..width_at + 4].copy_from_slice(&32i32.to_le_bytes());
        }
    }
    if let Some((old, new)) = footer.text("geo").zip(without_extent(footer.json("geo"))) {
        // The Arrow schema may have a copy of it.
        if let Some(start) = memchr::memmem::find(&schema, old.as_bytes()) {
            if new.len() > old.len() {
                return Err("its GeoParquet metadata cannot be updated".into());
            }
            schema[start..start + old.len()].fill(b' ');
            schema[start..start + new.len()].copy_from_slice(new.as_bytes());
        }
        changes.push(("geo", new));
    }
    changes.extend(with_category_counts(footer.json("pandas"), grown).map(|pandas| ("pandas", pandas)));
    if schema != footer.arrow_schema {
        changes.push((ARROW_SCHEMA, BASE64_STANDARD.encode(schema)));
    }
    let update = |entry: &KeyValue| match changes.iter().find(|change| change.0 == entry.key) {
        Some((_, value)) => KeyValue::new(entry.key.clone(), value.clone()),
        None => entry.clone(),
    };
    Ok(entries.map(|entries| entries.iter().map(update).collect()))
}

/// GeoParquet's bounding box is optional, and an empty list of geometry types means that they are not known.
fn without_extent(mut geo: Value) -> Option<String> {
    let before = geo.clone();
    for column in geo.get_mut("columns")?.as_object_mut()?.values_mut().filter_map(Value::as_object_mut) {
        column.remove("bbox");
        if let Some(types) = column.get_mut("geometry_types") {
            *types = Value::Array(Vec::new());
        }
    }
    (geo != before).then(|| geo.to_string())
}

/// fastparquet sizes a categorical's codes by this count.
fn with_category_counts(mut pandas: Value, grown: &[Grown<'_>]) -> Option<String> {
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
