//! The type of one array, and which buffers a message has for it.

use std::sync::Arc;

use arrow_ipc as ipc;
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit, UnionFields, UnionMode};

use super::schema::node_of;
use crate::value::typed::categories::Categories;
use crate::value::typed::node::Node;

/// The bytes of a view, which holds a short value or points to a long one.
pub(super) const VIEW_BYTES: usize = 16;

#[derive(Debug, PartialEq)]
pub(super) struct ArrayType {
    /// That of the decoded array. Polars' integers of 128 bits are 16 bytes in it.
    pub data_type: DataType,
    pub storage: Storage,
    pub nullable: bool,
    /// The arrays that follow it in a message.
    pub children: Vec<ArrayType>,
}

/// What the specification calls a physical layout. Each `width` is in bytes.
#[derive(Debug, PartialEq)]
pub(super) enum Storage {
    Null,
    Bits,
    Fixed {
        width: usize,
    },
    /// Offsets into a buffer of bytes.
    Bytes {
        width: usize,
    },
    Views,
    /// Offsets into the child. A map is a list of structs.
    List {
        width: usize,
    },
    /// Offsets into the child, and sizes.
    ListView {
        width: usize,
    },
    FixedList {
        items: usize,
    },
    Struct,
    /// The children are the end of each run, and its value.
    Runs {
        width: usize,
    },
    /// Indices into values that have a message of their own.
    Indices {
        width: usize,
        dictionary: Box<DictionaryType>,
    },
    /// Its buffers are only passed over, like those of the next.
    Union {
        is_dense: bool,
    },
    /// A number or a time, with a width or a unit that is not known here.
    UnknownFixed,
}

#[derive(Debug, PartialEq)]
pub(super) struct DictionaryType {
    pub id: i64,
    pub values: ArrayType,
    /// What the values mean.
    pub node: Node,
    pub categories: Categories,
}

impl ArrayType {
    /// Fails if there is no telling how many buffers the field has, and so where the next column starts.
    pub fn of(field: ipc::Field<'_>) -> Result<Self, String> {
        let values = Self::of_values(field)?;
        let Some((encoding, categories)) = field.dictionary().zip(Categories::of(field)) else {
            return Ok(values);
        };
        let index_type = match encoding.indexType() {
            Some(indices) => integer(indices).filter(DataType::is_integer),
            None => Some(DataType::Int32),
        };
        let index_type = index_type.ok_or("has a dictionary whose indices are no integers")?;
        let width = index_type.primitive_width().unwrap_or_default();
        let data_type = DataType::Dictionary(Box::new(index_type), Box::new(values.data_type.clone()));
        let dictionary = DictionaryType { id: encoding.id(), node: node_of(field, &values), values, categories };
        let storage = Storage::Indices { width, dictionary: Box::new(dictionary) };
        Ok(Self { data_type, storage, nullable: field.nullable(), children: Vec::new() })
    }

    /// As if the field had no dictionary.
    fn of_values(field: ipc::Field<'_>) -> Result<Self, String> {
        let children: Vec<_> = children_of(field).map(Self::of).collect::<Result<_, _>>()?;
        let mut array_type =
            Self { data_type: DataType::Null, storage: Storage::UnknownFixed, nullable: field.nullable(), children };
        if has_fixed_width(field.type_type()) && array_type.children.is_empty() {
            if let Some(data_type) = fixed_width_type(field) {
                array_type.storage = Storage::Fixed { width: width_of(&data_type) };
                array_type.data_type = data_type;
            }
            return Ok(array_type);
        }
        (array_type.data_type, array_type.storage) = other_type(field, &mut array_type.children)
            .ok_or_else(|| format!("has a type that is not known here, or is malformed: {:?}", field.type_type()))?;
        Ok(array_type)
    }

    /// Any field may hold nulls here. Writers leave them in one that is not nullable, below a null of its parent.
    pub fn to_field(&self, name: &str) -> Field {
        Field::new(name, self.data_type.clone(), true)
    }

    pub fn dictionary(&self) -> Option<&DictionaryType> {
        match &self.storage {
            Storage::Indices { dictionary, .. } => Some(dictionary),
            _ => None,
        }
    }

