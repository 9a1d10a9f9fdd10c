//! One host of a run, in either role, and the events that it tells.

use std::time::Duration;

use parking_lot::Mutex;

use super::Link;
use super::message::Census;
use crate::key_log::KeyLog;
use crate::reconcile::result::{Observer, ProgressMeter};
use crate::reconcile::settings::Settings;
use crate::{Event, Phase, Resources, Result, Side, Source};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Leader,
    Follower,
}

pub(super) struct Host<'a> {
    pub role: Role,
    pub link: &'a Link,
    pub source: &'a dyn Source,
    pub side: Side,
    pub settings: Settings,
    pub resources: Resources,
    pub observer: Observer,
    /// The [`Resources::cpu_time`] that events have told of.
    pub told_cpu_time: Mutex<Duration>,
}

/// What a host knows once both have read their records.
pub(super) struct Round {
    /// From 1.
    pub number: u32,
    pub log: KeyLog,
    pub ours: Census,
    pub theirs: Census,
    /// True on exactly one host. That one speaks first, and makes the choices.
    pub is_larger: bool,
}

impl Round {
    pub fn is_first(&self) -> bool {
        self.number == 1
    }

    pub fn digests_are_equal(&self) -> bool {
        self.ours.digest == self.theirs.digest
    }

    /// The estimated distinct records of the larger host.
    pub fn max_distinct(&self) -> u64 {
        self.ours.distinct.max(self.theirs.distinct)
    }
}

impl Host<'_> {
    /// Begins a phase that has `total` to do, or 0 if that is unknown.
    pub fn enter(&self, phase: Phase, total: u64) -> Result<ProgressMeter<'_>> {
        self.tell_busy();
        self.tell(&Event::Phase { side: self.side, phase, total });
        self.tell_traffic();
        self.resources.control.paced_checkpoint()?;
        // Progress that has to cross a stream costs bytes, so it is sent only if asked for.
        let is_watched = self.role == Role::Leader || self.link.is_in_process() || self.settings.detail;
        Ok(ProgressMeter::new(is_watched.then_some(&self.observer), self.side, total))
    }

    pub fn tell(&self, event: &Event) {
        (self.observer)(event);
    }

    /// At the end of a phase. The protocol has no message for it, so another host's is not known.
    pub fn tell_busy(&self) {
        if self.role == Role::Leader || self.link.is_in_process() {
            let now = self.resources.cpu_time();
            let before = std::mem::replace(&mut *self.told_cpu_time.lock(), now);
            self.tell(&Event::Busy { side: self.side, cpu_time: now.saturating_sub(before) });
        }
    }

    pub fn tell_traffic(&self) {
        self.tell_if_leader(&Event::Traffic { sent: self.link.bytes_sent(), received: self.link.bytes_received() });
    }

    pub fn tell_if_leader(&self, event: &Event) {
        if self.role == Role::Leader {
            self.tell(event);
        }
    }
}
