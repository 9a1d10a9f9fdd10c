//! Files as multisets of records, and back: lines, CSV, JSON Lines and Parquet.
//!
//! A file becomes a [`Source`](ccf_engine::Source) in three steps. [`Dataset::open`] finds out what
//! it is. [`Layout::agree`] settles, from the [`Description`]s of both sides, how a row turns into
//! the bytes that are compared. [`Records::new`] joins the two. [`open_pair`] does all three.
//!
//! ```
//! use ccf_datasets::{Input, Output, Printer, ReadOptions, Rules, open_pair};
//! # let directory = tempfile::tempdir()?;
//! # let (a, b) = (directory.path().join("a.csv"), directory.path().join("b.jsonl"));
//! std::fs::write(&a, "id;Name\n1;Ada\n2;Bo\n")?;
//! std::fs::write(&b, r#"{"name": "Ada", "id": 1}"#)?;
//!
//! let inputs = [Input::open(a, &ReadOptions::default())?, Input::open(b, &ReadOptions::default())?];
//! let [a, b] = open_pair(inputs, &Rules::default(), &Default::default())?;
//! let outcome = ccf_engine::reconcile(&a, &b, &Default::default())?;
//!
//! let mut text = Vec::new();
//! Printer::new(a.layout(), Output::Plain).write(outcome.differences(), &mut text)?;
//! assert_eq!(text, b"count_a,count_b,id,Name\n1,0,2,Bo\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[doc(hidden)]
pub mod arrow;
mod csv;
mod dataset;
mod description;
mod ends;
mod form;
mod format;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod generate;
mod hints;
mod input;
mod json;
mod layout;
mod lines;
mod notes;
mod options;
mod output;
mod record;
mod records;
mod shaper;
mod sync;
mod values;

pub use dataset::{Dataset, open_pair};
pub use description::Description;
pub use format::Format;
pub use generate::{Distribution, Generator};
pub use hints::{Hint, hints};
pub use input::Input;
pub use layout::Layout;
pub use options::{DateOrder, DecimalMark, ReadOptions, Rules};
pub use output::{Changes, Output, Printer, escape};
pub use records::Records;
pub use sync::{KeyedUnion, Lock, Originals, Rewrite, WriteOptions};

/// The longest line or row.
const MAX_RECORD_BYTES: usize = 64 << 20;
/// The most columns of a table.
const MAX_COLUMNS: usize = 16_384;
/// The deepest nesting of a value.
const MAX_DEPTH: usize = 128;
