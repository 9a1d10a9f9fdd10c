//! What a watch has found so far, in numbers.

use std::time::{Duration, Instant, SystemTime};

use ccf_engine::{Side, Stats};

use super::tracker::Tracker;
use crate::run::Compared;

/// All are zero before the first run.
#[derive(Clone, Debug, Default)]
pub struct Figures {
    /// Of A and B.
    pub records: [u64; 2],
    /// The filters of each side's index.
    pub filters: [Stats; 2],
    /// The old bytes of A and B that were taken to be unchanged.
    pub trusted_bytes: [u64; 2],
    /// The distinct records that have differed for the time to settle.
    pub settled: u64,
    /// Those that differ, but not yet for that long.
    pub unsettled: u64,
    /// When the oldest difference was first seen.
    pub oldest: Option<Instant>,
    /// How long the records that last became equal had differed, on average.
    pub lag: Duration,
    /// The last time for which the result is known to hold.
    pub proven: Option<SystemTime>,
    /// The runs that were proven.
    pub runs: u64,
    /// The steps that have failed.
    pub failures: u64,
}

impl Figures {
    /// Zero if nothing differs.
    pub fn age_of_oldest(&self) -> Duration {
        self.oldest.map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub(super) fn take_run(&mut self, compared: &Compared, began: Instant) {
        let hosts = Side::BOTH.map(|side| compared.outcome().report().host(side));
        self.records = hosts.map(|host| host.records);
        self.filters = hosts.map(|host| host.filter.clone());
        self.trusted_bytes =
            Side::BOTH.map(|side| compared.coverage(side).index.as_ref().map_or(0, |used| used.trusted_bytes));
        self.runs += 1;
        self.take_proof(began);
    }

    pub(super) fn take_proof(&mut self, holds_at: Instant) {
        self.proven = SystemTime::now().checked_sub(holds_at.elapsed());
    }

    pub(super) fn take_differences(&mut self, tracker: &Tracker) {
        self.settled = tracker.settled;
        self.unsettled = tracker.len() - tracker.settled;
        self.oldest = tracker.oldest;
        self.lag = tracker.lag;
    }
}
