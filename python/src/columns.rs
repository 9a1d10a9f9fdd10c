//! Arrow arrays on their way from and to Python.

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{Array, UInt64Array, make_array};
use arrow_data::ArrayData;
use arrow_pyarrow::PyArrowType;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

pub type Column = PyArrowType<ArrayData>;

pub fn column_of(numbers: Vec<u64>) -> Column {
    PyArrowType(UInt64Array::from(numbers).into_data())
}

pub fn numbers_of(column: &Column) -> PyResult<UInt64Array> {
    match make_array(column.0.clone()).as_primitive_opt::<UInt64Type>() {
        Some(numbers) if numbers.null_count() == 0 => Ok(numbers.clone()),
        _ => Err(PyTypeError::new_err("expected uint64 without nulls")),
    }
}
