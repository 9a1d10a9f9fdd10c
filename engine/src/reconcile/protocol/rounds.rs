//! The rounds of a run, until the digests prove that no difference is hidden. Both roles run this code.

use super::choose_method::Choice;
use super::filter_exchange::Filters;
use super::host::{Host, Role, Round};
use super::message::{Census, Message};
use crate::hash::{Hasher, mix};
use crate::key_log::{KeyLog, LogPass, StrataEstimator};
use crate::reconcile::methods::{CandidateFinder, DecodeFinder, EveryKey, QueryFinder};
use crate::reconcile::passes::{CandidateRecords, FirstPass};
use crate::reconcile::result::Proof;
use crate::source::Purpose;
use crate::{Digest, Error, Event, Geometry, Key, Method, Phase, Result};

/// Each round leaves a tiny share of the differences hidden, so this many mean another fault.
const MAX_ROUNDS: u32 = 16;

/// What a host has once the rests agree.
pub(super) struct Proven {
    pub candidates: CandidateRecords,
    pub proof: Proof,
    /// The records of the other host's candidates, with every copy counted.
    pub their_candidate_copies: u64,
}

/// What the second pass of a round has fetched.
#[derive(Default)]
struct Collected {
    digest: Digest,
    /// Of the round's filters, if it had any.
    geometry: Option<Geometry>,
}

