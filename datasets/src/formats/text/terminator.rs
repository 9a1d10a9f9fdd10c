//! Records that one byte ends.

use crate::files::RecordEnds;

/// That byte. A CR before an LF belongs to the end, not to the record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::formats) struct Terminator(pub u8);

impl RecordEnds for Terminator {
    fn whole_records(&self, text: &[u8]) -> usize {
        memchr::memrchr(self.0, text).map_or(0, |end| end + 1)
    }

    fn line_end(&self) -> u8 {
        self.0
    }
}

impl Terminator {
    pub const LINE_FEED: Self = Self(b'\n');

    /// The offset of each record of `text`, and the record with its end if it has one.
    #[inline]
    pub fn split(self, text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let start = next;
            next = memchr::memchr(self.0, &text[start..]).map_or(text.len(), |end| start + end + 1);
            (start < next).then(|| (start, &text[start..next]))
        })
    }

    /// A record without its end.
    #[inline(always)]
    pub fn strip(self, line: &[u8]) -> &[u8] {
        match line {
            [record @ .., end] if *end == self.0 => self.strip_return(record),
            record => record,
        }
    }

    /// A record without the CR that came before its LF.
    #[inline(always)]
    pub fn strip_return(self, record: &[u8]) -> &[u8] {
        match record {
            [record @ .., b'\r'] if self == Self::LINE_FEED => record,
            record => record,
        }
    }
}
