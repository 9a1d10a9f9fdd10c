//! A temporary file that is appended to in aligned blocks. The system then caches it in large pages and
//! zeroes no partial ones, which makes writing and closing it a third quicker.

use std::fs::File;
use std::os::unix::fs::FileExt;

use super::{temporary_error, temporary_file};
use crate::Result;

const BLOCK_BYTES: usize = 32 << 10;
/// Closing a file gives back its pages, which takes milliseconds from this size on.
const SLOW_TO_CLOSE_BYTES: u64 = 32 << 20;

#[derive(Debug)]
pub(super) struct AppendFile {
    file: File,
    written: u64,
    /// What comes after the last whole block.
    tail: Vec<u8>,
}

impl AppendFile {
    pub fn new() -> Result<Self> {
        Ok(Self { file: temporary_file()?, written: 0, tail: Vec::with_capacity(BLOCK_BYTES) })
    }

    /// Returns the offset of `bytes`.
    pub fn append(&mut self, bytes: &[u8]) -> Result<u64> {
        let offset = self.written + self.tail.len() as u64;
        let (head, rest) = bytes.split_at(bytes.len().min(BLOCK_BYTES - self.tail.len()));
        self.tail.extend_from_slice(head);
        if self.tail.len() == BLOCK_BYTES {
            // The tail is a whole block now. It is written with all further ones, and what is left replaces it.
            let (blocks, tail) = rest.split_at(rest.len() / BLOCK_BYTES * BLOCK_BYTES);
            self.file.write_all_at(&self.tail, self.written).map_err(temporary_error)?;
            self.file.write_all_at(blocks, self.written + BLOCK_BYTES as u64).map_err(temporary_error)?;
            self.written += (BLOCK_BYTES + blocks.len()) as u64;
            tail.clone_into(&mut self.tail);
        }
        Ok(offset)
    }

    pub fn read(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        let file_bytes_from_offset = self.written.saturating_sub(offset) as usize;
        let (in_file, in_tail) = bytes.split_at_mut(bytes.len().min(file_bytes_from_offset));
        let offset_in_tail = offset.saturating_sub(self.written) as usize;
        in_tail.copy_from_slice(&self.tail[offset_in_tail..][..in_tail.len()]);
        self.file.read_exact_at(in_file, offset).map_err(temporary_error)
    }

    /// Leaves a large file to a thread of its own, so that the run goes on meanwhile.
    pub fn close(self) {
        if self.written >= SLOW_TO_CLOSE_BYTES {
            // If no thread can start, it is closed here.
            std::thread::Builder::new().spawn(move || drop(self)).ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_come_back_from_the_file_the_tail_and_across_both() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut file = AppendFile::new().unwrap();
        let mut model = Vec::new();
        for _ in 0..60 {
            let to_block = BLOCK_BYTES - file.tail.len();
            let lengths = [0, 1, to_block, to_block + BLOCK_BYTES, random.usize(..3 * BLOCK_BYTES)];
            let mut string = vec![0; random.choice(lengths).unwrap()];
            random.fill(&mut string);
            model.push((file.append(&string).unwrap(), string));
            for (offset, string) in &model {
                let mut read = vec![0; string.len()];
                file.read(&mut read, *offset).unwrap();
                assert!(read == *string);
            }
        }
    }
}
