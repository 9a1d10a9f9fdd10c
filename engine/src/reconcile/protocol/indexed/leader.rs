//! The host that keeps the differences between runs.

use std::sync::Arc;

use parking_lot::Mutex;

use super::patch::{Patched, UnequalChanges};
use super::{IndexMessage, Indexed, Refusable, Setback, Step, Totals, stored};
use crate::index::{Changes, FileKind, IndexFile, Update, Wanted, random_id};
use crate::reconcile::protocol::Link;
use crate::reconcile::protocol::chunks::ChunkWriter;
use crate::reconcile::protocol::leader::reporting_observer;
use crate::reconcile::protocol::message::{Message, Stream};
use crate::reconcile::result::{Observer, Proof};
use crate::storage::{ByHash, FixedVec};
use crate::tally::{SortedRuns, Tally};
use crate::{Differences, Error, Event, Options, Outcome, Phase, Rebuild, Report, Resources, Result, Side};

impl Link {
    /// As [`lead`](Self::lead), with a host that [follows](Self::follow_indexed) with an index too.
    #[doc(hidden)]
    pub fn lead_indexed(&mut self, mut ours: Indexed<'_>, side: Side, options: &Options) -> Refusable<Outcome> {
        let report = Arc::new(Mutex::new(Report::default()));
        let observer = reporting_observer(Arc::clone(&report), options.observer.clone());
        // It would be about the changes.
        let mut options = options.clone().accuracy(false);
        options.observer = Some(Arc::clone(&observer));
        let resources = self.tie(&options.resources);
        let leader = Leader { side, options: &options, observer: &observer, resources: &resources };
        let led = ours.attempt(self, |ours, link| leader.attempt(ours, link));
        self.set_observer(None);
        Ok(led?.map(|mut differences| {
            // The result outlives the link, so it must not stop when that breaks.
            differences.resources = options.resources.clone();
            Outcome { unshared: differences.sorted.clone(), differences, report: report.lock().clone() }
        }))
    }
}

struct Leader<'a> {
    side: Side,
    options: &'a Options,
    observer: &'a Observer,
    resources: &'a Resources,
}

/// The differences of this run, as far as this host can name them.
struct Draft {
    patched: Patched,
    /// The records that differ anew, by who is to fetch them.
    fetched_here: ByHash<Wanted>,
    fetched_there: ByHash<Wanted>,
}

