//! The fast way through a line that is one valid object. It leaves nested values and escapes to `serde_json`, and gives
//! up on any line of which it is not sure.

use std::borrow::Cow;
use std::ops::Range;

use serde::Deserialize;
use serde_json::value::RawValue;
use wide::u8x16;

pub(super) struct Member<'t> {
    pub key: Cow<'t, str>,
    /// As it is written.
    pub value: &'t str,
    /// Where the line has the text of its cell, if that needs no more parsing.
    pub cell: Option<Range<usize>>,
}

/// The members of a line, and what stands around their values.
#[derive(Default)]
pub(super) struct Object<'t> {
    pub members: Vec<Member<'t>>,
    /// What comes before each value, and after the last. Empty unless the last line was scanned.
    frame: Vec<FramePiece<'t>>,
}

impl<'t> Object<'t> {
    /// Takes the members of `line`. `None` if it gives up.
    #[inline]
    pub fn scan(&mut self, line: &'t str) -> Option<()> {
        self.members.clear();
        self.frame.clear();
        let scanned = self.scan_members(line);
        if scanned.is_none() {
            self.frame.clear();
        }
        scanned
    }

    fn scan_members(&mut self, line: &'t str) -> Option<()> {
        let mut scanner = Scanner { text: line, at: 0 };
        let mut piece_start = 0;
        scanner.expect(b'{')?;
        loop {
            scanner.expect(b'"')?;
            let key = line.get(scanner.rest_of_plain_string()?)?;
            scanner.expect(b':')?;
            scanner.peek_past_space()?;
            self.frame.push(FramePiece::new(&line.as_bytes()[piece_start..scanner.at]));
            let (value, cell) = scanner.value()?;
            piece_start = scanner.at;
            self.members.push(Member { key: key.into(), value, cell });
            if scanner.expect(b',').is_none() {
                scanner.expect(b'}')?;
                self.frame.push(FramePiece::new(&line.as_bytes()[piece_start..]));
                return scanner.peek_past_space().is_none().then_some(());
            }
        }
    }

    /// Takes the values of a line that differs from the one before in nothing else. The line is the first `len` bytes
    /// of `text`, and what follows it only makes the scan faster. After `None`, a [`scan`](Self::scan) must follow.
    #[inline(always)]
    pub fn scan_in_same_frame(&mut self, text: &'t str, len: usize) -> Option<()> {
        let (last_piece, pieces) = self.frame.split_last()?;
        let mut scanner = Scanner { text, at: 0 };
        for (member, piece) in self.members.iter_mut().zip(pieces) {
            scanner.take_piece(piece)?;
            (member.value, member.cell) = scanner.value()?;
        }
        scanner.take_piece(last_piece)?;
        (scanner.at == len).then_some(())
    }
}

/// Some text that the next line is expected to have too.
struct FramePiece<'t> {
    bytes: &'t [u8],
    /// The first 16 of them, and a mask of as many as there are.
    start: u128,
    mask: u128,
}

impl<'t> FramePiece<'t> {
    #[inline]
    fn new(bytes: &'t [u8]) -> Self {
        let len = bytes.len().min(16);
        let mut start = [0; 16];
        start[..len].copy_from_slice(&bytes[..len]);
        Self { bytes, start: u128::from_le_bytes(start), mask: !u128::MAX.unbounded_shl(8 * len as u32) }
    }
}

struct Scanner<'t> {
    text: &'t str,
    at: usize,
}

