//! The guess that a quote of CSV is one, which could hide a difference, and how strong the evidence for it is.

use super::dialect::Dialect;
use crate::formats::header_evidence::{Class, class_of};

/// How much the lines of one quoted row look like rows of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Swallowed {
    /// They do not.
    Nothing,
    /// Each has the fields of a row.
    Perhaps,
    /// So do three or more, with a number or a date in the same column.
    Likely,
}

/// Some writers never quote, and then two values that start and end with a quote seem to be one.
#[inline]
pub(super) fn swallowed(row: &[u8], dialect: Dialect, width: usize) -> Swallowed {
    let has_lines = width > 1 && dialect.quote.is_some() && memchr::memchr2(b'\n', b'\r', row).is_some();
    if has_lines { weigh_lines(row, dialect, width) } else { Swallowed::Nothing }
}

fn weigh_lines(row: &[u8], dialect: Dialect, width: usize) -> Swallowed {
    let has_full_width = |line: &[u8]| memchr::memchr_iter(dialect.delimiter, line).count() + 1 == width;
    let lines = || row.split(|&byte| byte == b'\n' || byte == b'\r').filter(|line| !line.is_empty());
    if !lines().all(has_full_width) {
        return Swallowed::Nothing;
    }
    let classes = |line: &[u8]| -> Vec<Class> {
        let without_quotes: Vec<u8> = line.iter().copied().filter(|&byte| Some(byte) != dialect.quote).collect();
        without_quotes.split(|&byte| byte == dialect.delimiter).map(class_of).collect()
    };
    // In prose a space follows a comma.
    let is_prose = dialect.delimiter != b'\t' && memchr::memmem::find(row, &[dialect.delimiter, b' ']).is_some();
    // Each of the first two lines is the model in turn, since one may be unlike all others.
    let against_model = |(model_index, model): (usize, &[u8])| {
        let others = lines().enumerate().filter(|&(index, _)| index != model_index);
        let Likeness { agreeing, clashing } = Likeness::of(&classes(model), others.map(|(_, line)| classes(line)));
        if clashing > agreeing || (agreeing == 0 && is_prose) {
            Swallowed::Nothing
        } else if agreeing >= 2 && clashing == 0 && lines().count() >= 3 {
            Swallowed::Likely
        } else {
            Swallowed::Perhaps
        }
    };
    lines().enumerate().take(2).map(against_model).max().unwrap_or(Swallowed::Nothing)
}

/// How many cells of some lines have the class of their column in a model line, and how many another.
struct Likeness {
    agreeing: usize,
    clashing: usize,
}

impl Likeness {
    fn of(model: &[Class], lines: impl Iterator<Item = Vec<Class>>) -> Self {
        let mut likeness = Self { agreeing: 0, clashing: 0 };
        for (expected, found) in lines.flat_map(|line| model.iter().copied().zip(line)) {
            match (expected, found) {
                (Class::Empty, _) | (_, Class::Empty) | (Class::Words, Class::Words) => {}
                _ if expected == found => likeness.agreeing += 1,
                _ => likeness.clashing += 1,
            }
        }
        likeness
    }
}
