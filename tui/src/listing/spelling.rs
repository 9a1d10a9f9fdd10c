//! A value as text in which nothing is invisible, cut so that it still shows where it differs from another.

use std::borrow::Cow;
use std::ops::Range;

use ccf_datasets::escape;
use ccf_datasets::shown::ShownValue;
use unicode_security::skeleton;
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

const VISIBLE_SPACE: &str = "␣";
/// Terminals disagree on the width of emoji that have these.
const EMOJI_JOINERS: [char; 2] = ['\u{200d}', '\u{fe0f}'];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Look {
    /// It is ours and not the user's: an escape, a quote, `null` or an ellipsis.
    pub is_stand_in: bool,
    /// It is the part that differs, in a value that is mostly the same.
    pub is_marked: bool,
}

impl Look {
    const STAND_IN: Self = Self { is_stand_in: true, is_marked: false };
}

/// Text of one look.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece<'a> {
    pub text: Cow<'a, str>,
    /// In cells of a terminal.
    pub width: usize,
    pub look: Look,
}

impl<'a> Piece<'a> {
    const ELLIPSIS: Self = Self { text: Cow::Borrowed("…"), width: 1, look: Look::STAND_IN };

    pub fn new(text: impl Into<Cow<'a, str>>, look: Look) -> Self {
        let text = text.into();
        Self { width: text.width(), text, look }
    }
}

#[derive(Debug, Default)]
pub struct Spelling<'a> {
    /// Each is a letter or an escape, and is never cut.
    glyphs: Vec<Piece<'a>>,
    /// Most values need no glyphs: they are plain ASCII, and are held against no other.
    plain: &'a str,
    /// The glyph at which the value starts to differ.
    focus: usize,
    lacks_start: bool,
    lacks_end: bool,
}

impl<'a> Spelling<'a> {
    /// Spells up to `most_bytes` of a value, around the place where it starts to differ from `other`.
    pub fn of(value: ShownValue<'a>, other: Option<ShownValue<'_>>, most_bytes: usize) -> Self {
        if other.is_none()
            && let Some(plain) = plain_text(value, most_bytes)
        {
            return Self { plain, ..Self::default() };
        }
        let speller = Speller { other, most_bytes, is_strict: false };
        let spelling = speller.spell(value);
        if let Some(other) = other
            && [value, other].iter().any(|&either| plain_text(either, most_bytes).is_none())
            && spelling.looks_like(&Speller { other: Some(value), ..speller }.spell(other))
        {
            return Speller { is_strict: true, ..speller }.spell(value);
        }
        spelling
    }

    /// The name of a column.
    pub fn of_name(name: &'a str) -> Self {
        const MOST_BYTES: usize = 256;
        Self::of(ShownValue::Bare(name.as_bytes()), None, MOST_BYTES)
    }

    /// By Unicode's list of confusable characters.
    fn looks_like(&self, other: &Spelling<'_>) -> bool {
        let [own, other] = [self.text(), other.text()];
        if own.is_ascii() && other.is_ascii() { own == other } else { skeleton(&own).eq(skeleton(&other)) }
    }

    /// Without its looks.
    pub fn text(&self) -> String {
        self.pieces(usize::MAX).iter().map(|piece| &*piece.text).collect()
    }

    pub fn is_whole(&self) -> bool {
        !self.lacks_start && !self.lacks_end
    }

    pub fn width(&self) -> usize {
        let of_glyphs: usize = self.glyphs.iter().map(|glyph| glyph.width).sum();
        self.plain.len() + of_glyphs + self.ellipses(0..self.glyphs.len())
    }

