//! The counting cuckoo filter. The paper's Algorithms 1 to 3 are `insert`, `delete` and `query`.
//!
//! - `geometry` places a key in a `shard`, and `bucket` has the vector code for its buckets.
//! - `batch` and `sweep` insert and query many keys, shard by shard, through `partition` and `group`.
//! - `format` and `saved` write and map a file; `serialize` is the smaller form for sending.
//! - `eliminate` compares two filters slot by slot.

mod batch;
mod bucket;
mod builder;
mod delete;
mod eliminate;
mod format;
mod from_log;
mod geometry;
mod group;
mod insert;
mod partition;
mod query;
mod saved;
mod serialize;
mod shard;
mod stats;
mod sweep;

pub(crate) use batch::KeyBatch;
pub use builder::FilterBuilder;
pub(crate) use builder::{MAX_ATTEMPTS, grown_capacity};
pub(crate) use eliminate::{Label, Labels};
pub use geometry::Geometry;
pub use saved::SavedFilter;
pub use stats::Stats;

use bucket::{CacheLine, Kernels};
use geometry::{Class, Place};
use shard::{Shard, ShardMut, ShardState};

use crate::cpu::InstructionSet;
use crate::storage::Mapping;
use crate::{Error, Resources, Result};

pub(crate) const DEFAULT_KICK_LIMIT: u32 = 500;

/// A counting cuckoo filter: the count of every record, in a few bytes for each distinct one.
///
/// A query never gives less than the true count. It gives more when another record has the same
/// fingerprint and buckets, which [`Stats::false_positive_rate`] predicts.
///
/// ```
/// let mut filter = ccf_engine::Filter::builder().capacity(100).build()?;
/// filter.insert("pear", 3)?;
/// filter.remove("pear", 1)?;
/// assert_eq!((filter.query("pear"), filter.query("plum")), (2, 0));
/// # Ok::<(), ccf_engine::Error>(())
/// ```
#[derive(Debug)]
pub struct Filter {
    spec: TableSpec,
    table: Mapping,
    shards: Vec<ShardState>,
    note: Vec<u8>,
    resources: Resources,
}

// Bindings put a filter in memory from another allocator, and Python's aligns to 16 bytes only.
const _: () = assert!(align_of::<Filter>() <= 16 && align_of::<SavedFilter>() <= 16);

/// All that is needed to find a key in a table, wherever the table lies.
#[derive(Clone, Copy, Debug)]
struct TableSpec {
    geometry: Geometry,
    kernels: Kernels,
    shard_lines: usize,
    seed: u64,
    kick_limit: u32,
}

impl TableSpec {
    fn new(geometry: Geometry, seed: u64, kick_limit: u32) -> Self {
        let kernels = Kernels::new(geometry.widths, InstructionSet::current());
        Self { geometry, kernels, shard_lines: geometry.shard_lines(), seed, kick_limit }
    }

    #[inline(always)]
    fn lines_of<'a>(&self, table: &'a [CacheLine], shard: usize) -> &'a [CacheLine] {
        &table[shard * self.shard_lines..][..self.shard_lines]
    }
}

impl Filter {
    /// Settings for a new filter.
    pub fn builder() -> FilterBuilder {
        FilterBuilder::default()
    }

    pub(crate) fn new(geometry: Geometry, seed: u64, kick_limit: u32, resources: Resources) -> Result<Self> {
        Self::with_first_shards(geometry, geometry.shards, seed, kick_limit, resources)
    }

    /// Only the first shards of a filter, for measuring a sample. It must be given only keys of those.
    pub(crate) fn with_first_shards(
        geometry: Geometry,
        shards: usize,
        seed: u64,
        kick_limit: u32,
        resources: Resources,
    ) -> Result<Self> {
        let spec = TableSpec::new(geometry, seed, kick_limit);
        Ok(Self {
            table: Mapping::new(shards * spec.shard_lines * size_of::<CacheLine>(), &resources.budget)?,
            shards: vec![ShardState::default(); shards],
            note: Vec::new(),
            spec,
            resources,
        })
    }

    /// The size and widths.
    pub fn geometry(&self) -> Geometry {
        self.spec.geometry
    }

    /// The seed of the hash.
    pub fn seed(&self) -> u64 {
        self.spec.seed
    }

    /// The bytes given to [`set_note`](Self::set_note).
    pub fn note(&self) -> &[u8] {
        &self.note
    }

    /// Sets bytes that are saved with the filter, such as what kind of records it holds.
    pub fn set_note(&mut self, note: impl Into<Vec<u8>>) {
        self.note = note.into();
    }

    /// Sets the workers that later batches run on.
    pub fn set_resources(&mut self, resources: Resources) {
        self.resources = resources;
    }

    pub(crate) fn resources(&self) -> &Resources {
        &self.resources
    }

    /// Fails unless every key has the same place in both filters.
    pub(crate) fn check_matches(&self, other: &Self) -> Result<()> {
        let ours = &self.spec;
        let theirs = &other.spec;
        if ours.seed != theirs.seed {
            return Err(Error::Mismatch(format!("one has seed {} and the other {}", ours.seed, theirs.seed)));
        }
        if ours.geometry != theirs.geometry {
            return Err(Error::Mismatch(format!("one has {} and the other {}", ours.geometry, theirs.geometry)));
        }
        Ok(())
    }

    #[inline(always)]
    fn shard(&self, index: usize) -> Shard<'_> {
        let lines = self.spec.lines_of(self.table.items(), index);
        Shard { index, geometry: self.spec.geometry, lines, state: &self.shards[index] }
    }

    #[inline(always)]
    fn shard_mut(&mut self, index: usize) -> (&Kernels, ShardMut<'_>) {
        let Self { spec, table, shards, .. } = self;
        let lines = &mut table.items_mut()[index * spec.shard_lines..][..spec.shard_lines];
        (&spec.kernels, ShardMut::new(spec, index, lines, &mut shards[index]))
    }

    fn shards_mut(&mut self) -> impl Iterator<Item = ShardMut<'_>> + Send {
        let spec = &self.spec;
        let shards = self.table.items_mut().chunks_mut(spec.shard_lines).zip(&mut self.shards);
        shards.enumerate().map(|(index, (lines, state))| ShardMut::new(spec, index, lines, state))
    }
}
