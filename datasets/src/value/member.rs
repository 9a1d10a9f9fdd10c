//! The members of a nested value, as cells.

use super::json::{self, Numbers, View};
use super::{Cell, Tag};
use crate::limits::MAX_DEPTH;

/// The JSON object or array that a cell's text is, if it is one.
pub(crate) fn nested_value(text: &[u8]) -> Option<&str> {
    if !matches!(text.trim_ascii_start().first(), Some(b'{' | b'[')) {
        return None;
    }
    json::trimmed(std::str::from_utf8(text).ok()?)
}

/// A JSON value as the cell that it would be in a column.
pub(crate) fn cell_of(value: &str) -> Option<Cell<'static>> {
    let mut text = Vec::new();
    json::write_cell(value, &mut text).ok()?;
    Some(Cell { text: text.into(), tag: json::tag(value) })
}

/// Appends a cell as a JSON value.
pub(crate) fn write_cell(cell: &Cell<'_>, out: &mut Vec<u8>) -> Option<()> {
    match cell.tag {
        Tag::Text => json::write_string(std::str::from_utf8(&cell.text).ok()?, out),
        Tag::Literal => out.extend_from_slice(&cell.text),
        Tag::Null | Tag::Missing => out.extend_from_slice(b"null"),
    }
    Some(())
}

/// The member of a cell that these keys lead to. Through an array, it is the array of each item's member.
pub(crate) fn member_at(text: &[u8], path: &[String]) -> Cell<'static> {
    nested_value(text).and_then(|value| find(value, path, 0)).unwrap_or(Cell::MISSING)
}

fn find(value: &str, path: &[String], depth: usize) -> Option<Cell<'static>> {
    let Some((key, rest)) = path.split_first() else {
        return cell_of(value);
    };
    let items: Vec<_> = match View::of(value).filter(|_| depth < MAX_DEPTH)? {
        View::Object(members) => {
            let mut found =
                members.iter().filter(|(own, _)| own == key).map(|(_, member)| find(member, rest, depth + 1));
            match (found.next()?, found.next()) {
                (only, None) => return only,
                // No value of a repeated key may go unseen.
                (first, Some(second)) => [first, second].into_iter().chain(found).collect(),
            }
        }
        View::Array(items) => items.into_iter().map(|item| find(item, path, depth + 1)).collect(),
        _ => return None,
    };
    let mut array = vec![b'['];
    for (position, item) in items.into_iter().enumerate() {
        if position > 0 {
            array.push(b',');
        }
        write_cell(&item.unwrap_or(Cell::MISSING), &mut array)?;
    }
    array.push(b']');
    Some(Cell { text: array.into(), tag: Tag::Literal })
}

/// Appends a value in its one spelling.
pub(crate) fn write_unchanged(value: &str, out: &mut Vec<u8>) -> Option<()> {
    json::canonical(value, Numbers::AsWritten, out).ok()
}
