//! The things that can be compared: one trait, [`DataSide`], and the sides of this host.
//!
//! Beyond what the crate's root also has, this serves `ccf-session`, and is not part of the stable interface.

mod database;
mod dataset;
mod description;
mod files;
mod keyed_union;
pub(crate) mod memory;
mod policy;
mod records;
mod rewrite;
mod saved_filter;
mod scan;
mod side;
mod supply;

pub use crate::databases::{DatabaseAddress, DatabaseUrl, ListedTable, TableList};
pub use crate::files::SpooledBytes;
pub use crate::formats::Originals;
pub use database::{SharedTransaction, Snapshot};
pub use dataset::{Dataset, open_pair};
pub use description::Description;
pub use files::Input;
pub use policy::{Plans, Policy, WriteOptions};
pub use records::Records;
pub use rewrite::{Prepared, Rewrite};
pub use saved_filter::{FilterNote, FilterSide};
pub use side::{Abilities, Announcement, DataSide, Skipped, Traffic, WriteRequest};
