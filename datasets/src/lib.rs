//! Files as multisets of records, and back: lines, CSV, JSON Lines, Parquet and Arrow. The features `postgres`, `mysql`
//! and `sqlite` add the tables of databases, which `ccf-session` opens.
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

// From the top down: each of these uses only those after it.
mod generate;

mod report;

#[doc(hidden)]
pub mod sides;

mod formats;

mod databases;

mod tolerance;

mod files;

mod schema;

mod value;

mod advice;
mod defaults;
mod limits;

pub use files::Lock;
pub use formats::{Format, ReadOptions};
pub use generate::{Distribution, Generator};
pub use report::{Changes, Hint, Output, Printer, escape, hints};
pub use schema::{ColumnRules, Layout, Rename, Rules};
pub use sides::{Dataset, Description, Input, Records, Rewrite, open_pair};
pub use tolerance::{Tolerance, Tolerances};
pub use value::{DateOrder, DecimalMark, Epoch, TimeUnit};
#[doc(hidden)]
pub use {
    advice::shell_word_of_bytes,
    databases::hide_passwords,
    report::{Pairing, all_hints},
    schema::{column_word, split_names},
    tolerance::Splitter,
};

/// What serves the Python package. It names types of the `arrow` crates, whose major version changes often,
/// so it is not part of the stable interface.
#[doc(hidden)]
pub mod tables {
    pub use crate::report::difference_batches_by_key;
    pub use crate::sides::memory::hash_rows;
}

/// What serves the screens and the page of the command. It is not part of the stable interface.
#[doc(hidden)]
pub mod shown {
    pub use crate::report::{
        CountedRecord, Difference, ShownCells, ShownValue, fewest_changes_by_column, for_each_difference,
    };
}

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;

mod released;
#[doc(hidden)]
pub use released::arrow;
