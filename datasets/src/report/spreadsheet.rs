//! Keeping a spreadsheet from running a cell as a formula.

use crate::value::number::Number;

const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];
/// Spreadsheets in East Asia take these for the same.
const WIDE_FORMULA_STARTS: [char; 4] = ['＝', '＋', '－', '＠'];

/// `text` with an apostrophe wherever a formula could start.
pub(super) fn without_formulas(text: &[u8]) -> String {
    let text = String::from_utf8_lossy(text);
    let visible = text.trim_start();
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || visible.starts_with(FORMULA_STARTS)
        || visible.starts_with(WIDE_FORMULA_STARTS);
    let mut safe = String::new();
    if is_formula && Number::parse(&text).is_none() {
        safe.push('\'');
    }
    for (offset, letter) in text.char_indices() {
        safe.push(letter);
        // Where the list separator is not a comma, a spreadsheet ignores the field's quotes, and starts a new
        // cell after a semicolon, a tab or a line end.
        let may_end_a_cell = matches!(letter, ';' | '\t' | '\r' | '\n');
        if may_end_a_cell && text[offset + 1..].trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS) {
            safe.push('\'');
        }
    }
    safe
}
