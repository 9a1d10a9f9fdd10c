//! How strong the evidence is that a table's first row is its header.

use ccf_engine::Key;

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
pub(super) enum Class {
    Empty,
    Number,
    Date,
    Words,
}

pub(super) fn class_of(field: &[u8]) -> Class {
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

pub(super) fn is_common_name(field: &[u8]) -> bool {
    let name = String::from_utf8_lossy(field).trim().to_lowercase();
    name.rsplit(['_', ' ']).next().is_some_and(|last_word| COMMON_NAMES.contains(&last_word))
}

pub(super) fn is_year(field: &[u8]) -> bool {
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
        lines_like_a_table: 0,
        header_may_be_data: !is_certain && (is_typed_like_data || is_among_its_values),
    }
}