    /// As much as fits in `room`, with an ellipsis at each end that is cut.
    pub fn pieces(&self, room: usize) -> Vec<Piece<'static>> {
        if !self.plain.is_empty() && room > 0 {
            let start =
                |len: usize| Piece { text: self.plain[..len].to_owned().into(), width: len, look: Look::default() };
            let fits = self.plain.len() <= room;
            return if fits { vec![start(self.plain.len())] } else { vec![start(room - 1), Piece::ELLIPSIS] };
        }
        let kept = if self.width() <= room { 0..self.glyphs.len() } else { self.around_focus(room) };
        if kept.is_empty() {
            return if self.width() == 0 || room == 0 { Vec::new() } else { vec![Piece::ELLIPSIS] };
        }
        let before = (self.lacks_start || kept.start > 0).then_some(&Piece::ELLIPSIS);
        let after = (self.lacks_end || kept.end < self.glyphs.len()).then_some(&Piece::ELLIPSIS);
        let mut pieces: Vec<Piece<'static>> = Vec::new();
        for glyph in before.into_iter().chain(&self.glyphs[kept]).chain(after) {
            match pieces.last_mut() {
                Some(last) if last.look == glyph.look => {
                    last.text.to_mut().push_str(&glyph.text);
                    last.width += glyph.width;
                }
                _ => pieces.push(Piece { text: glyph.text.to_string().into(), width: glyph.width, look: glyph.look }),
            }
        }
        pieces
    }

    fn ellipses(&self, kept: Range<usize>) -> usize {
        usize::from(self.lacks_start || kept.start > 0) + usize::from(self.lacks_end || kept.end < self.glyphs.len())
    }

    /// Half the room goes to the focus and what follows it, the rest to what leads up to it, and then what is left.
    fn around_focus(&self, room: usize) -> Range<usize> {
        let focus = self.focus.min(self.glyphs.len().saturating_sub(1));
        let mut kept = focus..focus;
        let mut used = 0;
        for wanted in [room / 2, room] {
            while used < wanted
                && let Some(next) = self.glyphs.get(kept.end)
                && used + next.width + self.ellipses(kept.start..kept.end + 1) <= room
            {
                used += next.width;
                kept.end += 1;
            }
            while let Some(previous) = kept.start.checked_sub(1)
                && used + self.glyphs[previous].width + self.ellipses(previous..kept.end) <= room
            {
                used += self.glyphs[previous].width;
                kept.start = previous;
            }
        }
        kept
    }
}

#[derive(Clone, Copy)]
struct Speller<'a> {
    other: Option<ShownValue<'a>>,
    most_bytes: usize,
    /// Whether the part that differs is spelled in ASCII, with escapes for quotes and backslashes too.
    is_strict: bool,
}

impl Speller<'_> {
    fn spell(self, value: ShownValue<'_>) -> Spelling<'_> {
        let word = |word| Spelling { glyphs: vec![Piece::new(word, Look::STAND_IN)], ..Spelling::default() };
        let has_changed = self.other.is_some();
        match value {
            ShownValue::Null => word("null"),
            ShownValue::Missing if has_changed => word("missing"),
            ShownValue::Missing => Spelling::default(),
            ShownValue::Bare(b"") if has_changed => word("\"\""),
            ShownValue::Bare(text) => self.spell_text(text),
            ShownValue::Quoted(text) => {
                let mut spelling = self.spell_text(text);
                spelling.glyphs.insert(0, Piece::new("\"", Look::STAND_IN));
                spelling.glyphs.push(Piece::new("\"", Look::STAND_IN));
                spelling.focus += 1;
                spelling
            }
        }
    }

    fn spell_text(self, text: &[u8]) -> Spelling<'_> {
        let differing = match self.other {
            Some(ShownValue::Bare(other) | ShownValue::Quoted(other)) => differing_bytes(text, other),
            Some(ShownValue::Null | ShownValue::Missing) => 0..text.len(),
            None => 0..0,
        };
        let start = differing.start.saturating_sub(self.most_bytes / 2).min(text.len().saturating_sub(self.most_bytes));
        let start = start_of_letter(text, start);
        let end = start_of_letter(text, text.len().min(start + self.most_bytes));
        let is_space = |byte: &&u8| **byte == b' ';
        let without_edge_spaces =
            text.iter().take_while(is_space).count()..text.len() - text.iter().rev().take_while(is_space).count();
        let differs_in_spaces = text[differing.clone()].iter().all(|&byte| byte == b' ');

        let mut spelling = Spelling { lacks_start: start > 0, lacks_end: end < text.len(), ..Spelling::default() };
        spelling.glyphs.reserve(end - start);
        let mut position = start;
        for_each_letter(&text[start..end], |letter| {
            let bytes = position..position + letter.len();
            position = bytes.end;
            let differs = bytes.start < differing.end && differing.start < bytes.end;
            let is_marked = differs && 2 * differing.len() <= text.len();
            if letter == b" " && (!without_edge_spaces.contains(&bytes.start) || (differs && differs_in_spaces)) {
                spelling.glyphs.push(Piece::new(VISIBLE_SPACE, Look { is_stand_in: true, is_marked }));
            } else {
                push_letter(letter, differs && self.is_strict, is_marked, &mut spelling.glyphs);
            }
            if bytes.end <= differing.start {
                spelling.focus = spelling.glyphs.len();
            }
        });
        spelling
    }
}

