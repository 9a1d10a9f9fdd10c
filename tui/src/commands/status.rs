//! How a command ends.

use std::io;

pub const SUCCESS: u8 = 0;
pub const DIFFERENT: u8 = 1;
pub const FAILED: u8 = 2;

/// Whether the reader of standard output has gone, as `head` does.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(ccf_engine::Error::Io { cause, .. }) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
