//! The differences of the last run as a file: pages of rows, each with its length and its checksum, and an empty one.

use crate::hash::checksum;
use crate::index::IndexFile;
use crate::tally::{Counts, put_entry, take_entry};
use crate::{Differences, Result};

/// A page ends with the first row that takes it past this size.
const PAGE_BYTES: usize = 128 << 10;
/// The length and the checksum.
const HEADER_BYTES: usize = 16;

fn checksum_of(rows: &[u8], file: &IndexFile, number: u64) -> u64 {
    checksum(rows, file.id.wrapping_add(number))
}

pub(super) fn write(differences: &Differences, file: IndexFile) -> Result<IndexFile> {
    let mut rows = differences.rows();
    let mut page = Vec::new();
    for number in 0.. {
        page.clear();
        page.resize(HEADER_BYTES, 0);
        while page.len() < PAGE_BYTES
            && let Some(row) = rows.next_row()?
        {
            put_entry(&mut page, row.record, [row.count_a, row.count_b]);
        }
        let (header, rows) = page.split_at_mut(HEADER_BYTES);
        let is_last = rows.is_empty();
        header.copy_from_slice(bytemuck::bytes_of(&[rows.len() as u64, checksum_of(rows, &file, number)]));
        file.append(&page)?;
        if is_last {
            break;
        }
    }
    Ok(file)
}

/// Some rows in the file.
pub(super) struct StoredPage<'a> {
    file: &'a IndexFile,
    number: u64,
    offset: u64,
    len: u64,
    checksum: u64,
}

/// All of them, with the empty one.
pub(super) fn pages(file: &IndexFile) -> Result<Vec<StoredPage<'_>>> {
    let file_len = file.len()?;
    let mut pages = Vec::<StoredPage<'_>>::new();
    while pages.last().is_none_or(|last| last.len > 0) {
        let start = pages.last().map_or(0, |last| last.offset + last.len);
        let mut header = [0u64; 2];
        file.read(bytemuck::bytes_of_mut(&mut header), start)?;
        let [len, checksum] = header;
        let offset = start + HEADER_BYTES as u64;
        if len > file_len.saturating_sub(offset) {
            return Err(file.damaged());
        }
        pages.push(StoredPage { file, number: pages.len() as u64, offset, len, checksum });
    }
    Ok(pages)
}

impl StoredPage<'_> {
    #[inline]
    pub fn for_each_row(&self, buffer: &mut Vec<u8>, mut visit: impl FnMut(&[u8], Counts) -> Result<()>) -> Result<()> {
        buffer.resize(self.len as usize, 0);
        self.file.read(buffer, self.offset)?;
        if checksum_of(buffer, self.file, self.number) != self.checksum {
            return Err(self.file.damaged());
        }
        let mut rows = &buffer[..];
        while !rows.is_empty() {
            let (record, counts) = take_entry(&mut rows).ok_or_else(|| self.file.damaged())?;
            visit(record, counts)?;
        }
        Ok(())
    }
}
