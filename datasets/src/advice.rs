//! Pieces of the advice in errors and hints, which must work when pasted into a shell.

use ccf_engine::Side;

/// The `a` of `--format a=lines`.
pub(crate) fn flag_side(side: Side) -> String {
    side.to_string().to_lowercase()
}

/// `1 line`, or `2 lines`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `text` as one word of a shell command.
pub(crate) fn shell_word(text: &str) -> String {
    shell_word_of_bytes(text.as_bytes())
}

/// The same for any bytes. The word has nothing that a terminal would not show as it is.
pub fn shell_word_of_bytes(bytes: &[u8]) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_,.-/=:@%+".contains(letter);
    match std::str::from_utf8(bytes) {
        Ok(text) if !text.is_empty() && !text.starts_with('=') && text.chars().all(is_plain) => text.into(),
        Ok(text) if !text.contains(disturbs_a_terminal) => format!("'{}'", text.replace('\'', r"'\''")),
        _ => format!("$'{}'", bytes.escape_ascii()),
    }
}

/// A flag and its value, which must not be taken for another flag.
pub(crate) fn flag_with(flag: &str, value: &str) -> String {
    let between = if value.starts_with('-') { '=' } else { ' ' };
    format!("{flag}{between}{}", shell_word(value))
}

/// Control characters, and those that reorder text or cannot be seen.
pub(crate) fn disturbs_a_terminal(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}
