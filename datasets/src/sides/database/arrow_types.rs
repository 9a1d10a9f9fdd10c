//! The types in which a result in memory shows the columns of a table.

use arrow_schema::{DataType, Field, IntervalUnit, Schema, TimeUnit};

use crate::databases::Table;
use crate::value::Type;

pub(super) fn schema_of(table: &Table) -> Schema {
    let fields = table
        .columns
        .iter()
        .map(|column| Field::new(&column.name, arrow_type(&column.codec.holds(), column.codec.decimals()), true));
    Schema::new(Vec::from_iter(fields))
}

/// A result falls back to text for a column whose values do not fit.
fn arrow_type(holds: &Type, decimals: Option<i8>) -> DataType {
    match holds.bare() {
        Type::Boolean => DataType::Boolean,
        Type::Number => decimals.map_or(DataType::Int64, |decimals| DataType::Decimal128(38, decimals)),
        Type::Float(floats) if floats.double => DataType::Float64,
        Type::Float(_) => DataType::Float32,
        Type::Date => DataType::Date32,
        Type::Time => DataType::Time64(TimeUnit::Microsecond),
        Type::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
        Type::Instant => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        Type::Interval => DataType::Interval(IntervalUnit::MonthDayNano),
        Type::Binary => DataType::Binary,
        Type::List(item) => DataType::new_list(arrow_type(item, decimals), true),
        _ => DataType::Utf8,
    }
}
