//! A run between two hosts that each have an [`Index`]. Its cost follows what has changed since the last one.
//!
//! 1. Each host reads what is new, and works out by how much the count of each record has changed.
//! 2. An ordinary run compares those changes. A record that both have gained alike drops out here.
//! 3. The leader adds the changes to the differences that it has kept (`patch`).
//! 4. For a record that differs anew, its index tells its own count, and so that of the other host. A host that has the
//!    record fetches it.
//! 5. The proof is that of any run: without the differences, the digests of both whole sources must be equal.
//!
//! After damage, or a proof that fails, they go round again with everything read anew.

mod follower;
mod leader;
mod patch;
mod stored;

use serde::{Deserialize, Serialize};

use super::Link;
use super::message::Message;
use crate::hash::Hasher;
use crate::index::{Changes, Update, is_damage};
use crate::reconcile::result::{Observer, ProgressMeter};
use crate::{Digest, Error, Event, Index, PartedSource, Phase, Rebuild, Resources, Result, Side};

/// One for what is stored, and one for each index that turns out to be of no use.
const MAX_ATTEMPTS: u32 = 3;

/// The inner error is that of a source which cannot be read. The link outlasts it.
pub type Refusable<T> = Result<Result<T>>;

/// A source with its index.
pub struct Indexed<'a> {
    /// What is compared.
    pub source: &'a dyn PartedSource,
    /// What the last run has kept of it.
    pub index: &'a mut Index,
}

/// The order of variants and fields is the wire format.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum IndexMessage {
    /// From the leader. The follower answers with a verdict: whether its index has the same generation.
    Begin { followers_side: Side, seed: u64, generation: Option<u64>, next_generation: u64 },
    /// A step is done. With the totals of the sender's source.
    Done(Totals),
    /// The sender has forgotten its index.
    Damaged,
    /// A source is not what its index says, so both must forget theirs.
    Stale,
    /// Why the sender's source cannot be read.
    Failed(String),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Totals {
    digest: Digest,
    distinct: u64,
    size: u64,
}

/// What ends an attempt.
enum Setback {
    /// This host's index is of no use.
    Forget(Rebuild),
    /// The other host's is.
    Again,
    /// A source cannot be read.
    Refused(Error),
    /// The link is broken, or the run is cancelled.
    Fatal(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        match error {
            Error::Link(_) | Error::Peer(_) | Error::Cancelled => Self::Fatal(error),
            _ if is_damage(&error) => Self::Forget(Rebuild::Damaged),
            _ => Self::Refused(error),
        }
    }
}

type Step<T> = Result<T, Setback>;

impl Indexed<'_> {
    /// Repeats `attempt` until it needs no other.
    fn attempt<T>(
        &mut self,
        link: &mut Link,
        mut attempt: impl FnMut(&mut Self, &mut Link) -> Step<T>,
    ) -> Refusable<T> {
        for _ in 0..MAX_ATTEMPTS {
            let attempted = attempt(self, link);
            if attempted.is_err() {
                self.index.remove_unused_files();
            }
            match attempted {
                Ok(done) => return Ok(Ok(done)),
                Err(Setback::Forget(reason)) => self.index.forget(reason),
                Err(Setback::Again) => {}
                Err(Setback::Refused(error)) => return Ok(Err(error)),
                Err(Setback::Fatal(error)) => return Err(link.abort_for(error)),
            }
        }
        Ok(Err(Error::Unproven(MAX_ATTEMPTS)))
    }

    /// Step 1. Unless both indexes are `in_step`, no differences are known, and every record counts as a change.
    fn read(
        &self,
        in_step: bool,
        side: Side,
        observer: &Observer,
        link: &Link,
        resources: &Resources,
    ) -> Step<(Update, Changes)> {
        let total = if self.index.generation().is_none() { self.source.size() } else { 0 };
        observer(&Event::Phase { side, phase: Phase::Read, total });
        let meter = ProgressMeter::new(link.is_in_process().then_some(observer), side, total);
        let hasher = Hasher { seed: self.index.seed(), custom: link.custom_hash() };
        let update = self.index.update(self.source, hasher, resources, &|bytes| meter.add(bytes))?;
        let changes = if in_step { update.changes(resources)? } else { update.changes_from_nothing(resources)? };
        Ok((update, changes))
    }

    fn totals(&self, update: &Update) -> Totals {
        Totals { digest: update.digest(), distinct: update.distinct(), size: self.source.size() }
    }

    /// Tells what a summary shows of this host. The ordinary run has told of its changes instead.
    fn tell_totals(&self, side: Side, totals: Totals, observer: &Observer) {
        let Totals { digest, distinct, size } = totals;
        observer(&Event::Counted { side, records: digest.records(), distinct, size });
        observer(&Event::Filter { side, stats: self.index.filter_stats(), regions: Vec::new() });
    }
}

impl Link {
    fn receive_step(&self) -> Result<Step<Totals>> {
        Ok(match self.receive()? {
            Message::Index(IndexMessage::Done(totals)) => Ok(totals),
            Message::Index(IndexMessage::Damaged) => Err(Setback::Again),
            Message::Index(IndexMessage::Stale) => Err(Setback::Forget(Rebuild::Stale)),
            Message::Index(IndexMessage::Failed(reason)) => Err(Setback::Refused(Error::Peer(reason))),
            _ => return Err(Error::protocol("expected the state of its index")),
        })
    }

    /// Both hosts tell how a step has gone, and go on only if it has gone well on both. Returns the other's totals.
    fn exchange_step<T>(&self, ours: Step<T>, totals: impl FnOnce(&T) -> Totals) -> Step<(T, Totals)> {
        let message = match ours {
            Ok(ref done) => IndexMessage::Done(totals(done)),
            Err(Setback::Forget(Rebuild::Stale)) => IndexMessage::Stale,
            Err(Setback::Forget(_) | Setback::Again) => IndexMessage::Damaged,
            Err(Setback::Refused(ref error)) => IndexMessage::Failed(error.to_string()),
            Err(fatal @ Setback::Fatal(_)) => return Err(fatal),
        };
        self.send(Message::Index(message))?;
        match (ours, self.receive_step()?) {
            (Ok(done), Ok(theirs)) => Ok((done, theirs)),
            (Err(refusal @ Setback::Refused(_)), _) | (_, Err(refusal @ Setback::Refused(_))) => Err(refusal),
            (Err(setback), _) | (_, Err(setback)) => Err(setback),
        }
    }

    /// Step 2, with the hash of bytes whatever the source's is. A failure has ended the link.
    fn compare_changes<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Step<T> {
        let custom_hash = self.custom_hash();
        self.set_custom_hash(None);
        let compared = run(self);
        self.set_custom_hash(custom_hash);
        compared.map_err(Setback::Fatal)
    }
}
