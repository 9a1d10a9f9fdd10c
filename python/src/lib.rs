//! The native module behind the `ccfdiff` package. It converts arguments and errors, and releases the
//! interpreter while the libraries work; every algorithm is theirs.

mod columns;
mod comparison;
mod diff;
mod errors;
mod filter;
mod keys;
mod spark;
mod sync;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `ccf` command.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| ccf::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        command,
        diff::diff,
        errors::FilterFullError,
        filter::Filter,
        spark::{differing_keys, hash_rows, sum_hashes},
        sync::sync,
    };
}
