//! Rows whose quotes are not those of RFC 4180, a byte at a time: with an escape, another quote, or spaces around it.

use super::dialect::Dialect;
use super::rows::{CLOSED_INSIDE_A_FIELD, NEVER_CLOSED, Row};
use crate::schema::Problem;

pub(super) enum Piece {
    /// Of a value.
    Byte(u8),
    FieldEnd,
}

/// Like [`Dialect::row_at`], and gives `visit` the row's values.
pub(super) fn walk(
    dialect: Dialect,
    text: &[u8],
    start: usize,
    at_end: bool,
    visit: impl FnMut(Piece),
) -> Result<Option<Row>, Problem> {
    let mut walker = Walker { dialect, text, at: start, is_quoted: false, visit };
    loop {
        if let Some(open) = walker.opening_quote()
            && !walker.quoted_value(open)?
        {
            return if at_end { Err(Problem::at(open, NEVER_CLOSED)) } else { Ok(None) };
        }
        walker.bare_value();
        (walker.visit)(Piece::FieldEnd);
        let end = walker.at;
        let next = match text[end..] {
            [] | [b'\r'] if !at_end => return Ok(None),
            [] => end,
            [b'\r', b'\n', ..] => end + 2,
            [b'\r' | b'\n', ..] => end + 1,
            _ => {
                walker.at += 1;
                continue;
            }
        };
        return Ok(Some(Row { start, end, next, quoted: walker.is_quoted }));
    }
}

struct Walker<'t, V> {
    dialect: Dialect,
    text: &'t [u8],
    at: usize,
    /// Whether a quote or an escape has been undone.
    is_quoted: bool,
    visit: V,
}

impl<V: FnMut(Piece)> Walker<'_, V> {
    fn ends_a_field(&self, position: usize) -> bool {
        self.text.get(position).is_none_or(|&byte| matches!(byte, b'\n' | b'\r') || byte == self.dialect.delimiter)
    }

    fn past_spaces(&self, mut position: usize) -> usize {
        while self.text.get(position) == Some(&b' ') && self.dialect.delimiter != b' ' {
            position += 1;
        }
        position
    }

    /// The position of the quote that opens the next field, if one does.
    fn opening_quote(&self) -> Option<usize> {
        let position = if self.dialect.skips_spaces { self.past_spaces(self.at) } else { self.at };
        (self.text.get(position) == Some(&self.dialect.quote?)).then_some(position)
    }

    /// Moves past the closing quote, and returns whether the text has one.
    fn quoted_value(&mut self, open: usize) -> Result<bool, Problem> {
        let quote = self.text[open];
        let Dialect { delimiter, escape, .. } = self.dialect;
        self.is_quoted = true;
        self.at = open + 1;
        loop {
            let (byte, len) = match self.text[self.at..] {
                [] => return Ok(false),
                // Before any other byte an escape is text, as in `"C:\temp"`.
                [first, second, ..]
                    if Some(first) == escape && [quote, first, delimiter, b'\n', b'\r'].contains(&second) =>
                {
                    (second, 2)
                }
                [first, second, ..] if first == quote && second == quote => (quote, 2),
                [first, ..] if first == quote => break,
                [first, ..] => (first, 1),
            };
            (self.visit)(Piece::Byte(byte));
            self.at += len;
        }
        let after_spaces = self.past_spaces(self.at + 1);
        if !self.ends_a_field(after_spaces) {
            return Err(Problem::at(open, CLOSED_INSIDE_A_FIELD));
        }
        self.at = if self.dialect.skips_spaces { after_spaces } else { self.at + 1 };
        Ok(true)
    }

    /// Moves to the end of the field. Without quotes, escapes are those of MySQL's and PostgreSQL's text.
    fn bare_value(&mut self) {
        let escape = self.dialect.escape.filter(|_| self.dialect.quote.is_none());
        let start = self.at;
        while !self.ends_a_field(self.at) {
            let byte = self.text[self.at];
            let Some(&escaped) = self.text.get(self.at + 1).filter(|_| Some(byte) == escape) else {
                (self.visit)(Piece::Byte(byte));
                self.at += 1;
                continue;
            };
            let is_null = escaped == b'N' && self.at == start && self.ends_a_field(self.at + 2);
            if !is_null {
                (self.visit)(Piece::Byte(unescaped(escaped)));
            }
            self.is_quoted = true;
            self.at += 2;
        }
    }
}

fn unescaped(letter: u8) -> u8 {
    match letter {
        b'0' => 0,
        b'b' => 0x08,
        b'f' => 0x0C,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'v' => 0x0B,
        b'Z' => 0x1A,
        other => other,
    }
}