impl<'t> Scanner<'t> {
    #[inline(always)]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline(always)]
    fn peek_past_space(&mut self) -> Option<u8> {
        loop {
            match self.peek()? {
                b' ' | b'\t' | b'\r' | b'\n' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    /// Moves past `byte` if it is the next.
    #[inline(always)]
    fn take(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        if is_next {
            self.at += 1;
        }
        is_next
    }

    /// The same, after any space.
    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Option<()> {
        if self.take(byte) {
            return Some(());
        }
        self.peek_past_space()?;
        self.take(byte).then_some(())
    }

    #[inline(always)]
    fn take_piece(&mut self, piece: &FramePiece<'_>) -> Option<()> {
        let rest = &self.text.as_bytes()[self.at..];
        let is_next = match rest.first_chunk() {
            Some(&start) if piece.bytes.len() <= 16 => u128::from_le_bytes(start) & piece.mask == piece.start,
            _ => rest.starts_with(piece.bytes),
        };
        self.at += piece.bytes.len();
        is_next.then_some(())
    }

    /// Moves to the first byte that `stops` marks, with a bit for each of 16. It must mark a zero.
    #[inline(always)]
    fn skip_until(&mut self, stops: impl Fn(u8x16) -> u32) {
        let bytes = self.text.as_bytes();
        while let Some(&lanes) = bytes[self.at..].first_chunk() {
            match stops(u8x16::from_array(lanes)) {
                0 => self.at += 16,
                found => return self.at += found.trailing_zeros() as usize,
            }
        }
        let rest = &bytes[self.at..];
        let found = match bytes.last_chunk() {
            // The last 16 bytes overlap some that have been passed.
            Some(&last) => (stops(u8x16::from_array(last)) | 1 << 16) >> (16 - rest.len()),
            None => stops(u8x16::from_array(std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0)))),
        };
        self.at += found.trailing_zeros() as usize;
    }

    /// The characters up to the closing quote. `None` if there is an escape.
    #[inline(always)]
    fn rest_of_plain_string(&mut self) -> Option<Range<usize>> {
        let start = self.at;
        self.skip_until(|lanes| {
            let is_control = lanes.min(u8x16::splat(0x1F)).simd_eq(lanes);
            (lanes.simd_eq(u8x16::splat(b'"')) | lanes.simd_eq(u8x16::splat(b'\\')) | is_control).to_bitmask()
        });
        let end = self.at;
        self.take(b'"').then_some(start..end)
    }

    /// A value as it is written, and the place of its cell's text if that is at hand.
    #[inline(always)]
    fn value(&mut self) -> Option<(&'t str, Option<Range<usize>>)> {
        let start = self.at;
        let cell = match self.peek()? {
            b'"' => {
                self.at += 1;
                self.rest_of_plain_string()
            }
            b'-' | b'0'..=b'9' => self.number(),
            b'n' => self.word(b"null").map(|_| start..start),
            b't' => self.word(b"true"),
            b'f' => self.word(b"false"),
            b'[' | b'{' => None,
            _ => return None,
        };
        if cell.is_none() {
            self.at = start + len_of_value(self.text.get(start..)?)?;
        }
        Some((self.text.get(start..self.at)?, cell))
    }

    #[inline(always)]
    fn word<const LEN: usize>(&mut self, word: &[u8; LEN]) -> Option<Range<usize>> {
        let start = self.at;
        self.at += LEN;
        (self.text.as_bytes()[start..].first_chunk() == Some(word)).then_some(start..self.at)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<Range<usize>> {
        let start = self.at;
        self.take(b'-');
        let starts_with_zero = self.peek() == Some(b'0');
        if self.digits()? > 1 && starts_with_zero {
            return None;
        }
        if self.take(b'.') {
            self.digits()?;
        }
        if self.take(b'e') || self.take(b'E') {
            self.at += usize::from(matches!(self.peek(), Some(b'+' | b'-')));
            self.digits()?;
        }
        Some(start..self.at)
    }

    /// Moves past one or more, and returns how many.
    #[inline(always)]
    fn digits(&mut self) -> Option<usize> {
        let start = self.at;
        self.skip_until(|lanes| {
            let values = lanes - u8x16::splat(b'0');
            values.max(u8x16::splat(10)).simd_eq(values).to_bitmask()
        });
        (self.at > start).then_some(self.at - start)
    }
}

/// Of the value that `text` starts with, if it is valid.
#[inline(never)]
fn len_of_value(text: &str) -> Option<usize> {
    let value = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(text)).ok()?;
    Some(value.get().len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::json::line::parse;
    use crate::value::json::write_cell;

    const VALUES: [&str; 16] = [
        "0",
        "-0",
        "12",
        "-1.50",
        "1e5",
        "2.5E-10",
        "123456789012345678901234567890.123456789012345678",
        "null",
        "true",
        "false",
        r#""""#,
        r#""né""#,
        r#""a text that is longer than two vectors are, {with: [marks]}""#,
        r#""a\"b\\\u00e9""#,
        r#"[1, "]", {"b": null}]"#,
        r#"{"z":1,"a":"}"}"#,
    ];

    /// `frame_seed` decides all but its values.
    fn valid_line(frame_seed: u64, random: &mut fastrand::Rng) -> String {
        let mut frame = fastrand::Rng::with_seed(frame_seed);
        let mut line = String::new();
        for index in 0..frame.usize(1..5) {
            let key = [r#""a""#, r#""""#, r#""größe""#, r#""a key of more than sixteen bytes""#][frame.usize(..4)];
            for piece in [if index == 0 { "{" } else { "," }, key, ":", VALUES[random.usize(..VALUES.len())]] {
                line += ["", "", "", " ", "\t "][frame.usize(..5)];
                line += piece;
            }
        }
        line + ["}", "}\n", " } \r\n"][frame.usize(..3)]
    }

    fn damaged(line: &str, random: &mut fastrand::Rng) -> String {
        let marks = Vec::from_iter("\"\\{}[]:, .eE+-019/ntu\0\u{1F}\u{C}\u{A0}".chars());
        let mut letters = Vec::from_iter(line.chars());
        let at = random.usize(..letters.len());
        match random.u8(..4) {
            0 => letters.truncate(at),
            1 => drop(letters.remove(at)),
            2 => letters[at] = marks[random.usize(..marks.len())],
            _ => letters.insert(at, marks[random.usize(..marks.len())]),
        }
        letters.into_iter().collect()
    }

    fn check(object: &Object<'_>, line: &str) {
        let parsed = parse(line).unwrap_or_else(|error| panic!("{line:?}: {error}"));
        assert_eq!(object.members.len(), parsed.len(), "{line:?}");
        for (scanned, parsed) in object.members.iter().zip(parsed) {
            assert_eq!((&scanned.key, scanned.value), (&parsed.key, parsed.value), "{line:?}");
            if let Some(cell) = scanned.cell.clone() {
                let mut written = Vec::new();
                write_cell(parsed.value, &mut written).unwrap();
                assert_eq!(line.as_bytes()[cell], written, "{line:?}");
            }
        }
    }

    #[test]
    fn what_it_takes_is_what_serde_json_reads() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut refused = 0;
        for frame_seed in 0..4000 {
            let line = valid_line(frame_seed, &mut random);
            let lines = [line.clone()].into_iter().chain((0..10).map(|_| damaged(&line, &mut random)));
            for (index, line) in lines.enumerate() {
                let mut object = Object::default();
                if object.scan(&line).is_some() {
                    check(&object, &line);
                } else {
                    assert!(index > 0, "{line:?}");
                    refused += 1;
                }
            }
        }
        assert!((10_000..35_000).contains(&refused), "{refused}");
    }

    #[test]
    fn what_it_takes_in_the_frame_of_another_line_is_too() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut taken = 0;
        for frame_seed in 0..20_000 {
            let first = valid_line(frame_seed, &mut random);
            let mut line = valid_line(frame_seed, &mut random);
            let is_damaged = first.ends_with('}') || random.bool();
            if is_damaged {
                line = damaged(&line, &mut random);
            }
            let text = line.clone() + ["", "1", "\"}\n", "]}\n", &first][random.usize(..5)];
            let mut object = Object::default();
            object.scan(&first).unwrap();
            if object.scan_in_same_frame(&text, line.len()).is_some() {
                check(&object, &line);
                taken += usize::from(is_damaged);
            } else {
                assert!(is_damaged, "{line:?}");
            }
        }
        assert!(taken > 500, "{taken}");
    }
}
