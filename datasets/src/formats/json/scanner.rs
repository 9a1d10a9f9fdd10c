//! The fast way through a line that is one valid object. It leaves nested values and escapes to `serde_json`, and gives
//! up on any line of which it is not sure.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;
use wide::u8x16;

pub(super) struct Member<'t> {
    pub key: Cow<'t, str>,
    /// As it is written.
    pub value: &'t str,
    /// The text of its cell, if that needs no more parsing.
    pub cell: Option<&'t [u8]>,
}

/// Puts the members of `line` in `members`. `None` if it gives up.
#[inline(always)]
pub(super) fn scan_object<'t>(line: &'t str, members: &mut Vec<Member<'t>>) -> Option<()> {
    members.clear();
    let mut scanner = Scanner { line, at: 0 };
    scanner.expect(b'{')?;
    loop {
        scanner.expect(b'"')?;
        let key = scanner.rest_of_plain_string()?;
        scanner.expect(b':')?;
        let (value, cell) = scanner.value()?;
        members.push(Member { key: key.into(), value, cell });
        if scanner.expect(b',').is_none() {
            scanner.expect(b'}')?;
            return scanner.peek_past_space().is_none().then_some(());
        }
    }
}

struct Scanner<'t> {
    line: &'t str,
    at: usize,
}

impl<'t> Scanner<'t> {
    #[inline(always)]
    fn peek(&self) -> Option<u8> {
        self.line.as_bytes().get(self.at).copied()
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

    /// Moves to the first byte that `stops` marks, with a bit for each of 16. It must mark a zero.
    #[inline(always)]
    fn skip_until(&mut self, stops: impl Fn(u8x16) -> u32) {
        let bytes = self.line.as_bytes();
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
    fn rest_of_plain_string(&mut self) -> Option<&'t str> {
        let start = self.at;
        self.skip_until(|lanes| {
            let is_control = lanes.min(u8x16::splat(0x1F)).simd_eq(lanes);
            (lanes.simd_eq(u8x16::splat(b'"')) | lanes.simd_eq(u8x16::splat(b'\\')) | is_control).to_bitmask()
        });
        let end = self.at;
        if self.take(b'"') { self.line.get(start..end) } else { None }
    }

    /// A value as it is written, and the text of its cell if that is at hand.
    #[inline(always)]
    fn value(&mut self) -> Option<(&'t str, Option<&'t [u8]>)> {
        let first = self.peek_past_space()?;
        let start = self.at;
        let cell = match first {
            b'"' => {
                self.at += 1;
                self.rest_of_plain_string().map(str::as_bytes)
            }
            b'n' => self.word(b"null").map(|word| &word[..0]),
            b't' => self.word(b"true"),
            b'f' => self.word(b"false"),
            b'[' | b'{' => None,
            _ => self.number(),
        };
        if cell.is_none() {
            self.at = start + len_of_value(self.line.get(start..)?)?;
        }
        Some((self.line.get(start..self.at)?, cell))
    }

    #[inline(always)]
    fn word<const LEN: usize>(&mut self, word: &'static [u8; LEN]) -> Option<&'t [u8]> {
        let is_next = self.line.as_bytes()[self.at..].first_chunk() == Some(word);
        self.at += LEN;
        is_next.then_some(word)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<&'t [u8]> {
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
        Some(&self.line.as_bytes()[start..self.at])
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

    fn valid_line(random: &mut fastrand::Rng) -> String {
        let mut line = String::new();
        for index in 0..random.usize(1..5) {
            let key = [r#""a""#, r#""""#, r#""größe""#, r#""a key of more than sixteen bytes""#][random.usize(..4)];
            for piece in [if index == 0 { "{" } else { "," }, key, ":", VALUES[random.usize(..VALUES.len())]] {
                line += ["", "", "", " ", "\t "][random.usize(..5)];
                line += piece;
            }
        }
        line + ["}", "}\n", " } \r\n"][random.usize(..3)]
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

    /// Returns whether the scanner took the line.
    fn check(line: &str) -> bool {
        let mut scanned = Vec::new();
        if scan_object(line, &mut scanned).is_none() {
            return false;
        }
        let parsed = parse(line).unwrap_or_else(|error| panic!("{line:?}: {error}"));
        assert_eq!(scanned.len(), parsed.len(), "{line:?}");
        for (scanned, parsed) in scanned.iter().zip(parsed) {
            assert_eq!((&scanned.key, scanned.value), (&parsed.key, parsed.value), "{line:?}");
            if let Some(cell) = scanned.cell {
                let mut written = Vec::new();
                write_cell(parsed.value, &mut written).unwrap();
                assert_eq!(cell, written, "{line:?}");
            }
        }
        true
    }

    #[test]
    fn what_it_takes_is_what_serde_json_reads() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut refused = 0;
        for _ in 0..4000 {
            let line = valid_line(&mut random);
            assert!(check(&line), "{line:?}");
            refused += (0..10).filter(|_| !check(&damaged(&line, &mut random))).count();
        }
        assert!((10_000..35_000).contains(&refused), "{refused}");
    }
}
