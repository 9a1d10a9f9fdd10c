//! The query method: every record is looked up in the other host's filter.

use super::collect::Picker;
use crate::filter::Label;
use crate::{Filter, Key};

/// Algorithm 4 takes a record's own count from the root set. No host keeps one, so it comes from
/// the host's own filter; the records of a class are then picked together on both hosts.
pub(super) struct QueryPicker<'a, F> {
    pub ours: &'a Filter,
    /// A batch query of the other filter.
    pub theirs: F,
}

impl<F: Fn(&[Key], &mut [u64]) + Sync> Picker for QueryPicker<'_, F> {
    fn pick(&self, keys: &[Key], picks: &mut Vec<(usize, Label)>) {
        let (mut ours, mut theirs) = (vec![0; keys.len()], vec![0; keys.len()]);
        self.ours.query_serially(keys, &mut ours);
        (self.theirs)(keys, &mut theirs);
        let counts = ours.into_iter().zip(theirs).enumerate();
        picks.extend(counts.filter_map(|(index, (ours, theirs))| Some((index, Label::of(ours, theirs)?))));
    }
}
