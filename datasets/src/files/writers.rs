//! Waiting for the programs that have a file open for writing. They would go on writing to it after it is replaced.

use std::path::Path;
use std::time::{Duration, Instant};

use ccf_engine::system::{first_with_writer, writing_process};
use ccf_engine::{Error, Result};

/// Waits until no other program has one of `paths` open for writing. After `patience`, gives the index of one
/// that is still open.
pub(super) fn wait_for_writers(paths: &[&Path], patience: Duration) -> Option<usize> {
    let deadline = Instant::now() + patience;
    loop {
        let open = first_with_writer(paths)?;
        if Instant::now() >= deadline {
            return Some(open);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub(super) fn check_no_writer(paths: &[&Path]) -> Result<()> {
    // A process that has just forked holds its parent's files for a moment.
    let Some(open) = wait_for_writers(paths, Duration::from_millis(200)) else {
        return Ok(());
    };
    let path = paths[open];
    let writer = writing_process(path).map_or("a process".into(), |process| format!("process {process}"));
    Err(Error::Data(format!(
        "{} is live: {writer} has it open for writing, and what it writes after a sync would be lost; stop it or rotate the file first, or add rows to it in place with --append",
        path.display()
    )))
}
