//! `ccfdiff.diff`.

use arrow_array::RecordBatch;
use arrow_pyarrow::PyArrowType;
use ccf_datasets::tables::difference_batches_by_key;
use ccf_engine::{Control, Options, Result, Side};
use ccf_session::Opened;
use pyo3::prelude::*;

use crate::comparison::Comparison;
use crate::errors::raise;
use crate::worker::run_interruptibly;

#[derive(IntoPyObject)]
pub struct DiffFields {
    batches: Vec<PyArrowType<RecordBatch>>,
    /// What was skipped or matched loosely.
    notes: Vec<String>,
    within_tolerance: u64,
}

#[pyfunction]
pub fn diff(py: Python<'_>, comparison: Comparison) -> PyResult<DiffFields> {
    let key = comparison.key.clone();
    let options = comparison.engine_options().map_err(raise)?;
    let is_remote = comparison.is_remote();
    let open = move |control: &Control| comparison.session()?.open(&comparison.session_options(control)?);
    run_interruptibly(py, is_remote, open, move |opened| differences(opened, options, &key))
}

fn differences(opened: Opened, options: Options, key: &[String]) -> Result<DiffFields> {
    opened.check_key(key)?;
    let mut compared = opened.compare(options)?;
    compared.close();
    let sides = Side::BOTH.map(|side| compared.records(side));
    let batches = difference_batches_by_key(sides, compared.differences(), &compared.pairing(key)?)?;
    Ok(DiffFields {
        batches: batches.into_iter().map(PyArrowType).collect(),
        notes: compared.caveats(),
        within_tolerance: compared.pairs_within_tolerance(),
    })
}
