//! A table's row as the bytes that are compared. Saved filters and the protocol depend on them.
//!
//! Each cell is its text and then one byte for its [`Tag`]. Tags are lower than any byte of text,
//! so `ab,c` differs from `a,bc` and rows sort by their cells. Bytes up to 4 in a text become 4 and
//! the byte plus 5. Missing cells at the end are left out, and from form 2 on a long run of them is
//! counted, so that a row with few of many keys is short.

use crate::value::{Cell, Tag};

pub(crate) const ESCAPE: u8 = 4;
/// What is added to the byte after an [`ESCAPE`], to lift it above the tags.
const ESCAPE_SHIFT: u8 = 5;
/// A run of this many missing cells is followed by the count of the rest of the run.
pub(crate) const SHORT_GAP: usize = 8;
/// After [`ESCAPE`], these start such a count: before a cell that sorts below a missing one, and
/// before one that sorts above. The second counts down, so rows sort as if all cells were written out.
const GAP_BEFORE_LOW: u8 = 10;
const GAP_BEFORE_HIGH: u8 = 11;
/// A count has three digits of seven bits, each with the high bit set.
const LONGEST_GAP: usize = (1 << 21) - 1;

/// Whether a byte of a record ends a cell.
#[inline(always)]
pub(crate) fn is_tag(byte: u8) -> bool {
    byte < ESCAPE
}

#[inline(always)]
pub(crate) fn needs_escapes(text: &[u8]) -> bool {
    // Unlike `any`, a minimum has no early exit, and so is vectorised.
    text.iter().fold(u8::MAX, |least, &byte| least.min(byte)) <= ESCAPE
}

#[inline(always)]
pub(crate) fn push_cell(record: &mut Vec<u8>, text: &[u8], tag: Tag, may_need_escapes: bool) {
    if may_need_escapes && needs_escapes(text) {
        for &byte in text {
            if byte <= ESCAPE { record.extend([ESCAPE, byte + ESCAPE_SHIFT]) } else { record.push(byte) }
        }
    } else {
        record.extend_from_slice(text);
    }
    record.push(tag as u8);
}

/// Leaves out the missing cells at the end.
#[inline(always)]
pub(crate) fn finish(record: &mut Vec<u8>) {
    while record.pop_if(|last| *last == Tag::Missing as u8).is_some() {}
}

/// Appends missing cells, which a cell with this text must follow.
#[inline]
pub(crate) fn push_gap(record: &mut Vec<u8>, missing: usize, next_text: &[u8]) {
    if missing == 0 {
        return;
    }
    record.resize(record.len() + missing.min(SHORT_GAP), Tag::Missing as u8);
    if let Some(rest) = missing.checked_sub(SHORT_GAP) {
        let (marker, count) =
            if next_text.is_empty() { (GAP_BEFORE_LOW, rest) } else { (GAP_BEFORE_HIGH, LONGEST_GAP - rest) };
        record.extend([ESCAPE, marker]);
        record.extend([14, 7, 0].map(|shift| (count >> shift) as u8 | 0x80));
    }
}

/// The cells of a record that are not missing, each with its column. Any bytes are some record.
pub(crate) fn present_cells(mut record: &[u8]) -> impl Iterator<Item = (usize, Cell<'_>)> {
    let mut next_column = 0;
    std::iter::from_fn(move || {
        loop {
            if let Some((missing, rest)) = split_gap(record) {
                next_column += missing;
                record = rest;
            }
            let plain = record.iter().position(|&byte| byte <= ESCAPE)?;
            let end = plain + record[plain..].iter().position(|&byte| is_tag(byte))?;
            let text = &record[..end];
            let tag = [Tag::Text, Tag::Null, Tag::Literal, Tag::Missing][usize::from(record[end])];
            record = &record[end + 1..];
            let column = next_column;
            next_column += 1;
            if tag != Tag::Missing {
                return Some((
                    column,
                    Cell { text: if end == plain { text.into() } else { unescaped(text).into() }, tag },
                ));
            }
        }
    })
}

