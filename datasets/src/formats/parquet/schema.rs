//! The meaning of a Parquet file's columns: its own types first, and then its writer's marks.

use std::sync::Arc;

use ahash::AHashMap;
use arrow_ipc as ipc;
use arrow_schema::Schema;
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::ParquetError;
use parquet::schema::types::{Type, TypePtr};
use serde_json::Value;

use super::footer::{self, Footer};
use crate::value::typed::categories::Categories;
use crate::value::typed::extension::opaque_geometry;
use crate::value::typed::node::{Calendar, Leaf, Node, Opaque, Scalar, Shape};
use crate::value::typed::table_metadata::{GEO_KEY, PANDAS_KEY};

/// Whether the `parquet` crate would lose a part of this column's values: the far dates of INT96, or
/// the months of an interval.
pub(super) fn needs_raw_bytes(column: &Type) -> bool {
    column.get_physical_type() == Physical::INT96 || column.get_basic_info().converted_type() == ConvertedType::INTERVAL
}

/// The schema with such columns as twelve plain bytes, which is how both are stored.
pub(super) fn with_raw_bytes(stored: &TypePtr) -> Result<TypePtr, ParquetError> {
    let info = stored.get_basic_info();
    if stored.is_group() {
        let fields = stored.get_fields().iter().map(with_raw_bytes).collect::<Result<_, _>>()?;
        return Ok(Arc::new(Type::GroupType { basic_info: info.clone(), fields }));
    }
    if !needs_raw_bytes(stored) {
        return Ok(Arc::clone(stored));
    }
    let bytes = Type::primitive_type_builder(info.name(), Physical::FIXED_LEN_BYTE_ARRAY);
    bytes.with_length(12).with_repetition(info.repetition()).build().map(Arc::new)
}

/// A column as Parquet has it.
struct StoredColumn<'a> {
    column: &'a Type,
    /// A type of a group around it that cannot be read.
    unreadable_group: Option<String>,
}

fn list_columns<'a>(stored: &'a Type, unreadable_group: Option<&str>, found: &mut Vec<StoredColumn<'a>>) {
    if stored.is_primitive() {
        found.push(StoredColumn { column: stored, unreadable_group: unreadable_group.map(String::from) });
        return;
    }
    let own_type = match stored.get_basic_info().logical_type_ref() {
        None | Some(LogicalType::List | LogicalType::Map) => None,
        Some(LogicalType::Variant(_)) => Some("the type VARIANT".into()),
        Some(other) => Some(format!("the Parquet type {other:?}")),
    };
    for field in stored.get_fields() {
        list_columns(field, unreadable_group.or(own_type.as_deref()), found);
    }
}

/// What the writers' own schemas say of one node.
#[derive(Clone, Copy)]
struct DeclaredTypes<'a> {
    arrow: Option<ipc::Field<'a>>,
    spark: &'a Value,
}

impl<'a> DeclaredTypes<'a> {
    fn arrow_children(self) -> Vec<ipc::Field<'a>> {
        self.arrow.and_then(|field| field.children()).into_iter().flatten().collect()
    }

    /// For the member of a struct, or for a column. Names may repeat, so the position is tried first.
    fn of_member(arrow: &[ipc::Field<'a>], spark: &'a Value, position: usize, name: &str) -> Self {
        let arrow = arrow.get(position).into_iter().chain(arrow).find(|field| field.name() == Some(name)).copied();
        let fields = spark["fields"].as_array().map_or(&[][..], Vec::as_slice);
        let spark = fields.get(position).into_iter().chain(fields).find(|field| field["name"] == name);
        Self { arrow, spark: spark.map_or(&Value::Null, |field| &field["type"]) }
    }
}

/// Walks the nodes and the file's columns together, and gives each node what its writer has declared.
struct Annotator<'a> {
    footer: &'a Footer<'a>,
    stored: std::vec::IntoIter<StoredColumn<'a>>,
}

/// `plain` is the Arrow schema that Parquet's types alone give, after [`with_raw_bytes`].
pub(super) fn nodes(plain: &Schema, root: &Type, footer: &Footer<'_>) -> Result<Vec<Node>, String> {
    let mut stored = Vec::new();
    list_columns(root, None, &mut stored);
    let mut annotator = Annotator { footer, stored: stored.into_iter() };
    let arrow = footer.arrow_fields()?;
    let spark = footer.spark_schema();
    let geo = footer.json(GEO_KEY);
    let pandas = footer.json(PANDAS_KEY);
    let pandas_columns = pandas_columns_by_name(&pandas);

    let mut nodes: Vec<Node> = plain.fields().iter().map(|field| Node::of_field(field)).collect();
    if nodes.iter().map(|node| node.leaves().len()).sum::<usize>() != annotator.stored.len() {
        return Err(format!("a column is nested deeper than the limit of {}", crate::limits::MAX_DEPTH));
    }
    for (position, node) in nodes.iter_mut().enumerate() {
        let declared = DeclaredTypes::of_member(&arrow, &spark, position, &node.name);
        annotator.annotate(node, declared, true);
        node.apply_geo(&geo);
        if let Shape::Leaf(leaf) = &mut node.shape
            && let Some(column) = pandas_columns.get(node.name.as_str())
        {
            apply_pandas_type(leaf, column);
        }
    }
    Ok(nodes)
}

fn pandas_columns_by_name(pandas: &Value) -> AHashMap<&str, &Value> {
    let columns = pandas["columns"].as_array().into_iter().flatten();
    columns.filter_map(|column| Some((column["field_name"].as_str()?, column))).collect()
}

