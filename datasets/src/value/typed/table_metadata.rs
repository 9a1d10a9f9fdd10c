//! What pandas and GeoParquet say of a whole table, as JSON under a key of the file's metadata.

use arrow_array::Int64Array;
use arrow_schema::{DataType, Field};
use serde_json::Value;

use super::extension::opaque_geometry;
use super::node::Node;

pub(crate) const PANDAS_KEY: &str = "pandas";
pub(crate) const GEO_KEY: &str = "geo";

/// A named index that pandas has stored as a range, and so in no column. It does that by itself with consecutive ids.
#[derive(Clone, Debug)]
pub(crate) struct RangeIndex {
    pub name: String,
    /// Whether the file has another number of rows, as after a filter. pandas then passes over it.
    pub is_stale: bool,
    start: i64,
    step: i64,
    len: u64,
}

impl RangeIndex {
    pub fn of(pandas: &Value) -> Option<Self> {
        let range = pandas["index_columns"].as_array()?.iter().find(|index| index["name"].is_string())?;
        let start = range["start"].as_i64()?;
        let stop = range["stop"].as_i64()?;
        let step = range["step"].as_i64().filter(|&step| step != 0)?;
        let goes_towards_stop = (start < stop) == (step > 0);
        let len = if goes_towards_stop { stop.abs_diff(start).div_ceil(step.unsigned_abs()) } else { 0 };
        Some(Self { name: range["name"].as_str()?.into(), is_stale: true, start, step, len })
    }

    /// For a file of so many rows.
    pub fn for_rows(self, rows: u64) -> Self {
        Self { is_stale: self.len != rows, ..self }
    }

    /// The column that it stands for.
    pub fn field(&self) -> Field {
        Field::new(&self.name, DataType::Int64, false)
    }

    /// Those of the rows with these indexes.
    pub fn values(&self, rows: impl Iterator<Item = u64>) -> Int64Array {
        // No value lies outside the range, but the product alone may not fit.
        let value_of = |row: u64| self.start.wrapping_add(self.step.wrapping_mul(row as i64));
        Int64Array::from_iter_values(rows.map(value_of))
    }
}

impl Node {
    /// Gives a column the coordinate system that `geo` names for it, unless its own type says more.
    pub fn apply_geo(&mut self, geo: &Value) {
        if self.opaque.is_none() {
            self.opaque = opaque_geometry(&geo["columns"][&self.name]["crs"]);
        }
    }
}

/// `geo` without what depends on the rows, or `None` if it has nothing of that kind. The bounding box is
/// optional, and an empty list of geometry types means that they are not known.
pub(crate) fn geo_without_extent(geo: &Value) -> Option<String> {
    let mut reduced = geo.clone();
    for column in reduced.get_mut("columns")?.as_object_mut()?.values_mut().filter_map(Value::as_object_mut) {
        column.remove("bbox");
        if let Some(types) = column.get_mut("geometry_types") {
            *types = Value::Array(Vec::new());
        }
    }
    (reduced != *geo).then(|| reduced.to_string())
}
