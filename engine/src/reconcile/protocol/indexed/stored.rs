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

pub(super) fn for_each_row(file: &IndexFile, mut visit: impl FnMut(&[u8], Counts) -> Result<()>) -> Result<()> {
    let file_len = file.len()?;
    let mut offset = 0;
    let mut page = Vec::new();
    for number in 0.. {
        let mut header = [0u64; 2];
        file.read(bytemuck::bytes_of_mut(&mut header), offset)?;
        let [len, expected_checksum] = header;
        offset += HEADER_BYTES as u64;
        if len > file_len.saturating_sub(offset) {
            return Err(file.damaged());
        }
        page.resize(len as usize, 0);
        file.read(&mut page, offset)?;
        offset += len;
        if checksum_of(&page, file, number) != expected_checksum {
            return Err(file.damaged());
        }
        if page.is_empty() {
            break;
        }
        let mut rows = &page[..];
        while !rows.is_empty() {
            let (record, counts) = take_entry(&mut rows).ok_or_else(|| file.damaged())?;
            visit(record, counts)?;
        }
    }
    Ok(())
}
