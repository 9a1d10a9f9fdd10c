//! Sending a result to the relay. After the first on a link, only the rows that have changed are sent.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::hash::Hasher;
use crate::paper::Alpha;
use crate::reconcile::protocol::Link;
use crate::reconcile::protocol::chunks::ChunkWriter;
use crate::reconcile::protocol::message::{Message, Stream};
use crate::reconcile::result::Proof;
use crate::tally::{Counts, SortedRuns, Tally, put_entry};
use crate::{Accuracy, Differences, Digest, Error, Event, Filter, Options, Outcome, Report, Result, Side};

/// The order of the fields is the wire format.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::reconcile::protocol) struct RelayedOutcome {
    seed: u64,
    digests: [Digest; 2],
    /// Whether the follower has kept its own differing records, as it does without an index.
    follower_has_its_own: bool,
    accuracy: Option<WireAccuracy>,
}

/// The wire twin of [`Accuracy`].
#[derive(Debug, Serialize, Deserialize)]
struct WireAccuracy {
    alpha_before: f64,
    alpha_after: f64,
    wrong: u64,
    distinct: [u64; 2],
    collisions: [u64; 2],
    predicted_collisions: [f64; 2],
    shards_measured: u64,
    fingerprint_bits: u32,
    counter_bits: u32,
    slots: u32,
    shards: u64,
    shard_buckets: u64,
}

impl WireAccuracy {
    fn of(accuracy: Accuracy) -> Self {
        let Accuracy { alpha, distinct, collisions, predicted_collisions, shards_measured, geometry } = accuracy;
        Self {
            alpha_before: alpha.before,
            alpha_after: alpha.after,
            wrong: alpha.wrong,
            distinct,
            collisions,
            predicted_collisions,
            shards_measured,
            fingerprint_bits: geometry.fingerprint_bits(),
            counter_bits: geometry.counter_bits(),
            slots: geometry.slots_per_bucket(),
            shards: geometry.shards(),
            shard_buckets: geometry.shard_buckets() as u64,
        }
    }

    fn into_accuracy(self) -> Result<Accuracy> {
        let Self { distinct, collisions, predicted_collisions, shards_measured, .. } = self;
        let widths =
            Filter::builder().fingerprint_bits(self.fingerprint_bits).counter_bits(self.counter_bits).slots(self.slots);
        let geometry = widths.shaped(self.shards, self.shard_buckets)?;
        let alpha = Alpha { before: self.alpha_before, after: self.alpha_after, wrong: self.wrong };
        Ok(Accuracy { alpha, distinct, collisions, predicted_collisions, shards_measured, geometry })
    }
}

impl Link {
    /// For the host that has led a relayed run. The outcome must not have been padded.
    #[doc(hidden)]
    pub fn send_outcome(&mut self, outcome: &Outcome, was_indexed: bool) -> Result<()> {
        let differences = &outcome.differences;
        let Some(Proof { hasher, digests }) = &differences.proof else {
            return Err(Error::Setting("only a proven result can be relayed".into()));
        };
        let accuracy = outcome.report.accuracy.map(WireAccuracy::of);
        let relayed =
            RelayedOutcome { seed: hasher.seed, digests: *digests, follower_has_its_own: !was_indexed, accuracy };
        self.send(Message::Outcome(relayed))?;
        let mut pages = ChunkWriter::new(self, Stream::Records);
        for_each_of_either(&self.last_relayed, &differences.sorted, |record, before, now| {
            if before != now {
                put_entry(pages.item()?, record, now.unwrap_or([0; 2]));
            }
            Ok(())
        })?;
        pages.finish()?;
        self.last_relayed = differences.sorted.clone();
        Ok(())
    }

    /// For the relay. The host at this link has led as `leader`, and `report` has what both have told.
    #[doc(hidden)]
    pub fn receive_outcome(&mut self, leader: Side, mut report: Report, options: &Options) -> Result<Outcome> {
        let resources = &options.resources;
        let Message::Outcome(relayed) = self.receive()? else {
            return Err(Error::protocol("expected the result"));
        };
        let changed = self.receive_records(None, resources)?.records;
        let (all, unshared) = (Tally::new(resources), Tally::new(resources));
        let (mut all_run, mut unshared_run) = (all.run_writer(), unshared.run_writer());
        for_each_of_either(&self.last_relayed, &changed, |record, before, changed| {
            let counts = changed.or(before).unwrap_or_default();
            if counts[0] == counts[1] {
                return Ok(());
            }
            if !relayed.follower_has_its_own || counts[leader.other().index()] == 0 {
                unshared_run.push(record, counts)?;
            }
            all_run.push(record, counts)
        })?;
        all_run.finish()?;
        unshared_run.finish()?;

        let proof =
            Proof { hasher: Hasher { seed: relayed.seed, custom: self.custom_hash() }, digests: relayed.digests };
        let differences = Differences::new(all.finish()?, Some(proof), resources)?;
        self.last_relayed = differences.sorted.clone();
        if let Some(accuracy) = relayed.accuracy {
            report.apply(&Event::Accuracy(accuracy.into_accuracy()?));
        }
        report.apply(&Event::Proven);
        Ok(Outcome { differences, report, unshared: unshared.finish()? })
    }
}

/// A full outer join: calls `visit` with each record, and its counts in the first and in the second.
fn for_each_of_either(
    first: &SortedRuns,
    second: &SortedRuns,
    mut visit: impl FnMut(&[u8], Option<Counts>, Option<Counts>) -> Result<()>,
) -> Result<()> {
    let (mut first, mut second) = (first.merge(), second.merge());
    let (mut in_first, mut in_second) = (first.advance()?, second.advance()?);
    loop {
        let order = match (in_first, in_second) {
            (None, None) => return Ok(()),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (Some(_), Some(_)) => first.string().cmp(second.string()),
        };
        match order {
            Ordering::Less => visit(first.string(), in_first, None)?,
            Ordering::Equal => visit(first.string(), in_first, in_second)?,
            Ordering::Greater => visit(second.string(), None, in_second)?,
        }
        if order.is_le() {
            in_first = first.advance()?;
        }
        if order.is_ge() {
            in_second = second.advance()?;
        }
    }
}
