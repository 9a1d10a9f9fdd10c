//! The host that tells its changes, and fetches what the leader asks for.

use super::{IndexMessage, Indexed, Refusable, Setback, Step};
use crate::index::{Update, Wanted};
use crate::reconcile::protocol::message::{Message, Stream};
use crate::reconcile::protocol::{Follower, Link};
use crate::reconcile::result::Proof;
use crate::storage::{ByHash, FixedVec, Spool};
use crate::tally::SortedRuns;
use crate::{Error, PartedSource, Rebuild, Resources, Result, Side};

impl Link {
    /// As [`follow`](Self::follow), for a host that [leads](Self::lead_indexed) with an index.
    #[doc(hidden)]
    pub fn follow_indexed(&mut self, mut ours: Indexed<'_>, resources: &Resources) -> Refusable<Follower> {
        let tied = self.tie(resources);
        let followed = ours.attempt(self, |ours, link| attempt(ours, link, &tied))?;
        Ok(followed.map(|(side, proof)| Follower { side, own_differences: None, proof, resources: resources.clone() }))
    }
}

fn attempt(ours: &mut Indexed<'_>, link: &mut Link, resources: &Resources) -> Step<(Side, Proof)> {
    let Message::Index(IndexMessage::Begin { followers_side: side, seed, generation, next_generation }) =
        link.receive()?
    else {
        return Err(Error::protocol("expected the generation of its index").into());
    };
    ours.index.prepare_for(ours.source.identity(), seed);
    let in_step = generation.is_some() && generation == ours.index.generation();
    link.send(Message::Verdict(in_step))?;

    let observer = link.event_forwarder();
    let read = ours.read(in_step, side, &observer, link, resources);
    let ((update, changes), their_totals) = link.exchange_step(read, |(update, _)| ours.totals(update))?;
    let totals = ours.totals(&update);
    link.compare_changes(|link| link.follow(&changes, resources))?;
    drop(changes);

    let wanted = receive_wanted(link, resources).map_err(Setback::Fatal)?;
    let fetched = fetch(wanted, &update, ours.source, side, resources);
    link.send_records(fetched.as_ref().unwrap_or(&SortedRuns::default())).map_err(Setback::Fatal)?;
    link.exchange_step(fetched, |_| totals)?;
    // The leader proves the result.
    link.exchange_step(Ok(()), |()| totals)?;

    let proof = Proof { hasher: update.hasher.clone(), digests: side.order(totals.digest, their_totals.digest) };
    let committed = ours.index.commit(update, ours.source, next_generation, None, resources);
    link.exchange_step(committed.map_err(Setback::from), |()| totals)?;
    ours.tell_totals(side, totals, &observer);
    link.send(Message::End)?;
    Ok((side, proof))
}

fn receive_wanted(link: &Link, resources: &Resources) -> Result<FixedVec<Wanted>> {
    let mut spool = Spool::new(&resources.budget);
    let mut chunks = Vec::new();
    while let Some(chunk) = link.receive_chunk(Stream::Hashes)? {
        chunks.push(spool.append(&chunk)?);
    }
    let len = chunks.iter().map(|chunk| chunk.len / size_of::<u128>()).sum();
    let mut wanted = FixedVec::with_capacity(len, &resources.budget)?;
    let mut buffer = Vec::new();
    for chunk in chunks {
        let (hashes, _) = spool.read(chunk, &mut buffer)?.as_chunks();
        hashes.iter().for_each(|&hash| wanted.push(Wanted::new(u128::from_le_bytes(hash))));
    }
    if !wanted.is_sorted_by(|before, after| before.hash < after.hash) {
        return Err(Error::protocol("hashes out of order"));
    }
    Ok(wanted)
}

fn fetch(
    mut wanted: FixedVec<Wanted>,
    update: &Update,
    source: &dyn PartedSource,
    side: Side,
    resources: &Resources,
) -> Step<SortedRuns> {
    update.look_up(&mut wanted, resources)?;
    for wanted in wanted.iter_mut() {
        wanted.counts = side.order(wanted.own_copies, 0);
    }
    update.fetch(&ByHash::new(wanted), source, resources)?.ok_or(Setback::Forget(Rebuild::Stale))
}
