//! Making text and numbers fit the screen.

use ratatui::text::Span;

/// Any bytes as text that keeps to its cells. Terminals disagree on the width of joined emoji, so
/// the joiners are spelled out too.
pub fn safe(bytes: impl AsRef<[u8]>) -> String {
    ccf_datasets::escape(bytes.as_ref()).replace('\u{200d}', "\\u{200d}").replace('\u{fe0f}', "\\u{fe0f}")
}

fn cells(text: &str) -> usize {
    Span::raw(text).width()
}

/// The end of `text`, if all of it is wider than `width`.
pub fn tail(text: &str, width: usize) -> String {
    if cells(text) <= width {
        return text.into();
    }
    let mut endings = text.char_indices().map(|(start, _)| &text[start..]);
    let longest_that_fits = endings.find(|ending| cells(ending) < width).unwrap_or("");
    format!("…{longest_that_fits}")
}

/// The start of `text`, if all of it is wider than `width`.
pub fn head(text: &str, width: usize) -> String {
    if cells(text) <= width {
        return text.into();
    }
    let mut start = String::new();
    let mut used = 0;
    for letter in text.chars() {
        used += cells(&letter.to_string());
        if used >= width {
            break;
        }
        start.push(letter);
    }
    start + "…"
}

/// `12k`, `3.4M`: for axes and narrow columns.
pub fn short(number: f64) -> String {
    for (size, unit) in [(1e9, "G"), (1e6, "M"), (1e3, "k")] {
        if number >= size {
            let scaled = number / size;
            let has_one_digit = scaled < 9.95;
            return if has_one_digit { format!("{scaled:.1}{unit}") } else { format!("{scaled:.0}{unit}") };
        }
    }
    format!("{number:.0}")
}