/// fastparquet stores no Arrow schema, and a duration as a time of day.
fn apply_pandas_type(leaf: &mut Leaf, column: &Value) {
    if leaf.categories.is_none() && column["pandas_type"] == "categorical" {
        let is_ordered = column["metadata"]["ordered"] == true;
        leaf.categories = Some(Categories { is_ordered, ..Categories::default() });
    }
    if let Scalar::Time { per_second } = leaf.scalar
        && column["numpy_type"].as_str().is_some_and(|name| name.starts_with("timedelta"))
    {
        leaf.scalar = Scalar::Duration { per_second };
    }
}

impl Annotator<'_> {
    /// `is_column` is false inside a nested value.
    fn annotate(&mut self, node: &mut Node, declared: DeclaredTypes<'_>, is_column: bool) {
        self.annotate_shape(node, declared, is_column);
        if let Some(field) = declared.arrow {
            node.apply_extension_of(field);
        }
        if declared.spark == "variant" {
            node.opaque = Some(Opaque::Unreadable("the type VARIANT".into()));
        }
        if let Shape::Leaf(leaf @ Leaf { scalar: Scalar::Uuid, .. }) = &mut node.shape {
            leaf.in_form_1 = if is_column { Scalar::Uuid } else { Scalar::Binary };
        }
    }

    fn annotate_shape(&mut self, node: &mut Node, declared: DeclaredTypes<'_>, is_column: bool) {
        let children = declared.arrow_children();
        match &mut node.shape {
            Shape::Leaf(leaf) => {
                if let Some(stored) = self.stored.next() {
                    self.annotate_leaf(leaf, stored.column, declared, is_column);
                    node.opaque =
                        stored.unreadable_group.map(Opaque::Unreadable).or_else(|| opaque_type_of(stored.column));
                }
            }
            Shape::List(item) => {
                let fixed = declared.arrow.and_then(|field| field.type_as_fixed_size_list());
                node.length = fixed.map(|list| list.listSize() as usize);
                let declared =
                    DeclaredTypes { arrow: children.first().copied(), spark: &declared.spark["elementType"] };
                self.annotate(item, declared, false);
            }
            Shape::Struct(members) => {
                for (position, member) in members.iter_mut().enumerate() {
                    let declared = DeclaredTypes::of_member(&children, declared.spark, position, &member.name);
                    self.annotate(member, declared, false);
                }
            }
            Shape::Map(pair) => {
                let entries = DeclaredTypes { arrow: children.first().copied(), ..declared }.arrow_children();
                for (position, name) in ["keyType", "valueType"].into_iter().enumerate() {
                    let declared =
                        DeclaredTypes { arrow: entries.get(position).copied(), spark: &declared.spark[name] };
                    self.annotate(&mut pair[position], declared, false);
                }
            }
        }
    }

    fn annotate_leaf(&self, leaf: &mut Leaf, column: &Type, declared: DeclaredTypes<'_>, is_column: bool) {
        let info = column.get_basic_info();
        let mut scalar = match info.converted_type() {
            _ if column.get_physical_type() == Physical::INT96 => {
                Scalar::Int96 { zoned: false, calendar: Calendar::Gregorian }
            }
            ConvertedType::INTERVAL => Scalar::Interval { signed: false },
            _ => leaf.scalar,
        };
        if let Some(field) = declared.arrow {
            scalar = footer::with_arrow_type(scalar, field).unwrap_or(scalar);
            leaf.categories = Categories::of(field);
        }
        leaf.in_form_1 = in_form_1(scalar, declared.arrow, is_column);
        leaf.scalar = match (scalar, info.converted_type()) {
            (Scalar::Binary, _) if info.logical_type_ref() == Some(&LogicalType::Uuid) => Scalar::Uuid,
            (Scalar::Binary, ConvertedType::ENUM) => Scalar::Text,
            (Scalar::Text, ConvertedType::JSON) => Scalar::Json,
            _ => self.footer.in_calendar(footer::with_spark_type(scalar, declared.spark).unwrap_or(scalar)),
        };
    }
}

/// Form 1 read a file as the `parquet` crate does, but for INT96 outside nested values.
fn in_form_1(scalar: Scalar, arrow: Option<ipc::Field<'_>>, is_column: bool) -> Scalar {
    let unit = arrow.and_then(|field| field.type_as_timestamp()).map(|timestamp| timestamp.unit());
    let interval = arrow.and_then(|field| field.type_as_interval()).map(|interval| interval.unit());
    match scalar {
        Scalar::Int96 { .. } if !is_column && unit.is_none_or(|unit| unit == ipc::TimeUnit::NANOSECOND) => {
            Scalar::WrappedInt96
        }
        Scalar::Interval { .. } => Scalar::PartOfInterval { months: interval == Some(ipc::IntervalUnit::YEAR_MONTH) },
        Scalar::Integer { bits: 128, .. } => Scalar::Binary,
        other => Leaf::new(other).in_form_1,
    }
}

fn opaque_type_of(column: &Type) -> Option<Opaque> {
    match column.get_basic_info().logical_type_ref()? {
        LogicalType::Geometry(geometry) => opaque_geometry(&geometry.crs.clone().into()),
        LogicalType::Geography(geography) => opaque_geometry(&geography.crs.clone().into()),
        LogicalType::_Unknown { field_id } => Some(Opaque::Extension(format!("the Parquet type number {field_id}"))),
        _ => None,
    }
}
