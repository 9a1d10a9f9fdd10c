//! The keys that edit a line of text, and those that move a cursor.

use crossterm::event::KeyCode;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Typing {
    GoesOn,
    Entered,
    Escaped,
}

pub fn edit_line(text: &mut String, key: KeyCode) -> Typing {
    match key {
        KeyCode::Enter => return Typing::Entered,
        KeyCode::Esc => return Typing::Escaped,
        KeyCode::Char(letter) => text.push(letter),
        KeyCode::Backspace => {
            text.pop();
        }
        _ => {}
    }
    Typing::GoesOn
}

/// The cursor's new place among `len` items, if the key is one that moves it.
pub fn move_cursor(cursor: usize, len: usize, key: KeyCode, page_height: u16) -> Option<usize> {
    let last = len.saturating_sub(1);
    let wanted = match key {
        KeyCode::Up | KeyCode::Char('k') => cursor.saturating_sub(1),
        KeyCode::Down | KeyCode::Char('j') => cursor + 1,
        KeyCode::PageUp => cursor.saturating_sub(page_height.into()),
        KeyCode::PageDown => cursor + usize::from(page_height),
        KeyCode::Home | KeyCode::Char('g') => 0,
        KeyCode::End | KeyCode::Char('G') => last,
        _ => return None,
    };
    Some(wanted.min(last))
}
