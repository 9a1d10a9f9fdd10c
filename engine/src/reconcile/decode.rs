//! The decode method: equal slots are eliminated first, and the rest labelled. Mostly few slots have
//! a label or nearly all are absent, and then few records need a look at the table.

use std::ops::Range;

use super::collect::Picker;
use super::sieve::Sieve;
use crate::filter::{Label, Labels};
use crate::{Filter, Key, Result};

/// How many keys ahead slots and labels are prefetched.
const AHEAD: usize = 12;

pub(super) struct DecodePicker<'a> {
    labels: Labels<'a>,
    /// The label of most slots, if one is that common, and a sieve of the slots with another.
    usual: Option<(Option<Label>, Sieve)>,
}

/// What a slot and a key of the same class have in common, and is quick to compute.
#[inline(always)]
fn tag(shard: usize, fingerprint: u64) -> u64 {
    fingerprint ^ (shard as u64) << 40
}

impl<'a> DecodePicker<'a> {
    pub fn new(ours: &'a Filter, theirs: &Filter, progress: &(dyn Fn(u64) + Sync)) -> Result<Self> {
        let labels = ours.eliminate(theirs, progress)?;
        let occupied = ours.stats().occupied();
        let differing = labels.labelled_slots();
        let absent = labels.absent_slots();
        let rare = [(None, differing), (Some(Label::Absent), occupied.saturating_sub(absent))];
        let sieve = |(usual, others): (Option<Label>, u64)| {
            let tags = |shard| {
                labels.fingerprints_unless(usual, shard).into_iter().map(move |fingerprint| tag(shard, fingerprint))
            };
            let tags = (0..ours.geometry().shards).flat_map(tags);
            Sieve::new(others as usize, tags, ours.resources()).map(|sieve| (usual, sieve))
        };
        let usual = rare.into_iter().find(|&(_, others)| others <= occupied / 4).map(sieve).transpose()?;
        Ok(Self { labels, usual })
    }

    /// Tells `found` the label of each of these keys.
    #[inline(always)]
    fn look_up(&self, keys: &[Key], indexes: &[usize], mut found: impl FnMut(usize, Option<Label>)) {
        indexes.iter().take(AHEAD).for_each(|&index| self.labels.prefetch(keys[index]));
        for (position, &index) in indexes.iter().enumerate() {
            if let Some(&later) = indexes.get(position + AHEAD) {
                self.labels.prefetch(keys[later]);
            }
            found(index, self.labels.get(keys[index]));
        }
    }
}

impl Picker for DecodePicker<'_> {
    fn pick(&self, keys: &[Key], picks: &mut Vec<(usize, Label)>) {
        let geometry = self.labels.filter().geometry();
        let tag_of = move |key: Key| tag(geometry.shard_of(key), key.0 & geometry.widths.fingerprint_mask());
        let (usual, unusual) = match &self.usual {
            Some((usual, sieve)) => (*usual, sieve.sift(keys, tag_of)),
            None => (None, (0..keys.len()).collect()),
        };
        let add = |picks: &mut Vec<_>, indexes: Range<usize>, label: Option<Label>| {
            label.into_iter().for_each(|label| picks.extend(indexes.clone().map(|index| (index, label))));
        };
        let mut next = 0;
        self.look_up(keys, &unusual, |index, label| {
            add(picks, next..index, usual);
            add(picks, index..index + 1, label);
            next = index + 1;
        });
        add(picks, next..keys.len(), usual);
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

#[cfg(test)]
mod tests {
    use super::*;

    /// A wrong pick only costs a round, so no result would show it.
    #[test]
    fn keys_get_their_labels_however_many_differ() {
        let mut random = fastrand::Rng::with_seed(1);
        for (absent_in_100, usual) in [
            (0, Some(None)),
            (5, Some(None)),
            (50, None),
            (90, Some(Some(Label::Absent))),
            (100, Some(Some(Label::Absent))),
        ] {
            let builder = Filter::builder().capacity(9000).fingerprint_bits(40);
            let (mut ours, mut theirs) = (builder.build().unwrap(), builder.build().unwrap());
            let (keys, mut expected) = (Vec::from_iter((0..8001).map(|_| Key(random.u64(..)))), Vec::new());
            for (index, key) in keys.iter().enumerate() {
                let (count, label) = match (random.u8(..100) < absent_in_100, random.u8(..20) == 0) {
                    (true, _) => (0, Some(Label::Absent)),
                    (false, true) => (1, Some(Label::OtherCount)),
                    (false, false) => (2, None),
                };
                ours.insert(key, 2).and(theirs.insert(key, count)).unwrap();
                expected.extend(label.map(|label| (index, label)));
            }
            let (picker, mut picks) = (DecodePicker::new(&ours, &theirs, &|_| ()).unwrap(), Vec::new());
            picker.pick(&keys, &mut picks);
            assert_eq!((picker.usual.map(|usual| usual.0), picks), (usual, expected));
        }
    }
}
