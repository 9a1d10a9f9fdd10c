//! The host that starts a run and gets its result.

use std::cmp::Ordering;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Link;
use super::host::{Host, Role};
use super::message::{Message, Stream};
use super::rounds::Proven;
use super::settle::{Claim, Settled, Settler};
use crate::reconcile::passes::UnsureRecord;
use crate::reconcile::result::Observer;
use crate::storage::Spool;
use crate::tally::SortedRuns;
use crate::varint::put_varint;
use crate::{Differences, Error, Event, Options, Outcome, Report, Result, Side, Source};

impl Link {
    /// Reconciles `source`, as `side`, with that of the host that [`follow`](Self::follow)s.
    /// Of the other host's records, only those that this one lacks cross the link.
    pub fn lead(&mut self, source: &dyn Source, side: Side, options: &Options) -> Result<Outcome> {
        let settings = if self.is_in_process() { options.in_process_settings() } else { options.remote_settings() };
        let report = Arc::new(Mutex::new(Report::default()));
        let observer = reporting_observer(Arc::clone(&report), options.observer.clone());
        self.set_observer(Some(Arc::clone(&observer)));
        let led = self.abort_together(&options.resources, |link, resources| {
            settings.check()?;
            link.send(Message::Start(settings.clone(), side.other()))?;
            let told_cpu_time = resources.cpu_time().into();
            Host { role: Role::Leader, link, source, side, settings, resources, observer, told_cpu_time }.lead()
        });
        self.set_observer(None);
        let (mut differences, unshared) = led?;
        // The result outlives the link, so it must not stop when that breaks.
        differences.resources = options.resources.clone();
        Ok(Outcome { differences, report: report.lock().clone(), unshared })
    }

    /// After a run, sends the follower the records that it lacks, for
    /// [`Follower::receive_differences`](crate::Follower::receive_differences). Records that only differ in
    /// count are not sent.
    pub fn share(&mut self, outcome: &Outcome) -> Result<()> {
        self.send_records(&outcome.unshared)
    }
}

/// Adds each event to `report`, and passes it on to the caller's observer.
pub(super) fn reporting_observer(report: Arc<Mutex<Report>>, callers: Option<Observer>) -> Observer {
    Arc::new(move |event| {
        // The lock is held to the end, because the caller is promised one event at a time.
        let mut report = report.lock();
        report.apply(event);
        if let Some(observer) = &callers {
            observer(event);
        }
    })
}

impl Host<'_> {
    /// Returns the differences, and this host's records that the follower has not been told of.
    fn lead(self) -> Result<(Differences, SortedRuns)> {
        let Proven { candidates, proof, their_candidate_copies } = self.prove()?;
        let mut matched_copies = 0;
        let Settled { only_here, on_both } = self.settle(candidates, |settler| {
            matched_copies = self.answer_claims(settler)?;
            Ok(())
        })?;
        let only_there = self.link.receive_records(Some(self.side.other()), &self.resources)?;
        if let Some(received_copies) = only_there.streamed_copies
            && matched_copies.checked_add(received_copies) != Some(their_candidate_copies)
        {
            return Err(Error::protocol("its records do not add up to its digest"));
        }
        // Within one process nobody can ask for them, and they would keep their room.
        let unshared = if self.link.is_in_process() { SortedRuns::default() } else { only_here.clone() };
        let all = SortedRuns::joined([only_here, on_both, only_there.records], &self.resources)?;
        let differences = Differences::new(all, Some(proof), &self.resources)?;
        if self.link.is_in_process() {
            self.count_settling(&differences);
        }
        self.link.send(Message::End)?;
        self.tell_traffic();
        self.tell_busy();
        self.tell(&Event::Proven);
        Ok((differences, unshared))
    }

    /// Counts about the bytes that settling would have taken on a stream, with one for each count.
    fn count_settling(&self, differences: &Differences) {
        let summary = differences.summary();
        let claims = summary.more_in_a + summary.more_in_b;
        let claim_bytes = claims * (UnsureRecord::HASH_BYTES as u64 + 1);
        self.link.count_as_received(claim_bytes + differences.bytes_only_in(self.side.other()));
        self.link.count_as_sent(claims);
    }

    /// Returns the follower's copies of the claimed records that this host has too.
    fn answer_claims(&self, settler: &mut Settler<'_>) -> Result<u64> {
        let mut matched_copies = 0u64;
        // The follower reads nothing until it has sent all claims, so the answers wait here.
        let mut spool = Spool::new(&self.resources.budget);
        let mut answer_chunks = Vec::new();
        while let Some(chunk) = self.link.receive_chunk(Stream::Claims)? {
            let mut claims = &chunk[..];
            let mut answers = Vec::new();
            while !claims.is_empty() {
                let claim = Claim::take(&mut claims).ok_or_else(|| Error::protocol("a malformed claim"))?;
                let our_copies = settle_up_to(settler, &claim)?;
                if our_copies > 0 {
                    matched_copies = matched_copies.saturating_add(claim.copies);
                }
                put_varint(&mut answers, our_copies);
            }
            answer_chunks.push(spool.append(&answers)?);
        }
        for extent in answer_chunks {
            let answers = spool.read(extent, &mut Vec::new())?.to_vec();
            self.link.send(Message::Chunk(Stream::Answers, answers))?;
        }
        self.link.send(Message::End)?;
        while settler.peek().is_some() {
            settler.settle_next(0)?;
        }
        Ok(matched_copies)
    }
}

/// One step of a merge join: claims come in the order of their hashes, so the follower lacks every
/// candidate before this one. Returns this host's copies of the claimed record.
fn settle_up_to(settler: &mut Settler<'_>, claim: &Claim<'_>) -> Result<u64> {
    while let Some(ours) = settler.peek() {
        match ours.hash.cmp(claim.hash) {
            Ordering::Less => settler.settle_next(0)?,
            Ordering::Equal => {
                let our_copies = ours.copies;
                settler.settle_next(claim.copies)?;
                return Ok(our_copies);
            }
            Ordering::Greater => break,
        }
    }
    Ok(0)
}
