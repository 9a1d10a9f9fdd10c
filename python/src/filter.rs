//! The filter behind `ccfdiff.CountingCuckooFilter`.

use std::collections::HashMap;
use std::path::PathBuf;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt64Array, downcast_integer_array, make_array};
use arrow_data::ArrayData;
use arrow_pyarrow::PyArrowType;
use arrow_schema::DataType;
use ccf_engine::{Key, SavedFilter};
use parking_lot::RwLock;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::{raise, resources};

/// The notes of the command line's filters whose records are single values.
const LINES: &[u8] = br#"{"data":{"format":"lines"},"rules":{}}"#;
const NUL: &[u8] = br#"{"data":{"format":"nul"},"rules":{}}"#;
const U32: &[u8] = br#"{"data":{"format":"u32"},"rules":{}}"#;

pub type Column = PyArrowType<ArrayData>;

pub fn column(array: impl Array) -> Column {
    PyArrowType(array.into_data())
}

pub fn numbers(column: &Column) -> PyResult<UInt64Array> {
    let array = make_array(column.0.clone());
    array
        .as_primitive_opt()
        .cloned()
        .filter(|numbers: &UInt64Array| numbers.null_count() == 0)
        .ok_or_else(|| PyTypeError::new_err("expected uint64 without nulls"))
}

#[pyclass(frozen, module = "ccfdiff._native")]
pub struct Filter(RwLock<ccf_engine::Filter>);

/// Hashes the values where they lie. An integer is its decimal text, as in a file of lines, except
/// in a filter of 32-bit integers.
fn keys(filter: &ccf_engine::Filter, chunks: Vec<Column>) -> PyResult<Vec<Key>> {
    let is_u32 = filter.note() == U32;
    if !is_u32 && ![&[][..], LINES, NUL].contains(&filter.note()) {
        return Err(PyValueError::new_err(
            "this filter holds the rows of a table, or rewritten values; use `ccf filter query`",
        ));
    }
    let (mut keys, key) = (Vec::new(), |record: &[u8]| Key::new(record, filter.seed()));
    for array in chunks.into_iter().map(|chunk| make_array(chunk.0)).filter(|array| !array.is_empty()) {
        if array.logical_null_count() > 0 {
            return Err(PyValueError::new_err("a record cannot be null"));
        }
        let (array, rows): (&ArrayRef, _) = (&array, 0..array.len());
        downcast_integer_array!(
            array => for &value in array.values() {
                keys.push(match is_u32 {
                    true => key(&u32::try_from(i128::from(value)).map_err(|_| PyValueError::new_err(format!("{value} is not a 32-bit unsigned integer")))?.to_be_bytes()),
                    false => key(itoa::Buffer::new().format(value).as_bytes()),
                });
            },
            other if is_u32 => return Err(PyTypeError::new_err(format!("this filter holds integers, not {other}"))),
            DataType::Utf8 => keys.extend(array.as_string::<i32>().iter().flatten().map(|text| key(text.as_bytes()))),
            DataType::LargeUtf8 => keys.extend(array.as_string::<i64>().iter().flatten().map(|text| key(text.as_bytes()))),
            DataType::Utf8View => keys.extend(array.as_string_view().bytes_iter().map(key)),
            DataType::Binary => keys.extend(array.as_binary::<i32>().iter().flatten().map(key)),
            DataType::LargeBinary => keys.extend(array.as_binary::<i64>().iter().flatten().map(key)),
            DataType::BinaryView => keys.extend(array.as_binary_view().bytes_iter().map(key)),
            DataType::FixedSizeBinary(_) => keys.extend(rows.map(|row| key(array.as_fixed_size_binary().value(row)))),
            other => return Err(PyTypeError::new_err(format!("a record must be text, bytes or an integer, not {other}"))),
        );
    }
    Ok(keys)
}

#[pymethods]
impl Filter {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        capacity: u64,
        rate: Option<f64>,
        bits: Option<u32>,
        counter_bits: u32,
        slots: u32,
        seed: u64,
        integers: bool,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let builder = ccf_engine::Filter::builder()
            .capacity(capacity)
            .counter_bits(counter_bits)
            .slots(slots)
            .seed(seed)
            .resources(resources(threads, None));
        let builder = rate.into_iter().fold(builder, |builder, rate| builder.false_positive_rate(rate));
        let mut filter =
            bits.into_iter().fold(builder, |builder, bits| builder.fingerprint_bits(bits)).build().map_err(raise)?;
        filter.set_note(if integers { U32 } else { LINES });
        Ok(Self(filter.into()))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, threads: Option<usize>) -> PyResult<Self> {
        let mut filter = py.detach(|| SavedFilter::open(path)?.load()).map_err(raise)?;
        filter.set_resources(resources(threads, None));
        Ok(Self(filter.into()))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.read().save(path)).map_err(raise)
    }

    fn is_u32(&self, py: Python<'_>) -> bool {
        py.detach(|| self.0.read().note() == U32)
    }

    /// Returns the indexes that were refused.
    fn insert(&self, py: Python<'_>, records: Vec<Column>, counts: Option<Column>) -> PyResult<Vec<usize>> {
        let counts = counts.as_ref().map(numbers).transpose()?;
        py.detach(|| {
            let mut filter = self.0.write();
            let keys = keys(&filter, records)?;
            match counts {
                Some(counts) => filter.insert_batch_counted(&keys, counts.values()).map_err(raise),
                None => filter.insert_batch(&keys).map_err(raise),
            }
        })
    }

    fn query(&self, py: Python<'_>, records: Vec<Column>) -> PyResult<Column> {
        py.detach(|| {
            let filter = self.0.read();
            let keys = keys(&filter, records)?;
            let mut counts = vec![0; keys.len()];
            filter.query_batch(&keys, &mut counts).map_err(raise)?;
            Ok(column(UInt64Array::from(counts)))
        })
    }

    /// Removes copies of one record, or without a count deletes it.
    fn remove(&self, py: Python<'_>, record: Column, count: Option<u64>) -> PyResult<u64> {
        py.detach(|| {
            let mut filter = self.0.write();
            match (&keys(&filter, vec![record])?[..], count) {
                ([key], Some(count)) => filter.remove(key, count).map_err(raise),
                ([key], None) => Ok(filter.delete(key)),
                _ => Err(PyValueError::new_err("expected one record")),
            }
        })
    }

    fn merged(&self, py: Python<'_>, other: &Self) -> PyResult<Self> {
        py.detach(|| {
            let (ours, theirs) = (self.0.read_recursive(), other.0.read_recursive());
            if ours.note() != theirs.note() {
                return Err(PyValueError::new_err("the filters do not match: they hold other kinds of records"));
            }
            Ok(Self(ours.merged(&theirs).map_err(raise)?.into()))
        })
    }

    /// The whole numbers of `ccfdiff.Stats`, its occupancy and its false-positive rate.
    fn stats(&self, py: Python<'_>) -> (HashMap<&'static str, u64>, f64, f64) {
        let (stats, table_bytes) = py.detach(|| {
            let filter = self.0.read();
            (filter.stats(), filter.geometry().table_bytes())
        });
        let counts = [
            ("records", stats.records()),
            ("occupied", stats.occupied()),
            ("slots", stats.slots()),
            ("kicks", stats.kicks()),
            ("refused", stats.refused()),
            ("spilled", stats.spilled()),
            ("table_bytes", table_bytes),
        ];
        (counts.into(), stats.occupancy(), stats.false_positive_rate())
    }
}
