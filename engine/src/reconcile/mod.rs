//! Exact reconciliation: two hosts that exchange messages until they have proven their differences.
//! `host.rs` has the outline of a run.

mod collect;
mod decode;
mod differences;
mod events;
mod exchange;
mod host;
mod measure;
mod offline;
mod options;
mod plan;
mod query;
mod report;
mod settle;
mod sieve;
mod sketch;
mod sketch_exchange;

pub use differences::{Differences, Row, Rows, Summary};
pub(crate) use events::Observer;
pub use events::{Event, Phase};
pub use measure::Accuracy;
pub(crate) use options::Settings;
pub use options::{Method, Options};
pub use plan::{Mode, Plan};
pub use report::{HostReport, Report};

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::tally::SortedRuns;
use crate::wire::Message;
use crate::workers::pass_on_panic;
use crate::{Error, Link, Padding, Resources, Result, Source};
use differences::Proof;
use host::Host;

/// One of the two multisets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Side {
    /// The first.
    A,
    /// The second.
    B,
}

impl Side {
    /// A, then B.
    pub const BOTH: [Self; 2] = [Self::A, Self::B];

    /// The side that this is not.
    #[must_use]
    pub fn other(self) -> Self {
        Self::BOTH[1 - self.index()]
    }

    /// 0 for A and 1 for B.
    #[inline]
    pub fn index(self) -> usize {
        self as usize
    }

    /// Puts this side's value and the other side's in the order A, B.
    #[inline]
    pub fn order<T>(self, ours: T, theirs: T) -> [T; 2] {
        match self {
            Self::A => [ours, theirs],
            Self::B => [theirs, ours],
        }
    }
}

impl std::fmt::Display for Side {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["A", "B"][self.index()])
    }
}

/// The result of a run.
#[derive(Debug)]
pub struct Outcome {
    differences: Differences,
    report: Report,
    /// The leader's records that the follower has not been told of.
    unshared: SortedRuns,
}

impl Outcome {
    /// The records whose counts differ.
    pub fn differences(&self) -> &Differences {
        &self.differences
    }

    /// What happened during the run.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Lets the [`Source::padding`] of one side count. [`reconcile`] does that by itself; after
    /// [`Link::lead`], call it for both sides.
    pub fn pad(&mut self, side: Side, padding: &Padding) -> Result<()> {
        let lacking = |differences: &Differences| differences.summary().surplus(side.other());
        let padded = self.differences.padded(side, padding)?;
        self.report.count_padding(side, lacking(&self.differences) - lacking(&padded));
        self.differences = padded;
        Ok(())
    }
}

/// The follower's part of a finished run.
#[derive(Debug)]
pub struct Follower {
    side: Side,
    known: SortedRuns,
    proof: Proof,
    resources: Resources,
}

impl Follower {
    /// The side that this host is.
    pub fn side(&self) -> Side {
        self.side
    }

    /// Takes what the leader sends with [`Link::share`], and so learns all differences.
    pub fn receive_differences(self, link: &mut Link) -> Result<Differences> {
        let (theirs, _) = settle::receive_records(link, self.side.other(), &self.resources)?;
        Differences::new(&self.known.joined(&theirs), Some(self.proof), &self.resources)
    }
}

/// Finds exactly how two multisets differ. It runs them as two hosts within this process.
pub fn reconcile(a: &dyn Source, b: &dyn Source, options: &Options) -> Result<Outcome> {
    let [mut near, mut far] = Link::pair();
    let outcome = crossbeam::thread::scope(|scope| {
        let follower = scope.builder().spawn(move |_| far.follow(b, &options.resources).map(drop));
        let follower = follower.map_err(|cause| Error::io("cannot start a thread", cause))?;
        let led = near.lead(a, Side::A, options);
        drop(near);
        match (led, pass_on_panic(follower.join())) {
            (Err(Error::Peer(_)), Err(cause)) => Err(cause),
            (led, _) => led,
        }
    });
    let mut outcome = pass_on_panic(outcome)?;
    outcome.pad(Side::A, &a.padding())?;
    outcome.pad(Side::B, &b.padding())?;
    Ok(outcome)
}

impl Link {
    /// Reconciles `source`, as `side`, with that of the host that [`follow`](Self::follow)s.
    /// Of the other host's records, only those that this one lacks cross the link.
    pub fn lead(&mut self, source: &dyn Source, side: Side, options: &Options) -> Result<Outcome> {
        let settings = options.settings_for_run(self.neighbour.is_none());
        let report = Arc::new(Mutex::new(Report::default()));
        let (folded, watcher) = (Arc::clone(&report), options.observer.clone());
        let observer: Observer = Arc::new(move |event| {
            let mut report = folded.lock();
            report.apply(event);
            watcher.iter().for_each(|watcher| watcher(event));
        });
        *self.shared.observer.lock() = Some(Arc::clone(&observer));
        let settled = self.guarded(&options.resources, |link, resources| {
            settings.check()?;
            link.send(Message::Start(settings.clone(), side.other()))?;
            Host::new(link, source, side, true, settings, resources, observer).lead()
        });
        *self.shared.observer.lock() = None;
        let (mut differences, unshared) = settled?;
        // The result outlives the link.
        differences.resources = options.resources.clone();
        Ok(Outcome { differences, report: report.lock().clone(), unshared })
    }

    /// Reconciles `source` with that of the host that [`lead`](Self::lead)s, on its settings.
    pub fn follow(&mut self, source: &dyn Source, resources: &Resources) -> Result<Follower> {
        self.guarded(resources, |link, own_resources| {
            let Message::Start(settings, side) = link.receive()? else {
                return Err(Error::protocol("expected the settings"));
            };
            settings.check()?;
            let (known, proof) =
                Host::new(link, source, side, false, settings, own_resources, link.event_forwarder()).follow()?;
            Ok(Follower { side, known, proof, resources: resources.clone() })
        })
    }

    /// After a run, sends the follower the records that it lacks, for
    /// [`Follower::receive_differences`]. Records that only differ in count are not sent.
    pub fn share(&mut self, outcome: &Outcome) -> Result<()> {
        settle::send_records(self, &outcome.unshared)
    }

    /// Runs one host's work so that a failure of either host soon stops the other.
    fn guarded<T>(&mut self, resources: &Resources, work: impl FnOnce(&Self, Resources) -> Result<T>) -> Result<T> {
        self.set_control(resources.control.clone());
        let mut resources = resources.clone();
        resources.abandoned = Arc::clone(&self.shared.broken);
        work(self, resources.clone()).map_err(|error| {
            let error = match error {
                Error::Cancelled if !resources.control.is_cancelled() => self.shared.failure().unwrap_or(error),
                error => error,
            };
            self.abort(&error.to_string());
            error
        })
    }
}