/// The value, if it is short, printable ASCII, and has no space at either end.
fn plain_text(value: ShownValue<'_>, most_bytes: usize) -> Option<&str> {
    let ShownValue::Bare(text) = value else {
        return None;
    };
    let is_plain = (1..=most_bytes).contains(&text.len())
        && text.trim_ascii().len() == text.len()
        && text.iter().all(|byte| (b' '..=b'~').contains(byte));
    if is_plain { std::str::from_utf8(text).ok() } else { None }
}

/// What is left of `own` without the start and the end that it shares with `other`.
fn differing_bytes(own: &[u8], other: &[u8]) -> Range<usize> {
    let is_same = |(left, right): &(&u8, &u8)| left == right;
    let start = start_of_letter(own, own.iter().zip(other).take_while(is_same).count());
    let shared_end = own[start..].iter().rev().zip(other[start..].iter().rev()).take_while(is_same).count();
    start..own.len() - shared_end
}

/// The nearest position, at or before this one, that is not inside a character of UTF-8.
fn start_of_letter(text: &[u8], position: usize) -> usize {
    let is_inside = |position: usize| text.get(position).is_some_and(|byte| byte & 0xC0 == 0x80);
    (position.saturating_sub(3)..=position).rfind(|&start| !is_inside(start)).unwrap_or(position)
}

/// A letter is a grapheme cluster, or a byte that is not UTF-8.
fn for_each_letter<'a>(text: &'a [u8], mut visit: impl FnMut(&'a [u8])) {
    for chunk in text.utf8_chunks() {
        if chunk.valid().is_ascii() {
            chunk.valid().as_bytes().chunks(1).for_each(&mut visit);
        } else {
            chunk.valid().graphemes(true).map(str::as_bytes).for_each(&mut visit);
        }
        chunk.invalid().chunks(1).for_each(&mut visit);
    }
}

fn push_letter<'a>(letter: &'a [u8], is_strict: bool, is_marked: bool, glyphs: &mut Vec<Piece<'a>>) {
    let own = Look { is_stand_in: false, is_marked };
    let stand_in = Look { is_stand_in: true, is_marked };
    let Ok(text) = std::str::from_utf8(letter) else {
        glyphs.push(Piece::new(escape(letter), stand_in));
        return;
    };
    let needs_escape = |character: char| match character {
        '\\' | '"' => is_strict,
        ' '..='~' => false,
        _ => is_strict || is_invisible(character),
    };
    let width = if letter.len() == 1 { 1 } else { text.width() };
    if width > 0 && !text.contains(needs_escape) {
        glyphs.push(Piece { text: text.into(), width, look: own });
        return;
    }
    for character in text.chars() {
        if !needs_escape(character) && character.width() != Some(0) {
            glyphs.push(Piece::new(character.to_string(), own));
        } else if character.is_ascii_control() {
            glyphs.push(Piece::new(escape(&[character as u8]).into_owned(), stand_in));
        } else {
            glyphs.push(Piece::new(character.escape_default().to_string(), stand_in));
        }
    }
}

