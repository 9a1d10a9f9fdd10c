//! The fast path of printing a table's row as CSV: if no cell needs quotes, each tag just becomes a comma.

use memchr::{memchr_iter, memchr3};

use crate::schema::record::{self, ESCAPE, is_tag};
use crate::value::Tag;

/// Appends a field for each of the `columns`, each after a comma. Returns `false`, with nothing appended, if the
/// record needs more than that. If the output `tells_nulls`, an empty text needs quotes.
#[inline]
pub(super) fn write(record: &[u8], columns: usize, tells_nulls: bool, out: &mut Vec<u8>) -> bool {
    let Some((&last, before_last)) = record.split_last() else {
        return false;
    };
    let cells = record::count_low_bytes(record);
    let is_bare =
        is_tag(last) && cells <= columns && !has_special_byte(record) && !(tells_nulls && has_empty_text(record));
    if is_bare {
        out.push(b',');
        out.extend(before_last.iter().map(|&byte| if is_tag(byte) { b',' } else { byte }));
        out.resize(out.len() + columns - cells, b',');
    }
    is_bare
}

/// Whether any byte needs quotes, starts an escape or stands for a missing cell.
#[inline(always)]
fn has_special_byte(record: &[u8]) -> bool {
    memchr3(b'"', b',', b'\n', record).is_some() || memchr3(b'\r', ESCAPE, Tag::Missing as u8, record).is_some()
}

/// A text is empty if its tag starts the record, or follows another tag.
#[inline(always)]
fn has_empty_text(record: &[u8]) -> bool {
    memchr_iter(Tag::Text as u8, record).any(|end| end == 0 || is_tag(record[end - 1]))
}
