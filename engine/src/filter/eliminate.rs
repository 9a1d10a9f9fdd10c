//! The first step of the decode method: eliminating the slots that two filters have in common, and
//! labelling the rest.

use super::Filter;
use super::bucket::{Kernel, Line, with_batch_kernel, with_kernel};
use super::shard::Shard;
use crate::bits::set_bits;
use crate::storage::{Mapping, prefetch};
use crate::{Key, Result};

/// How the other filter's count of a class compares with ours, when they differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Label {
    /// The other filter lacks it, so its records are surely in d_E.
    Absent,
    /// The other filter has another count: d_M, unless a collision makes it look so.
    OtherCount,
}

impl Label {
    #[inline]
    pub fn of(ours: u64, theirs: u64) -> Option<Self> {
        (ours != theirs).then_some(if theirs == 0 { Self::Absent } else { Self::OtherCount })
    }
}

/// The paper's flag for every slot of a filter. It lies beside the table, which stays whole
/// because the other host may still be reading it.
pub(crate) struct Labels<'a> {
    filter: &'a Filter,
    /// For each 64 slots: a word of those that differ, and a word of those that are absent.
    flags: Mapping,
    words_per_shard: usize,
}

impl Filter {
    /// Labels every slot whose class has another count in `other`. `progress` is told of each shard.
    pub(crate) fn eliminate(&self, other: &Self, progress: &(dyn Fn(u64) + Sync)) -> Result<Labels<'_>> {
        self.check_matches(other)?;
        let words_per_shard = self.geometry().shard_slots().div_ceil(64);
        let mut flags = Mapping::new(self.shards.len() * words_per_shard * 16, &self.resources.budget)?;
        self.resources.for_each(flags.items_mut().chunks_mut(words_per_shard).enumerate(), |(shard, flags)| {
            let (ours, theirs) = (self.shard(shard), other.shard(shard));
            with_batch_kernel!(&self.layout.kernels, |kernel| kernel.run(
                #[inline(always)]
                || label_shard(*kernel, ours, theirs, flags)
            ));
            progress(1);
            Ok(())
        })?;
        Ok(Labels { filter: self, flags, words_per_shard })
    }
}

#[inline(always)]
fn label_shard<K: Kernel>(kernel: K, ours: Shard<'_>, theirs: Shard<'_>, flags: &mut [[u64; 2]]) {
    // Equal slots have equal counts, unless a count goes on in a side table.
    let slots_tell_all = ours.state.spilled.is_empty() && theirs.state.spilled.is_empty();
    super::group::warm_cache(theirs.lines, ours.state.counters.occupied as usize);
    let buckets_per_word = 64 / K::SLOTS;
    for (word, flags) in flags.iter_mut().enumerate() {
        let first = word * buckets_per_word;
        let mut unmatched = 0u64;
        for bucket in first..ours.geometry.shard_buckets().min(first + buckets_per_word) {
            let slots = kernel.load(ours.lines, bucket);
            let moved = if slots_tell_all { kernel.missing_from(slots, kernel.load(theirs.lines, bucket)) } else { !0 };
            unmatched |= u64::from(kernel.occupied(slots) & moved) << ((bucket - first) * K::SLOTS);
        }
        let (mut differ, mut absent) = (0, 0);
        for bit in set_bits(unmatched) {
            let (place, count) = ours.class_at(&kernel, first + bit / K::SLOTS, bit % K::SLOTS);
            let their_count = theirs.count(place, kernel.matching(theirs.lines, place.buckets, place.fingerprint));
            differ |= u64::from(their_count != count) << bit;
            absent |= u64::from(their_count == 0) << bit;
        }
        *flags = [differ, absent];
    }
}

fn values_of<K: Kernel>(kernel: &K, lines: &[Line], slots: impl Iterator<Item = usize>) -> Vec<u64> {
    // With all slots known first, their loads overlap.
    Vec::from_iter(slots).into_iter().map(|slot| kernel.get(lines, slot / K::SLOTS, slot % K::SLOTS)).collect()
}

impl Labels<'_> {
    pub fn filter(&self) -> &Filter {
        self.filter
    }

    /// The number of labelled slots, and of those that are absent.
    pub fn totals(&self) -> [u64; 2] {
        [0, 1].map(|flag| self.words().iter().map(|flags| u64::from(flags[flag].count_ones())).sum())
    }

    /// The fingerprints of a shard's classes that do not have this label.
    pub fn fingerprints_unless(&self, label: Option<Label>, shard: usize) -> Vec<u64> {
        let words = &self.words()[shard * self.words_per_shard..][..self.words_per_shard];
        let (geometry, lines) = (self.filter.geometry(), self.filter.shard(shard).lines);
        let others = words.iter().enumerate().flat_map(|(word, &[differ, absent])| {
            let others = match label {
                None => differ,
                Some(Label::Absent) => !absent,
                Some(Label::OtherCount) => !differ | absent,
            };
            set_bits(others).map(move |bit| 64 * word + bit).filter(|&slot| slot < geometry.shard_slots())
        });
        let values = with_kernel!(&self.filter.layout.kernels, |kernel| values_of(kernel, lines, others));
        values.into_iter().filter(|&value| value != 0).map(|value| value & geometry.widths.fingerprint_mask()).collect()
    }

    /// Starts loading what [`get`](Self::get) will read.
    #[inline]
    pub fn prefetch(&self, key: Key) {
        let geometry = self.filter.geometry();
        let place = geometry.place(key);
        self.filter.prefetch(key);
        for bucket in place.buckets {
            prefetch(
                self.words(),
                place.shard * self.words_per_shard + bucket * geometry.slots_per_bucket() as usize / 64,
            );
        }
    }

    /// The label of a key's slot; `None` if the slot was eliminated.
    #[inline]
    pub fn get(&self, key: Key) -> Option<Label> {
        let geometry = self.filter.geometry();
        let place = geometry.place(key);
        let shard = self.filter.shard(place.shard);
        let (bucket, slot) = with_kernel!(&self.filter.layout.kernels, |kernel| shard.find(kernel, place))?;
        let slot = bucket * geometry.slots_per_bucket() as usize + slot;
        let [differ, absent] =
            self.words()[place.shard * self.words_per_shard + slot / 64].map(|word| word >> (slot % 64) & 1 == 1);
        differ.then_some(if absent { Label::Absent } else { Label::OtherCount })
    }

    #[inline]
    fn words(&self) -> &[[u64; 2]] {
        self.flags.items()
    }
}
