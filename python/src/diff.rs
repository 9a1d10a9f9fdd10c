//! `ccfdiff.diff`.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use arrow_array::RecordBatch;
use arrow_pyarrow::PyArrowType;
use arrow_schema::Schema;
use ccf_datasets::tables::difference_batches;
use ccf_datasets::{Dataset, Format, Input, Layout, ReadOptions, Records, Rules};
use ccf_engine::{Control, Error, Options, Resources, Result, SavedFilter, Side, reconcile};
use pyo3::prelude::*;

use crate::raise;

#[derive(FromPyObject)]
pub enum Data {
    /// With its `ReadOptions` as JSON.
    File(PathBuf, String),
    Table(PyArrowType<Schema>, Vec<PyArrowType<RecordBatch>>),
}

enum Opened {
    File(Input),
    Table(Dataset),
}

fn bad_option(error: serde_json::Error) -> Error {
    Error::Setting(format!("bad option: {error}"))
}

fn read_options(path: &Path, options: &str) -> Result<ReadOptions> {
    if SavedFilter::is_filter(path) {
        return Err(Error::Setting(format!("{} is a saved filter, not a dataset", path.display())));
    }
    serde_json::from_str(options).map_err(bad_option)
}

impl Opened {
    fn both(a: Data, b: Data) -> Result<[Self; 2]> {
        if let (Data::File(a, options_a), Data::File(b, options_b)) = (&a, &b) {
            let options = [read_options(a, options_a)?, read_options(b, options_b)?];
            return Ok(Input::open_both([a, b], options.each_ref())?.map(Self::File));
        }
        Ok([Self::new(a)?, Self::new(b)?])
    }

    fn new(data: Data) -> Result<Self> {
        match data {
            Data::File(path, options) => Input::open(&path, &read_options(&path, &options)?).map(Self::File),
            Data::Table(schema, batches) => {
                Dataset::from_batches(schema.0.into(), &batches.into_iter().map(|batch| batch.0).collect::<Vec<_>>())
                    .map(Self::Table)
            }
        }
    }

    fn format(&self) -> Option<Format> {
        match self {
            Self::File(input) => input.format(),
            Self::Table(table) => Some(table.description().format()),
        }
    }

    fn dataset(self, other: Option<Format>, resources: &Resources) -> Result<Dataset> {
        match self {
            Self::File(input) => Dataset::open(input, other, resources),
            Self::Table(table) => Ok(table),
        }
    }
}

fn compare(a: Data, b: Data, rules: &str, options: Options, resources: Resources) -> Result<Vec<RecordBatch>> {
    let rules = serde_json::from_str::<Rules>(rules).map_err(bad_option)?;
    let [a, b] = Opened::both(a, b)?;
    let formats = (a.format(), b.format());
    let (a, b) = (a.dataset(formats.1, &resources)?, b.dataset(formats.0, &resources)?);
    let layout = Layout::agree([a.description(), b.description()], &rules)?;
    let (a, b) = (Records::new(a, &layout, Side::A), Records::new(b, &layout, Side::B));
    difference_batches([&a, &b], reconcile(&a, &b, &options.resources(resources))?.differences())
}

/// The run has a thread of its own, so that this one can notice Ctrl-C and cancel it.
#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn diff(
    py: Python<'_>,
    a: Data,
    b: Data,
    rules: String,
    method: &str,
    seed: Option<u64>,
    threads: Option<usize>,
    memory: Option<u64>,
) -> PyResult<Vec<PyArrowType<RecordBatch>>> {
    let options = seed.into_iter().fold(Options::default().method(method.parse().map_err(raise)?), Options::seed);
    let (control, (sender, result)) = (Control::default(), mpsc::channel());
    let resources = crate::resources(threads, memory).with_control(control.clone());
    std::thread::Builder::new().spawn(move || sender.send(compare(a, b, &rules, options, resources)).is_ok())?;
    py.detach(move || {
        loop {
            match result.recv_timeout(Duration::from_millis(100)) {
                Ok(batches) => return Ok(batches.map_err(raise)?.into_iter().map(PyArrowType).collect()),
                Err(RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals()).inspect_err(|_| control.cancel())?
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(pyo3::exceptions::PyRuntimeError::new_err("the run ended without a result"));
                }
            }
        }
    })
}
