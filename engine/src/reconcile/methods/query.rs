//! The query method, the paper's Algorithm 4: every record is looked up in the other host's filter.

use super::{Candidate, CandidateFinder};
use crate::filter::Label;
use crate::{Filter, Key};

/// The paper takes a record's own count from the root set. No host keeps one, so it comes from the
/// host's own filter; the records of a class are then candidates together on both hosts.
pub(crate) struct QueryFinder<'a, F> {
    pub ours: &'a Filter,
    /// A batch query of the other filter, which may be a saved one.
    pub query_theirs: F,
}

impl<F: Fn(&[Key], &mut [u64]) + Sync> CandidateFinder for QueryFinder<'_, F> {
    fn find(&self, keys: &[Key], found: &mut Vec<Candidate>) {
        let mut our_counts = vec![0; keys.len()];
        let mut their_counts = vec![0; keys.len()];
        self.ours.query_serially(keys, &mut our_counts);
        (self.query_theirs)(keys, &mut their_counts);
        for (index, (&ours, &theirs)) in our_counts.iter().zip(&their_counts).enumerate() {
            if let Some(label) = Label::of(ours, theirs) {
                found.push(Candidate { index, label });
            }
        }
    }
}
