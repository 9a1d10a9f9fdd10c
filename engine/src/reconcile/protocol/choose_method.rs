//! Agreeing on the method of a round. If it depends on how many records differ, the smaller host sends
//! its strata estimator, and the larger one chooses.

use super::host::{Host, Round};
use super::message::{Census, Message, Stream};
use crate::reconcile::methods::sketch;
use crate::{Error, Method, Result};

/// With fewer distinct records than this, filters cost next to nothing.
const MIN_DISTINCT_TO_SKIP_FILTERS: u64 = 100_000;
/// Sorting the shared records costs less than filters do, while they are fewer than one in this many.
const RECORDS_PER_SHARED_ONE: u64 = 12;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    /// Never [`Method::Auto`].
    pub method: Method,
    /// The estimated distinct records that differ, on the host that chose; or else 0.
    pub differing: u64,
}

impl Host<'_> {
    /// The method, unless it depends on how many records differ.
    pub fn fixed_method(&self) -> Option<Method> {
        match self.settings.method {
            asked @ (Method::Query | Method::Decode) => Some(asked),
            Method::Auto if self.link.is_in_process() => Some(Method::Decode),
            Method::Auto | Method::Sketch => None,
        }
    }

    pub fn choose_method(&self, round: &Round) -> Result<Choice> {
        let method = if let Some(method) = self.fixed_method() {
            method
        } else if round.digests_are_equal() {
            Method::Sketch
        } else if round.is_larger {
            return self.choose_by_estimate(round);
        } else {
            self.ask_for_method(round)?
        };
        Ok(Choice { method, differing: 0 })
    }

    /// Whether filters would rule out so few records that it is faster to take all for candidates. On a link
    /// that is never so. Both hosts come to the same answer.
    pub fn nearly_all_differ(&self, round: &Round) -> Result<bool> {
        if !self.link.is_in_process() || round.max_distinct() < MIN_DISTINCT_TO_SKIP_FILTERS {
            return Ok(false);
        }
        self.link.send(Message::InProcessStrata(round.log.strata.touched_cells()))?;
        let Message::InProcessStrata(theirs) = self.link.receive()? else {
            return Err(Error::protocol("expected its estimator"));
        };
        let together = round.log.strata.distinct_together_with(&theirs);
        let shared = (round.ours.distinct + round.theirs.distinct).saturating_sub(together);
        Ok(shared * RECORDS_PER_SHARED_ONE < together)
    }

    fn ask_for_method(&self, round: &Round) -> Result<Method> {
        self.link.send(Message::Chunk(Stream::Strata, round.log.strata.folded()))?;
        match self.link.receive()? {
            Message::Method(method) if method != Method::Auto => Ok(method),
            _ => Err(Error::protocol("expected a method")),
        }
    }

    /// Takes the method that is expected to send fewer bytes, unless the sketch was asked for.
    fn choose_by_estimate(&self, round: &Round) -> Result<Choice> {
        let their_strata = self.link.receive_chunk(Stream::Strata)?.unwrap_or_default();
        let differing = round.log.strata.differing(&their_strata).min(round.ours.distinct + round.theirs.distinct);
        let geometry = self.filter_geometry(round, 0)?;
        let filter_bytes = |host: Census| geometry.expected_serialized_bytes(host.distinct, host.digest.records());
        let sketch_is_smaller =
            sketch::expected_bytes(differing) < filter_bytes(round.ours) + filter_bytes(round.theirs);
        let method =
            if self.settings.method == Method::Sketch || sketch_is_smaller { Method::Sketch } else { Method::Decode };
        self.link.send(Message::Method(method))?;
        Ok(Choice { method, differing })
    }
}
