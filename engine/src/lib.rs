//! A counting cuckoo filter, and exact reconciliation of two multisets over it.
//!
//! # Counting
//!
//! A [`Filter`] counts records in a few bytes each. A count is never too low, and rarely too high. Batches are
//! several times as fast as single calls, and use every core.
//!
//! ```
//! use ccf_engine::Filter;
//!
//! let mut seen = Filter::builder().capacity(1000).false_positive_rate(1e-6).build()?;
//! seen.insert("pear", 3)?;
//! seen.remove("pear", 1)?;
//! assert_eq!(seen.query("pear"), 2);
//!
//! let refused = seen.insert_batch(&["fig", "fig", "plum"])?;
//! assert!(refused.is_empty());
//! let mut counts = [0; 2];
//! seen.query_batch(&["fig", "kiwi"], &mut counts)?;
//! assert_eq!(counts, [2, 0]);
//! # Ok::<(), ccf_engine::Error>(())
//! ```
//!
//! # Growing
//!
//! A full filter refuses a record, unless it is [growing](FilterBuilder::growing). The rate holds as it grows, unless
//! it is less than the records over 2^64: a key has 64 bits.
//!
//! ```
//! use ccf_engine::Filter;
//!
//! let mut seen = Filter::builder().capacity(100).false_positive_rate(1e-6).growing().build()?;
//! for id in 0..100_000u64 {
//!     seen.insert(&id.to_le_bytes(), 1)?;
//! }
//! assert!(seen.stats().false_positive_rate() < 1e-6);
//! # Ok::<(), ccf_engine::Error>(())
//! ```
//!
//! # Sharing between threads
//!
//! A [`SharedFilter`] inserts, queries and removes through a shared reference.
//!
//! ```
//! use ccf_engine::{Filter, SharedFilter};
//!
//! let visits = SharedFilter::new(Filter::builder().capacity(1000).growing().build()?);
//! std::thread::scope(|scope| {
//!     for _ in 0..4 {
//!         scope.spawn(|| visits.insert("/index.html", 1).unwrap());
//!     }
//! });
//! assert_eq!(visits.query("/index.html"), 4);
//! assert_eq!(visits.lock().stats().records(), 4);
//! # Ok::<(), ccf_engine::Error>(())
//! ```
//!
//! # Saving, and adding to a saved filter
//!
//! A [`SavedFilter`] answers from the mapped file. A [`StagedFile`] keeps other writers out from the load to the
//! save, and a kill leaves the file wholly old or wholly new.
//!
//! ```
//! use ccf_engine::{Filter, SavedFilter, StagedFile};
//!
//! let directory = tempfile::tempdir()?;
//! let path = directory.path().join("fruit.ccf");
//! Filter::builder().build_from(&vec!["fig", "pear"])?.save(&path)?;
//!
//! let staged = StagedFile::begin(&path)?;
//! let mut filter = SavedFilter::open(&path)?.load()?;
//! filter.allow_growth();
//! filter.insert_from(&vec!["pear", "plum"])?;
//! filter.save_staged(staged)?;
//!
//! assert_eq!(SavedFilter::open(&path)?.query("pear")?, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Comparing two multisets
//!
//! [`reconcile()`] compares two [`Source`]s in one process, and a [`Link`] does so between two hosts. Both prove
//! their result with digests before they return it.
//!
//! ```
//! use ccf_engine::{Options, reconcile};
//!
//! let a = vec!["fig", "pear", "pear", "plum"];
//! let b = vec!["pear", "kiwi", "fig"];
//! let outcome = reconcile(&a, &b, &Options::default())?;
//!
//! let mut found = Vec::new();
//! let mut rows = outcome.differences().rows();
//! while let Some(row) = rows.next_row()? {
//!     found.push((row.count_a, row.count_b, row.record.to_vec()));
//! }
//! assert_eq!(found, [(0, 1, b"kiwi".into()), (2, 1, b"pear".into()), (1, 0, b"plum".into())]);
//! # Ok::<(), ccf_engine::Error>(())
//! ```
//!
//! The filter is that of Li, Luo and Guo, "Multiset Synchronization with Counting Cuckoo Filters"; [`paper`] has
//! its two methods as published.

#[cfg(not(all(unix, target_endian = "little", target_pointer_width = "64")))]
compile_error!("ccf needs a 64-bit, little-endian Unix system");

// Each line of modules uses only those below it:
//
//   reconcile
//   index  paper
//   filter  tally  wire
//   key_log
//   source
//   workers
//   storage
//   bits  cpu  error  hash  system  varint
mod bits;
mod cpu;
mod error;
mod filter;
mod hash;
mod index;
mod key_log;
pub mod paper;
mod reconcile;
mod source;
mod storage;
#[doc(hidden)]
pub mod system;
mod tally;
mod varint;
mod wire;
mod workers;

#[doc(hidden)]
pub use cpu::InstructionSet;
pub use cpu::simd;
pub use error::{Error, Result};
pub use filter::{Filter, FilterBuilder, FilterGuard, Geometry, SavedFilter, SharedFilter, Stats};
pub use hash::{Digest, Key, ToKey};
#[doc(hidden)]
pub use hash::{RecordHash, hash_record};
#[doc(hidden)]
pub use index::{Index, PLACE_BITS, PartedSource, Rebuild};
pub use reconcile::{
    Accuracy, Differences, Event, Follower, HostReport, Link, Method, Mode, Options, Outcome, Phase, Plan, Report, Row,
    Rows, Side, Summary, reconcile,
};
#[doc(hidden)]
pub use reconcile::{Indexed, Refusable, Relayed, Section, reconcile_indexed};
pub use source::{Padding, Scan, Sink, Source, for_each_block};
pub use storage::StagedFile;
#[doc(hidden)]
pub use storage::{SealedFile, SetAside, usable_memory};
pub use wire::Compressor;
#[doc(hidden)]
pub use workers::process_cpu_time;
pub use workers::{Control, Resources};
