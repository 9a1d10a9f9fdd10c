//! The decode method: equal slots are eliminated first, so a record needs a look at the table only
//! if it may be behind a labelled slot.

use super::collect::Picker;
use super::sieve::Sieve;
use crate::filter::{Label, Labels, Place};
use crate::{Filter, Key, Result};

/// How many keys ahead slots and labels are prefetched.
const AHEAD: usize = 12;

pub(super) struct DecodePicker<'a> {
    labels: Labels<'a>,
    /// `None` if so many slots are labelled that it would rule out little.
    sieve: Option<Sieve>,
}

/// What a slot and a key of the same class have in common, and is quick to compute.
#[inline(always)]
fn tag(place: Place) -> u64 {
    place.fingerprint ^ (place.shard as u64) << 40
}

impl<'a> DecodePicker<'a> {
    pub fn new(ours: &'a Filter, theirs: &Filter, progress: &(dyn Fn(u64) + Sync)) -> Result<Self> {
        let labels = ours.eliminate(theirs, progress)?;
        let labelled = labels.len();
        let sieve = (labelled <= ours.stats().occupied() / 4)
            .then(|| Sieve::new(labelled as usize, labels.places().map(tag), ours.resources()))
            .transpose()?;
        Ok(Self { labels, sieve })
    }
}

impl Picker for DecodePicker<'_> {
    fn pick(&self, keys: &[Key], picks: &mut Vec<(usize, Label)>) {
        let geometry = self.labels.filter().geometry();
        let passed = match &self.sieve {
            Some(sieve) => sieve.sift(keys, |key| tag(geometry.place(key))),
            None => (0..keys.len()).collect(),
        };
        passed.iter().take(AHEAD).for_each(|&index| self.labels.prefetch(keys[index]));
        for (position, &index) in passed.iter().enumerate() {
            if let Some(&later) = passed.get(position + AHEAD) {
                self.labels.prefetch(keys[later]);
            }
            picks.extend(self.labels.get(keys[index]).map(|label| (index, label)));
        }
    }
}

impl Filter {
    /// The indexes of the records whose count here is not their count in `other`, by the decode
    /// method. The filters must have one geometry and seed, and the records must be in this one.
    ///
    /// Like any answer of a filter it is approximate, but records that collide are picked together.
    pub fn differing(&self, other: &Self, keys: &[Key]) -> Result<Vec<usize>> {
        let mut picks = Vec::new();
        DecodePicker::new(self, other, &|_| ())?.pick(keys, &mut picks);
        Ok(picks.into_iter().map(|pick| pick.0).collect())
    }
}
