//! What the executors of `ccfdiff.spark.diff` call.

use arrow_array::{RecordBatch, UInt64Array};
use arrow_pyarrow::PyArrowType;
use ccf_engine::{Error, Filter, FilterBuilder, Key, Resources, Result};
use pyo3::prelude::*;

use crate::columns::{Column, column_of, numbers_of};
use crate::errors::raise;

/// The low half of each row's hash, which is its key, and the high half.
#[pyfunction]
pub fn hash_rows(py: Python<'_>, batch: PyArrowType<RecordBatch>, seed: u64) -> PyResult<(Column, Column)> {
    let hashes = py.detach(|| ccf_datasets::tables::hash_rows(&batch.0, seed)).map_err(raise)?;
    let low = hashes.iter().map(|&hash| hash as u64).collect();
    let high = hashes.iter().map(|&hash| (hash >> 64) as u64).collect();
    Ok((column_of(low), column_of(high)))
}

/// The sum of a digest: each hash times its count, modulo 2^128.
#[pyfunction]
pub fn sum_hashes(low: Column, high: Column, counts: Column) -> PyResult<u128> {
    let low = numbers_of(&low)?;
    let high = numbers_of(&high)?;
    let counts = numbers_of(&counts)?;
    let mut sum = 0u128;
    for ((&low, &high), &count) in low.values().iter().zip(high.values()).zip(counts.values()) {
        let hash = (u128::from(high) << 64) | u128::from(low);
        sum = sum.wrapping_add(hash.wrapping_mul(count.into()));
    }
    Ok(sum)
}

/// Builds the filters of one shard from each side's keys and counts, and returns the keys of the
/// classes that differ, sorted.
#[pyfunction]
pub fn differing_keys(py: Python<'_>, sides: [(Column, Column); 2], fingerprint_bits: u32) -> PyResult<Column> {
    let a = CountedKeys::from_columns(&sides[0])?;
    let b = CountedKeys::from_columns(&sides[1])?;
    let found = py.detach(|| find_differing(&a, &b, fingerprint_bits)).map_err(raise)?;
    Ok(column_of(found))
}

/// One side of a shard.
struct CountedKeys {
    keys: Vec<Key>,
    counts: UInt64Array,
}

impl CountedKeys {
    fn from_columns((keys, counts): &(Column, Column)) -> PyResult<Self> {
        let keys = numbers_of(keys)?.values().iter().copied().map(Key::from_bits).collect();
        Ok(Self { keys, counts: numbers_of(counts)? })
    }

    fn to_filter(&self, builder: &FilterBuilder) -> Result<Filter> {
        let mut filter = builder.build()?;
        let refused = filter.insert_batch_counted(&self.keys, self.counts.values())?;
        if refused.is_empty() { Ok(filter) } else { Err(Error::Full) }
    }
}

fn find_differing(a: &CountedKeys, b: &CountedKeys, fingerprint_bits: u32) -> Result<Vec<u64>> {
    // Spark gives a task one core. The low load leaves no real chance that a filter fills up.
    let builder = Filter::builder()
        .capacity(a.keys.len().max(b.keys.len()) as u64)
        .load(0.7)
        .fingerprint_bits(fingerprint_bits)
        .counter_bits(8)
        .resources(Resources::default().with_threads(1));
    let filter_a = a.to_filter(&builder)?;
    let filter_b = b.to_filter(&builder)?;
    let mut found = Vec::new();
    for (keys, ours, theirs) in [(&a.keys, &filter_a, &filter_b), (&b.keys, &filter_b, &filter_a)] {
        for index in ours.differing(theirs, keys)? {
            found.push(keys[index].to_bits());
        }
    }
    found.sort_unstable();
    found.dedup();
    Ok(found)
}