/// The count of missing cells that `record` starts with, if it starts with one, and what follows that.
#[inline]
fn split_gap(record: &[u8]) -> Option<(usize, &[u8])> {
    let (&[escape, marker, high, middle, low], rest) = record.split_first_chunk()?;
    let count = || [high, middle, low].iter().fold(0, |count, digit| count << 7 | usize::from(digit & 0x7F));
    match (escape, marker) {
        (ESCAPE, GAP_BEFORE_LOW) => Some((count(), rest)),
        (ESCAPE, GAP_BEFORE_HIGH) => Some((LONGEST_GAP - count(), rest)),
        _ => None,
    }
}

#[cold]
fn unescaped(text: &[u8]) -> Vec<u8> {
    let mut bytes = text.iter().copied();
    let next_plain = || match bytes.next()? {
        ESCAPE => bytes.next().map(|byte| byte.wrapping_sub(ESCAPE_SHIFT)),
        byte => Some(byte),
    };
    std::iter::from_fn(next_plain).collect()
}

/// The cells of a record, without end: those past its last are missing.
pub(crate) fn cells(record: &[u8]) -> impl Iterator<Item = Cell<'_>> {
    let mut present = present_cells(record).peekable();
    (0..).map(move |column| match present.next_if(|(own, _)| *own == column) {
        Some((_, cell)) => cell,
        None => Cell::MISSING,
    })
}

/// The cell of one column.
pub(crate) fn cell_at(record: &[u8], column: usize) -> Cell<'_> {
    match present_cells(record).find(|(own, _)| *own >= column) {
        Some((own, cell)) if own == column => cell,
        _ => Cell::MISSING,
    }
}

/// Names a record, or a whole row, in a table of those that a sync needs.
pub(crate) fn hash_of(bytes: &[u8]) -> u128 {
    ccf_engine::Digest::default().add(bytes, 1, 0)
}

/// Where the text of a cell lies in a buffer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
    pub tag: Tag,
}

impl Span {
    pub const MISSING: Self = Self { start: 0, end: 0, tag: Tag::Missing };

    #[inline(always)]
    pub fn of(self, buffer: &[u8]) -> &[u8] {
        &buffer[self.start..self.end]
    }
}

/// The number of bytes that are tags or need an escape.
#[inline(always)]
pub(crate) fn count_low_bytes(bytes: &[u8]) -> usize {
    use wide::u8x16;
    let low = |lanes: [u8; 16]| {
        let lanes = u8x16::from_array(lanes);
        lanes.min(u8x16::splat(ESCAPE)).simd_eq(lanes).to_bitmask()
    };
    let (whole, rest) = bytes.as_chunks::<16>();
    // The last 16 bytes overlap those before them, and only the new ones are counted.
    let last = match bytes.last_chunk::<16>() {
        Some(&last) => (low(last) >> (16 - rest.len())).count_ones() as usize,
        None => rest.iter().filter(|&&byte| byte <= ESCAPE).count(),
    };
    last + whole.iter().map(|&lanes| low(lanes).count_ones() as usize).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counted_gaps_keep_the_cells_and_the_order_of_rows() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut row = || {
            let (mut written_out, mut counted) = (Vec::new(), Vec::new());
            for _ in 0..random.usize(..4) {
                let missing = [0, 1, 7, 8, 9, 200][random.usize(..6)];
                let choices = [(&b""[..], Tag::Text), (b"", Tag::Null), (b"\x04", Tag::Text), (b"1", Tag::Literal)];
                let (text, tag) = choices[random.usize(..4)];
                (0..missing).for_each(|_| push_cell(&mut written_out, b"", Tag::Missing, true));
                push_gap(&mut counted, missing, text);
                push_cell(&mut written_out, text, tag, true);
                push_cell(&mut counted, text, tag, true);
            }
            assert!(cells(&counted).take(1000).eq(cells(&written_out).take(1000)));
            (written_out, counted)
        };
        for _ in 0..3000 {
            let (left, right) = (row(), row());
            assert_eq!(left.0.cmp(&right.0), left.1.cmp(&right.1));
        }
    }
}
