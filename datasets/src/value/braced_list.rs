//! An array as PostgreSQL exports it: `{1,NULL,"a b"}`, or `{{1},{2}}`.

use crate::limits::MAX_DEPTH;

#[derive(Debug, PartialEq)]
pub(super) enum Item {
    Null,
    Text(String),
    List(Vec<Item>),
}

/// `None` unless all of `text` is such a list.
pub(super) fn parse(mut text: &str) -> Option<Vec<Item>> {
    take_list(&mut text, 0).filter(|_| text.is_empty())
}

fn take_list(text: &mut &str, depth: usize) -> Option<Vec<Item>> {
    *text = text.strip_prefix('{').filter(|_| depth < MAX_DEPTH)?;
    let mut items = Vec::new();
    loop {
        if let Some(rest) = text.strip_prefix('}') {
            *text = rest;
            return Some(items);
        }
        if !items.is_empty() {
            *text = text.strip_prefix(',')?;
        }
        items.push(match text.chars().next()? {
            '{' => Item::List(take_list(text, depth + 1)?),
            '"' => Item::Text(take_quoted(text)?),
            _ => {
                let (bare, rest) = text.split_at(text.find([',', '}', '{', '"', '\\', ' '])?);
                *text = rest;
                match bare {
                    "" => return None,
                    "NULL" => Item::Null,
                    _ => Item::Text(bare.into()),
                }
            }
        });
    }
}

fn take_quoted(text: &mut &str) -> Option<String> {
    let mut letters = text[1..].chars();
    let mut item = String::new();
    loop {
        match letters.next()? {
            '"' => break,
            '\\' => item.push(letters.next()?),
            letter => item.push(letter),
        }
    }
    *text = letters.as_str();
    Some(item)
}
