//! The counting cuckoo filter.

mod batch;
pub(crate) mod bucket;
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

pub(crate) use batch::Batch;
pub use builder::FilterBuilder;
pub(crate) use builder::{MAX_ATTEMPTS, grown};
pub(crate) use eliminate::{Label, Labels};
pub use geometry::Geometry;
pub(crate) use geometry::Place;
pub use saved::SavedFilter;
pub use stats::Stats;

use bucket::{Kernels, Line};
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
    layout: Layout,
    table: Mapping,
    shards: Vec<ShardState>,
    note: Vec<u8>,
    resources: Resources,
}

// Bindings put a filter in memory from another allocator, and Python's aligns to 16 bytes only.
const _: () = assert!(align_of::<Filter>() <= 16 && align_of::<SavedFilter>() <= 16);

/// All that is needed to find a key in a table, wherever the table lies.
#[derive(Clone, Copy, Debug)]
struct Layout {
    geometry: Geometry,
    kernels: Kernels,
    shard_lines: usize,
    seed: u64,
    kick_limit: u32,
}

impl Layout {
    fn new(geometry: Geometry, seed: u64, kick_limit: u32) -> Self {
        let kernels = Kernels::new(geometry.widths, InstructionSet::current());
        Self { geometry, kernels, shard_lines: geometry.shard_lines(), seed, kick_limit }
    }

    #[inline(always)]
    fn lines_of<'a>(&self, table: &'a [Line], shard: usize) -> &'a [Line] {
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

    /// A part of a filter, for measuring a sample. It must be given only keys of those shards.
    pub(crate) fn with_first_shards(
        geometry: Geometry,
        shards: usize,
        seed: u64,
        kick_limit: u32,
        resources: Resources,
    ) -> Result<Self> {
        let layout = Layout::new(geometry, seed, kick_limit);
        Ok(Self {
            table: Mapping::new(shards * layout.shard_lines * size_of::<Line>(), &resources.budget)?,
            shards: vec![ShardState::default(); shards],
            note: Vec::new(),
            layout,
            resources,
        })
    }

    /// The size and widths.
    pub fn geometry(&self) -> Geometry {
        self.layout.geometry
    }

    /// The seed of the hash.
    pub fn seed(&self) -> u64 {
        self.layout.seed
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
        let (ours, theirs) = (self.layout, other.layout);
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
        let lines = self.layout.lines_of(self.table.items(), index);
        Shard { index, geometry: self.layout.geometry, lines, state: &self.shards[index] }
    }

    #[inline(always)]
    fn shard_mut(&mut self, index: usize) -> (&Kernels, ShardMut<'_>) {
        let Self { layout, table, shards, .. } = self;
        let lines = &mut table.items_mut()[index * layout.shard_lines..][..layout.shard_lines];
        (&layout.kernels, ShardMut::new(layout, index, lines, &mut shards[index]))
    }

    fn shards_mut(&mut self) -> impl Iterator<Item = ShardMut<'_>> + Send {
        let layout = &self.layout;
        let parts = self.table.items_mut().chunks_mut(layout.shard_lines).zip(&mut self.shards);
        parts.enumerate().map(|(index, (lines, state))| ShardMut::new(layout, index, lines, state))
    }
}
