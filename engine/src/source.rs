//! How records reach the engine.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use crate::cpu::widest;
use crate::hash::hash_record;
use crate::{Error, Resources, Result};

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
}

/// Rows that may be records or may be nothing, such as the blank rows of CSV. They count only as far as
/// the other side has more copies of the record, so they can remove a difference but never make one.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Padding(pub(crate) Vec<(Vec<u8>, u64)>);

impl Padding {
    /// Adds rows that may stand for `record`.
    pub fn add(&mut self, record: &[u8], rows: u64) {
        if rows > 0 {
            self.0.push((record.into(), rows));
        }
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T: AsRef<[u8]> + Sync> Source for Vec<T> {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        let next = AtomicUsize::new(0);
        scan.run(
            || (),
            |(), sink| {
                let block = next.fetch_add(1, Ordering::Relaxed);
                let Some(records) = self.chunks(1024).nth(block) else {
                    return Ok(false);
                };
                sink.begin(block as u64, records.iter().map(|record| record.as_ref().len() as u64).sum())?;
                records.iter().for_each(|record| sink.push(record.as_ref()));
                Ok(true)
            },
        )
    }

    fn size(&self) -> u64 {
        self.iter().map(|record| record.as_ref().len() as u64).sum()
    }
}

/// Calls `visit` with the records of each block, in order, on the calling thread.
pub fn for_each_block(source: &dyn Source, mut visit: impl FnMut(&[&[u8]]) -> Result<()> + Send) -> Result<()> {
    struct Visitor<'a, F>(&'a Mutex<F>);
    impl<F: FnMut(&[&[u8]]) -> Result<()> + Send> Consumer for Visitor<'_, F> {
        fn consume(&mut self, block: &Block) -> Result<()> {
            self.0.lock()(&block.records().collect::<Vec<_>>())
        }
    }
    let (visit, resources) = (Mutex::new(&mut visit), Resources::default().with_threads(1));
    source.scan(&Scan {
        resources: &resources,
        seed: 0,
        keep_records: true,
        progress: &|_| (),
        consumer: &|| Box::new(Visitor(&visit)),
    })
}

/// One worker's part of a scan, on the engine's side.
pub(crate) trait Consumer: Send {
    /// Chooses the records of a block. Returns `false` for all of them; or else lists their
    /// positions in `wanted`, in order.
    fn select(&mut self, _block: u64, _wanted: &mut Vec<usize>) -> Result<bool> {
        Ok(false)
    }

    fn consume(&mut self, block: &Block) -> Result<()>;

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// The chosen records of one block.
#[derive(Default)]
pub(crate) struct Block {
    pub number: u64,
    pub hashes: Vec<u128>,
    bytes: Vec<u8>,
    /// A record that repeats the one before shares its bytes.
    places: Vec<(usize, usize)>,
}

impl Block {
    /// Empty unless the scan keeps records.
    pub fn records(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.places.len()).map(|index| self.record(index))
    }

    #[inline]
    pub fn record(&self, index: usize) -> &[u8] {
        &self.bytes[self.places[index].0..self.places[index].1]
    }
}

/// One pass over a [`Source`].
pub struct Scan<'a> {
    pub(crate) resources: &'a Resources,
    pub(crate) seed: u64,
    pub(crate) keep_records: bool,
    pub(crate) progress: &'a (dyn Fn(u64) + Sync),
    pub(crate) consumer: &'a (dyn Fn() -> Box<dyn Consumer + 'a> + Sync),
}

