//! What the values of a typed column mean, at every depth.

use std::collections::BTreeMap;

use arrow_schema::{DataType, Field, IntervalUnit, Schema, TimeUnit};

use super::categories::Categories;
use crate::limits::MAX_DEPTH;
use crate::value::float::Floats;
use crate::value::{Kind, Type};

/// A [`Type`] travels as JSON, whose reader limits nesting. Below this depth each side spells its own values.
const MAX_AGREED_DEPTH: usize = 30;

/// A column, or a part of a nested one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node {
    pub name: String,
    pub nullable: bool,
    /// The items of each list, if all have as many.
    pub length: Option<usize>,
    pub opaque: Option<Opaque>,
    pub shape: Shape,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Shape {
    Leaf(Leaf),
    List(Box<Node>),
    Struct(Vec<Node>),
    /// The keys and the values.
    Map(Box<[Node; 2]>),
}

/// A type that gives the stored values a meaning which is not known here.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Opaque {
    /// Equal stored values of this type are equal values. It reads as `the column is …`.
    Extension(String),
    /// Not even that holds. It names the type.
    Unreadable(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Leaf {
    pub scalar: Scalar,
    /// What form 1 takes the same stored values for.
    pub in_form_1: Scalar,
    pub categories: Option<Categories>,
}

/// How the days before 1582-10-15 are named.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Calendar {
    Gregorian,
    /// Julian, in UTC.
    Hybrid,
    /// Julian, in a zone whose offsets before 1900 only the writer knows.
    HybridInZone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    Null,
    Boolean,
    /// 128 bits are stored as little-endian bytes.
    Integer {
        bits: u8,
        signed: bool,
    },
    Decimal {
        precision: u8,
        scale: i8,
    },
    Float {
        bits: u8,
    },
    Duration {
        per_second: i64,
    },
    Date {
        per_day: i64,
        calendar: Calendar,
    },
    Time {
        per_second: i64,
    },
    Timestamp {
        per_second: i64,
        zoned: bool,
        calendar: Calendar,
    },
    /// Spark's and Impala's timestamp: nanoseconds of the day, and the Julian day.
    Int96 {
        zoned: bool,
        calendar: Calendar,
    },
    /// Parquet's months, days and milliseconds, or one of Arrow's intervals.
    Interval {
        signed: bool,
    },
    /// An interval of months alone.
    Months,
    /// A pandas period: a year, a quarter or a month, counted from 1970.
    Period {
        per_year: i64,
    },
    Text,
    Binary,
    Json,
    Uuid,
    /// Form 1 only: an INT96 as 64 bits of nanoseconds, which wrap round.
    WrappedInt96,
    /// Form 1 only: a Parquet interval as only its months, or without them.
    PartOfInterval {
        months: bool,
    },
}

