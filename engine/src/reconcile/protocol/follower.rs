//! The host that answers a run, on the leader's settings.

use super::Link;
use super::chunks::ChunkWriter;
use super::host::{Host, Role};
use super::message::{Message, Stream};
use super::rounds::Proven;
use super::settle::{Settled, Settler};
use crate::reconcile::result::Proof;
use crate::tally::SortedRuns;
use crate::varint::take_varint;
use crate::{Differences, Error, Resources, Result, Side, Source};

/// The follower's part of a finished run.
#[derive(Debug)]
pub struct Follower {
    pub(super) side: Side,
    /// Its own records that differ, with their counts on both hosts.
    /// After a run with an index, only the leader has them.
    pub(super) own_differences: Option<[SortedRuns; 2]>,
    pub(super) proof: Proof,
    pub(super) resources: Resources,
}

impl Follower {
    /// The side that this host is.
    pub fn side(&self) -> Side {
        self.side
    }

    /// Takes what the leader sends with [`Link::share`], and so learns all differences.
    pub fn receive_differences(self, link: &mut Link) -> Result<Differences> {
        let only_of = self.own_differences.is_some().then_some(self.side.other());
        let received = link.receive_records(only_of, &self.resources)?.records;
        let all = SortedRuns::joined(self.own_differences.into_iter().flatten().chain([received]), &self.resources)?;
        Differences::new(all, Some(self.proof), &self.resources)
    }
}

impl Link {
    /// Reconciles `source` with that of the host that [`lead`](Self::lead)s, on its settings.
    pub fn follow(&mut self, source: &dyn Source, resources: &Resources) -> Result<Follower> {
        let mut follower = self.abort_together(resources, |link, resources| {
            let Message::Start(settings, side) = link.receive()? else {
                return Err(Error::protocol("expected the settings"));
            };
            settings.check()?;
            let observer = link.event_forwarder();
            let told_cpu_time = resources.cpu_time().into();
            Host { role: Role::Follower, link, source, side, settings, resources, observer, told_cpu_time }.follow()
        })?;
        // The result outlives the link, so it must not stop when that breaks.
        follower.resources = resources.clone();
        Ok(follower)
    }
}

impl Host<'_> {
    fn follow(self) -> Result<Follower> {
        let Proven { candidates, proof, .. } = self.prove()?;
        let Settled { only_here, on_both } = self.settle(candidates, |settler| {
            self.send_claims(settler)?;
            self.receive_answers(settler)
        })?;
        self.tell_busy();
        self.link.send_records(&only_here)?;
        // Within one process nobody can ask for them, and they would keep their room.
        let only_here = if self.link.is_in_process() { SortedRuns::default() } else { only_here };
        let Message::End = self.link.receive()? else {
            return Err(Error::protocol("expected the end of the run"));
        };
        Ok(Follower { side: self.side, own_differences: Some([only_here, on_both]), proof, resources: self.resources })
    }

    fn send_claims(&self, settler: &Settler<'_>) -> Result<()> {
        let mut chunks = ChunkWriter::new(self.link, Stream::Claims);
        settler.for_each_claim(|claim| {
            claim.put(chunks.item()?);
            Ok(())
        })?;
        chunks.finish()
    }

    /// There is one answer for each claim, in the same order.
    fn receive_answers(&self, settler: &mut Settler<'_>) -> Result<()> {
        let mismatch = || Error::protocol("its answers do not match the claims");
        while let Some(chunk) = self.link.receive_chunk(Stream::Answers)? {
            let mut answers = &chunk[..];
            while !answers.is_empty() {
                let their_copies = take_varint(&mut answers).ok_or_else(mismatch)?;
                if settler.peek().is_none() {
                    return Err(mismatch());
                }
                settler.settle_next(their_copies)?;
            }
        }
        if settler.peek().is_some() {
            return Err(mismatch());
        }
        Ok(())
    }
}
