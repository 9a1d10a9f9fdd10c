//! Settling the candidates by full hash, so that a record crosses the link only if the other host
//! lacks it. This is what both roles need for it.
//!
//! The follower claims each record that the leader may have, by hash and count. The leader answers
//! each claim with its own count. The follower then sends the records that the leader lacks. One
//! host speaks at a time, so full pipes cannot stop both.

use super::host::Host;
use crate::reconcile::passes::{CandidateRecords, UnsureRecord};
use crate::tally::{Counts, Merge, SortedRuns, Tally, TallyWriter};
use crate::varint::{put_varint, take_varint};
use crate::{Phase, Result, Side};

/// That a host has this many copies of the record with this hash.
pub(super) struct Claim<'a> {
    pub hash: &'a [u8],
    pub copies: u64,
}

impl<'a> Claim<'a> {
    pub fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.hash);
        put_varint(out, self.copies);
    }

    pub fn take(input: &mut &'a [u8]) -> Option<Self> {
        let hash = input.split_off(..UnsureRecord::HASH_BYTES)?;
        let copies = take_varint(input)?;
        Some(Self { hash, copies })
    }
}

/// A host's candidates that do differ. Within one process nothing is settled, and all are `only_here`.
pub(super) struct Settled {
    pub only_here: SortedRuns,
    /// With both hosts' counts.
    pub on_both: SortedRuns,
}

/// Goes through a host's unsure candidates in the order of their hashes, and files each by the other host's count.
pub(super) struct Settler<'a> {
    side: Side,
    unsure: &'a SortedRuns,
    unsettled: Merge<'a>,
    /// Of the candidate that is next; `None` once all are settled.
    next_counts: Option<Counts>,
    only_here: TallyWriter<'a>,
    on_both: TallyWriter<'a>,
}

impl Settler<'_> {
    /// Calls `visit` with a claim of every unsure candidate, settled or not.
    pub fn for_each_claim(&self, mut visit: impl FnMut(Claim<'_>) -> Result<()>) -> Result<()> {
        let mut unsure = self.unsure.merge();
        while let Some((string, counts)) = unsure.next()? {
            visit(Claim { hash: UnsureRecord::parse(string).hash, copies: counts[self.side.index()] })?;
        }
        Ok(())
    }

    /// The hash and the copies of the next candidate.
    pub fn peek(&self) -> Option<Claim<'_>> {
        let copies = self.next_counts?[self.side.index()];
        Some(Claim { hash: UnsureRecord::parse(self.unsettled.string()).hash, copies })
    }

    /// Files the next candidate, of which the other host has `theirs` copies. Does nothing if there is none.
    pub fn settle_next(&mut self, theirs: u64) -> Result<()> {
        let Some(counts) = self.next_counts else {
            return Ok(());
        };
        let ours = counts[self.side.index()];
        if ours != theirs {
            let candidate = UnsureRecord::parse(self.unsettled.string());
            let writer = if theirs == 0 { &mut self.only_here } else { &mut self.on_both };
            writer.add(candidate.key().0, &[], candidate.record, self.side.order(ours, theirs))?;
        }
        self.next_counts = self.unsettled.advance()?;
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        self.only_here.flush()?;
        self.on_both.flush()
    }
}

impl Host<'_> {
    /// Lets `exchange` settle every unsure candidate with the other host.
    pub fn settle(
        &self,
        candidates: CandidateRecords,
        exchange: impl FnOnce(&mut Settler<'_>) -> Result<()>,
    ) -> Result<Settled> {
        self.enter(Phase::Settle, 0)?;
        let only_here = candidates.sure;
        let on_both = Tally::new(&self.resources);
        let unsure = candidates.unsure.finish()?;
        let mut unsettled = unsure.merge();
        let next_counts = unsettled.advance()?;
        let mut settler = Settler {
            side: self.side,
            unsure: &unsure,
            unsettled,
            next_counts,
            only_here: only_here.writer(),
            on_both: on_both.writer(),
        };
        exchange(&mut settler)?;
        settler.finish()?;
        Ok(Settled { only_here: only_here.finish()?, on_both: on_both.finish()? })
    }
}
