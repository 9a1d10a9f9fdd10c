//! The state of a run, as the sum of its events.

use std::time::{Duration, Instant};

use crate::{Accuracy, Event, Method, Phase, Side, Stats};

/// All that is known about a run so far. Apply the events of a run to it to follow that run live.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The method of the first round; [`Method::Auto`] until it is settled.
    pub method: Method,
    /// The seed of the first round, which repeats the run.
    pub seed: u64,
    /// The rounds begun. More than one means that a collision hid a difference.
    pub rounds: u32,
    /// Whether the result is proven.
    pub exact: bool,
    /// Bytes to the other host. Within one process: what a link would carry, before compression.
    pub bytes_sent: u64,
    /// Bytes from the other host, likewise.
    pub bytes_received: u64,
    /// Present if [`Options::accuracy`](crate::Options::accuracy) asked for it.
    pub accuracy: Option<Accuracy>,
    hosts: [HostReport; 2],
}

/// One host's part of a [`Report`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct HostReport {
    /// The phase that it is in; `None` before and after the run.
    pub phase: Option<Phase>,
    /// How much of the phase is done.
    pub done: u64,
    /// How much the phase has to do, or 0 if that is unknown.
    pub total: u64,
    /// Its records, with every copy counted.
    pub records: u64,
    /// How many of those are [`Padding`](crate::Padding) that counted.
    pub padding: u64,
    /// An estimate of its distinct records, within a few per cent.
    pub distinct: u64,
    /// The size of its input.
    pub size: u64,
    /// Its filter in the first round; all zeros if none was needed.
    pub filter: Stats,
    /// The occupancy of each region of that filter, from 0 to 255, with
    /// [`Options::detail`](crate::Options::detail).
    pub regions: Vec<u8>,
    phase_began: Option<Instant>,
    times: [Duration; Phase::ALL.len()],
    cpu_times: [Duration; Phase::ALL.len()],
}

impl Report {
    /// One host's part.
    pub fn host(&self, side: Side) -> &HostReport {
        &self.hosts[side.index()]
    }

    pub(super) fn count_padding(&mut self, side: Side, rows: u64) {
        let host = &mut self.hosts[side.index()];
        host.records = host.records.saturating_add(rows);
        host.padding = host.padding.saturating_add(rows);
    }

    /// Takes in an event that has just happened.
    pub fn apply(&mut self, event: &Event) {
        match *event {
            Event::Phase { side, phase, total } => {
                let host = &mut self.hosts[side.index()];
                host.enter(Some(phase));
                host.total = total;
            }
            Event::Progress { side, done } => {
                let host = &mut self.hosts[side.index()];
                host.done = host.done.max(done);
            }
            Event::Counted { side, records, distinct, size } => {
                let host = &mut self.hosts[side.index()];
                host.records = records;
                host.distinct = distinct;
                host.size = size;
            }
            Event::Filter { side, ref stats, ref regions } => {
                let host = &mut self.hosts[side.index()];
                host.filter = stats.clone();
                host.regions = regions.clone();
            }
            Event::Round { round, seed } => {
                self.rounds = round;
                if round == 1 {
                    self.seed = seed;
                }
            }
            Event::Method(method) => self.method = method,
            Event::Traffic { sent, received } => {
                self.bytes_sent = sent;
                self.bytes_received = received;
            }
            Event::Accuracy(accuracy) => self.accuracy = Some(accuracy),
            Event::Busy { side, cpu_time } => {
                let host = &mut self.hosts[side.index()];
                if let Some(phase) = host.phase {
                    host.cpu_times[phase as usize] += cpu_time;
                }
            }
            Event::Proven => {
                self.exact = true;
                for host in &mut self.hosts {
                    host.enter(None);
                }
            }
        }
    }
}

impl HostReport {
    /// The time spent in a phase over all rounds, not counting the one under way.
    pub fn time_in(&self, phase: Phase) -> Duration {
        self.times[phase as usize]
    }

    /// The processor time of all its threads in a phase, likewise. It is zero for a host in another process.
    pub fn cpu_time_in(&self, phase: Phase) -> Duration {
        self.cpu_times[phase as usize]
    }

    /// When the phase under way began.
    pub fn phase_began(&self) -> Option<Instant> {
        self.phase_began
    }

    fn enter(&mut self, next: Option<Phase>) {
        let now = Instant::now();
        if let (Some(phase), Some(began)) = (self.phase, self.phase_began) {
            self.times[phase as usize] += now - began;
        }
        self.phase = next;
        self.phase_began = if next.is_some() { Some(now) } else { None };
        self.done = 0;
        self.total = 0;
    }
}
