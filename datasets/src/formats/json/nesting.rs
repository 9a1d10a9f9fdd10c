//! Finding where a value ends, in a text that comes in pieces. It checks nothing: a parser does that afterwards.

use memchr::memchr2;

/// What is open at the end of the text so far.
#[derive(Default)]
pub(super) struct Nesting {
    depth: usize,
    is_in_string: bool,
    /// The first byte of the next piece is escaped.
    is_after_backslash: bool,
}

impl Nesting {
    /// The offset of the first comma, colon or closing bracket that is in no string and in no bracket opened so far.
    /// After `None`, it goes on with the next piece.
    #[inline]
    pub fn find_end(&mut self, text: &[u8]) -> Option<usize> {
        let mut position = 0;
        loop {
            if self.is_in_string {
                position = self.past_string(text, position)?;
            }
            match *text.get(position)? {
                b'"' => self.is_in_string = true,
                b'[' | b'{' => self.depth += 1,
                b',' | b':' | b']' | b'}' if self.depth == 0 => return Some(position),
                b']' | b'}' => self.depth -= 1,
                _ => {}
            }
            position += 1;
        }
    }

    #[inline(always)]
    fn past_string(&mut self, text: &[u8], mut position: usize) -> Option<usize> {
        loop {
            if self.is_after_backslash {
                text.get(position)?;
                position += 1;
                self.is_after_backslash = false;
            }
            position += memchr2(b'"', b'\\', &text[position..])? + 1;
            if text[position - 1] == b'"' {
                self.is_in_string = false;
                return Some(position);
            }
            self.is_after_backslash = true;
        }
    }
}

/// JSON's white space, which has no form feed.
pub(super) fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

pub(super) fn leading_space(text: &[u8]) -> &[u8] {
    &text[..text.iter().take_while(|byte| is_space(byte)).count()]
}

pub(super) fn trailing_space(text: &[u8]) -> &[u8] {
    &text[text.len() - text.iter().rev().take_while(|byte| is_space(byte)).count()..]
}
