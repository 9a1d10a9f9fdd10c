//! The choices of one rewrite: which rows stay, and which are new.

use ahash::AHashMap;
use ccf_engine::{Digest, Plan, Result};

use super::Originals;
use crate::Layout;

pub(super) fn hash_of(bytes: &[u8]) -> u128 {
    Digest::default().add(bytes, 1, 0)
}

pub(crate) struct Editor {
    pub plan: Plan,
    originals: Option<Originals>,
    /// Under rules that make different rows one record: each record that loses only some copies, with the
    /// hash of the first whole row that had it.
    thinned: AHashMap<u128, Option<u128>>,
    /// Such a record whose rows turned out to differ.
    conflict: Option<Vec<u8>>,
    layout: Layout,
}

impl Editor {
    pub fn new(plan: Plan, originals: Option<Originals>, layout: &Layout) -> Result<Self> {
        let mut thinned = AHashMap::new();
        if layout.is_lossy() {
            plan.for_each_thinned(|record| thinned.extend([(hash_of(record), None)]))?;
        }
        Ok(Self { plan, originals, thinned, conflict: None, layout: layout.clone() })
    }

    pub fn needs_whole_rows(&self) -> bool {
        !self.thinned.is_empty()
    }

    /// Whether the next row stays. `whole_row` gives it with all that is not compared, if that can be read.
    /// Call [`check`](Self::check) afterwards.
    pub fn keeps(&mut self, record: &[u8], whole_row: impl FnOnce() -> Option<Vec<u8>>) -> bool {
        if self.needs_whole_rows()
            && let Some(first) = self.thinned.get_mut(&hash_of(record))
            && whole_row().map(|row| hash_of(&row)).is_none_or(|row| *first.get_or_insert(row) != row)
        {
            self.conflict.get_or_insert_with(|| record.into());
        }
        self.plan.keeps(record)
    }

    /// Fails if the choice of which copies stay has mattered.
    pub fn check(&self) -> Result<(), String> {
        let Some(record) = &self.conflict else {
            return Ok(());
        };
        let values: Vec<_> = self.layout.values(record).into_iter().map(Option::unwrap_or_default).collect();
        let shown: String = String::from_utf8_lossy(&values.join(&b',')).chars().take(80).collect();
        Err(format!(
            "only some of the rows that compare as {shown:?} are to go, but they differ in what is not compared, \
             so there is no telling which; sync without --columns, --trim and the like, or one partition at a time"
        ))
    }

    /// Calls `add` with each new row and its copies: as the other side has it, or else as its record.
    pub fn for_each_addition(&self, mut add: impl FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
        let mut given = AHashMap::<u128, u64>::new();
        if let Some(originals) = &self.originals {
            originals.for_each(|hash, row| {
                *given.entry(hash).or_default() += 1;
                add(row, 1)
            })?;
        }
        self.plan.for_each_addition(|record, copies| {
            let given = if given.is_empty() { None } else { given.get(&hash_of(record)) };
            add(record, copies.saturating_sub(given.copied().unwrap_or(0)))
        })
    }
}