    /// All that it uses at any depth, each after those that its own values use.
    pub fn dictionaries(&self) -> Vec<&DictionaryType> {
        let Some(own) = self.dictionary() else {
            return self.children.iter().flat_map(Self::dictionaries).collect();
        };
        let mut all = own.values.dictionaries();
        all.push(own);
        all
    }

    pub fn can_be_decoded(&self) -> bool {
        match &self.storage {
            Storage::Union { .. } | Storage::UnknownFixed => false,
            Storage::Indices { dictionary, .. } => dictionary.values.can_be_decoded(),
            _ => self.children.iter().all(Self::can_be_decoded),
        }
    }
}

pub(super) fn children_of(field: ipc::Field<'_>) -> impl Iterator<Item = ipc::Field<'_>> {
    field.children().into_iter().flatten()
}

fn has_fixed_width(kind: ipc::Type) -> bool {
    use ipc::Type as T;
    matches!(
        kind,
        T::Int
            | T::FloatingPoint
            | T::Decimal
            | T::Date
            | T::Time
            | T::Timestamp
            | T::Duration
            | T::Interval
            | T::FixedSizeBinary
    )
}

fn width_of(data_type: &DataType) -> usize {
    match data_type {
        DataType::FixedSizeBinary(width) => *width as usize,
        other => other.primitive_width().unwrap_or_default(),
    }
}

fn fixed_width_type(field: ipc::Field<'_>) -> Option<DataType> {
    match field.type_type() {
        ipc::Type::Int => integer(field.type_as_int()?),
        ipc::Type::Decimal => decimal(field.type_as_decimal()?),
        ipc::Type::FloatingPoint => match field.type_as_floating_point()?.precision() {
            ipc::Precision::HALF => Some(DataType::Float16),
            ipc::Precision::SINGLE => Some(DataType::Float32),
            ipc::Precision::DOUBLE => Some(DataType::Float64),
            _ => None,
        },
        ipc::Type::FixedSizeBinary => {
            let width = field.type_as_fixed_size_binary()?.byteWidth();
            (width >= 0).then_some(DataType::FixedSizeBinary(width))
        }
        _ => temporal(field),
    }
}

fn integer(stored: ipc::Int<'_>) -> Option<DataType> {
    Some(match (stored.bitWidth(), stored.is_signed()) {
        (8, true) => DataType::Int8,
        (16, true) => DataType::Int16,
        (32, true) => DataType::Int32,
        (64, true) => DataType::Int64,
        (8, false) => DataType::UInt8,
        (16, false) => DataType::UInt16,
        (32, false) => DataType::UInt32,
        (64, false) => DataType::UInt64,
        (128, _) => DataType::FixedSizeBinary(16),
        _ => return None,
    })
}

fn decimal(stored: ipc::Decimal<'_>) -> Option<DataType> {
    let precision = stored.precision().try_into().ok()?;
    let scale = stored.scale().try_into().ok()?;
    match stored.bitWidth() {
        32 => Some(DataType::Decimal32(precision, scale)),
        64 => Some(DataType::Decimal64(precision, scale)),
        128 => Some(DataType::Decimal128(precision, scale)),
        256 => Some(DataType::Decimal256(precision, scale)),
        _ => None,
    }
}

fn temporal(field: ipc::Field<'_>) -> Option<DataType> {
    Some(match field.type_type() {
        ipc::Type::Date => match field.type_as_date()?.unit() {
            ipc::DateUnit::DAY => DataType::Date32,
            ipc::DateUnit::MILLISECOND => DataType::Date64,
            _ => return None,
        },
        ipc::Type::Time => {
            let time = field.type_as_time()?;
            match (time.bitWidth(), time_unit(time.unit())?) {
                (32, unit @ (TimeUnit::Second | TimeUnit::Millisecond)) => DataType::Time32(unit),
                (64, unit @ (TimeUnit::Microsecond | TimeUnit::Nanosecond)) => DataType::Time64(unit),
                _ => return None,
            }
        }
        ipc::Type::Timestamp => {
            let timestamp = field.type_as_timestamp()?;
            let zone = timestamp.timezone().filter(|zone| !zone.is_empty());
            DataType::Timestamp(time_unit(timestamp.unit())?, zone.map(Into::into))
        }
        ipc::Type::Duration => DataType::Duration(time_unit(field.type_as_duration()?.unit())?),
        _ => DataType::Interval(match field.type_as_interval()?.unit() {
            ipc::IntervalUnit::YEAR_MONTH => IntervalUnit::YearMonth,
            ipc::IntervalUnit::DAY_TIME => IntervalUnit::DayTime,
            ipc::IntervalUnit::MONTH_DAY_NANO => IntervalUnit::MonthDayNano,
            _ => return None,
        }),
    })
}

fn time_unit(stored: ipc::TimeUnit) -> Option<TimeUnit> {
    match stored {
        ipc::TimeUnit::SECOND => Some(TimeUnit::Second),
        ipc::TimeUnit::MILLISECOND => Some(TimeUnit::Millisecond),
        ipc::TimeUnit::MICROSECOND => Some(TimeUnit::Microsecond),
        ipc::TimeUnit::NANOSECOND => Some(TimeUnit::Nanosecond),
        _ => None,
    }
}

/// For every type without a fixed width.
fn other_type(field: ipc::Field<'_>, children: &mut [ArrayType]) -> Option<(DataType, Storage)> {
    use ipc::Type as T;
    let names = children_of(field).map(|child| child.name().unwrap_or_default());
    let fields: Vec<_> = children.iter().zip(names).map(|(child, name)| Arc::new(child.to_field(name))).collect();
    Some(match (field.type_type(), &fields[..]) {
        (T::Null, []) => (DataType::Null, Storage::Null),
        (T::Bool, []) => (DataType::Boolean, Storage::Bits),
        (T::Utf8, []) => (DataType::Utf8, Storage::Bytes { width: 4 }),
        (T::Binary, []) => (DataType::Binary, Storage::Bytes { width: 4 }),
        (T::LargeUtf8, []) => (DataType::LargeUtf8, Storage::Bytes { width: 8 }),
        (T::LargeBinary, []) => (DataType::LargeBinary, Storage::Bytes { width: 8 }),
        (T::Utf8View, []) => (DataType::Utf8View, Storage::Views),
        (T::BinaryView, []) => (DataType::BinaryView, Storage::Views),
        (T::List, [item]) => (DataType::List(item.clone()), Storage::List { width: 4 }),
        (T::LargeList, [item]) => (DataType::LargeList(item.clone()), Storage::List { width: 8 }),
        (T::ListView, [item]) => (DataType::ListView(item.clone()), Storage::ListView { width: 4 }),
        (T::LargeListView, [item]) => (DataType::LargeListView(item.clone()), Storage::ListView { width: 8 }),
        (T::FixedSizeList, [item]) => {
            let items = field.type_as_fixed_size_list()?.listSize();
            (DataType::FixedSizeList(item.clone(), items), Storage::FixedList { items: items.try_into().ok()? })
        }
        (T::Struct_, members) => (DataType::Struct(members.into()), Storage::Struct),
        (T::Map, [_]) => (map(&mut children[0], field.type_as_map()?.keysSorted())?, Storage::List { width: 4 }),
        (T::RunEndEncoded, [ends, values]) if ends.data_type().is_run_ends_type() => {
            let data_type = DataType::RunEndEncoded(Arc::new(without_nulls(ends)), values.clone());
            (data_type, Storage::Runs { width: ends.data_type().primitive_width()? })
        }
        (T::Union, _) => {
            let is_dense = field.type_as_union()?.mode() == ipc::UnionMode::Dense;
            (DataType::Union(UnionFields::empty(), UnionMode::Sparse), Storage::Union { is_dense })
        }
        _ => return None,
    })
}

fn without_nulls(field: &Field) -> Field {
    field.clone().with_nullable(false)
}

/// Neither an entry nor its key can be null.
fn map(entries: &mut ArrayType, has_sorted_keys: bool) -> Option<DataType> {
    let DataType::Struct(members) = &entries.data_type else {
        return None;
    };
    let [key, value] = &members[..] else {
        return None;
    };
    entries.data_type = DataType::Struct(vec![Arc::new(without_nulls(key)), value.clone()].into());
    Some(DataType::Map(Arc::new(without_nulls(&entries.to_field("entries"))), has_sorted_keys))
}
