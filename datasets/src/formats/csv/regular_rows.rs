//! The fast way through [regular](super::marks) rows: where they end, and their records, many rows at a time.

use super::dialect::Dialect;
use super::marks::{Marks, WINDOW, for_each_window};
use crate::files::with_search;
use crate::value::Tag;

/// So much text is scanned at a time, and stays in the first-level cache with its records.
const SLICE_BYTES: usize = 8 << 10;
/// Records are put together from pieces that are copied this many bytes at a time.
const COPY_BYTES: usize = 32;

/// The length of the regular rows at the start of `text`.
pub(super) fn len_of_regular_rows(dialect: Dialect, text: &[u8]) -> usize {
    let mut len = 0;
    with_search!(|search| for_each_window(
        search,
        dialect,
        text,
        #[inline(always)]
        |offset, _, marks| {
            if marks.row_ends != 0 {
                len = offset + WINDOW - marks.row_ends.leading_zeros() as usize;
            }
        }
    ));
    len
}

/// What has come before the end of a row, since the start of the scan.
#[derive(Clone, Copy, Default)]
pub(super) struct RowEnd {
    pub stored_bytes: usize,
    /// These two are known only with records.
    pub record_bytes: usize,
    pub fields: usize,
}

/// Some regular rows that follow each other.
#[derive(Default)]
pub(super) struct RegularRows {
    pub ends: Vec<RowEnd>,
    /// The text, with a tag in the place of each field's end.
    tagged: Vec<u8>,
    /// The offsets of its bytes that are in no record.
    left_out: Vec<usize>,
    /// The text without those, if there are any.
    joined: Vec<u8>,
}

impl RegularRows {
    /// Finds the first few regular rows at the start of `text`, or none.
    pub fn find(&mut self, dialect: Dialect, text: &[u8]) {
        self.ends.clear();
        with_search!(|search| for_each_window(
            search,
            dialect,
            slice_of(text),
            #[inline(always)]
            |offset, _, marks| {
                for bit in bits_of(marks.row_ends) {
                    self.ends.push(RowEnd { stored_bytes: offset + bit + 1, ..RowEnd::default() });
                }
            }
        ));
    }

    /// The same, and makes their [`records`](Self::records).
    pub fn find_with_records(&mut self, dialect: Dialect, text: &[u8]) {
        let slice = slice_of(text);
        self.ends.clear();
        self.left_out.clear();
        self.tagged.resize(self.tagged.len().max(slice.len() + WINDOW), 0);
        let mut fields = 0;
        with_search!(|search| for_each_window(
            search,
            dialect,
            slice,
            #[inline(always)]
            |offset, window, marks| {
                self.add_window(offset, window, marks, fields);
                fields += marks.field_ends.count_ones() as usize;
            }
        ));
        if !self.left_out.is_empty() {
            self.join_pieces();
        }
    }

    /// What they are where no byte needs an escape and no rule applies, one after another.
    pub fn records(&self) -> &[u8] {
        if self.left_out.is_empty() { &self.tagged } else { &self.joined }
    }

    #[inline(always)]
    fn add_window(&mut self, offset: usize, window: &[u8; WINDOW], marks: Marks, fields_before: usize) {
        const { assert!(Tag::Text as u8 == 0) };
        let tagged = self.tagged[offset..offset + WINDOW].as_chunks_mut::<8>().0;
        for ((tagged, word), ends) in tagged.iter_mut().zip(window.as_chunks().0).zip(marks.field_ends.to_le_bytes()) {
            *tagged = (u64::from_le_bytes(*word) & OTHER_BYTES[usize::from(ends)]).to_le_bytes();
        }
        for bit in bits_of(marks.row_ends) {
            let up_to_end = |marks: u64| (marks << (WINDOW - 1 - bit)).count_ones() as usize;
            let stored_bytes = offset + bit + 1;
            let record_bytes = stored_bytes - self.left_out.len() - up_to_end(marks.left_out);
            self.ends.push(RowEnd { stored_bytes, record_bytes, fields: fields_before + up_to_end(marks.field_ends) });
        }
        for bit in bits_of(marks.left_out) {
            self.left_out.push(offset + bit);
        }
    }

    fn join_pieces(&mut self) {
        let len = self.ends.last().map_or(0, |end| end.stored_bytes);
        self.joined.resize(self.tagged.len(), 0);
        let mut start = 0;
        let piece_ends = self.left_out.iter().copied().take_while(|&offset| offset < len).chain([len]);
        for (left_out_before, end) in piece_ends.enumerate() {
            // What is copied past the end of a piece is overwritten by the next.
            while start < end {
                self.joined[start - left_out_before..][..COPY_BYTES]
                    .copy_from_slice(&self.tagged[start..][..COPY_BYTES]);
                start += COPY_BYTES;
            }
            start = end + 1;
        }
    }
}

fn slice_of(text: &[u8]) -> &[u8] {
    &text[..text.len().min(SLICE_BYTES)]
}

/// The positions of the bits that are set, from the lowest.
#[inline(always)]
fn bits_of(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// For eight bits, the mask of the bytes whose bit is not set.
const OTHER_BYTES: [u64; 256] = {
    let mut masks = [u64::MAX; 256];
    let mut bits = 1;
    while bits < masks.len() {
        masks[bits] = masks[bits & (bits - 1)] & !(0xFF << (8 * bits.trailing_zeros()));
        bits += 1;
    }
    masks
};
