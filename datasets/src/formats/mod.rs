//! The kinds of file. Each has a folder here that implements [`FileFormat`], and a line in `list.rs`.
//! No format knows another, and nothing above this module asks which one it has.

mod arrow;
mod csv;
mod integers;
mod json;
mod lines;
mod parquet;
mod workbook;

mod batches;
mod detect;
mod edit;
mod file_format;
mod header_evidence;
mod interner;
mod list;
mod options;
mod originals;
mod panics;
mod part_queue;
mod stripe;
mod text;
mod typed_cells;

pub(crate) use batches::{BATCH_NUMBER_BITS, BatchPlace, Batches, Cells, Cursor, PassOptions, TextRows};
pub(crate) use detect::{first_bytes_of, format_before_rotation, format_by_other_side, format_of_dataset};
pub(crate) use edit::{Addition, Appendix, Edit, Editor};
pub(crate) use file_format::{FileFormat, PartReader, check_place};
pub use list::Format;
pub use options::ReadOptions;
pub use originals::Originals;
#[cfg(fuzzing)]
pub(crate) use parquet::{encode_as_every_type, essential_footer};
pub(crate) use part_queue::{PartQueue, Spot};
pub(crate) use stripe::{Decoded, Decoder, MAX_ROWS_BY_COLUMN, Stripe, Wanted};
pub(crate) use text::guessed_encoding;
#[cfg(fuzzing)]
pub(crate) use workbook::survey_open_document;
