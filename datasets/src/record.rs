//! A table's row as the bytes that are compared. Saved filters and the protocol depend on them.
//!
//! Each cell is its text and then one byte for its [`Tag`]. Tags are lower than any byte of text,
//! so `ab,c` differs from `a,bc` and rows sort by their cells. Bytes up to 4 in a text become 4 and
//! the byte plus 5. Missing cells at the end are left out, and from form 2 on a long run of them is
//! counted, so that a row with few of many keys is short.

use std::borrow::Cow;

const ESCAPE: u8 = 4;
/// A run of this many missing cells is followed by the count of the rest of the run.
pub(crate) const SHORT_GAP: usize = 8;
/// After [`ESCAPE`], these start such a count: before a cell that sorts below a missing one, and
/// before one that sorts above. The second counts down, so rows sort as if all cells were written out.
const GAP_BEFORE_LOW: u8 = 10;
const GAP_BEFORE_HIGH: u8 = 11;
/// A count has three digits of seven bits, each with the high bit set.
const LONGEST_GAP: usize = (1 << 21) - 1;

/// What a cell is, beyond its text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tag {
    #[default]
    Text = 0,
    Null = 1,
    /// JSON that is not a string.
    Literal = 2,
    /// A key that a JSON object lacks.
    Missing = 3,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cell<'a> {
    pub text: Cow<'a, [u8]>,
    pub tag: Tag,
}

impl Cell<'_> {
    pub const MISSING: Self = Self { text: Cow::Borrowed(&[]), tag: Tag::Missing };

    pub fn is_null(&self) -> bool {
        matches!(self.tag, Tag::Null | Tag::Missing)
    }
}

#[inline(always)]
pub(crate) fn needs_escapes(text: &[u8]) -> bool {
    text.iter().fold(u8::MAX, |least, &byte| least.min(byte)) <= ESCAPE
}

#[inline(always)]
pub(crate) fn push_cell(record: &mut Vec<u8>, text: &[u8], tag: Tag, may_need_escapes: bool) {
    if may_need_escapes && needs_escapes(text) {
        for &byte in text {
            if byte <= ESCAPE { record.extend([ESCAPE, byte + 5]) } else { record.push(byte) }
        }
    } else {
        record.extend_from_slice(text);
    }
    record.push(tag as u8);
}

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
            if let [ESCAPE, marker @ (GAP_BEFORE_LOW | GAP_BEFORE_HIGH), high, middle, low, ref rest @ ..] = *record {
                let count = [high, middle, low].iter().fold(0, |count, digit| count << 7 | usize::from(digit & 0x7F));
                next_column += if marker == GAP_BEFORE_LOW { count } else { LONGEST_GAP - count };
                record = rest;
            }
            let end = record.iter().position(|&byte| byte < ESCAPE)?;
            let text = &record[..end];
            let tag = [Tag::Text, Tag::Null, Tag::Literal, Tag::Missing][usize::from(record[end])];
            record = &record[end + 1..];
            next_column += 1;
            if tag != Tag::Missing {
                return Some((next_column - 1, Cell { text: unescaped(text), tag }));
            }
        }
    })
}

fn unescaped(text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&ESCAPE) {
        return text.into();
    }
    let mut bytes = text.iter().copied();
    let next_plain = || match bytes.next()? {
        ESCAPE => bytes.next().map(|byte| byte.wrapping_sub(5)),
        byte => Some(byte),
    };
    std::iter::from_fn(next_plain).collect()
}

/// The cells of a record, without end: those past its last are missing.
pub(crate) fn cells(record: &[u8]) -> impl Iterator<Item = Cell<'_>> {
    let mut present = present_cells(record).peekable();
    (0..).map(move |column| present.next_if(|cell| cell.0 == column).map_or(Cell::MISSING, |cell| cell.1))
}

/// The cell of one column.
pub(crate) fn cell_at(record: &[u8], column: usize) -> Cell<'_> {
    let first = present_cells(record).find(|cell| cell.0 >= column);
    first.filter(|cell| cell.0 == column).map_or(Cell::MISSING, |cell| cell.1)
}

/// Appends the cells that `record` has in these columns.
pub(crate) fn push_key(out: &mut Vec<u8>, record: &[u8], columns: &[usize]) {
    for cell in columns.iter().map(|&column| cell_at(record, column)) {
        push_cell(out, &cell.text, cell.tag, true);
    }
}

/// The cells of one row as a reader finds them, in the file's order.
#[derive(Debug, Default)]
pub(crate) struct Spans(pub Vec<Span>);

/// Where the text of a cell lies in a buffer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
    pub tag: Tag,
}

impl Spans {
    #[inline(always)]
    pub fn push(&mut self, start: usize, end: usize, tag: Tag) {
        self.0.push(Span { start, end, tag });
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
