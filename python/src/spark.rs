//! What the executors of `ccfdiff.spark.diff` call.

use arrow_array::{RecordBatch, UInt64Array};
use arrow_pyarrow::PyArrowType;
use ccf_engine::{Error, Filter, Key};
use pyo3::prelude::*;

use crate::filter::{Column, column, numbers};
use crate::{raise, resources};

/// The low half of each row's hash, which is its key, and the high half.
#[pyfunction]
pub fn hash_rows(py: Python<'_>, batch: PyArrowType<RecordBatch>, seed: u64) -> PyResult<(Column, Column)> {
    let hashes = py.detach(|| ccf_datasets::tables::hash_rows(&batch.0, seed)).map_err(raise)?;
    let half = |shift: u32| column(hashes.iter().map(|hash| (hash >> shift) as u64).collect::<UInt64Array>());
    Ok((half(0), half(64)))
}

/// The sum of a digest: each hash times its count, modulo 2^128.
#[pyfunction]
pub fn sum_hashes(low: Column, high: Column, counts: Column) -> PyResult<u128> {
    let (low, high, counts) = (numbers(&low)?, numbers(&high)?, numbers(&counts)?);
    let hashes = low.values().iter().zip(high.values()).map(|(&low, &high)| u128::from(high) << 64 | u128::from(low));
    Ok(hashes.zip(counts.values()).fold(0, |sum, (hash, &count)| hash.wrapping_mul(count.into()).wrapping_add(sum)))
}

/// Builds the filters of one shard from each side's keys and counts, and returns the keys of the
/// classes that differ, sorted.
#[pyfunction]
pub fn differing_keys(py: Python<'_>, sides: [(Column, Column); 2], fingerprint_bits: u32) -> PyResult<Column> {
    let mut keyed = Vec::new();
    for (keys, counts) in &sides {
        keyed.push((numbers(keys)?.values().iter().copied().map(Key::from_bits).collect::<Vec<_>>(), numbers(counts)?));
    }
    let search = || {
        // Spark gives a task one core. The low load leaves no real chance that a filter fills up.
        let capacity = keyed[0].0.len().max(keyed[1].0.len()) as u64;
        let builder = Filter::builder()
            .capacity(capacity)
            .load(0.7)
            .fingerprint_bits(fingerprint_bits)
            .counter_bits(8)
            .resources(resources(Some(1), None));
        let mut filters = [builder.build()?, builder.build()?];
        for (filter, (keys, counts)) in filters.iter_mut().zip(&keyed) {
            if !filter.insert_batch_counted(keys, counts.values())?.is_empty() {
                return Err(Error::Full);
            }
        }
        let mut found = Vec::new();
        for (side, (keys, _)) in keyed.iter().enumerate() {
            found.extend(
                filters[side].differing(&filters[1 - side], keys)?.into_iter().map(|index| keys[index].to_bits()),
            );
        }
        found.sort_unstable();
        found.dedup();
        Ok(found)
    };
    Ok(column(UInt64Array::from(py.detach(search).map_err(raise)?)))
}