impl Leader<'_> {
    fn attempt(&self, ours: &mut Indexed<'_>, link: &mut Link) -> Step<Differences> {
        let Self { side, options, observer, resources } = *self;
        link.set_observer(Some(Arc::clone(observer)));
        let next_generation = random_id();
        let in_step = self.begin(ours, link, next_generation)?;
        let read = ours.read(in_step, side, observer, link, resources);
        let ((update, changes), their_totals) = link.exchange_step(read, |(update, _)| ours.totals(update))?;
        let totals = ours.totals(&update);

        let unequal = link.compare_changes(|link| link.lead(&changes, side, options))?;
        link.set_observer(Some(Arc::clone(observer)));
        observer(&Event::Phase { side, phase: Phase::Collect, total: 0 });
        let last_differences = ours.index.differences_file().filter(|_| in_step).cloned();
        let draft = self.draft(last_differences.as_ref(), &update, &changes, unequal.differences());
        drop((changes, unequal));

        self.ask_for(draft.as_ref().map_or(&[], |draft| draft.fetched_there.items()), link)?;
        let fetched = draft.and_then(|draft| {
            let records = update.fetch(&draft.fetched_here, ours.source, resources)?;
            Ok((draft, records.ok_or(Setback::Forget(Rebuild::Stale))?))
        });
        let received = link.receive_records(Some(side.other()), resources).map_err(Setback::Fatal)?.records;
        let ((draft, fetched), _) = link.exchange_step(fetched, |_| totals)?;

        let proof = Proof { hasher: update.hasher.clone(), digests: side.order(totals.digest, their_totals.digest) };
        let is_as_stored = draft.is_as_stored();
        let stored = self.prove(draft, fetched, &received, proof).and_then(|differences| {
            let file = match last_differences {
                Some(file) if is_as_stored => file,
                _ => stored::write(&differences, ours.index.create_file(FileKind::Differences)?)?,
            };
            Ok((differences, file))
        });
        let ((differences, file), _) = link.exchange_step(stored, |_| totals)?;

        let committed = ours.index.commit(update, ours.source, next_generation, Some(file), resources);
        link.exchange_step(committed.map_err(Setback::from), |()| totals)?;
        self.finish(ours, totals, link)?;
        Ok(differences)
    }

    /// Returns whether the stored differences hold for both indexes.
    fn begin(&self, ours: &mut Indexed<'_>, link: &Link, next_generation: u64) -> Result<bool> {
        let seed = ours.index.seed();
        ours.index.prepare_for(ours.source.identity(), seed);
        let generation = ours.index.generation().filter(|_| ours.index.differences_file().is_some());
        link.send(Message::Index(IndexMessage::Begin {
            followers_side: self.side.other(),
            seed,
            generation,
            next_generation,
        }))?;
        Ok(link.receive_verdict()? && generation.is_some())
    }

    fn draft(
        &self,
        last: Option<&IndexFile>,
        update: &Update,
        changes: &Changes,
        unequal: &Differences,
    ) -> Step<Draft> {
        let Self { side, resources, .. } = *self;
        let unequal = UnequalChanges::new(unequal, resources)?;
        let patched = unequal.patch(last, changes, &update.hasher, resources)?;

        let mut anew = FixedVec::with_capacity(unequal.unmet().count(), &resources.budget)?;
        unequal.unmet().for_each(|change| anew.push(Wanted::new(change.hash)));
        update.look_up(&mut anew, resources)?;
        let mut here = FixedVec::with_capacity(anew.len(), &resources.budget)?;
        let mut there = FixedVec::with_capacity(anew.len(), &resources.budget)?;
        for (mut wanted, change) in anew.iter().copied().zip(unequal.unmet()) {
            let [added_here, added_there] = [side, side.other()].map(|side| change.added[side.index()]);
            // Before these changes, both had the same number.
            let before = wanted.own_copies.checked_sub_signed(added_here);
            let theirs = before.and_then(|before| before.checked_add_signed(added_there));
            wanted.counts = side.order(wanted.own_copies, theirs.ok_or(Setback::Forget(Rebuild::Stale))?);
            let is_new_only_there = added_there > 0 && added_here <= 0;
            if wanted.own_copies == 0 || is_new_only_there { there.push(wanted) } else { here.push(wanted) }
        }
        Ok(Draft { patched, fetched_here: ByHash::new(here), fetched_there: ByHash::new(there) })
    }

    fn ask_for(&self, wanted: &[Wanted], link: &Link) -> Result<()> {
        let mut chunks = ChunkWriter::new(link, Stream::Hashes);
        for wanted in wanted {
            chunks.item()?.extend(wanted.hash.to_le_bytes());
        }
        chunks.finish()
    }

    /// Joins the records that were kept, fetched and received, and checks them against the digests.
    fn prove(&self, draft: Draft, fetched: SortedRuns, received: &SortedRuns, proof: Proof) -> Step<Differences> {
        let tally = Tally::new(self.resources);
        let mut run = tally.run_writer();
        let mut received = received.merge();
        let mut received_records = 0;
        while let Some((record, _)) = received.next()? {
            let wanted = draft.fetched_there.get(proof.hasher.hash(record));
            run.push(record, wanted.ok_or_else(|| Error::protocol("a record that was not asked for"))?.counts)?;
            received_records += 1;
        }
        run.finish()?;

        let mut digests = draft.patched.digests;
        for wanted in draft.fetched_here.items().iter().chain(draft.fetched_there.items()) {
            digests.add(wanted.hash, wanted.counts);
        }
        if received_records != draft.fetched_there.items().len() || !digests.explain(proof.digests) {
            return Err(Setback::Forget(Rebuild::Stale));
        }
        let all = SortedRuns::joined([draft.patched.records, fetched, tally.finish()?], self.resources)?;
        Ok(Differences::new(all, Some(proof), self.resources)?)
    }

    /// The follower's last events come before its end.
    fn finish(&self, ours: &Indexed<'_>, totals: Totals, link: &Link) -> Result<()> {
        let Message::End = link.receive()? else {
            return Err(Error::protocol("expected the end of the run"));
        };
        ours.tell_totals(self.side, totals, self.observer);
        (self.observer)(&Event::Traffic { sent: link.bytes_sent(), received: link.bytes_received() });
        (self.observer)(&Event::Proven);
        Ok(())
    }
}

impl Draft {
    fn is_as_stored(&self) -> bool {
        !self.patched.has_changed && self.fetched_here.items().is_empty() && self.fetched_there.items().is_empty()
    }
}
