//! Pieces of the advice in errors and hints, which must work when pasted into a shell.

use ccf_engine::Side;

/// The `a` of `--format a=lines`.
pub(crate) fn flag_side(side: Side) -> String {
    side.to_string().to_lowercase()
}

/// `text` as one word of a shell command.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = !text.is_empty() && text.chars().all(|letter| letter.is_alphanumeric() || "_,.-/".contains(letter));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
