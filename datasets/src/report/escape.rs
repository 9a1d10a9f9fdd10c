//! Showing any bytes as harmless text.

use std::borrow::Cow;

use crate::advice::disturbs_a_terminal as disturbs;

/// Text that cannot disturb a terminal: control characters, characters that reorder text and bytes
/// that are not UTF-8 become escapes such as `\n`, `\u{202e}` and `\xE9`.
pub fn escape(bytes: &[u8]) -> Cow<'_, str> {
    if let Some(text) = std::str::from_utf8(bytes).ok().filter(|text| !text.contains(disturbs)) {
        return text.into();
    }
    let mut out = String::new();
    for piece in bytes.utf8_chunks() {
        for letter in piece.valid().chars() {
            match letter {
                '\t' | '\n' | '\r' => out.extend(letter.escape_default()),
                '\0'..='\x1f' | '\x7f' => out.push_str(&format!("\\x{:02X}", u32::from(letter))),
                _ if disturbs(letter) => out.extend(letter.escape_unicode()),
                _ => out.push(letter),
            }
        }
        piece.invalid().iter().for_each(|byte| out.push_str(&format!("\\x{byte:02X}")));
    }
    out.into()
}