/// For any character but a plain space.
fn is_invisible(character: char) -> bool {
    let disturbs = matches!(escape(character.encode_utf8(&mut [0; 4]).as_bytes()), Cow::Owned(_));
    disturbs || character.is_whitespace() || EMOJI_JOINERS.contains(&character)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut(own: &[u8], other: &[u8], most_bytes: usize, room: usize) -> String {
        let spelling = Spelling::of(ShownValue::Bare(own), Some(ShownValue::Bare(other)), most_bytes);
        let pieces = spelling.pieces(room);
        assert!(pieces.iter().map(|piece| piece.width).sum::<usize>() <= room);
        pieces.iter().map(|piece| &*piece.text).collect()
    }

    fn both(a: &str, b: &str, room: usize) -> [String; 2] {
        [cut(a.as_bytes(), b.as_bytes(), 200, room), cut(b.as_bytes(), a.as_bytes(), 200, room)]
    }

    #[test]
    fn invisible_differences_are_spelled_out_and_visible_ones_are_not() {
        for (a, b, spelled) in [
            ("Ada", "Ada ", ["Ada", "Ada␣"]),
            ("a b", "a  b", ["a b", "a ␣b"]),
            ("a b", "a\u{a0}b", ["a␣b", r"a\u{a0}b"]),
            ("", "\t", ["\"\"", r"\t"]),
            ("a\nb", r"a\nb", [r"a\nb", r"a\\nb"]),
            ("caf\u{e9}", "cafe\u{301}", [r"caf\u{e9}", r"cafe\u{301}"]),
            ("Paris", "P\u{430}ris", ["Paris", r"P\u{430}ris"]),
            ("ab", "a\u{200c}b", ["ab", r"a\u{200c}b"]),
            ("Müller", "Muller", ["Müller", "Muller"]),
            ("東京", "京都", ["東京", "京都"]),
        ] {
            assert_eq!(both(a, b, 80), spelled);
        }
    }

    #[test]
    fn a_cut_value_shows_where_it_differs() {
        let long = |middle: &str| format!("{}{middle}{}", "a".repeat(5000), "z".repeat(5000));
        assert_eq!(both(&long("1"), &long("2"), 10), ["…aaa1zzzz…", "…aaa2zzzz…"]);
        assert_eq!(both("abcdefghijkl", "abcdefghijklm", 6), ["…hijkl", "…ijklm"]);
        assert_eq!(both("1表示表示表示", "2表示表示表示", 7), ["1表示…", "2表示…"]);
    }

    #[test]
    fn a_plain_value_is_spelled_as_its_glyphs_would_be() {
        for text in ["a", "ab c", " a", "a ", "abcdefgh", "abcdefghi", "a\x7f", ""] {
            let value = ShownValue::Bare(text.as_bytes());
            let by_glyphs = Speller { other: None, most_bytes: 8, is_strict: false }.spell(value);
            for room in [0, 2, 3, 7, 8, 20] {
                assert_eq!(Spelling::of(value, None, 8).pieces(room), by_glyphs.pieces(room), "{text:?} in {room}");
            }
        }
    }

    #[test]
    fn any_two_values_keep_to_their_room_and_are_told_apart() {
        let letters = ["a", " ", "\\", "n", "\n", "\x1b", "表", "e", "\u{301}", "é", "\u{200d}", "\u{202e}", "␣", "\""];
        let mut letters: Vec<&[u8]> = letters.map(str::as_bytes).into();
        letters.extend([&b"\xE9"[..], b"\x80"]);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut text = |most| (0..random.usize(..most)).map(|_| letters[random.usize(..16)]).collect::<Vec<_>>();
            let [start, of_a, of_b, end] = [text(20), text(3), text(3), text(20)];
            let [a, b] = [of_a, of_b].map(|middle| [start.concat(), middle.concat(), end.concat()].concat());
            let shown = cut(&a, &b, random.usize(..40), random.usize(..30));
            assert_eq!(escape(shown.as_bytes()), shown);
            if a != b {
                assert_ne!(cut(&a, &b, 200, 2000), cut(&b, &a, 200, 2000));
            }
        }
    }
}
