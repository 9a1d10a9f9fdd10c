//! Hashing the records that a source gives, and passing them on block by block.

use super::{Block, Consumer, Purpose, Scan, Selection, input_changed};
use crate::cpu::with_widest_vectors;
use crate::hash::{Hasher, hash_record};
use crate::{Error, Resources, Result};

/// Takes the records of one block after another.
///
/// A source may simply [`push`](Self::push) every record. Later passes want only a few, so a source
/// that asks for the [`gap`](Self::gap) and [`skip`](Self::skip)s it saves work.
pub struct Sink<'a> {
    consumer: Box<dyn Consumer + 'a>,
    progress: &'a (dyn Fn(u64) + Sync),
    resources: &'a Resources,
    hasher: Hasher,
    keep_records: bool,
    block: Block,
    /// `None` between blocks.
    open_block_size: Option<u64>,
    selection: Selection,
    /// For [`Selection::Listed`]: the positions of the wanted records, and that of the source's next record.
    wanted: Vec<usize>,
    position: usize,
}

impl<'a> Sink<'a> {
    pub(super) fn new(scan: &Scan<'a>) -> Self {
        Self {
            consumer: (scan.new_consumer)(),
            progress: scan.progress,
            resources: scan.resources,
            hasher: scan.hasher.clone(),
            keep_records: scan.purpose == Purpose::Records,
            block: Block::default(),
            open_block_size: None,
            selection: Selection::All,
            wanted: Vec::new(),
            position: 0,
        }
    }
}

impl Sink<'_> {
    /// Starts a block. Numbers rise in the order of the records, and may have gaps. `size` is the
    /// block's share of [`Source::size`](crate::Source::size).
    pub fn begin(&mut self, block: u64, size: u64) -> Result<()> {
        self.select(block)?;
        self.block.number = block;
        self.open_block_size = Some(size);
        self.position = 0;
        Ok(())
    }

    /// How many records come before the next one that is wanted; `None` if no other of this block is.
    #[inline]
    pub fn gap(&self) -> Option<usize> {
        if self.selection == Selection::All {
            return Some(0);
        }
        let next_wanted = self.wanted.get(self.block.hashes.len())?;
        next_wanted.checked_sub(self.position)
    }

    /// Passes over records that are not wanted.
    #[inline]
    pub fn skip(&mut self, records: usize) {
        self.position += records;
    }

    /// Gives the next record.
    #[inline(always)]
    pub fn push(&mut self, record: &[u8]) {
        if self.take_if_wanted() {
            self.add(record, self.hasher.hash(record));
        }
    }

    /// Moves past the next record, and tells whether it is wanted.
    #[inline(always)]
    fn take_if_wanted(&mut self) -> bool {
        if self.selection == Selection::All {
            return true;
        }
        let is_wanted = self.gap() == Some(0);
        self.position += 1;
        is_wanted
    }

    #[inline(always)]
    fn add(&mut self, record: &[u8], hash: u128) {
        if self.keep_records {
            self.block.keep_record(record, hash);
        }
        self.block.hashes.push(hash);
    }

    /// Gives the next records. It is faster than one [`push`](Self::push) after another.
    #[inline(always)]
    pub fn push_all<'r>(&mut self, records: impl Iterator<Item = &'r [u8]>) {
        if self.selection == Selection::Listed || self.keep_records || self.hasher.custom.is_some() {
            records.for_each(|record| self.push(record));
            return;
        }
        let seed = self.hasher.seed;
        let hashes = &mut self.block.hashes;
        with_widest_vectors(
            #[inline(always)]
            move || {
                for record in records {
                    hashes.push(hash_record(record, seed));
                }
            },
        );
    }

    /// Gives the next records, which are all the same.
    #[doc(hidden)]
    pub fn push_copies(&mut self, record: &[u8], copies: usize) {
        let hash = self.hasher.hash(record);
        if self.selection == Selection::All && !self.keep_records {
            self.block.hashes.extend(std::iter::repeat_n(hash, copies));
            return;
        }
        for _ in 0..copies {
            if self.take_if_wanted() {
                self.add(record, hash);
            }
        }
    }

    /// Whether it needs the bytes of the wanted records, and not only their hashes.
    #[doc(hidden)]
    pub fn needs_records(&self) -> bool {
        self.keep_records
    }

    /// Gives the next record with its hash, by [`Scan::seed_for`].
    #[doc(hidden)]
    #[inline]
    pub fn push_hashed(&mut self, record: &[u8], hash: u128) {
        debug_assert_eq!(hash, self.hasher.hash(record), "{}", record.escape_ascii());
        if self.take_if_wanted() {
            self.add(record, hash);
        }
    }

    /// Gives the next records by such hashes alone. It must not [need](Self::needs_records) more.
    #[doc(hidden)]
    pub fn push_hashes(&mut self, hashes: &[u128]) {
        debug_assert!(!self.keep_records);
        if self.selection == Selection::All {
            self.block.hashes.extend_from_slice(hashes);
            return;
        }
        for &hash in hashes {
            if self.take_if_wanted() {
                self.block.hashes.push(hash);
            }
        }
    }

    /// The positions of the wanted records of this block; `None` if all are.
    #[doc(hidden)]
    pub fn wanted(&self) -> Option<&[usize]> {
        (self.selection == Selection::Listed).then_some(&self.wanted)
    }

    /// Ends this block, and tells what will be [`wanted`](Self::wanted) of one that has yet to begin.
    #[doc(hidden)]
    pub fn look_ahead(&mut self, block: u64) -> Result<Option<&[usize]>> {
        self.select(block)?;
        Ok(self.wanted())
    }

    fn select(&mut self, next_block: u64) -> Result<()> {
        self.end_block()?;
        self.wanted.clear();
        self.selection = self.consumer.select(next_block, &mut self.wanted)?;
        Ok(())
    }

    /// Drops the block that has begun. The scan must then fail.
    #[doc(hidden)]
    pub fn abandon_block(&mut self) {
        self.block.clear();
        self.open_block_size = None;
    }

    /// For a long step: waits while the work is paused, and fails once it is cancelled.
    #[doc(hidden)]
    pub fn checkpoint(&self) -> Result<()> {
        self.resources.checkpoint()
    }

    /// The number of the block that has begun and not ended.
    pub(super) fn open_block(&self) -> Option<u64> {
        self.open_block_size.map(|_| self.block.number)
    }

    pub(super) fn end_block(&mut self) -> Result<()> {
        let Some(size) = self.open_block_size else {
            return Ok(());
        };
        if self.selection == Selection::Listed && self.block.hashes.len() != self.wanted.len() {
            return Err(input_changed());
        }
        if self.block.has_overlong_record() {
            return Err(Error::Data("a record is longer than 256 MiB".into()));
        }
        self.consumer.consume(&self.block)?;
        (self.progress)(size);
        self.block.clear();
        self.open_block_size = None;
        Ok(())
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.consumer.finish()
    }
}
