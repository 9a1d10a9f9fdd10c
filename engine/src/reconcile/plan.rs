//! What one side must add and remove.

use parking_lot::Mutex;

use crate::hash::hash_record;
use crate::source::{Block, Consumer};
use crate::storage::KeyTable;
use crate::{Differences, Digest, Error, Result, Row, Scan, Side, Source};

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
    pub fn changes(self, summary: &crate::Summary, side: Side) -> (u64, u64) {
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
    seed: u64,
    expected: Digest,
    /// For each record that loses copies: its hash, and how many more of its copies stay.
    quotas: KeyTable<2, 3>,
}

fn words(hash: u128) -> [u64; 2] {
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

    /// `proven` is the side whose digest the plan starts from, and `side` the one whose counts.
    fn plan_from(&self, proven: Side, side: Side, mode: Mode) -> Result<Plan> {
        let proof = self.proof.ok_or_else(|| Error::Setting("only a proven result can be written".into()))?;
        let mut quotas = KeyTable::with_capacity(0, &self.resources.budget)?;
        let (mut added, mut removed, mut rows) = (Digest::default(), Digest::default(), self.rows());
        while let Some(row) = rows.next_row()? {
            let (count, target) = (row.count(side), mode.target(row.count_a, row.count_b));
            if target > count {
                added.add(row.record, target - count, proof.seed);
            } else if target < count {
                let [low, high] = words(removed.add(row.record, count - target, proof.seed));
                quotas.insert([low, high, target])?;
            }
        }
        let expected = proof.digests[proven.index()].plus(added).minus(removed);
        Ok(Plan { differences: self.clone(), side, mode, seed: proof.seed, expected, quotas })
    }
}

impl Plan {
    /// The rows to add.
    pub fn added(&self) -> u64 {
        self.mode.changes(&self.differences.summary(), self.side).0
    }

    /// The rows to remove.
    pub fn removed(&self) -> u64 {
        self.mode.changes(&self.differences.summary(), self.side).1
    }

    /// The threads and memory of the run that it comes from.
    pub fn resources(&self) -> &crate::Resources {
        &self.differences.resources
    }

    /// Whether the next copy of a record stays. Ask once for every row, in order: the first copies stay.
    #[inline]
    pub fn keeps(&mut self, record: &[u8]) -> bool {
        let Some([_, _, quota]) = self.quotas.get_mut(words(hash_record(record, self.seed))) else {
            return true;
        };
        quota.checked_sub(1).map(|left| *quota = left).is_some()
    }

    /// Calls `add` with each record to add, in order, and its number of new copies.
    pub fn for_each_addition(&self, mut add: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
        let mut rows = self.differences.rows();
        while let Some(row) = rows.next_row()? {
            let copies = self.mode.target(row.count_a, row.count_b).saturating_sub(row.count(self.side));
            if copies > 0 {
                add(row.record, copies)?;
            }
        }
        Ok(())
    }

    /// Calls `visit` with each record that loses some of its copies and keeps others.
    pub fn for_each_thinned(&self, mut visit: impl FnMut(&[u8])) -> Result<()> {
        let mut rows = self.differences.rows();
        while let Some(row) = rows.next_row()? {
            if (1..row.count(self.side)).contains(&self.mode.target(row.count_a, row.count_b)) {
                visit(row.record);
            }
        }
        Ok(())
    }

    /// Reads `written`, and tells whether its digest is that of the planned result.
    pub fn verify(&self, written: &dyn Source) -> Result<bool> {
        struct Summer<'a>(&'a Mutex<Digest>);
        impl Consumer for Summer<'_> {
            fn consume(&mut self, block: &Block) -> Result<()> {
                let mut digest = self.0.lock();
                *digest = digest.plus(Digest::of_hashes(&block.hashes));
                Ok(())
            }
        }
        let (digest, resources) = (Mutex::default(), &self.differences.resources);
        written.scan(&Scan {
            resources,
            seed: self.seed,
            keep_records: false,
            progress: &|_| (),
            new_consumer: &|| Box::new(Summer(&digest)),
        })?;
        Ok(digest.into_inner() == self.expected)
    }
}
