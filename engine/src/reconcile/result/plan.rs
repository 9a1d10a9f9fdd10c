//! What one side must add and remove.

use crate::hash::{Hasher, hash_record};
use crate::reconcile::passes::digest_of;
use crate::storage::KeyTable;
use crate::{Differences, Digest, Error, Resources, Result, Row, Side, Source, Summary};

/// What the two sides are to become.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Mode {
    /// Both get each record at the larger of its two counts: the paper's union.
    Union,
    /// B becomes equal to A.
    Mirror,
}

impl Mode {
    /// The count that both sides are to have.
    pub fn target(self, count_a: u64, count_b: u64) -> u64 {
        match self {
            Self::Union => count_a.max(count_b),
            Self::Mirror => count_a,
        }
    }

    /// The rows that one side gains and loses.
    pub fn changes(self, summary: &Summary, side: Side) -> (u64, u64) {
        match (self, side) {
            (Self::Union, _) => (summary.surplus(side.other()), 0),
            (Self::Mirror, Side::A) => (0, 0),
            (Self::Mirror, Side::B) => (summary.surplus(Side::A), summary.surplus(Side::B)),
        }
    }
}

/// The changes to one side, from a proven result.
///
/// To carry it out: copy the records that it [`keeps`](Self::keeps), append its
/// [additions](Self::for_each_addition), and [`verify`](Self::verify) the copy before it replaces
/// the original.
#[derive(Debug)]
pub struct Plan {
    differences: Differences,
    side: Side,
    mode: Mode,
    hasher: Hasher,
    expected: Digest,
    /// Of the rows to add alone.
    additions: Digest,
    /// By the hash of each record that loses copies: how many more of its copies stay.
    copies_to_keep: KeyTable<2, u64>,
}

fn hash_words(hash: u128) -> [u64; 2] {
    [hash as u64, (hash >> 64) as u64]
}

impl Differences {
    /// The changes that `mode` asks of one side. Only a proven result has a plan.
    pub fn plan(&self, side: Side, mode: Mode) -> Result<Plan> {
        self.plan_from(side, side, mode)
    }

    /// The changes that give each record the count that `target` chooses for it, on one side.
    pub fn plan_to(&self, side: Side, mut target: impl FnMut(Row<'_>) -> u64) -> Result<Plan> {
        // That is a mirror from the chosen counts to those of the side.
        self.recounted(|row| [target(row), row.count(side)])?.plan_from(side, Side::B, Mode::Mirror)
    }

    /// The plan starts from the digest of `digest_side`, and from the counts of `side`.
    fn plan_from(&self, digest_side: Side, side: Side, mode: Mode) -> Result<Plan> {
        let proof = self.proof.clone().ok_or_else(|| Error::Setting("only a proven result can be written".into()))?;
        let hasher = proof.hasher;
        let mut copies_to_keep = KeyTable::new(&self.resources.budget)?;
        let mut added = Digest::default();
        let mut removed = Digest::default();
        let mut rows = self.rows();
        while let Some(row) = rows.next_row()? {
            let count = row.count(side);
            let target = mode.target(row.count_a, row.count_b);
            if target > count {
                added = added.plus(Digest::of_copies(hasher.hash(row.record), target - count));
            } else if target < count {
                removed = removed.plus(Digest::of_copies(hasher.hash(row.record), count - target));
                copies_to_keep.insert(hash_words(hash_record(row.record, hasher.seed)), target)?;
            }
        }
        let expected = proof.digests[digest_side.index()].plus(added).minus(removed);
        Ok(Plan { differences: self.clone(), side, mode, hasher, expected, additions: added, copies_to_keep })
    }
}

impl Plan {
    /// The rows to add.
    pub fn added(&self) -> u64 {
        let (added, _) = self.mode.changes(&self.differences.summary(), self.side);
        added
    }

    /// The rows to remove.
    pub fn removed(&self) -> u64 {
        let (_, removed) = self.mode.changes(&self.differences.summary(), self.side);
        removed
    }

    /// Whether it leaves its side as it is.
    pub fn is_empty(&self) -> bool {
        self.added() == 0 && self.removed() == 0
    }

    /// The threads and memory of the run that it comes from.
    pub fn resources(&self) -> &Resources {
        &self.differences.resources
    }

    /// Whether the next copy of a record stays. Ask once for every row, in order: the first copies stay.
    #[inline]
    pub fn keeps(&mut self, record: &[u8]) -> bool {
        match self.copies_to_keep.get_mut(hash_words(hash_record(record, self.hasher.seed))) {
            None => true,
            Some(0) => false,
            Some(left) => {
                *left -= 1;
                true
            }
        }
    }

    /// Calls `add` with each record to add, in order, and its number of new copies.
    pub fn for_each_addition(&self, mut add: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
        self.for_each_change(|record, count, target| if target > count { add(record, target - count) } else { Ok(()) })
    }

    /// Calls `visit` with each record that loses some of its copies and keeps others.
    #[doc(hidden)]
    pub fn for_each_thinned(&self, mut visit: impl FnMut(&[u8])) -> Result<()> {
        self.for_each_change(|record, count, target| {
            if 0 < target && target < count {
                visit(record);
            }
            Ok(())
        })
    }

    /// Calls `visit` with each record whose count changes, in order, and its counts before and after.
    #[doc(hidden)]
    pub fn for_each_change(&self, mut visit: impl FnMut(&[u8], u64, u64) -> Result<()>) -> Result<()> {
        let mut rows = self.differences.rows();
        while let Some(row) = rows.next_row()? {
            let target = self.mode.target(row.count_a, row.count_b);
            if target != row.count(self.side) {
                visit(row.record, row.count(self.side), target)?;
            }
        }
        Ok(())
    }

    /// Reads `written`, and tells whether its digest is that of the planned result.
    pub fn verify(&self, written: &dyn Source) -> Result<bool> {
        Ok(digest_of(written, &self.hasher, self.resources())? == self.expected)
    }

    /// Reads both, and tells whether `after` has the records of `before` and the additions.
    #[doc(hidden)]
    pub fn verify_additions(&self, before: &dyn Source, after: &dyn Source) -> Result<bool> {
        let digest = |source| digest_of(source, &self.hasher, self.resources());
        Ok(digest(after)? == digest(before)?.plus(self.additions))
    }
}
