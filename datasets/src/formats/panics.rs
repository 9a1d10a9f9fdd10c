//! The `parquet` and `arrow` crates panic on some corrupt files.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

use ccf_engine::Result;

use crate::files::Part;

/// Runs `work`. Its error or its panic becomes an error that names `problem`, and a panic prints nothing.
pub(super) fn guarded<T, E: std::fmt::Display>(
    part: &Part,
    problem: &str,
    work: impl FnOnce() -> Result<T, E>,
) -> Result<T> {
    thread_local!(static GUARDED: Cell<bool> = const { Cell::new(false) });
    static QUIET: Once = Once::new();
    QUIET.call_once(|| {
        let hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !GUARDED.get() {
                hook(panic);
            }
        }));
    });
    GUARDED.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    GUARDED.set(false);
    match outcome {
        Ok(result) => result.map_err(|cause| part.error(format_args!("{problem} ({cause})"))),
        Err(_) => Err(part.error(problem)),
    }
}
