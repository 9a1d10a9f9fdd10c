//! Finding the ends of rows and fields with vector instructions, 64 bytes at a time.
//!
//! A byte is inside quotes if an odd number of them comes before it. That holds for *regular* rows: quotes stand only
//! around whole fields and doubled inside them, and the row is one line that ends with LF or CRLF. The search stops at
//! the first row that is not, which is left to [`Dialect::rows`]. So is a row with an escape or a comment's mark.

use super::dialect::Dialect;
use crate::files::byte_search::Search;

pub(super) const WINDOW: usize = 64;

/// One bit for each byte of a window.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    /// The LF of each regular row.
    pub row_ends: u64,
    /// Those, and the delimiters outside quotes.
    pub field_ends: u64,
    /// The quotes that are no part of a value, and the CR of a CRLF.
    pub left_out: u64,
}

/// What a window must know of the last byte before it. Each is 0 or 1.
struct Before {
    inside_quotes: u64,
    field_end: u64,
    closing_quote: u64,
    carriage_return: u64,
}

/// Calls `visit` with the offset, the bytes and the marks of each window of `text`, which starts with a row. Only the
/// marks up to the last row end mean anything.
#[inline(always)]
pub(super) fn for_each_window(
    search: impl Search,
    dialect: Dialect,
    text: &[u8],
    mut visit: impl FnMut(usize, &[u8; WINDOW], Marks),
) {
    let mut before = Before { inside_quotes: 0, field_end: 1, closing_quote: 0, carriage_return: 0 };
    let mut padded = [0; WINDOW];
    for (index, bytes) in dialect.before_rare_marks(text).chunks(WINDOW).enumerate() {
        let window = bytes.first_chunk().unwrap_or_else(|| {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        });
        let (mut marks, irregular) = mark(search, dialect, window, &mut before);
        // The bits below the lowest.
        marks.row_ends &= irregular.wrapping_sub(1) & !irregular;
        visit(index * WINDOW, window, marks);
        if irregular != 0 {
            return;
        }
    }
}

/// The marks of a window, and the bytes that show a row not to be regular.
#[inline(always)]
fn mark(search: impl Search, dialect: Dialect, window: &[u8; WINDOW], before: &mut Before) -> (Marks, u64) {
    let quotes = if let Some(quote) = dialect.quote { search.mask(quote, window) } else { 0 };
    let line_feeds = search.mask(b'\n', window);
    let returns = search.mask(b'\r', window);
    // An opening quote counts as inside, and a closing one as outside. A doubled quote closes and opens again.
    let inside = prefix_xor(quotes) ^ before.inside_quotes.wrapping_neg();
    let opening = quotes & inside;
    let field_ends = (search.mask(dialect.delimiter, window) | line_feeds) & !inside;

    let after_field_end = moved_on(field_ends, &mut before.field_end);
    let after_closing = moved_on(quotes & !inside, &mut before.closing_quote);
    let after_return = moved_on(returns, &mut before.carriage_return);
    before.inside_quotes = inside >> 63;

    let opens_within_a_field = opening & !(after_field_end | after_closing);
    let follows_the_quotes = after_closing & !(field_ends | returns | opening);
    let breaks_a_field = (line_feeds | returns) & inside;
    let follows_a_lone_return = after_return & !line_feeds;
    let irregular = opens_within_a_field | follows_the_quotes | breaks_a_field | follows_a_lone_return;

    let second_of_doubled = opening & after_closing;
    (Marks { row_ends: line_feeds, field_ends, left_out: (quotes & !second_of_doubled) | returns }, irregular)
}

/// Each bit moves to the next byte. `carry` comes from the window before, and goes to the next.
#[inline(always)]
fn moved_on(bits: u64, carry: &mut u64) -> u64 {
    bits << 1 | std::mem::replace(carry, bits >> 63)
}

/// Each bit becomes the parity of itself and all below it.
#[inline(always)]
fn prefix_xor(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].into_iter().fold(bits, |bits, shift| bits ^ bits << shift)
}
