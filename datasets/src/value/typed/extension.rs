//! Arrow's extension types, which give stored values another meaning.

use arrow_ipc as ipc;
use serde_json::Value;

use super::node::{Calendar, Node, Opaque, Scalar, Shape};

/// The coordinate systems that are longitude and latitude on WGS 84, which a geometry has by default.
const DEFAULT_SYSTEMS: [&str; 3] = ["OGC:CRS84", "EPSG:4326", ""];

/// The type of geometries in this coordinate system: a name, or PROJJSON as an object or as text. `None` for the
/// default system, whose geometries are compared as plain bytes.
pub(crate) fn opaque_geometry(system: &Value) -> Option<Opaque> {
    if system.is_null() {
        return None;
    }
    let parsed = system.as_str().and_then(|text| text.parse::<Value>().ok()).filter(Value::is_object);
    let system = parsed.as_ref().unwrap_or(system);
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let name = match system.get("id") {
        Some(id) => format!("{}:{}", plain(&id["authority"]), plain(&id["code"])),
        None => plain(system),
    };
    (!DEFAULT_SYSTEMS.contains(&name.as_str())).then(|| Opaque::Extension(format!("geometry with the CRS {name}")))
}

/// One entry in the metadata of a field of a stored Arrow schema.
pub(super) fn metadata_of<'a>(field: ipc::Field<'a>, key: &str) -> Option<&'a str> {
    field.custom_metadata()?.iter().find(|entry| entry.key() == Some(key))?.value()
}

impl Node {
    /// Applies the extension type that a field of a stored Arrow schema names, if any.
    pub fn apply_extension_of(&mut self, field: ipc::Field<'_>) {
        if let Some(name) = metadata_of(field, "ARROW:extension:name") {
            self.apply_extension(name, metadata_of(field, "ARROW:extension:metadata").unwrap_or_default());
        }
    }

    pub(super) fn apply_extension(&mut self, name: &str, metadata: &str) {
        if matches!(self.opaque, Some(Opaque::Unreadable(_))) {
            return;
        }
        let settings: Value = metadata.parse().unwrap_or_default();
        if let Shape::Leaf(leaf) = &mut self.shape
            && let Some(scalar) = known_scalar(name, &settings, leaf.scalar)
        {
            leaf.scalar = scalar;
            return;
        }
        self.opaque = match name {
            "arrow.parquet.variant" | "parquet.variant" => Some(Opaque::Unreadable("the type VARIANT".into())),
            "geoarrow.wkb" => opaque_geometry(&settings["crs"]),
            _ if settings.is_null() => Some(Opaque::Extension(format!("the type {name} {metadata}").trim_end().into())),
            _ => Some(Opaque::Extension(format!("the type {name} {settings}"))),
        };
    }
}

fn known_scalar(name: &str, settings: &Value, stored: Scalar) -> Option<Scalar> {
    Some(match (name, stored) {
        ("arrow.uuid", Scalar::Binary | Scalar::Uuid) => Scalar::Uuid,
        ("arrow.json", Scalar::Text | Scalar::Json) => Scalar::Json,
        ("arrow.bool8", Scalar::Integer { bits: 8, signed: true }) => Scalar::Boolean,
        ("pandas.period", Scalar::Integer { bits: 64, signed: true }) => match settings["freq"].as_str()? {
            "D" => Scalar::Date { per_day: 1, calendar: Calendar::Gregorian },
            "M" => Scalar::Period { per_year: 12 },
            "Q-DEC" => Scalar::Period { per_year: 4 },
            "Y-DEC" | "A-DEC" => Scalar::Period { per_year: 1 },
            _ => return None,
        },
        _ => return None,
    })
}
