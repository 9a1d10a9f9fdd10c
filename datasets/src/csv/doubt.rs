//! Guesses about CSV that could hide a difference, and how strong the evidence for them is.

use ccf_engine::{Error, Key, Result};
use serde::{Deserialize, Serialize};

use super::Dialect;
use crate::options::unset;
use crate::values::number::Number;
use crate::values::{Habits, date};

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
    } else if Number::parse_loosely(&text, Habits::default()) != Ok(None) {
        Class::Number
    } else if date::parse(&text, None) != Ok(None) {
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

/// The lines that were taken for a title and a header with no flag to say so, summed over a side's parts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct HeaderGuess {
    /// A sum of hashes of the titles, and one of the headers.
    #[serde(skip_serializing_if = "unset")]
    titles: u64,
    headers: u64,
    /// The greatest hash of a title, which more parts under the same title do not change.
    #[serde(skip_serializing_if = "unset")]
    title: u64,
    /// The first row has names that rows of data would not have.
    #[serde(skip_serializing_if = "unset")]
    pub is_certain: bool,
    /// The title is as wide as a row, and nothing sets it apart.
    #[serde(skip_serializing_if = "unset")]
    pub title_may_be_data: bool,
    /// A name is of its column's type, or is among its column's values.
    #[serde(skip_serializing_if = "unset")]
    pub header_may_be_data: bool,
}

fn hash_of_all(texts: &[String]) -> u64 {
    texts.iter().fold(0, |hash, text| Key::new(text.as_bytes(), hash).to_bits())
}

impl HeaderGuess {
    /// `rows` are the first rows under the header, whose cells are `names` once decoded.
    pub(super) fn new(title: &[String], names: &[String], header: &[Vec<u8>], rows: &[&[Vec<u8>]]) -> Self {
        let (mut is_typed_like_data, mut repeats, mut stands_out) = (false, false, false);
        let has_common_name = header.iter().any(|name| is_common_name(name));
        let years = header.iter().filter(|name| is_year(name)).count();
        for (column, name) in header.iter().enumerate() {
            let cells = || rows.iter().filter(|row| **row != header).filter_map(|row| row.get(column));
            let classes: Vec<_> = cells().map(|cell| class_of(cell)).filter(|&class| class != Class::Empty).collect();
            match class_of(name) {
                Class::Empty => {}
                Class::Words => {
                    stands_out |= !classes.is_empty() && !classes.contains(&Class::Words);
                    repeats |= cells().any(|cell| cell == name);
                }
                // A table may have a column for each year.
                Class::Number if is_year(name) && (has_common_name || years > 1) => {}
                own => is_typed_like_data |= classes.iter().all(|&class| class == own),
            }
        }
        let is_certain = !is_typed_like_data && (has_common_name || stands_out);
        Self {
            titles: hash_of_all(title),
            headers: hash_of_all(names),
            title: hash_of_all(title),
            is_certain,
            title_may_be_data: false,
            header_may_be_data: !is_certain && (is_typed_like_data || repeats),
        }
    }

    /// Takes in the guess about another part of the same side.
    pub fn add(&mut self, other: &Self) {
        self.titles = self.titles.wrapping_add(other.titles);
        self.headers = self.headers.wrapping_add(other.headers);
        self.title = self.title.max(other.title);
        self.is_certain |= other.is_certain;
        self.title_may_be_data |= other.title_may_be_data;
        self.header_may_be_data |= other.header_may_be_data;
    }

    /// Fails if the sides lose different lines that could be data. Otherwise says, in words, how they differ.
    pub fn compare([a, b]: [&Self; 2], is_reordered: bool) -> Result<Vec<String>> {
        let (titles_differ, headers_differ) = (a.titles != b.titles, a.headers != b.headers);
        let is_certain = a.is_certain || b.is_certain;
        if !is_certain && a.title_may_be_data && b.title_may_be_data && (titles_differ || headers_differ) {
            return Err(Error::Setting(
                "the first lines may be a title and a header or may be data, and A and B would not lose the same lines; \
                 pass --skip-rows 1 if the first line is a title, --skip-rows 0 if it is the header, or else --no-header"
                    .into(),
            ));
        }
        if !is_certain && (a.header_may_be_data || b.header_may_be_data) && headers_differ {
            let skipped = if a.titles == 0 && b.titles == 0 { "0" } else { "with the lines above it" };
            return Err(Error::Setting(format!(
                "the first row of each file was taken for its header but looks like data, and A and B would not lose the same rows; \
                 pass --no-header, or --skip-rows {skipped} if each file has a header"
            )));
        }
        let mut notes = Vec::new();
        if a.title != b.title && a.title != 0 && b.title != 0 {
            notes.push("the titles of A and B differ, and are not compared".into());
        }
        if !is_certain && is_reordered {
            notes.push("the first rows were taken for the same column names in another order; if they are data, pass --no-header".into());
        }
        Ok(notes)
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
        let fields = line.split(|&byte| byte == dialect.delimiter);
        fields.map(|field| class_of(&field.iter().copied().filter(|&byte| byte != b'"').collect::<Vec<_>>())).collect()
    };
    let first = lines().next().map(classes).unwrap_or_default();
    let (mut agreeing, mut clashing) = (0, 0);
    for (above, below) in lines().skip(1).flat_map(|line| first.iter().copied().zip(classes(line))) {
        match (above, below) {
            (Class::Empty, _) | (_, Class::Empty) | (Class::Words, Class::Words) => {}
            _ if above == below => agreeing += 1,
            _ => clashing += 1,
        }
    }
    // In prose a space follows a comma.
    let is_prose = dialect.delimiter != b'\t' && memchr::memmem::find(row, &[dialect.delimiter, b' ']).is_some();
    if clashing > agreeing || (agreeing == 0 && is_prose) {
        Swallowed::Nothing
    } else if agreeing >= 2 && clashing == 0 && lines().count() >= 3 {
        Swallowed::Likely
    } else {
        Swallowed::Perhaps
    }
}