impl Scan<'_> {
    /// Calls `step` on every worker, again and again until it returns `false` there. A step takes
    /// the next block, if there is one, and gives it to the sink. Each worker has a state from `init`.
    ///
    /// If several steps fail, the error is that of the lowest block.
    pub fn run<S: Send>(
        &self,
        init: impl Fn() -> S + Sync,
        step: impl Fn(&mut S, &mut Sink<'_>) -> Result<bool> + Sync,
    ) -> Result<()> {
        let new_sink = || Sink {
            consumer: (self.consumer)(),
            progress: self.progress,
            seed: self.seed,
            keep_records: self.keep_records,
            block: Block::default(),
            size: None,
            selective: false,
            wanted: Vec::new(),
            position: 0,
        };
        let workers = self.resources.run(
            usize::MAX,
            || (init(), new_sink()),
            |(state, sink)| {
                let more = step(state, sink)?;
                sink.end_block()?;
                if !more {
                    sink.consumer.finish()?;
                }
                Ok(more)
            },
        );
        let order = |sink: &Sink<'_>| if sink.size.is_some() { sink.block.number } else { u64::MAX };
        let failures = workers.into_iter().filter_map(|((_, sink), result)| Some((order(&sink), result.err()?)));
        failures.min_by_key(|failure| failure.0).map_or(Ok(()), |failure| Err(failure.1))
    }
}

/// Takes the records of one block after another.
///
/// A source may simply [`push`](Self::push) every record. Later passes want only a few, so a source
/// that asks for the [`gap`](Self::gap) and [`skip`](Self::skip)s it saves work.
pub struct Sink<'a> {
    consumer: Box<dyn Consumer + 'a>,
    progress: &'a (dyn Fn(u64) + Sync),
    seed: u64,
    keep_records: bool,
    block: Block,
    /// Of the open block.
    size: Option<u64>,
    selective: bool,
    wanted: Vec<usize>,
    position: usize,
}

impl Sink<'_> {
    /// Starts a block. Numbers rise in the order of the records, and may have gaps. `size` is the
    /// block's share of [`Source::size`].
    pub fn begin(&mut self, block: u64, size: u64) -> Result<()> {
        self.end_block()?;
        self.block.number = block;
        self.size = Some(size);
        self.position = 0;
        self.wanted.clear();
        self.selective = self.consumer.select(block, &mut self.wanted)?;
        Ok(())
    }

    /// How many records come before the next one that is wanted; `None` if no other of this block is.
    #[inline]
    pub fn gap(&self) -> Option<usize> {
        if !self.selective {
            return Some(0);
        }
        self.wanted.get(self.block.hashes.len())?.checked_sub(self.position)
    }

    /// Passes over records that are not wanted.
    #[inline]
    pub fn skip(&mut self, records: usize) {
        self.position += records;
    }

    /// Gives the next record.
    #[inline(always)]
    pub fn push(&mut self, record: &[u8]) {
        if self.selective {
            let wanted = self.gap() == Some(0);
            self.position += 1;
            if !wanted {
                return;
            }
        }
        let (hash, Block { hashes, bytes, places, .. }) = (hash_record(record, self.seed), &mut self.block);
        if self.keep_records {
            if hashes.last() != Some(&hash) {
                bytes.extend_from_slice(record);
            }
            places.push((bytes.len().saturating_sub(record.len()), bytes.len()));
        }
        hashes.push(hash);
    }

    /// Gives the next records. It is faster than one [`push`](Self::push) after another.
    #[inline(always)]
    pub fn push_all<'r>(&mut self, records: impl Iterator<Item = &'r [u8]>) {
        if self.selective || self.keep_records {
            return records.for_each(|record| self.push(record));
        }
        let (seed, hashes) = (self.seed, &mut self.block.hashes);
        widest(
            #[inline(always)]
            move || {
                for record in records {
                    hashes.push(hash_record(record, seed));
                }
            },
        );
    }

    fn end_block(&mut self) -> Result<()> {
        let Some(size) = self.size else {
            return Ok(());
        };
        if self.selective && self.block.hashes.len() != self.wanted.len() {
            return Err(changed());
        }
        if self.block.bytes.len() > MAX_RECORD_BYTES
            && self.block.records().any(|record| record.len() > MAX_RECORD_BYTES)
        {
            return Err(Error::Data("a record is longer than 256 MiB".into()));
        }
        self.consumer.consume(&self.block)?;
        (self.progress)(size);
        self.block.hashes.clear();
        self.block.bytes.clear();
        self.block.places.clear();
        self.size = None;
        Ok(())
    }
}

pub(crate) fn changed() -> Error {
    Error::Data("an input changed while it was being read; run again when nothing writes to it".into())
}
