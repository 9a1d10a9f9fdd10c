//! A run between two hosts that cannot reach each other. A third host has a link to each, passes their messages on,
//! and gets the result from the one that leads. The follower cannot tell.

mod outcome;

pub(super) use outcome::RelayedOutcome;

use std::sync::Arc;

use parking_lot::Mutex;

use super::Link;
use super::leader::reporting_observer;
use super::message::Message;
use crate::{Error, Event, Options, Report, Resources, Result, Side};

/// What a relay has heard of a run.
#[derive(Debug)]
pub struct Relayed {
    /// The first note that each host has sent after it: A's and B's.
    pub notes: [Vec<u8>; 2],
    /// The sum of the events of both.
    pub report: Report,
}

impl Link {
    /// Has the host at this link lead a run as `side`, with the one at `follower`. It ends once both have sent a note.
    /// An error comes with the side whose link has had it.
    #[doc(hidden)]
    pub fn relay(&mut self, follower: &mut Self, side: Side, options: &Options) -> Result<Relayed, (Side, Error)> {
        let report = Arc::new(Mutex::new(Report::default()));
        let observer = reporting_observer(Arc::clone(&report), options.observer.clone());
        let links = side.order(&*self, &*follower);
        links.iter().for_each(|link| link.set_observer(Some(Arc::clone(&observer))));
        self.send(Message::Start(options.remote_settings(), side)).map_err(|error| (side, error))?;
        let first_failure = Mutex::new(None);
        let pass_on_from = |from: Side| {
            let passed = pass_on(links, from).map_err(|(side, error)| {
                // The other direction ends when its host has heard of this.
                links[side.other().index()].send_abort(&error.to_string());
                first_failure.lock().get_or_insert((side, error));
            });
            links[from.index()].set_observer(None);
            passed.unwrap_or_default()
        };
        let notes = std::thread::scope(|scope| {
            let of_b = std::thread::Builder::new().spawn_scoped(scope, || pass_on_from(Side::B));
            let of_b = of_b.map_err(|cause| (side, Error::io("cannot start a thread", cause)))?;
            let of_a = pass_on_from(Side::A);
            Ok([of_a, of_b.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))])
        })?;
        match first_failure.into_inner() {
            Some(failure) => Err(failure),
            None => Ok(Relayed { notes, report: report.lock().clone() }),
        }
    }

    /// For the host that a [`relay`](Self::relay) has lead: its side, and the options of the run.
    #[doc(hidden)]
    pub fn receive_options(&mut self, resources: &Resources) -> Result<(Side, Options)> {
        let Message::Start(settings, side) = self.receive()? else {
            return Err(Error::protocol("expected the settings"));
        };
        let tells_progress = settings.detail;
        let forward = self.event_forwarder();
        let options = Options::of_settings(settings).resources(resources.clone()).observer(move |event| match event {
            Event::Accuracy(_) | Event::Proven | Event::Busy { .. } | Event::Traffic { .. } => {}
            Event::Progress { .. } if !tells_progress => {}
            _ => forward(event),
        });
        Ok((side, options))
    }
}

/// Passes the messages of one host to the other, up to a note, which it returns.
fn pass_on(links: [&Link; 2], from: Side) -> Result<Vec<u8>, (Side, Error)> {
    let to = from.other();
    loop {
        match links[from.index()].receive().map_err(|error| (from, error))? {
            Message::Note(note) => return Ok(note),
            message => links[to.index()].send(message).map_err(|error| (to, error))?,
        }
    }
}