impl Host<'_> {
    pub fn prove(&self) -> Result<Proven> {
        // Settling only spares a link the records that both hosts have.
        let claim_seed = (!self.link.is_in_process()).then_some(self.settings.seed);
        let mut candidates = CandidateRecords::new(self.side, claim_seed, &self.resources);
        let mut proof = Proof { hasher: self.hasher(self.settings.seed), digests: [Digest::default(); 2] };
        let mut first_pass = None;
        for number in 1..=MAX_ROUNDS {
            let round = self.begin_round(number, &candidates)?;
            if round.is_first() {
                proof.digests = self.side.order(round.ours.digest, round.theirs.digest);
            }
            let choice = self.choose_method(&round)?;
            if round.is_first() {
                self.tell_if_leader(&Event::Method(choice.method));
            }
            let collected = self.find_and_collect(&round, choice, &mut candidates)?;
            if self.measures(&round) {
                self.measure(&round, choice.method, collected.geometry)?;
            }
            let our_rest = round.ours.digest.minus(collected.digest);
            let their_rest = self.exchange_rests(our_rest)?;
            let is_proven = our_rest == their_rest;
            // Any block can come into doubt during a later round.
            if round.is_first() && (!is_proven || !self.source.doubted_blocks().is_empty()) {
                first_pass = Some(FirstPass::of(&round.log, &self.resources)?);
            }
            if is_proven {
                if let Some(first_pass) = &first_pass {
                    first_pass.recheck(self.source, &self.resources)?;
                }
                let their_records = proof.digests[self.side.other().index()].records();
                let their_candidate_copies = their_records.wrapping_sub(their_rest.records());
                return Ok(Proven { candidates, proof, their_candidate_copies });
            }
        }
        Err(Error::Unproven(MAX_ROUNDS))
    }

    /// Reads the records that are no candidates yet, and exchanges their census.
    fn begin_round(&self, number: u32, candidates: &CandidateRecords) -> Result<Round> {
        let first_seed = self.settings.seed;
        let seed = if number == 1 { first_seed } else { mix(first_seed.wrapping_add(number.into())) };
        self.tell_if_leader(&Event::Round { round: number, seed });

        let meter = self.enter(Phase::Read, self.source.size())?;
        let pass = LogPass {
            hasher: self.hasher(seed),
            purpose: Purpose::HashesFirst,
            new_strata: if self.fixed_method().is_some() {
                StrataEstimator::for_distinct
            } else {
                StrataEstimator::new
            },
            excluded: &candidates.excluded,
            progress: &|bytes| meter.add(bytes),
        };
        let log = KeyLog::read(self.source, pass, &self.resources)?;
        let ours = Census { digest: log.digest, distinct: log.distinct() };
        if number == 1 {
            let records = ours.digest.records();
            // A source may know it only once it has been read.
            let size = self.source.size();
            self.tell(&Event::Counted { side: self.side, records, distinct: ours.distinct, size });
        }

        let theirs = self.exchange_censuses(ours)?;
        let wins_a_tie = self.role == Role::Leader;
        let is_larger = ours.distinct > theirs.distinct || (ours.distinct == theirs.distinct && wins_a_tie);
        Ok(Round { number, log, ours, theirs, is_larger })
    }

    fn hasher(&self, seed: u64) -> Hasher {
        Hasher { seed, custom: self.link.custom_hash() }
    }

    fn exchange_censuses(&self, ours: Census) -> Result<Census> {
        self.enter(Phase::Exchange, 0)?;
        self.link.send(Message::Census(ours))?;
        match self.link.receive()? {
            Message::Census(theirs) => Ok(theirs),
            _ => Err(Error::protocol("expected its digest")),
        }
    }

    fn measures(&self, round: &Round) -> bool {
        self.settings.accuracy && round.is_first()
    }

    fn find_and_collect(&self, round: &Round, choice: Choice, candidates: &mut CandidateRecords) -> Result<Collected> {
        // Equal digests are the proof. Filters are still built for one who asked to see them.
        let filters_were_asked_for = self.settings.method != Method::Auto || self.measures(round);
        let shows_filters = choice.method != Method::Sketch && filters_were_asked_for;
        if round.digests_are_equal() && !shows_filters {
            return Ok(Collected::default());
        }
        if !filters_were_asked_for && self.nearly_all_differ(round)? {
            return Ok(Collected { digest: self.collect(round, &EveryKey, candidates)?, geometry: None });
        }
        if choice.method != Method::Sketch {
            return self.collect_by_filters(round, choice.method, candidates);
        }
        let digest = if round.is_larger {
            self.collect(round, &self.send_sketch(&round.log, choice.differing)?, candidates)?
        } else {
            self.collect(round, &self.peel_sketch(&round.log)?, candidates)?
        };
        Ok(Collected { digest, geometry: None })
    }

    fn collect_by_filters(
        &self,
        round: &Round,
        method: Method,
        candidates: &mut CandidateRecords,
    ) -> Result<Collected> {
        let Filters { ours, theirs } = self.exchange_filters(round)?;
        let digest = if method == Method::Query {
            let query_theirs = |keys: &[Key], counts: &mut [u64]| theirs.query_serially(keys, counts);
            self.collect(round, &QueryFinder { ours: &ours, query_theirs }, candidates)?
        } else {
            let meter = self.enter(Phase::Compare, ours.geometry().shards())?;
            let finder = DecodeFinder::new(&ours, &theirs, &|shards| meter.add(shards))?;
            // The labels say all that is needed of it, and the second pass can use its memory.
            drop(theirs);
            self.collect(round, &finder, candidates)?
        };
        Ok(Collected { digest, geometry: Some(ours.geometry()) })
    }

    fn collect(
        &self,
        round: &Round,
        finder: &dyn CandidateFinder,
        candidates: &mut CandidateRecords,
    ) -> Result<Digest> {
        let meter = self.enter(Phase::Collect, self.source.size())?;
        candidates.collect(self.source, &round.log, finder, &self.resources, &|bytes| meter.add(bytes))
    }

    fn exchange_rests(&self, ours: Digest) -> Result<Digest> {
        self.enter(Phase::Exchange, 0)?;
        self.link.send(Message::Rest(ours))?;
        match self.link.receive()? {
            Message::Rest(theirs) => Ok(theirs),
            _ => Err(Error::protocol("expected the digest of its other records")),
        }
    }
}
