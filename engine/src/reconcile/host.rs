//! One host's run. Both hosts run this same code, and know each other only through the link.
//!
//! 1. Read the records, and exchange digests.
//! 2. Find candidates by the method: the records that may differ.
//! 3. Fetch the candidates and count them exactly.
//! 4. Exchange the digests of all other records. If these differ, a collision hid something: go
//!    round again on those records, with a fresh seed.
//! 5. Settle the candidates by full hash.
//!
//! The proof is step 4 alone. A record is wholly a candidate or wholly in the rest, so once the
//! rests agree, every record that differs is a candidate on each host that has it. A method can
//! therefore cost time or bytes by a wrong pick, but never change the result.

use super::collect::{Candidates, Picker};
use super::decode::DecodePicker;
use super::differences::Proof;
use super::events::Progress;
use super::query::QueryPicker;
use super::{Observer, Settings, sketch_exchange};
use crate::hash::mix;
use crate::key_log::KeyLog;
use crate::key_log::StrataEstimator;
use crate::tally::SortedRuns;
use crate::wire::{Census, Message, Stream};
use crate::{Differences, Digest, Error, Event, Geometry, Key, Link, Method, Phase, Resources, Result, Side, Source};

/// Each round leaves a tiny share of the differences hidden, so this many mean another fault.
const MAX_ROUNDS: u32 = 16;

pub(super) struct Host<'a> {
    pub link: &'a Link,
    source: &'a dyn Source,
    pub side: Side,
    pub leads: bool,
    pub settings: Settings,
    pub resources: Resources,
    observer: Observer,
}

/// What both hosts know once they have read their records.
pub(super) struct Round {
    pub number: u32,
    pub log: KeyLog,
    /// Estimates for this host and the other.
    pub distinct: [u64; 2],
    /// True on exactly one host. That one speaks first, and makes the choices.
    pub is_larger: bool,
    their_digest: Digest,
}

impl<'a> Host<'a> {
    pub fn new(
        link: &'a Link,
        source: &'a dyn Source,
        side: Side,
        leads: bool,
        settings: Settings,
        resources: Resources,
        observer: Observer,
    ) -> Self {
        Self { link, source, side, leads, settings, resources, observer }
    }

    /// Returns the differences, and this host's records that the follower has not been told of.
    pub fn lead(self) -> Result<(Differences, SortedRuns)> {
        let (candidates, proof, their_candidates) = self.prove()?;
        let (all, unshared) = self.settle_as_leader(candidates, their_candidates)?;
        let differences = Differences::new(&all, Some(proof), &self.resources)?;
        self.link.send(Message::End)?;
        self.tell_traffic();
        self.tell(&Event::Proven);
        Ok((differences, unshared))
    }

    /// Returns this host's candidates, with their counts on both hosts.
    pub fn follow(self) -> Result<(SortedRuns, Proof)> {
        let (candidates, proof, _) = self.prove()?;
        let known = self.settle_as_follower(candidates)?;
        match self.link.receive()? {
            Message::End => Ok((known, proof)),
            _ => Err(Error::protocol("expected the end of the run")),
        }
    }

    /// Goes round until the rests agree. Also returns how many records the other host set aside.
    fn prove(&self) -> Result<(Candidates, Proof, u64)> {
        let mut candidates = Candidates::new(self.side, self.settings.seed, &self.resources);
        let mut proof = Proof { seed: self.settings.seed, digests: [Digest::default(); 2] };
        for number in 1..=MAX_ROUNDS {
            let round = self.read(number, &candidates)?;
            if number == 1 {
                proof.digests = self.side.order(round.log.digest, round.their_digest);
            }
            let [ours, theirs] = self.compare(&round, &mut candidates)?;
            if ours == theirs {
                let all_theirs = proof.digests[self.side.other().index()].records();
                return Ok((candidates, proof, all_theirs.wrapping_sub(theirs.records())));
            }
        }
        Err(Error::Unproven(MAX_ROUNDS))
    }

    fn read(&self, number: u32, candidates: &Candidates) -> Result<Round> {
        let seed = if number == 1 { self.settings.seed } else { mix(self.settings.seed.wrapping_add(number.into())) };
        self.tell_as_leader(&Event::Round { round: number, seed });
        let size = self.source.size();
        let progress = self.enter(Phase::Read, size)?;
        let strata =
            if self.fixed_method().is_some() { StrataEstimator::for_distinct() } else { StrataEstimator::new() };
        let log = KeyLog::read(self.source, seed, strata, &candidates.excluded, &self.resources, &|bytes| {
            progress.add(bytes)
        })?;
        let ours = Census { digest: log.digest, distinct: log.distinct() };
        if number == 1 {
            self.tell(&Event::Counted {
                side: self.side,
                records: ours.digest.records(),
                distinct: ours.distinct,
                size,
            });
        }
        self.enter(Phase::Exchange, 0)?;
        self.link.send(Message::Census(ours))?;
        let Message::Census(theirs) = self.link.receive()? else {
            return Err(Error::protocol("expected its digest"));
        };
        let is_larger = (ours.distinct, self.leads) > (theirs.distinct, !self.leads);
        Ok(Round { number, log, distinct: [ours.distinct, theirs.distinct], is_larger, their_digest: theirs.digest })
    }

