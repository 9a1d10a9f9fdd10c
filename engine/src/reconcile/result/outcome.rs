//! What the leader has at the end of a run.

use crate::tally::SortedRuns;
use crate::{Differences, Padding, Report, Result, Side};

/// The result of a run.
#[derive(Debug)]
pub struct Outcome {
    pub(crate) differences: Differences,
    pub(crate) report: Report,
    /// The leader's records that the follower has not been told of.
    pub(crate) unshared: SortedRuns,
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

    /// Lets the [`Source::padding`](crate::Source::padding) of one side count. [`reconcile`](crate::reconcile())
    /// does that by itself; after [`Link::lead`](crate::Link::lead), call it for both sides.
    pub fn pad(&mut self, side: Side, padding: &Padding) -> Result<()> {
        let padded = self.differences.padded(side, padding)?;
        let lacked_before = self.differences.summary().surplus(side.other());
        let lacks_now = padded.summary().surplus(side.other());
        self.report.count_padding(side, lacked_before - lacks_now);
        self.differences = padded;
        Ok(())
    }
}
