//! What a run tells those who watch it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Accuracy, Method, Side, Stats};

/// The events of progress in a phase whose total is known.
const PROGRESS_EVENTS: u64 = 200;
/// The work between two events, if the total is unknown.
const STEP_WITHOUT_TOTAL: u64 = 4 << 20;

pub(crate) type Observer = Arc<dyn Fn(&Event) + Send + Sync>;

/// A step of one host's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Phase {
    /// Reading and hashing records. Progress is in bytes.
    Read,
    /// Filling a filter or a sketch. Progress is in records.
    Fill,
    /// Sending, receiving, and waiting for the other host.
    Exchange,
    /// Eliminating equal slots, or peeling a sketch. Progress is in shards.
    Compare,
    /// Finding and counting the candidates. Progress is in bytes.
    Collect,
    /// Measuring collisions and α.
    Measure,
    /// Matching the candidates of both hosts by full hash, and merging the differences.
    Settle,
}

impl Phase {
    /// Every phase, in the order of a run.
    pub const ALL: &[Self] =
        &[Self::Read, Self::Fill, Self::Exchange, Self::Compare, Self::Collect, Self::Measure, Self::Settle];

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Fill => "fill",
            Self::Exchange => "exchange",
            Self::Compare => "compare",
            Self::Collect => "collect",
            Self::Measure => "measure",
            Self::Settle => "settle",
        }
    }
}

/// Something that happened in a run. [`Report::apply`](crate::Report::apply) adds events up, and
/// documents their fields.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Event {
    /// A host began a phase with this much to do, or 0 if that is unknown.
    #[non_exhaustive]
    Phase { side: Side, phase: Phase, total: u64 },
    /// A host has done this much of its phase.
    #[non_exhaustive]
    Progress { side: Side, done: u64 },
    /// A host has read its input.
    #[non_exhaustive]
    Counted { side: Side, records: u64, distinct: u64, size: u64 },
    /// The state of a host's filter in the first round.
    #[non_exhaustive]
    Filter { side: Side, stats: Stats, regions: Vec<u8> },
    /// A round began, with its seed.
    #[non_exhaustive]
    Round { round: u32, seed: u64 },
    /// The method of the first round is settled.
    Method(Method),
    /// The leader's totals so far.
    #[non_exhaustive]
    Traffic { sent: u64, received: u64 },
    // Those above are sent, by their numbers. Those below are not, and must stay after them.
    /// Collisions and α were measured.
    #[serde(skip)]
    Accuracy(Accuracy),
    /// The digests agree and the differences are settled.
    #[serde(skip)]
    Proven,
    /// A host in this process has used this much more processor time in its phase.
    #[serde(skip)]
    #[non_exhaustive]
    Busy { side: Side, cpu_time: Duration },
}

/// Turns small steps of work, from any thread, into at most a few hundred events.
pub(crate) struct ProgressMeter<'a> {
    observer: Option<&'a Observer>,
    side: Side,
    done: AtomicU64,
    step: u64,
}

impl<'a> ProgressMeter<'a> {
    pub fn new(observer: Option<&'a Observer>, side: Side, total: u64) -> Self {
        let step = if total == 0 { STEP_WITHOUT_TOTAL } else { total.div_ceil(PROGRESS_EVENTS) };
        Self { observer, side, done: AtomicU64::new(0), step }
    }

    pub fn add(&self, amount: u64) {
        let before = self.done.fetch_add(amount, Ordering::Relaxed);
        let done = before.saturating_add(amount);
        let crossed_a_step = before / self.step != done / self.step;
        if crossed_a_step && let Some(observer) = self.observer {
            observer(&Event::Progress { side: self.side, done });
        }
    }
}
