//! Typed tables: Parquet files, and Arrow batches in memory.
//!
//! What is public here serves the Python package. It names types of the `arrow` crates, whose
//! major version changes often, so it is not part of the stable interface.

mod batch;
mod build;
mod cells;
mod extension;
mod footer;
mod memory;
mod node;
mod pages;
mod read;
mod scalars;
mod schema;
mod times;
mod write;

pub(crate) use memory::InMemory;
pub use memory::{difference_batches, hash_rows};
pub(crate) use read::ParquetFile;
#[cfg(fuzzing)]
pub(crate) use write::encode_as_every_type;
