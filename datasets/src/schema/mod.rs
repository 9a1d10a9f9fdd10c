//! Columns, the rules of comparing, the agreement of two sides, and a row's bytes.

mod column;
mod column_reading;
mod declaration;
mod form;
mod header_guess;
mod layout;
mod model;
mod names;
mod partition;
pub(crate) mod record;
mod record_maker;
mod row_hash;
mod row_key;
mod row_sink;
mod rules;
mod spelling;
mod treatment;
mod typed_rows;
mod value_rules;

pub(crate) use column::{Column, ColumnKey, loose_keys, loose_name};
pub(crate) use column_reading::Origin;
pub(crate) use declaration::{Declaration, Schema};
pub(crate) use form::Form;
pub(crate) use header_guess::HeaderGuess;
pub(crate) use layout::AgreedColumn;
pub use layout::Layout;
pub(crate) use model::{DataModel, RecordKind};
pub(crate) use names::path_word;
pub use names::{column_word, split_names};
pub(crate) use partition::{Folder, partition_type};
pub(crate) use record_maker::{RecordMaker, Scratch};
pub(crate) use row_hash::{RowHash, RowHasher};
pub(crate) use row_key::RowKey;
pub(crate) use row_sink::{BlankRows, Feed, OddRows, Problem, RowSink};
pub use rules::{ColumnRules, Rename, Rules};
pub(crate) use spelling::Spellings;
#[cfg(fuzzing)]
pub(crate) use treatment::Treatment;
pub(crate) use typed_rows::{TypedBatch, TypedRows, rows_per_batch};
