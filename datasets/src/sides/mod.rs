//! The things that can be compared: one trait, [`DataSide`], and the sides of this host.
//!
//! Beyond what the crate's root also has, this serves `ccf-session`, and is not part of the stable interface.

mod coverage;
mod database;
mod dataset;
mod description;
mod files;
mod indexed;
mod keyed_union;
pub(crate) mod memory;
mod policy;
mod records;
mod rewrite;
mod saved_filter;
mod scan;
mod side;
mod skipped;
mod supply;

pub use crate::databases::{DatabaseAddress, DatabaseUrl, ListedTable, TableList};
pub use crate::files::{Growth, SpooledBytes};
pub use crate::formats::Originals;
pub use coverage::{Coverage, IndexUse, Stop};
pub use database::{SharedTransaction, Snapshot};
pub use dataset::{Dataset, open_pair};
pub use description::Description;
pub use files::{Glance, Input, needs_reopening};
pub use indexed::{LockedIndex, Resumable, SharedIndex};
use keyed_union::count_rows_by_key;
pub use policy::{Plans, Policy, WriteOptions};
pub use records::Records;
pub use rewrite::{Prepared, Rewrite};
pub use saved_filter::{FilterNote, FilterSide};
pub use side::{Abilities, Announcement, DataSide, Traffic, WriteRequest};
pub use skipped::Skipped;
