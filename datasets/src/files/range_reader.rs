//! Reading a range of a file without touching the file's own position, which threads share.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) struct RangeReader {
    file: Arc<File>,
    position: Arc<AtomicU64>,
    end: u64,
}

impl RangeReader {
    pub fn new(file: Arc<File>, start: u64, end: u64) -> Self {
        Self { file, position: Arc::new(start.into()), end }
    }

    /// How far it has read. This goes on telling once a decoder owns the reader.
    pub fn position(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.position)
    }
}

impl Read for RangeReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position.load(Ordering::Relaxed);
        let len = buffer.len().min(self.end.saturating_sub(position) as usize);
        self.file.read_exact_at(&mut buffer[..len], position)?;
        self.position.store(position + len as u64, Ordering::Relaxed);
        Ok(len)
    }
}
