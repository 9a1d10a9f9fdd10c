//! The rows of a table in a temporary file, which can be read while they are still coming.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use ccf_engine::{Error, Result};
use parking_lot::{Condvar, Mutex};

use super::Snapshot;
use crate::limits::MAX_RECORD_BYTES;

/// A batch and its arrays stay in the cache.
const BATCH_BYTES: usize = 256 << 10;
/// A reader waits no longer than this, so that it notices a cancel.
const LONGEST_WAIT: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(super) struct Spool {
    file: File,
    progress: Mutex<Progress>,
    has_grown: Condvar,
    is_abandoned: AtomicBool,
}

#[derive(Debug, Default)]
struct Progress {
    batches: Vec<Batch>,
    /// `None` while rows are coming.
    outcome: Option<Result<()>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Batch {
    offset: u64,
    pub len: usize,
}

pub(super) enum Lookup {
    Found(Batch),
    /// It may still come.
    NotYet,
    PastTheEnd,
}

fn cannot_keep_rows(cause: std::io::Error) -> Error {
    let directory = std::env::temp_dir();
    Error::io(
        format!(
            "cannot keep its rows in a temporary file in {}; set TMPDIR to a place with room for them",
            directory.display()
        ),
        cause,
    )
}

impl Spool {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile().map_err(cannot_keep_rows)?;
        Ok(Self { file, progress: Mutex::default(), has_grown: Condvar::new(), is_abandoned: AtomicBool::new(false) })
    }

    /// The server never waits for a worker, so the snapshot is held no longer than it must be. Nor does anyone wait for
    /// the thread, since the server may be silent.
    pub fn fill_in_background(snapshot: Snapshot, select: String) -> Result<Arc<Self>> {
        let spool = Arc::new(Self::new()?);
        let filled = Arc::clone(&spool);
        let fill = move || filled.fill(move |take| snapshot.read(&select, take));
        std::thread::Builder::new().spawn(fill).map_err(|cause| Error::io("cannot start a thread", cause))?;
        Ok(spool)
    }

    /// Keeps the rows that `read` gives. Readers hear of any failure.
    pub fn fill(&self, read: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>) {
        let mut batch = Batch::default();
        let mut bytes = Vec::with_capacity(2 * BATCH_BYTES);
        let mut take = |row: &[u8]| {
            if row.len() > MAX_RECORD_BYTES {
                return Err(Error::Data("a row is longer than the limit of 64 MiB".into()));
            }
            bytes.extend_from_slice(row);
            if bytes.len() >= BATCH_BYTES { self.append(&mut batch, &mut bytes) } else { Ok(()) }
        };
        // A driver may panic on a malformed answer, and readers would then wait for ever.
        let read = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&mut take)));
        let mut outcome = read.unwrap_or_else(|_| Err(Error::Data("the driver failed on the server's answer".into())));
        if outcome.is_ok() && !bytes.is_empty() {
            outcome = self.append(&mut batch, &mut bytes);
        }
        self.progress.lock().outcome = Some(outcome);
        self.has_grown.notify_all();
    }

    /// Leaves `batch` and `bytes` ready for the next one.
    fn append(&self, batch: &mut Batch, bytes: &mut Vec<u8>) -> Result<()> {
        if self.is_abandoned.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        self.file.write_all_at(bytes, batch.offset).map_err(cannot_keep_rows)?;
        self.progress.lock().batches.push(Batch { len: bytes.len(), ..*batch });
        self.has_grown.notify_all();
        *batch = Batch { offset: batch.offset + bytes.len() as u64, ..Batch::default() };
        bytes.clear();
        Ok(())
    }

    /// Stops the filling at its next batch.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
    }

    /// In bytes. `None` until all rows have come.
    pub fn len(&self) -> Option<u64> {
        let progress = self.progress.lock();
        progress.outcome.as_ref()?;
        Some(progress.batches.iter().map(|batch| batch.len as u64).sum())
    }

    /// Waits a little for a batch that has yet to come.
    pub fn look_up(&self, number: usize) -> Result<Lookup> {
        let mut progress = self.progress.lock();
        let is_coming = |progress: &mut Progress| progress.outcome.is_none() && progress.batches.len() <= number;
        self.has_grown.wait_while_for(&mut progress, is_coming, LONGEST_WAIT);
        match (&progress.outcome, progress.batches.get(number)) {
            (Some(Err(Error::Cancelled)), _) => Err(Error::Cancelled),
            (Some(Err(Error::Io { context, cause, .. })), _) => {
                Err(Error::io(context, std::io::Error::other(cause.to_string())))
            }
            (Some(Err(error)), _) => Err(Error::Data(error.to_string())),
            (_, Some(&batch)) => Ok(Lookup::Found(batch)),
            (Some(Ok(())), None) => Ok(Lookup::PastTheEnd),
            (None, None) => Ok(Lookup::NotYet),
        }
    }

    pub fn read(&self, batch: Batch, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.resize(batch.len, 0);
        self.file.read_exact_at(bytes, batch.offset).map_err(cannot_keep_rows)
    }
}
