//! A batch query in the order of shards, which reads a table that is out of cache from end to end.
//!
//! The keys are sorted by shard within the caller's slice of counts, replaced by their counts there,
//! and put back in order. So it needs only two more bytes for each key.

use super::Layout;
use super::bucket::{Kernel, Line, with_batch_kernel};
use super::group::{Places, shards_a_turn};
use super::partition::{PIECE, Piece, Sorter, append_keys, gather, turns};
use super::query::Excess;
use crate::{Key, Resources, Result, ToKey};

impl Layout {
    /// `positions` is room for as many as there are records.
    pub(super) fn sweep<R: ToKey + Sync>(
        &self,
        table: &[Line],
        records: &[R],
        counts: &mut [u64],
        positions: &mut [u16],
        resources: &Resources,
        excess: Excess<'_>,
    ) -> Result<()> {
        let shards = self.geometry.shards;
        let mut pieces: Vec<_> = bytemuck::cast_slice_mut::<_, Key>(counts).chunks_mut(PIECE).map(Piece::new).collect();
        let work = pieces.iter_mut().zip(records.chunks(PIECE)).zip(positions.chunks_mut(PIECE));
        resources.fold(work, Sorter::default, |sorter, ((piece, records), positions)| {
            sorter.items.clear();
            append_keys(records, self.seed, &mut sorter.items);
            piece.fill(sorter, shards, |first, dealt| positions[first..][..dealt.len()].copy_from_slice(dealt));
            Ok(())
        })?;
        let turn = shards_a_turn(shards, resources.threads());
        let turns = (0..shards).step_by(turn).zip(turns(&mut pieces, turn));
        resources.fold(turns, Vec::new, |keys, (first, mut parts)| {
            for shard in first..shards.min(first + turn) {
                gather(&parts, shard - first, keys);
                let lines = self.lines_of(table, shard);
                with_batch_kernel!(&self.kernels, |kernel| kernel.run(
                    #[inline(always)]
                    || self.count_all(*kernel, lines, keys, excess)
                ));
                let mut found = &keys[..];
                for own in parts.iter_mut().map(|part| part.shard_mut(shard - first)) {
                    own.copy_from_slice(&found[..own.len()]);
                    found = &found[own.len()..];
                }
            }
            Ok(())
        })?;
        let work = pieces.iter_mut().zip(positions.chunks(PIECE));
        let restored = resources.fold(work, Sorter::default, |sorter, (piece, positions)| {
            piece.restore(sorter, positions);
            Ok(())
        });
        restored.map(drop)
    }

    /// Replaces each key of one shard by its count.
    #[inline(always)]
    fn count_all<K: Kernel>(&self, kernel: K, lines: &[Line], mut keys: &mut [Key], excess: Excess<'_>) {
        let geometry = self.geometry;
        let mut places = Places::new(geometry, lines, keys.len());
        while !keys.is_empty() {
            let group;
            (group, keys) = keys.split_at_mut(places.take(&kernel, lines, keys));
            for (index, key) in group.iter_mut().enumerate() {
                let (buckets, fingerprint) = places.get(index);
                let slot = kernel.matching_at(lines, buckets, fingerprint);
                key.0 = geometry.widths.count(slot, || excess(geometry.place(*key)));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::Filter;

    /// Only a table of over 32 MiB is swept otherwise.
    #[test]
    fn a_sweep_gives_each_key_its_own_count() {
        let mut random = fastrand::Rng::with_seed(1);
        for (bits, slots, shards, threads) in [(28, 4, 75, 2), (33, 4, 1, 1), (40, 8, 9, 3), (30, 2, 600, 1)] {
            let resources = Resources::default().with_threads(threads);
            let builder = Filter::builder().shape(shards, (8192 / shards).next_power_of_two()).slots(slots);
            let mut filter = builder.fingerprint_bits(bits).counter_bits(4).build().unwrap();
            let known = Vec::from_iter((0..6000).map(|_| Key(random.u64(..))));
            let model: HashMap<_, _> =
                known.iter().map(|&key| (key, [0, 1, 15, 16, u64::MAX][random.usize(..5)])).collect();
            known.iter().for_each(|key| filter.insert(key, model[key]).unwrap());
            // One piece is mostly one key, so that its shard outgrows the room that it gets at first.
            let hot = |index: usize| index / PIECE == 1 && !index.is_multiple_of(8);
            let keys = Vec::from_iter(
                (0..3 * PIECE + 5).map(|index| known[if hot(index) { 0 } else { random.usize(..6000) }]),
            );
            let (mut counts, mut positions) = (vec![7; keys.len()], vec![0; keys.len()]);
            let excess = |place: crate::filter::Place| filter.shards[place.shard].excess(place);
            filter.layout.sweep(filter.table.items(), &keys, &mut counts, &mut positions, &resources, &excess).unwrap();
            assert!(keys.iter().map(|key| model[key]).eq(counts), "{}", filter.geometry());
        }
    }
}
