//! The marks that give one file its rows and fields.

use ccf_engine::{Error, Result};
use memchr::{memchr, memchr2};

use crate::advice::shell_word;
use crate::formats::ReadOptions;

/// Those that are detected.
pub(super) const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Dialect {
    pub delimiter: u8,
    pub quote: Option<u8>,
    /// It counts inside quotes; or everywhere, if there is no quote.
    pub escape: Option<u8>,
    /// Whether spaces around a quoted field are no part of it.
    pub skips_spaces: bool,
    /// What starts a line that is no row.
    pub comment: Option<u8>,
    /// That of the first row. Others may differ.
    pub line_end: &'static [u8],
}

impl Dialect {
    pub const RFC_4180: Self =
        Self { delimiter: b',', quote: Some(b'"'), escape: None, skips_spaces: false, comment: None, line_end: b"\n" };
    /// Each line is a row, whatever it holds.
    pub const LINES: Self = Self { quote: None, ..Self::RFC_4180 };

    /// What the options say. The delimiter is yet to be guessed if they do not name it.
    pub fn of_options(options: &ReadOptions, usual_delimiter: u8) -> Result<Self> {
        if options.no_quotes && options.quote.is_some() {
            return Err(Error::Setting("--quote and --no-quotes contradict each other; give each its side".into()));
        }
        let quote = (!options.no_quotes).then_some(options.quote.unwrap_or(b'"'));
        // A quote that escapes itself is what every dialect has.
        let escape = options.escape.filter(|&escape| Some(escape) != quote);
        let marks =
            [("delimiter", options.delimiter), ("quote", quote), ("escape", escape), ("comment", options.comment)];
        for (position, &(name, mark)) in marks.iter().enumerate() {
            let Some(mark) = mark else {
                continue;
            };
            let is_space = mark.is_ascii_whitespace() && name != "delimiter";
            if !mark.is_ascii() || b"\r\n".contains(&mark) || is_space {
                let refused = if name == "delimiter" { "a line end" } else { "white space" };
                return Err(Error::Setting(format!("the {name} must be one ASCII character other than {refused}")));
            }
            if let Some((other, _)) = marks[..position].iter().find(|(_, other)| *other == Some(mark)) {
                return Err(Error::Setting(format!("the {other} and the {name} must be different characters")));
            }
        }
        Ok(Self {
            delimiter: options.delimiter.unwrap_or(usual_delimiter),
            quote,
            escape,
            skips_spaces: options.quote.is_some(),
            comment: options.comment,
            ..Self::RFC_4180
        })
    }

    /// Whether `byte` has a meaning already, and so cannot be the delimiter.
    pub fn has_mark(self, byte: u8) -> bool {
        [self.quote, self.escape, self.comment].contains(&Some(byte))
    }

    /// Whether quotes are double ones that only escape themselves, if there are any.
    #[inline(always)]
    pub fn has_standard_quotes(self) -> bool {
        matches!(self.quote, None | Some(b'"')) && self.escape.is_none() && !self.skips_spaces
    }

    /// A start of `text` that has no escape and nothing that could start a comment.
    #[inline(always)]
    pub fn before_rare_marks(self, text: &[u8]) -> &[u8] {
        /// The search starts anew after each row that is not regular, so it must not go far.
        const REACH: usize = 8 << 10;
        let near = &text[..text.len().min(REACH)];
        let found = match (self.escape, self.comment) {
            (None, None) => return text,
            (Some(mark), None) | (None, Some(mark)) => memchr(mark, near),
            (Some(escape), Some(comment)) => memchr2(escape, comment, near),
        };
        &near[..found.unwrap_or(near.len())]
    }

    /// Whether the row that `text` starts with is a comment.
    #[inline(always)]
    pub fn is_comment(self, text: &[u8]) -> bool {
        self.comment.is_some() && text.first().copied() == self.comment
    }

    /// Whether a row has only white space, or only empty fields.
    #[inline(always)]
    pub fn is_blank(self, row: &[u8]) -> bool {
        // Most rows start with a byte that settles it: white space and the usual quotes sort first.
        let last_doubtful = self.quote.unwrap_or(0).max(b' ');
        if row.first().is_some_and(|&first| first > last_doubtful && first != self.delimiter) {
            return false;
        }
        let is_empty = |field: &[u8]| field.is_empty() || self.quote.is_some_and(|quote| field == [quote; 2]);
        row.trim_ascii().is_empty() || row.split(|&byte| byte == self.delimiter).all(is_empty)
    }

    /// Appends a field, in quotes if it `wants_quotes` or needs them. `None` if the dialect cannot hold it.
    pub fn write_field(self, text: &[u8], wants_quotes: bool, out: &mut Vec<u8>) -> Option<()> {
        let ends_a_field = |byte: u8| matches!(byte, b'\r' | b'\n') || byte == self.delimiter;
        let Some(quote) = self.quote else {
            for &byte in text {
                if ends_a_field(byte) || Some(byte) == self.escape {
                    out.push(self.escape?);
                }
                out.push(byte);
            }
            return Some(());
        };
        // Some readers take an escape outside quotes as one and others as text, but all agree inside them.
        let is_escaped = |byte: u8| byte == quote || Some(byte) == self.escape;
        if !wants_quotes && !text.iter().any(|&byte| ends_a_field(byte) || is_escaped(byte)) {
            out.extend_from_slice(text);
            return Some(());
        }
        out.push(quote);
        for &byte in text {
            if is_escaped(byte) {
                out.push(self.escape.unwrap_or(quote));
            }
            out.push(byte);
        }
        out.push(quote);
        Some(())
    }

    /// For the summary.
    pub fn notes(self) -> Vec<String> {
        let mut notes = vec![match self.delimiter {
            b',' => "commas".into(),
            b';' => "semicolons".into(),
            b'\t' => "tabs".into(),
            b'|' => "bars".into(),
            other => format!("delimiter {:?}", char::from(other)),
        }];
        match self.quote {
            None | Some(b'"') => {}
            Some(b'\'') => notes.push("single quotes".into()),
            Some(other) => notes.push(format!("quote {:?}", char::from(other))),
        }
        match self.escape {
            None => {}
            Some(b'\\') => notes.push("backslash escapes".into()),
            Some(other) => notes.push(format!("escape {:?}", char::from(other))),
        }
        if self.skips_spaces {
            notes.push("no spaces around quotes count".into());
        }
        notes
    }
}

/// A mark as the value of a flag.
pub(super) fn flag_word(mark: u8) -> String {
    match mark {
        b'\t' => "tab".into(),
        b'\'' => "\"'\"".into(),
        _ => shell_word(&char::from(mark).to_string()),
    }
}
