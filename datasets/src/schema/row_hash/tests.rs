//! The hashes that come from arrays against those of the printed records.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};

use super::*;
use crate::schema::{Column, DataModel, Declaration, Rules, Schema, TypedBatch, TypedRows};

struct HashedRow {
    record: Vec<u8>,
    hash: u128,
}

/// The rows of both tables, after checking that both ways give them the same hashes. `None` if the tables cannot be
/// compared.
fn hashed_rows(tables: [&RecordBatch; 2], seed: u64) -> Option<Vec<HashedRow>> {
    let nodes = tables.map(|table| Node::of_schema(&table.schema()));
    let schemas = nodes.each_ref().map(|nodes| Schema::new(nodes.iter().map(Column::typed).collect()));
    let declare = |schema| Declaration { format_name: "parquet", model: DataModel::TYPED, schema };
    let layout = Layout::of(schemas.each_ref().map(declare), &Rules::default()).ok()?;
    let row_hash = RowHash::of(&layout).unwrap();
    let mut rows = Vec::new();
    for side in Side::BOTH {
        let table = tables[side.index()];
        let nodes = &nodes[side.index()];
        let maker = RecordMaker::new(&layout, side, &layout.keys_of(&schemas[side.index()].columns), &[]);
        let mut hasher = RowHasher::new(&row_hash, seed, &maker, table.num_rows());
        for (cell, array) in table.columns().iter().enumerate() {
            let mut column = hasher.column(cell, &nodes[cell]).unwrap();
            let cut = array.len() / 3;
            hasher.add(&mut column, &array.slice(0, cut), 0).unwrap();
            hasher.add(&mut column, &array.slice(cut, array.len() - cut), cut).unwrap();
        }
        let hashes = hasher.finish().unwrap();
        let batch = TypedBatch::whole(nodes, table);
        let check = |row: usize, record: &[u8]| {
            let schemas = tables.map(RecordBatch::schema);
            assert_eq!(hashes[row], row_hash.hash(record, seed), "{} in {side} of {schemas:?}", record.escape_ascii());
            rows.push(HashedRow { record: record.into(), hash: hashes[row] });
        };
        TypedRows::new(&batch, &maker).unwrap().for_each_record(check).unwrap();
    }
    Some(rows)
}

fn all_types() -> Vec<DataType> {
    use DataType::*;
    let mut types = vec![Boolean, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64, Float16, Float32, Float64];
    types.extend([Decimal32(9, 2), Decimal64(18, 0), Decimal64(18, 18), Decimal128(38, 0), Decimal128(38, 4)]);
    types.extend([Decimal128(38, 20), Decimal128(20, -2), Decimal256(60, 3), Date32, Date64]);
    types.extend([Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView]);
    types.extend([DataType::new_list(Int64, true), DataType::new_list(Utf8, true), FixedSizeBinary(2)]);
    for unit in [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond] {
        types.extend([Timestamp(unit, None), Timestamp(unit, Some("+02:00".into())), Duration(unit)]);
    }
    types
}

/// Values that other types have too, and those at the edges of each. What does not fit the type is null.
fn random_array(random: &mut fastrand::Rng, data_type: &DataType, rows: usize) -> ArrayRef {
    let has_edges = random.bool();
    let integers = Int64Array::from_iter((0..rows).map(|_| match random.u8(..8) {
        0 => None,
        1 if has_edges => random.choice([i64::MAX, -i64::MAX, i64::MIN, i32::MAX.into(), (-i32::MAX).into()]),
        2..5 => Some(random.i64(-2..3) * [1, 1000, 86_400, 86_400_000][random.usize(..4)]),
        _ => Some(random.i64(..) >> random.u32(..64)),
    }));
    let floats = Float64Array::from_iter((0..rows).map(|_| match random.u8(..8) {
        0 => None,
        1 => random.choice([f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0, 1e30, 0.1]),
        2 if has_edges => Some(f64::from_bits(random.u64(..))),
        _ => Some(f64::from(random.i8(..)) / 8.0),
    }));
    let texts = StringArray::from_iter((0..rows).map(|_| {
        match random.u8(..8) {
            0 => None,
            1 => random
                .choice(["1", "1.0", "-0", "1000", "true", "NaN", "1970-01-01", "1970-01-02T00:00:00"])
                .map(String::from),
            _ => {
                Some((0..random.usize(..20)).map(|_| ['a', 'a', 'a', 'é', '\0', '\u{1}'][random.usize(..6)]).collect())
            }
        }
    }));
    let array = match data_type {
        DataType::Date32 => cast(&cast(&integers, &DataType::Int32).unwrap(), data_type),
        DataType::List(item) if item.data_type().is_integer() => cast(&integers, data_type),
        DataType::FixedSizeBinary(_) => cast(&cast(&texts, &DataType::Binary).unwrap(), data_type),
        _ if data_type.is_floating() => cast(&floats, data_type),
        _ if data_type.is_decimal() && random.bool() => cast(&floats, data_type),
        _ if data_type.is_primitive() || *data_type == DataType::Boolean => cast(&integers, data_type),
        _ => cast(&texts, data_type),
    };
    let array = array.unwrap();
    let key_type = if random.bool() { DataType::Int32 } else { DataType::UInt8 };
    let dictionary = DataType::Dictionary(key_type.into(), data_type.clone().into());
    if random.u8(..4) == 0 { cast(&array, &dictionary).unwrap_or(array) } else { array }
}

#[test]
fn arrays_of_any_two_types_give_the_hashes_of_their_records() {
    let types = all_types();
    let mut random = fastrand::Rng::with_seed(1);
    let mut compared = 0;
    for pair in types.iter().flat_map(|a| types.iter().map(move |b| [a, b])) {
        let tables = pair.map(|data_type| {
            let columns = ["x", "y"].map(|name| (name, random_array(&mut random, data_type, 40)));
            RecordBatch::try_from_iter(columns).unwrap()
        });
        let Some(rows) = hashed_rows(tables.each_ref(), random.u64(..)) else {
            continue;
        };
        let mut record_by_hash = HashMap::new();
        for row in &rows {
            assert_eq!(*record_by_hash.entry(row.hash).or_insert(&row.record), &row.record, "{pair:?}");
        }
        compared += 1;
    }
    assert!(compared > types.len().pow(2) / 2, "only {compared} pairs could be compared");
}

/// Hosts of different releases rely on it. The values were worked out in Python, from `docs/protocol.md`.
#[test]
fn a_row_keeps_its_hash() {
    let integers = Int64Array::from(vec![Some(-7), None]);
    let columns: [(&str, ArrayRef); 5] = [
        ("number", Arc::new(integers.clone())),
        ("float", Arc::new(Float64Array::from(vec![0.5, f64::NAN]))),
        ("moment", cast(&integers, &DataType::Timestamp(TimeUnit::Millisecond, None)).unwrap()),
        ("text", Arc::new(StringArray::from(vec!["short", "more than fifteen bytes"]))),
        ("flag", cast(&integers, &DataType::Boolean).unwrap()),
    ];
    let table = RecordBatch::try_from_iter(columns).unwrap();
    let rows = hashed_rows([&table; 2], 42).unwrap();
    assert_eq!(
        [rows[0].hash, rows[1].hash].map(|hash| format!("{hash:032x}")),
        ["fcbf093aece486fcc14ed3ac50bb48b4", "b8619794dde7113c9c1de7c82613ccf7"]
    );
}
