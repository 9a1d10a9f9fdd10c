//! A value as a field of CSV.

/// Appends a field, in quotes if `always_quoted` or if it needs them.
pub(crate) fn write_field(text: &[u8], delimiter: u8, always_quoted: bool, out: &mut Vec<u8>) {
    let needs_quotes = |&byte: &u8| matches!(byte, b'"' | b'\r' | b'\n') || byte == delimiter;
    if !always_quoted && !text.iter().any(needs_quotes) {
        out.extend_from_slice(text);
        return;
    }
    out.push(b'"');
    for piece in text.split_inclusive(|&byte| byte == b'"') {
        out.extend_from_slice(piece);
        if piece.ends_with(b"\"") {
            out.push(b'"');
        }
    }
    out.push(b'"');
}
