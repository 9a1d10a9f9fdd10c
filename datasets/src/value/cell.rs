//! A value as a record has it: a text and a tag.

use std::borrow::Cow;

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

/// The start of a value, in quotes, as a message shows it.
pub(crate) fn quoted_start(text: &[u8]) -> String {
    const SHOWN_CHARACTERS: usize = 80;
    let start: String = String::from_utf8_lossy(text).chars().take(SHOWN_CHARACTERS).collect();
    format!("{start:?}")
}
