//! The libraries' errors as Python's exceptions.

use ccf_engine::Error;
use pyo3::exceptions::{PyConnectionError, PyOSError, PyOverflowError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(ccfdiff, FilterFullError, PyRuntimeError, "A filter had no room for a record.");

pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Given the number, Python picks the subclass, such as FileNotFoundError.
        Error::Io { cause, .. } => match cause.raw_os_error() {
            Some(number) => PyOSError::new_err((number, message)),
            None => PyOSError::new_err(message),
        },
        Error::Link(_) => PyConnectionError::new_err(message),
        // Only the words of another host's failure cross the link, and not its kind.
        Error::Peer(_) => PyOSError::new_err(message),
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