pub(crate) fn per_second(unit: &TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

impl Scalar {
    fn of(data_type: &DataType) -> Option<Self> {
        use DataType as T;
        let bits = || data_type.primitive_width().unwrap_or(0) as u8 * 8;
        let calendar = Calendar::Gregorian;
        Some(match *data_type {
            T::Null => Self::Null,
            T::Boolean => Self::Boolean,
            _ if data_type.is_integer() => Self::Integer { bits: bits(), signed: data_type.is_signed_integer() },
            _ if data_type.is_floating() => Self::Float { bits: bits() },
            T::Decimal32(precision, scale)
            | T::Decimal64(precision, scale)
            | T::Decimal128(precision, scale)
            | T::Decimal256(precision, scale) => Self::Decimal { precision, scale },
            T::Duration(unit) => Self::Duration { per_second: per_second(&unit) },
            T::Date32 => Self::Date { per_day: 1, calendar },
            T::Date64 => Self::Date { per_day: 86_400_000, calendar },
            T::Time32(unit) | T::Time64(unit) => Self::Time { per_second: per_second(&unit) },
            T::Timestamp(unit, ref zone) => {
                Self::Timestamp { per_second: per_second(&unit), zoned: zone.is_some(), calendar }
            }
            T::Interval(IntervalUnit::YearMonth) => Self::Months,
            T::Interval(_) => Self::Interval { signed: true },
            T::Utf8 | T::LargeUtf8 | T::Utf8View => Self::Text,
            T::Binary | T::LargeBinary | T::BinaryView | T::FixedSizeBinary(_) => Self::Binary,
            _ => return None,
        })
    }

    pub fn to_type(self) -> Type {
        match self {
            Self::Null => Type::Null,
            Self::Boolean => Type::Boolean,
            Self::Integer { .. } | Self::Decimal { .. } | Self::Duration { .. } => Type::Number,
            Self::Float { bits } => Type::Float(Floats::of(bits)),
            Self::Date { .. } => Type::Date,
            Self::Time { .. } => Type::Time,
            Self::Timestamp { zoned: true, .. } | Self::Int96 { zoned: true, .. } => Type::Instant,
            Self::Timestamp { .. } | Self::Int96 { .. } | Self::WrappedInt96 => Type::Timestamp,
            Self::Interval { .. } | Self::Months => Type::Interval,
            Self::Text | Self::Period { .. } | Self::PartOfInterval { .. } => Type::Text,
            Self::Binary => Type::Binary,
            Self::Json => Type::Json,
            Self::Uuid => Type::Uuid,
        }
    }
}

impl Leaf {
    pub fn new(scalar: Scalar) -> Self {
        let in_form_1 = if scalar == (Scalar::Float { bits: 16 }) { Scalar::Float { bits: 32 } } else { scalar };
        Self { scalar, in_form_1, categories: None }
    }
}

impl Node {
    /// A column of plain values, or nulls.
    pub fn of_scalar(name: &str, scalar: Scalar) -> Self {
        Self { name: name.into(), nullable: true, length: None, opaque: None, shape: Shape::Leaf(Leaf::new(scalar)) }
    }

    /// One for each column.
    pub fn of_schema(schema: &Schema) -> Vec<Self> {
        schema.fields().iter().map(|field| Self::of_field(field)).collect()
    }

    /// What an Arrow field says by itself.
    pub fn of_field(field: &Field) -> Self {
        Self::at_depth(field, 0)
    }

    fn at_depth(field: &Field, depth: usize) -> Self {
        let (shape, opaque) = match Self::shape_of(field.data_type(), depth) {
            Ok(shape) => (shape, None),
            Err(name) => (Shape::Leaf(Leaf::new(Scalar::Null)), Some(Opaque::Unreadable(name))),
        };
        let mut node = Self { name: field.name().clone(), nullable: field.is_nullable(), length: None, opaque, shape };
        if let Shape::Struct(members) = &node.shape {
            let names: ahash::AHashSet<_> = members.iter().map(|member| &member.name).collect();
            if names.len() < members.len() {
                node.opaque = Some(Opaque::Unreadable("a struct with two members of one name".into()));
            }
        }
        if let Some(name) = field.extension_type_name() {
            node.apply_extension(name, field.extension_type_metadata().unwrap_or_default());
        }
        node
    }

    /// The error names a type that cannot be read.
    fn shape_of(data_type: &DataType, depth: usize) -> Result<Shape, String> {
        use DataType as T;
        if depth > MAX_DEPTH {
            return Err(format!("a value nested deeper than the limit of {MAX_DEPTH}"));
        }
        let inner = |field: &Field| Self::at_depth(field, depth + 1);
        Ok(match data_type {
            T::Dictionary(_, values) => Self::shape_of(values, depth + 1)?,
            T::RunEndEncoded(_, values) => Self::shape_of(values.data_type(), depth + 1)?,
            T::List(item)
            | T::LargeList(item)
            | T::FixedSizeList(item, _)
            | T::ListView(item)
            | T::LargeListView(item) => Shape::List(Box::new(inner(item))),
            T::Struct(members) => Shape::Struct(members.iter().map(|member| inner(member)).collect()),
            T::Map(entries, _) => match entries.data_type() {
                T::Struct(pair) if pair.len() == 2 => Shape::Map(Box::new([inner(&pair[0]), inner(&pair[1])])),
                _ => return Err("a map without keys and values".into()),
            },
            T::Union(..) => return Err("a union".into()),
            other => Shape::Leaf(Leaf::new(Scalar::of(other).ok_or_else(|| format!("the type {other}"))?)),
        })
    }

    pub fn children(&self) -> &[Self] {
        match &self.shape {
            Shape::Leaf(_) => &[],
            Shape::List(item) => std::slice::from_ref(item),
            Shape::Struct(members) => members,
            Shape::Map(pair) => &pair[..],
        }
    }

    /// Its leaves, in the order of Parquet's columns.
    pub fn leaves(&self) -> Vec<&Leaf> {
        match &self.shape {
            Shape::Leaf(leaf) => vec![leaf],
            _ => self.children().iter().flat_map(Self::leaves).collect(),
        }
    }

    fn has_opaque_type(&self) -> bool {
        self.opaque.is_some() || self.children().iter().any(Self::has_opaque_type)
    }

    fn to_type(&self, depth: usize) -> Type {
        let inner = |node: &Self| node.to_type(depth + 1);
        let stored = match &self.shape {
            Shape::Leaf(leaf) => leaf.scalar.to_type(),
            _ if depth >= MAX_AGREED_DEPTH && self.has_opaque_type() => {
                return Type::Unreadable(format!("has a type that cannot be read below a depth of {MAX_AGREED_DEPTH}"));
            }
            _ if depth >= MAX_AGREED_DEPTH => Type::Mixed,
            Shape::List(item) => Type::List(Box::new(inner(item))),
            Shape::Struct(members) => Type::Struct(
                members.iter().map(|member| (member.name.clone(), inner(member))).collect::<BTreeMap<_, _>>(),
            ),
            Shape::Map(pair) => Type::Map(Box::new(inner(&pair[0])), Box::new(inner(&pair[1]))),
        };
        match &self.opaque {
            None => stored,
            Some(Opaque::Extension(name)) => Type::Marked(name.clone(), Box::new(stored)),
            Some(Opaque::Unreadable(name)) => Type::Unreadable(format!("holds {name}, which ccf cannot compare")),
        }
    }

    /// What the column holds.
    pub fn holds(&self) -> Type {
        self.to_type(0)
    }

    /// What form 1 takes the column to hold.
    pub fn kind_in_form_1(&self) -> Kind {
        match &self.shape {
            Shape::Leaf(leaf) => Kind::of(&leaf.in_form_1.to_type()),
            _ => Kind::Nested,
        }
    }

    /// Whether form 1 misreads its values.
    pub fn needs_form_2(&self) -> bool {
        let is_misread = |leaf: &&Leaf| leaf.scalar != leaf.in_form_1 && leaf.scalar != Scalar::Text;
        self.has_opaque_type() || self.leaves().iter().any(is_misread)
    }
}
