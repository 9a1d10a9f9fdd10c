//! Guesses about CSV that could hide a difference, and how strong the evidence for them is.

use ccf_engine::Key;

use super::rows::Dialect;
use crate::schema::HeaderGuess;
use crate::value::number::Number;
use crate::value::{Conventions, common_dates};

/// Words that name a column far more often than they are a value.
const COMMON_NAMES: [&str; 24] = [
    "id",
    "key",
    "name",
    "title",
    "type",
    "kind",
    "code",
    "status",
    "value",
    "date",
    "time",
    "timestamp",
    "year",
    "email",
    "address",
    "city",
    "country",
    "amount",
    "price",
    "quantity",
    "count",
    "category",
    "description",
    "note",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Class {
    Empty,
    Number,
    Date,
    Words,
}

fn class_of(field: &[u8]) -> Class {
    let text = String::from_utf8_lossy(field);
    if text.trim().is_empty() {
        Class::Empty
    } else if Number::parse_loosely(&text, Conventions::default()) != Ok(None) {
        Class::Number
    } else if common_dates::parse(&text, None) != Ok(None) {
        Class::Date
    } else {
        Class::Words
    }
}

pub(super) fn is_value(field: &[u8]) -> bool {
    matches!(class_of(field), Class::Number | Class::Date)
}

fn is_common_name(field: &[u8]) -> bool {
    let name = String::from_utf8_lossy(field).trim().to_lowercase();
    name.rsplit(['_', ' ']).next().is_some_and(|last_word| COMMON_NAMES.contains(&last_word))
}

fn is_year(field: &[u8]) -> bool {
    matches!(field.trim_ascii(), [b'1', b'9', _, _] | [b'2', b'0', _, _])
}

fn hash_of_all(texts: &[String]) -> u64 {
    texts.iter().fold(0, |hash, text| Key::new(text.as_bytes(), hash).to_bits())
}

/// The evidence that `header` is one. `names` are its fields once decoded, and `rows` are the first under it.
pub(super) fn weigh_header(title: &[String], names: &[String], header: &[Vec<u8>], rows: &[&[Vec<u8>]]) -> HeaderGuess {
    let has_common_name = header.iter().any(|name| is_common_name(name));
    let years = header.iter().filter(|name| is_year(name)).count();
    let mut is_typed_like_data = false;
    let mut is_among_its_values = false;
    let mut stands_out = false;
    for (column, name) in header.iter().enumerate() {
        let cells = || rows.iter().filter(|row| **row != header).filter_map(|row| row.get(column));
        let classes: Vec<_> = cells().map(|cell| class_of(cell)).filter(|&class| class != Class::Empty).collect();
        match class_of(name) {
            Class::Empty => {}
            Class::Words => {
                stands_out |= !classes.is_empty() && !classes.contains(&Class::Words);
                is_among_its_values |= cells().any(|cell| cell == name);
            }
            // A table may have a column for each year.
            Class::Number if is_year(name) && (has_common_name || years > 1) => {}
            own => is_typed_like_data |= classes.iter().all(|&class| class == own),
        }
    }
    let is_certain = !is_typed_like_data && (has_common_name || stands_out);
    HeaderGuess {
        titles: hash_of_all(title),
        headers: hash_of_all(names),
        title: hash_of_all(title),
        is_certain,
        title_may_be_data: false,
        header_may_be_data: !is_certain && (is_typed_like_data || is_among_its_values),
    }
}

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
    let has_lines = width > 1 && memchr::memchr2(b'\n', b'\r', row).is_some();
    if has_lines { weigh_lines(row, dialect, width) } else { Swallowed::Nothing }
}

fn weigh_lines(row: &[u8], dialect: Dialect, width: usize) -> Swallowed {
    let has_full_width = |line: &[u8]| memchr::memchr_iter(dialect.delimiter, line).count() + 1 == width;
    let lines = || row.split(|&byte| byte == b'\n' || byte == b'\r').filter(|line| !line.is_empty());
    if !lines().all(has_full_width) {
        return Swallowed::Nothing;
    }
    let classes = |line: &[u8]| -> Vec<Class> {
        let without_quotes: Vec<u8> = line.iter().copied().filter(|&byte| byte != b'"').collect();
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
