//! What pandas and GeoParquet say of a whole table, as JSON under a key of the file's metadata.

use serde_json::Value;

use super::extension::opaque_geometry;
use super::node::Node;

pub(crate) const PANDAS_KEY: &str = "pandas";
pub(crate) const GEO_KEY: &str = "geo";

/// A named index that pandas has stored as a range, and so in no column.
#[derive(Debug)]
pub(crate) struct RangeIndex {
    name: String,
}

impl RangeIndex {
    pub fn of(pandas: &Value) -> Option<Self> {
        let name = pandas["index_columns"].as_array()?.iter().find_map(|index| index["name"].as_str())?;
        Some(Self { name: name.into() })
    }

    /// For the summary.
    pub fn note(&self) -> String {
        format!("its pandas index {:?} is in no column, and is not compared", self.name)
    }

    /// Why the rows of its file cannot change.
    pub fn refusal(&self) -> String {
        format!(
            "its pandas index {:?} is stored as a range, which other rows would break; save it with index=True",
            self.name
        )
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
