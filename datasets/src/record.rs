//! A table's row as the bytes that are compared. Saved filters and the protocol depend on them.
//!
//! Each cell is its text and then one byte for its [`Tag`]. Tags are lower than any byte of text,
//! so `ab,c` differs from `a,bc` and rows sort by their cells. Bytes up to 4 in a text become 4 and
//! the byte plus 5. Missing cells at the end are left out.

use std::borrow::Cow;

const ESCAPE: u8 = 4;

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

/// The cells of a record, without end: those past its last are missing. Any bytes are some record.
pub(crate) fn cells(mut record: &[u8]) -> impl Iterator<Item = Cell<'_>> {
    std::iter::repeat_with(move || {
        let Some(end) = record.iter().position(|&byte| byte < ESCAPE) else {
            return Cell { text: Cow::Borrowed(&[][..]), tag: Tag::Missing };
        };
        let (text, tag) =
            (&record[..end], [Tag::Text, Tag::Null, Tag::Literal, Tag::Missing][usize::from(record[end])]);
        record = &record[end + 1..];
        if !text.contains(&ESCAPE) {
            return Cell { text: Cow::Borrowed(text), tag };
        }
        let mut bytes = text.iter().copied();
        let plain = std::iter::from_fn(|| {
            bytes.next().and_then(|byte| {
                if byte == ESCAPE { bytes.next().map(|byte| byte.wrapping_sub(5)) } else { Some(byte) }
            })
        });
        Cell { text: plain.collect(), tag }
    })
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

    pub fn all_empty(&self) -> bool {
        self.0.iter().all(|span| span.start == span.end)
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