    /// Steps 2 to 4. Returns the digests of the rest, here and on the other host.
    fn compare(&self, round: &Round, candidates: &mut Candidates) -> Result<[Digest; 2]> {
        let equal = round.log.digest == round.their_digest;
        let measuring = self.settings.accuracy && round.number == 1;
        let (method, differing) = self.choose_method(round, equal)?;
        if round.number == 1 {
            self.tell_as_leader(&Event::Method(method));
        }
        let mut collect = |picker: &dyn Picker| {
            let progress = self.enter(Phase::Collect, self.source.size())?;
            candidates.collect(self.source, &round.log, picker, &self.resources, &|bytes| progress.add(bytes))
        };
        let mut geometry: Option<Geometry> = None;
        let picked = match method {
            // Equal digests are the proof. Filters are still built for one who asked to see them.
            Method::Sketch if equal => Digest::default(),
            _ if equal && self.settings.method == Method::Auto && !measuring => Digest::default(),
            Method::Sketch if round.is_larger => collect(&self.send_sketch(&round.log, differing)?)?,
            Method::Sketch => collect(&self.peel_sketch(&round.log)?)?,
            Method::Query | Method::Decode | Method::Auto => {
                let [ours, theirs] = self.exchange_filters(round)?;
                geometry = Some(ours.geometry());
                if method == Method::Query {
                    let theirs = |keys: &[Key], counts: &mut [u64]| theirs.query_serially(keys, counts);
                    collect(&QueryPicker { ours: &ours, theirs })?
                } else {
                    let progress = self.enter(Phase::Compare, ours.geometry().shards())?;
                    let picker = DecodePicker::new(&ours, &theirs, &|shards| progress.add(shards))?;
                    drop(theirs);
                    collect(&picker)?
                }
            }
        };
        if measuring {
            self.measure(round, method, geometry)?;
        }
        let rest = round.log.digest.minus(picked);
        self.enter(Phase::Exchange, 0)?;
        self.link.send(Message::Rest(rest))?;
        match self.link.receive()? {
            Message::Rest(theirs) => Ok([rest, theirs]),
            _ => Err(Error::protocol("expected the digest of its other records")),
        }
    }

    /// The method, unless it depends on how many records differ.
    fn fixed_method(&self) -> Option<Method> {
        match self.settings.method {
            asked @ (Method::Query | Method::Decode) => Some(asked),
            Method::Auto if self.link.neighbour.is_some() => Some(Method::Decode),
            Method::Auto | Method::Sketch => None,
        }
    }

    /// The method of this round and, on the larger host of a sketch, the estimated differences.
    fn choose_method(&self, round: &Round, equal: bool) -> Result<(Method, u64)> {
        if let Some(method) = self.fixed_method().or(equal.then_some(Method::Sketch)) {
            return Ok((method, 0));
        }
        if !round.is_larger {
            self.link.send(Message::Chunk(Stream::Strata, round.log.strata.folded()))?;
            return match self.link.receive()? {
                Message::Method(method) if method != Method::Auto => Ok((method, 0)),
                _ => Err(Error::protocol("expected a method")),
            };
        }
        let strata = self.link.receive_chunk(Stream::Strata)?.unwrap_or_default();
        let differing = round.log.strata.differing(&strata).min(round.distinct[0] + round.distinct[1]);
        let (_, geometry) = self.filter_builder(round, 0)?;
        let filter_bytes =
            |digest: Digest, distinct: u64| geometry.expected_serialized_bytes(distinct, digest.records());
        let filters =
            filter_bytes(round.log.digest, round.distinct[0]) + filter_bytes(round.their_digest, round.distinct[1]);
        let sketch_wins =
            self.settings.method == Method::Sketch || sketch_exchange::expected_bytes(differing) < filters;
        let method = if sketch_wins { Method::Sketch } else { Method::Decode };
        self.link.send(Message::Method(method))?;
        Ok((method, differing))
    }

    /// Begins a phase.
    pub fn enter(&self, phase: Phase, total: u64) -> Result<Progress<'_>> {
        self.tell(&Event::Phase { side: self.side, phase, total });
        self.tell_traffic();
        self.resources.control.paced_checkpoint()?;
        let watched = self.leads || self.settings.detail || self.link.neighbour.is_some();
        Ok(Progress::new(watched.then_some(&self.observer), self.side, total))
    }

    pub fn tell(&self, event: &Event) {
        (self.observer)(event);
    }

    pub fn tell_traffic(&self) {
        self.tell_as_leader(&Event::Traffic { sent: self.link.bytes_sent(), received: self.link.bytes_received() });
    }

    fn tell_as_leader(&self, event: &Event) {
        if self.leads {
            self.tell(event);
        }
    }
}
