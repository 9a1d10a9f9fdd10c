//! Showing the differences: printing, pairing by key, and hints.

mod arrow_table;
mod bare_row;
mod buffers;
mod by_column;
mod escape;
mod hints;
mod json_rows;
mod keyed;
mod printer;
mod shown;
mod spreadsheet;

pub use arrow_table::{difference_batches, difference_batches_by_key};
pub use by_column::fewest_changes_by_column;
pub use escape::escape;
pub use hints::{Hint, all_hints, hints};
pub use keyed::{Changes, Pairing};
pub use printer::{Output, Printer};
pub use shown::{CountedRecord, Difference, ShownCells, ShownValue, for_each_difference};
