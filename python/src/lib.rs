//! The native module behind the `ccfdiff` package. It converts arguments and errors, and releases the
//! interpreter while the engine works; every algorithm is the engine's.

mod diff;
mod filter;
mod spark;

use std::ffi::OsString;

use ccf_engine::{Error, Resources};
use pyo3::exceptions::{PyOSError, PyOverflowError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(ccfdiff, FilterFullError, PyRuntimeError, "A filter had no room for a record.");

fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Given the number, Python picks the subclass, such as FileNotFoundError.
        Error::Io { cause, .. } => match cause.raw_os_error() {
            Some(number) => PyOSError::new_err((number, message)),
            None => PyOSError::new_err(message),
        },
        Error::Full => FilterFullError::new_err(message),
        Error::Overflow => PyOverflowError::new_err(message),
        Error::Setting(_)
        | Error::Data(_)
        | Error::BadFile { .. }
        | Error::Mismatch(_)
        | Error::TooFewCopies { .. } => PyValueError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

fn resources(threads: Option<usize>, memory: Option<u64>) -> Resources {
    let all = Resources::default();
    let (threads, memory) = (threads.unwrap_or(all.threads()), memory.unwrap_or(all.memory()));
    all.with_threads(threads).with_memory(memory)
}

/// Runs the `ccf` command.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| ccf::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        FilterFullError, command,
        diff::diff,
        filter::Filter,
        spark::{differing_keys, hash_rows, sum_hashes},
    };
}
