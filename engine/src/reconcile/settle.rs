//! Settling the candidates by full hash, so that a record crosses the link only if the other host
//! lacks it.
//!
//! The follower claims each record that the leader may have, by hash and count. The leader answers
//! each claim with its own count. The follower then sends the records that the leader lacks. One
//! host speaks at a time, so full pipes cannot stop both.

use super::collect::Candidates;
use super::host::Host;
use crate::storage::Spool;
use crate::tally::{SortedRuns, Tally, TallyWriter, put_entry, take_entry};
use crate::varint::{put_varint, take_varint};
use crate::wire::{ChunkWriter, Message, Stream};
use crate::{Error, Link, Phase, Resources, Result, Side};

const HASH_BYTES: usize = 16;

/// Sorts the unsure candidates by what the other host turned out to have.
struct Verdicts<'a> {
    side: Side,
    only_here: TallyWriter<'a>,
    on_both: TallyWriter<'a>,
}

impl Verdicts<'_> {
    /// `named` is a hash and its record.
    fn add(&mut self, named: &[u8], ours: u64, theirs: u64) -> Result<()> {
        let tally = if theirs == 0 { &mut self.only_here } else { &mut self.on_both };
        if ours == theirs {
            return Ok(());
        }
        tally.add(bytemuck::pod_read_unaligned(&named[..8]), &[], &named[HASH_BYTES..], self.side.order(ours, theirs))
    }
}

impl Host<'_> {
    /// Returns the candidates of both hosts, and those that only this one has. `expected` is the
    /// number of records, with every copy, that the follower set aside.
    pub fn settle_as_leader(&self, candidates: Candidates, expected: u64) -> Result<(SortedRuns, SortedRuns)> {
        let (mut claimed, mut answers) = (0u64, Spool::new(&self.resources.budget));
        let [only_here, on_both] = self.sort_out(candidates, |sorted, verdicts| {
            let mut unsure = sorted.merge();
            let mut chunks = Vec::new();
            let mut next = unsure.next()?;
            while let Some(chunk) = self.link.receive_chunk(Stream::Claims)? {
                let (mut claims, mut answer) = (&chunk[..], Vec::new());
                while !claims.is_empty() {
                    let claim = claims.split_off(..HASH_BYTES).zip(take_varint(&mut claims));
                    let (hash, theirs) = claim.ok_or_else(|| Error::protocol("a malformed claim"))?;
                    let mut ours = 0;
                    while let Some((named, counts)) =
                        next.filter(|(named, _)| ours == 0 && named[..HASH_BYTES] <= *hash)
                    {
                        let count = counts[self.side.index()];
                        if named.starts_with(hash) {
                            (ours, claimed) = (count, claimed.saturating_add(theirs));
                        }
                        verdicts.add(named, count, if ours == 0 { 0 } else { theirs })?;
                        next = unsure.next()?;
                    }
                    put_varint(&mut answer, ours);
                }
                chunks.push(answers.append(&answer)?);
            }
            for chunk in chunks {
                self.link.send(Message::Chunk(Stream::Answers, answers.read(chunk, &mut Vec::new())?.to_vec()))?;
            }
            self.link.send(Message::End)?;
            while let Some((named, counts)) = next {
                verdicts.add(named, counts[self.side.index()], 0)?;
                next = unsure.next()?;
            }
            Ok(())
        })?;
        let (theirs, received) = receive_records(self.link, self.side.other(), &self.resources)?;
        if received.is_some_and(|received| claimed.checked_add(received) != Some(expected)) {
            return Err(Error::protocol("its records do not add up to its digest"));
        }
        Ok((only_here.joined(&on_both).joined(&theirs), only_here))
    }

    /// Returns this host's candidates, with their counts on both hosts.
    pub fn settle_as_follower(&self, candidates: Candidates) -> Result<SortedRuns> {
        let [only_here, on_both] = self.sort_out(candidates, |sorted, verdicts| {
            let mut unsure = sorted.merge();
            let (mut claims, mut again) = (ChunkWriter::new(self.link, Stream::Claims), sorted.merge());
            while let Some((named, counts)) = unsure.next()? {
                let claim = claims.item()?;
                claim.extend_from_slice(&named[..HASH_BYTES]);
                put_varint(claim, counts[self.side.index()]);
            }
            claims.finish()?;
            let mismatch = || Error::protocol("its answers do not match the claims");
            while let Some(chunk) = self.link.receive_chunk(Stream::Answers)? {
                let mut answers = &chunk[..];
                while !answers.is_empty() {
                    let (theirs, (named, counts)) =
                        take_varint(&mut answers).zip(again.next()?).ok_or_else(mismatch)?;
                    verdicts.add(named, counts[self.side.index()], theirs)?;
                }
            }
            again.next()?.map_or(Ok(()), |_| Err(mismatch()))
        })?;
        send_records(self.link, &only_here)?;
        Ok(only_here.joined(&on_both))
    }

    /// Lets `judge` give a verdict on every unsure candidate. Returns the candidates that only this
    /// host has, and those that both have in different counts.
    fn sort_out(
        &self,
        candidates: Candidates,
        judge: impl FnOnce(&SortedRuns, &mut Verdicts<'_>) -> Result<()>,
    ) -> Result<[SortedRuns; 2]> {
        self.enter(Phase::Settle, 0)?;
        let Candidates { absent, unsure, .. } = candidates;
        let (unsure, on_both) = (unsure.finish()?, Tally::new(&self.resources));
        let mut verdicts = Verdicts { side: self.side, only_here: absent.writer(), on_both: on_both.writer() };
        judge(&unsure, &mut verdicts)?;
        verdicts.only_here.flush().and(verdicts.on_both.flush())?;
        drop(verdicts);
        Ok([absent.finish()?.compacted(&self.resources)?, on_both.finish()?.compacted(&self.resources)?])
    }
}

pub(super) fn send_records(link: &Link, records: &SortedRuns) -> Result<()> {
    if link.neighbour.is_some() {
        link.count_as_sent(records.bytes());
        return link.send(Message::SharedRecords(records.clone()));
    }
    let (mut pages, mut records) = (ChunkWriter::new(link, Stream::Records), records.merge());
    while let Some((record, counts)) = records.next()? {
        put_entry(pages.item()?, record, counts);
    }
    pages.finish()
}

/// Receives records that only `sender` has, in order. If they came over a stream, also returns their
/// number, with every copy.
pub(super) fn receive_records(link: &Link, sender: Side, resources: &Resources) -> Result<(SortedRuns, Option<u64>)> {
    if link.neighbour.is_some()
        && let Message::SharedRecords(records) = link.receive()?
    {
        return Ok((records, None));
    }
    let tally = Tally::new(resources);
    let (mut run, mut last, mut copies) = (tally.run_writer(), None::<Vec<u8>>, 0u64);
    while let Some(page) = link.receive_chunk(Stream::Records)? {
        let (mut entries, mut before) = (&page[..], last.as_deref());
        while !entries.is_empty() {
            let sound =
                |&(record, counts): &(&[u8], [u64; 2])| Some(record) > before && counts[sender.other().index()] == 0;
            let (record, counts) =
                take_entry(&mut entries).filter(sound).ok_or_else(|| Error::protocol("malformed records"))?;
            (before, copies) = (Some(record), copies.saturating_add(counts[sender.index()]));
        }
        last = before.map(<[u8]>::to_vec);
        run.push_page(&page)?;
    }
    run.finish()?;
    Ok((tally.finish()?, Some(copies)))
}
