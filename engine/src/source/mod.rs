//! How records reach the engine.

mod block;
mod scan;
mod sink;

pub(crate) use block::{Block, Consumer, Selection};
pub(crate) use scan::Purpose;
pub use scan::{Scan, for_each_block};
pub use sink::Sink;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::{Error, RecordHash, Result};

/// The records in each block of a vector.
const VECTOR_BLOCK_RECORDS: usize = 1024;

/// The longest record. Sources have lower limits; this one bounds the messages of the protocol.
pub(crate) const MAX_RECORD_BYTES: usize = 256 << 20;

/// A multiset of records that can be read more than once.
///
/// A source cuts its records into numbered blocks of up to about a megabyte, which workers read at
/// the same time. Every scan must give the same records in the same blocks. A vector of byte strings
/// or strings is a source.
pub trait Source: Sync {
    /// Reads all blocks, by calling [`Scan::run`] once or more.
    fn scan(&self, scan: &Scan<'_>) -> Result<()>;

    /// The sum of the sizes given to [`Sink::begin`], normally in bytes, or 0 if it is unknown.
    fn size(&self) -> u64 {
        0
    }

    /// The padding that a whole scan has passed over.
    fn padding(&self) -> Padding {
        Padding::default()
    }

    /// A hash that it can give faster than its records. [`reconcile`](crate::reconcile()) uses it if both sides have it.
    #[doc(hidden)]
    fn custom_hash(&self) -> Option<Arc<dyn RecordHash>> {
        None
    }

    /// The blocks that may have changed since the first scan, though no scan has failed. A run reads them once more.
    #[doc(hidden)]
    fn doubted_blocks(&self) -> Vec<Range<u64>> {
        Vec::new()
    }
}

/// Rows that may be records or may be nothing, such as the blank rows of CSV. They count only as far as
/// the other side has more copies of the record, so they can remove a difference but never make one.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Padding(Vec<(Vec<u8>, u64)>);

impl Padding {
    /// Adds rows that may stand for `record`.
    pub fn add(&mut self, record: &[u8], rows: u64) {
        if rows > 0 {
            self.0.push((record.into(), rows));
        }
    }

    /// Adds the rows of `other`.
    #[doc(hidden)]
    pub fn add_all(&mut self, other: &Self) {
        for (record, rows) in &other.0 {
            match self.0.iter_mut().find(|(own, _)| own == record) {
                Some((_, own_rows)) => *own_rows = own_rows.saturating_add(*rows),
                None => self.add(record, *rows),
            }
        }
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The rows that may stand for each record.
    pub(crate) fn rows_by_record(&self) -> BTreeMap<&[u8], u64> {
        let mut totals = BTreeMap::<&[u8], u64>::new();
        for (record, rows) in &self.0 {
            let total = totals.entry(record).or_default();
            *total = total.saturating_add(*rows);
        }
        totals
    }
}

impl<T: AsRef<[u8]> + Sync> Source for Vec<T> {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        let next_block = AtomicUsize::new(0);
        scan.run(
            || (),
            |(), sink| {
                let block = next_block.fetch_add(1, Ordering::Relaxed);
                let Some(records) = self.chunks(VECTOR_BLOCK_RECORDS).nth(block) else {
                    return Ok(false);
                };
                sink.begin(block as u64, total_bytes(records))?;
                for record in records {
                    sink.push(record.as_ref());
                }
                Ok(true)
            },
        )
    }

    fn size(&self) -> u64 {
        total_bytes(self)
    }
}

fn total_bytes(records: &[impl AsRef<[u8]>]) -> u64 {
    records.iter().map(|record| record.as_ref().len() as u64).sum()
}

pub(crate) fn input_changed() -> Error {
    Error::Data("an input changed while it was being read; run again when nothing writes to it".into())
}
