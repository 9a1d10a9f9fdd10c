//! Reading a range of a file without touching the file's own position, which threads share.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) struct RangeReader {
    file: Arc<File>,
    start: u64,
    len: u64,
    /// Counted from the start of the range.
    position: Arc<AtomicU64>,
}

impl RangeReader {
    pub fn new(file: Arc<File>, start: u64, end: u64) -> Self {
        Self { file, start, len: end.saturating_sub(start), position: Arc::default() }
    }

    /// How far it has read. This goes on telling once a decoder owns the reader.
    pub fn position(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.position)
    }
}

impl Read for RangeReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position.load(Ordering::Relaxed);
        let len = buffer.len().min(self.len.saturating_sub(position) as usize);
        self.file.read_exact_at(&mut buffer[..len], self.start.saturating_add(position))?;
        self.position.store(position + len as u64, Ordering::Relaxed);
        Ok(len)
    }
}

impl Seek for RangeReader {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.len.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.load(Ordering::Relaxed).checked_add_signed(offset),
        };
        let position = position.ok_or_else(|| io::Error::other("an offset lies before the start of the file"))?;
        self.position.store(position, Ordering::Relaxed);
        Ok(position)
    }
}
