//! Which differences have lasted, from one run to the next.
//!
//! A line that repeats, such as a heartbeat, may differ in every run although each copy arrives. So what must last is
//! one missing copy: the side that is behind must stay below the count that the other had when the wait began.

use std::time::{Duration, Instant};

use ahash::AHashMap;
use ccf_datasets::Layout;
use ccf_engine::{Differences, Result, Row, Side};

/// A difference that is reported, or taken back.
#[derive(Clone, Copy, Debug)]
pub struct Transition<'a> {
    /// Which of the two.
    pub kind: TransitionKind,
    /// With the counts that it had when it last differed.
    pub row: Row<'a>,
    /// That of the record.
    pub layout: &'a Layout,
    /// How long it has differed.
    pub age: Duration,
}

/// What has become of a difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransitionKind {
    /// It has lasted for the time to settle.
    Appeared,
    /// It had appeared, and the missing copies have come or the others have gone.
    Gone,
}

/// When a run saw the sides as they were.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub not_before: Instant,
    pub not_after: Instant,
}

type Reporter<'a> = &'a mut dyn FnMut(Transition<'_>) -> Result<()>;

#[derive(Debug)]
pub(super) struct Tracker {
    settle: Duration,
    last: Option<Observed>,
    /// When the wait began for the oldest gap that has not been reported.
    oldest_unsettled: Option<Instant>,
    pub settled: u64,
    pub oldest: Option<Instant>,
    pub lag: Duration,
}

/// The result of one run. Nothing older is kept, so the memory shrinks with the differences.
#[derive(Debug)]
struct Observed {
    differences: Differences,
    layout: Layout,
    /// One for each row, in their order.
    gaps: Vec<Gap>,
    /// Of each of those, by the lasting hash of its record.
    positions: AHashMap<u128, usize>,
}

/// The copies of one record that a side has lacked all the time since some run: those numbered above `behind`, up to
/// `ahead`.
#[derive(Clone, Copy, Debug)]
struct Gap {
    lacking: Side,
    behind: u64,
    ahead: u64,
    since: Instant,
    /// The difference of the counts when it was reported. Zero until then.
    reported_surplus: u64,
}

impl Gap {
    fn new(row: Row<'_>, since: Instant) -> Self {
        let lacking = if row.count_a < row.count_b { Side::A } else { Side::B };
        Self { lacking, behind: row.count(lacking), ahead: row.count(lacking.other()), since, reported_surplus: 0 }
    }

    fn is_reported(self) -> bool {
        self.reported_surplus > 0
    }

    /// What is left of it, if the counts now leave this gap.
    fn continued_by(self, now: Self) -> Option<Self> {
        let (behind, ahead) = (self.behind.max(now.behind), self.ahead.min(now.ahead));
        if self.lacking != now.lacking {
            None
        } else if behind < ahead {
            Some(Self { behind, ahead, ..self })
        } else if self.is_reported() && now.ahead - now.behind >= self.reported_surplus {
            // Both have gained or lost copies, and the side is no less behind.
            Some(Self { behind: now.behind, ahead: now.ahead, ..self })
        } else {
            None
        }
    }
}

impl Tracker {
    pub fn new(settle: Duration) -> Self {
        Self { settle, last: None, oldest_unsettled: None, settled: 0, oldest: None, lag: Duration::ZERO }
    }

    fn gaps(&self) -> &[Gap] {
        self.last.as_ref().map_or(&[], |last| &last.gaps)
    }

    pub fn len(&self) -> u64 {
        self.gaps().len() as u64
    }

    /// Takes the result of a run.
    pub fn observe(
        &mut self,
        differences: &Differences,
        layout: &Layout,
        seen: Seen,
        report: Reporter<'_>,
    ) -> Result<()> {
        let before = self.last.take();
        let mut is_closed = vec![true; before.as_ref().map_or(0, |before| before.gaps.len())];
        let len = differences.summary().total() as usize;
        let (mut gaps, mut positions) = (Vec::with_capacity(len), AHashMap::with_capacity(len));
        let mut rows = differences.rows();
        while let Some(row) = rows.next_row()? {
            let hash = layout.lasting_hash(row.record);
            let mut gap = Gap::new(row, seen.not_after);
            if let Some(before) = &before
                && let Some(&position) = before.positions.get(&hash)
                && let Some(continued) = before.gaps[position].continued_by(gap)
            {
                is_closed[position] = false;
                gap = continued;
            }
            positions.insert(hash, gaps.len());
            gaps.push(gap);
        }
        self.last = Some(Observed { differences: differences.clone(), layout: layout.clone(), gaps, positions });
        if let Some(before) = before {
            self.close(&before, &is_closed, seen.not_after, report)?;
        }
        self.count();
        self.confirm(seen.not_before, report)
    }

    /// Takes back the closed gaps of the run `before` that were reported, and notes how long all of them have lasted.
    fn close(&mut self, before: &Observed, is_closed: &[bool], now: Instant, report: Reporter<'_>) -> Result<()> {
        let closed = || before.gaps.iter().zip(is_closed).filter(|(_, is_closed)| **is_closed).map(|(gap, _)| gap);
        let count = closed().count();
        if count > 0 {
            let seconds: f64 = closed().map(|gap| (now - gap.since).as_secs_f64()).sum();
            self.lag = Duration::from_secs_f64(seconds / count as f64);
        } else if self.len() == 0 {
            self.lag = Duration::ZERO;
        }
        if !closed().any(|gap| gap.is_reported()) {
            return Ok(());
        }
        let mut rows = before.differences.rows();
        for (gap, &is_closed) in before.gaps.iter().zip(is_closed) {
            let Some(row) = rows.next_row()? else { break };
            if is_closed && gap.is_reported() {
                report(Transition { kind: TransitionKind::Gone, row, layout: &before.layout, age: now - gap.since })?;
            }
        }
        Ok(())
    }

    /// The last result still held at `now`.
    pub fn confirm(&mut self, now: Instant, report: Reporter<'_>) -> Result<()> {
        let age = |since| now.saturating_duration_since(since);
        let is_any_due = self.oldest_unsettled.is_some_and(|since| age(since) >= self.settle);
        let Some(Observed { differences, layout, gaps, .. }) = self.last.as_mut().filter(|_| is_any_due) else {
            return Ok(());
        };
        let mut rows = differences.rows();
        for gap in gaps {
            let Some(row) = rows.next_row()? else { break };
            if !gap.is_reported() && age(gap.since) >= self.settle {
                gap.reported_surplus = row.count_a.abs_diff(row.count_b);
                report(Transition { kind: TransitionKind::Appeared, row, layout, age: age(gap.since) })?;
            }
        }
        self.count();
        Ok(())
    }

    fn count(&mut self) {
        self.settled = self.gaps().iter().filter(|gap| gap.is_reported()).count() as u64;
        self.oldest_unsettled = self.gaps().iter().filter(|gap| !gap.is_reported()).map(|gap| gap.since).min();
        self.oldest = self.gaps().iter().map(|gap| gap.since).min();
    }
}

#[cfg(test)]
mod tests {
    use ccf_datasets::{Input, ReadOptions, Rules, open_pair};
    use ccf_engine::{Options, Resources, reconcile};

    use super::*;

    /// There is a run each second, in which one line has these counts. Returns the seconds of the changes.
    fn changes_with(settle_seconds: u64, counts: impl IntoIterator<Item = [usize; 2]>) -> Vec<(u64, TransitionKind)> {
        let empty = tempfile::NamedTempFile::new().unwrap();
        let inputs = [(); 2].map(|()| Input::open(empty.path(), &ReadOptions::default()).unwrap());
        let [lines, _] = open_pair(inputs, &Rules::default(), &Resources::default()).unwrap();
        let mut tracker = Tracker::new(Duration::from_secs(settle_seconds));
        let start = Instant::now();
        let mut changes = Vec::new();
        for (second, [a, b]) in (0..).zip(counts) {
            let outcome = reconcile(&vec!["beat"; a], &vec!["beat"; b], &Options::default()).unwrap();
            let now = start + Duration::from_secs(second);
            let mut note = |change: Transition<'_>| {
                changes.push((second, change.kind));
                Ok(())
            };
            tracker
                .observe(outcome.differences(), lines.layout(), Seen { not_before: now, not_after: now }, &mut note)
                .unwrap();
        }
        changes
    }

    #[test]
    fn a_line_that_repeats_is_no_alarm_while_each_copy_arrives_in_time() {
        let two_seconds_late = || (0..20).map(|second| [second + 2, second]);
        assert_eq!(changes_with(3, two_seconds_late()), []);
        assert_eq!(changes_with(1, two_seconds_late()), [(1, TransitionKind::Appeared)]);
    }

    #[test]
    fn an_outage_is_over_when_the_side_has_caught_up_but_for_its_lag() {
        let arrived = |second| if (5..12).contains(&second) { 5 } else { second };
        let changes = changes_with(3, (0..20).map(|second| [second + 1, arrived(second)]));
        assert_eq!(changes, [(8, TransitionKind::Appeared), (12, TransitionKind::Gone)]);
    }

    #[test]
    fn a_lost_copy_stays_reported_while_both_sides_gain_or_lose_others() {
        let changes = changes_with(1, [[2, 1], [2, 1], [5, 4], [1, 0], [1, 1]]);
        assert_eq!(changes, [(1, TransitionKind::Appeared), (4, TransitionKind::Gone)]);
    }

    #[test]
    fn the_wait_begins_again_when_the_other_side_falls_behind() {
        assert_eq!(changes_with(2, [[1, 0], [1, 0], [1, 2], [1, 2], [1, 2]]), [(4, TransitionKind::Appeared)]);
    }
}
