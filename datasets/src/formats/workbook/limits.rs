//! What a workbook may expand to. `calamine` holds its shared strings in memory, and some kinds of workbook whole.

use std::io::{self, Read};

use ccf_engine::{Resources, Result};

use crate::files::{Part, ZipArchive, ZipEntry};

/// In the rectangles around the values of all sheets, where a workbook is held whole. It is one full sheet of an .xls.
pub(super) const MAX_CELLS_IN_MEMORY: u64 = 1 << 24;
/// Anything may expand to this.
const MAX_BYTES_FROM_LITTLE: u64 = 64 << 20;
/// The XML of a sheet packs to a tenth or so, and deflate reaches a thousandth.
const MAX_ZIP_RATIO: u64 = 200;
/// A long text may be stored once and stand in many cells.
const MAX_TEXT_RATIO: u64 = 2000;

/// Whether so many bytes of cells can have come from a sound file of `file_len` bytes.
pub(super) fn check_text_len(len: u64, file_len: u64) -> Result<(), String> {
    if len > MAX_BYTES_FROM_LITTLE.max(file_len.saturating_mul(MAX_TEXT_RATIO)) {
        return Err(too_expanded("its cells expand", MAX_TEXT_RATIO));
    }
    Ok(())
}

fn too_expanded(subject: &str, ratio: u64) -> String {
    format!("{subject} past the limit of 64 MiB and {ratio} times the stored size; if it is sound, save it as CSV")
}

/// Checks the sizes, and the checksums too: `calamine` stops reading a file before its end, and so before those.
pub(super) fn check_archive(part: &Part, archive: &ZipArchive<'_>, resources: &Resources) -> Result<()> {
    const BYTES_BETWEEN_CHECKPOINTS: u64 = 1 << 20;
    let is_dense = |entry: &&ZipEntry| entry.len / MAX_ZIP_RATIO > entry.packed_len;
    let dense_len = archive.entries().iter().filter(is_dense).map(|entry| entry.len).fold(0, u64::saturating_add);
    if dense_len > MAX_BYTES_FROM_LITTLE {
        return Err(part.error(too_expanded("it expands", MAX_ZIP_RATIO)));
    }
    for entry in archive.entries() {
        let mut bytes = archive.bytes_of(entry)?;
        let mut pass_over = || io::copy(&mut bytes.by_ref().take(BYTES_BETWEEN_CHECKPOINTS), &mut io::sink());
        while pass_over().map_err(|cause| part.zip_error(cause))? > 0 {
            resources.control().checkpoint()?;
        }
    }
    Ok(())
}
