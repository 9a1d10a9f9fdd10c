//! Adding the changes of both hosts to the differences of the last run.

use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::{Pod, Zeroable};

use super::{Setback, Step, stored};
use crate::hash::Hasher;
use crate::index::{Change, Changes, IndexFile};
use crate::storage::{ByHash, FixedVec, Hashed};
use crate::tally::{Counts, SortedRuns, Tally};
use crate::{Differences, Digest, Error, Rebuild, Resources, Result, Side};

/// Fewer are done before another worker could start.
const MIN_STRETCH_PAGES: usize = 4;

/// A record whose count has not changed alike on both hosts.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct UnequalChange {
    pub hash: u128,
    /// In A and in B.
    pub added: [i64; 2],
}

impl Hashed for UnequalChange {
    #[inline]
    fn hash(&self) -> u128 {
        self.hash
    }
}

pub(super) struct UnequalChanges {
    changes: ByHash<UnequalChange>,
    /// For each, whether its record is among the last differences.
    is_met: Vec<AtomicBool>,
}

/// The digests of the differing records, in A and in B.
#[derive(Clone, Copy, Default)]
pub(super) struct DifferingDigests([Digest; 2]);

impl DifferingDigests {
    #[inline]
    pub fn add(&mut self, hash: u128, counts: Counts) {
        *self = self.plus(Self(counts.map(|copies| Digest::of_copies(hash, copies))));
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self([0, 1].map(|side| self.0[side].plus(other.0[side])))
    }

    /// Whether sources with these digests are equal in all other records.
    pub fn explain(self, [a, b]: [Digest; 2]) -> bool {
        a.minus(self.0[0]) == b.minus(self.0[1])
    }
}

/// The records of the last differences that still differ, with their counts now.
pub(super) struct Patched {
    pub records: SortedRuns,
    pub digests: DifferingDigests,
    pub has_changed: bool,
}

/// What one worker has found in some pages of them.
#[derive(Default)]
struct PatchedStretch {
    digests: DifferingDigests,
    has_changed: bool,
    has_negative_count: bool,
}

impl PatchedStretch {
    /// The new counts, if they still differ.
    #[inline]
    fn patch_row(&mut self, hash: u128, counts: Counts, added: [i64; 2]) -> Option<Counts> {
        self.has_changed |= added != [0; 2];
        match [0, 1].map(|side| counts[side].checked_add_signed(added[side])) {
            [Some(a), Some(b)] if a == b => None,
            [Some(a), Some(b)] => {
                self.digests.add(hash, [a, b]);
                Some([a, b])
            }
            _ => {
                self.has_negative_count = true;
                None
            }
        }
    }
}

impl UnequalChanges {
    /// From the result of comparing the [`Changes`] of both hosts.
    pub fn new(compared: &Differences, resources: &Resources) -> Result<Self> {
        let mut changes =
            FixedVec::<UnequalChange>::with_capacity(compared.summary().total() as usize, &resources.budget)?;
        let mut rows = compared.rows();
        while let Some(row) = rows.next_row()? {
            let change = Change::parse(row.record).ok_or_else(|| Error::protocol("a malformed change"))?;
            if changes.last().is_none_or(|last| last.hash != change.hash()) {
                changes.push(UnequalChange { hash: change.hash(), added: [0; 2] });
            }
            let side = if row.count_a > 0 { Side::A } else { Side::B };
            let last = changes.len() - 1;
            changes[last].added[side.index()] = change.added_copies();
        }
        let is_met = changes.iter().map(|_| AtomicBool::new(false)).collect();
        Ok(Self { changes: ByHash::new(changes), is_met })
    }

    /// `own` are the changes of this host. Those of them that are not among these were the same on both hosts.
    pub fn patch(
        &self,
        last: Option<&IndexFile>,
        own: &Changes,
        hasher: &Hasher,
        resources: &Resources,
    ) -> Step<Patched> {
        let pages = last.map(stored::pages).transpose()?.unwrap_or_default();
        let tally = Tally::new(resources);
        let stretches = pages.chunks(pages.len().div_ceil(resources.threads()).max(MIN_STRETCH_PAGES)).enumerate();
        let patched = resources.map(stretches, |(index, pages)| {
            let mut run = tally.run_writer();
            run.use_spool(index);
            let (mut stretch, mut buffer) = (PatchedStretch::default(), Vec::new());
            for page in pages {
                page.for_each_row(&mut buffer, |record, counts| {
                    let hash = hasher.hash(record);
                    let counts = stretch.patch_row(hash, counts, self.added_copies(hash, own));
                    counts.map_or(Ok(()), |counts| run.push(record, counts))
                })?;
            }
            run.finish().map(|()| stretch)
        })?;
        if patched.iter().any(|stretch| stretch.has_negative_count) {
            return Err(Setback::Forget(Rebuild::Stale));
        }
        let digests = patched.iter().fold(DifferingDigests::default(), |sum, stretch| sum.plus(stretch.digests));
        Ok(Patched {
            records: tally.finish()?,
            digests,
            has_changed: patched.iter().any(|stretch| stretch.has_changed),
        })
    }

    /// To a record of the last differences, in A and in B.
    #[inline]
    fn added_copies(&self, hash: u128, own: &Changes) -> [i64; 2] {
        match self.changes.position(hash) {
            Some(position) => {
                self.is_met[position].store(true, Ordering::Relaxed);
                self.changes.items()[position].added
            }
            None => [own.added_copies(hash); 2],
        }
    }

    /// After the [`patch`](Self::patch): those whose records were equal before, in order.
    pub fn unmet(&self) -> impl Iterator<Item = &UnequalChange> {
        let all = self.changes.items().iter().zip(&self.is_met);
        all.filter(|(_, is_met)| !is_met.load(Ordering::Relaxed)).map(|(change, _)| change)
    }
}
