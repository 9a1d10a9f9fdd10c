//! A filter on the wire: only its occupied slots, with each count in as few bits as it needs.

use super::Filter;
use super::bucket::{Kernel, with_kernel};
use super::geometry::Widths;
use super::shard::ShardMut;
use crate::storage::{Extent, Spool};
use crate::{Error, Result};

/// The bits that give the number of occupied slots of a bucket.
fn occupancy_bits(widths: Widths) -> u32 {
    widths.slots.ilog2() + 1
}

impl super::Geometry {
    /// About what a filter of `distinct` records, `records` in all, packs to.
    pub(crate) fn expected_packed_bytes(&self, distinct: u64, records: u64) -> u64 {
        // The mean count overstates skewed ones, so it is trusted only so far.
        let count_bits = 1.0 + 1.5 * (records as f64 / distinct.max(1) as f64).clamp(1.0, 16.0).log2();
        let slots = distinct as f64 * (f64::from(self.fingerprint_bits()) + count_bits);
        (slots as u64 + self.buckets() * u64::from(occupancy_bits(self.widths))) / 8
    }
}

impl Filter {
    /// Packs one shard. For each bucket: how many slots it uses, then the fingerprint and count of
    /// each. A count of n + 1 significant bits is n zeros, a one, and its low n bits (Elias gamma).
    pub(crate) fn pack_shard(&self, index: usize) -> Vec<u8> {
        let (shard, widths) = (self.shard(index), self.geometry().widths);
        let mut out = BitWriter::default();
        with_kernel!(&self.layout.kernels, |kernel| for bucket in 0..shard.geometry.shard_buckets() {
            out.put(kernel.occupied(kernel.load(shard.lines, bucket)).count_ones().into(), occupancy_bits(widths));
            for (place, count) in shard.classes_in(kernel, bucket) {
                // A count of 0 is only possible in a crafted file.
                let low_bits = count.max(1).ilog2();
                out.put(place.fingerprint, widths.fingerprint_bits);
                out.put(1 << low_bits, low_bits + 1);
                out.put(count & !(1 << low_bits), low_bits);
            }
        });
        out.finish()
    }

    /// The size of all shards packed, to within a byte for each, without packing them.
    pub(crate) fn packed_bytes(&self) -> Result<u64> {
        let (geometry, widths) = (self.geometry(), self.geometry().widths);
        let workers = self.resources.fold(
            0..self.shards.len(),
            || 0,
            |low_bits: &mut u64, index| {
                let shard = self.shard(index);
                with_kernel!(&self.layout.kernels, |kernel| *low_bits += sum_of_logarithms(kernel, shard));
                let (max, spilled) = (widths.counter_max(), shard.state.spilled.values());
                *low_bits += spilled.map(|excess| u64::from((max + excess).ilog2() - max.ilog2())).sum::<u64>();
                Ok(())
            },
        )?;
        let slots = self.stats().occupied() * u64::from(widths.fingerprint_bits + 1) + 2 * workers.iter().sum::<u64>();
        Ok((geometry.buckets() * u64::from(occupancy_bits(widths)) + slots).div_ceil(8))
    }

    /// The fewest bytes that a shard of this geometry packs to.
    pub(crate) fn least_packed_shard(geometry: super::Geometry) -> usize {
        (geometry.shard_buckets() * occupancy_bits(geometry.widths) as usize).div_ceil(8)
    }

    /// Fills an empty filter from one extent for each shard.
    pub(crate) fn unpack(&mut self, spool: &Spool, shards: &[Extent]) -> Result<()> {
        let (kernels, resources) = (self.layout.kernels, self.resources.clone());
        resources
            .fold(self.shards_mut(), Vec::new, |buffer, mut shard| {
                let mut input = BitReader { bytes: spool.read(shards[shard.index], buffer)?, position: 0 };
                with_kernel!(&kernels, |kernel| unpack_shard(kernel, &mut shard, &mut input))
                    .ok_or_else(|| Error::protocol("a malformed filter"))
            })
            .map(drop)
    }
}

/// The sum over all counters of floor(log2(counter)), with 0 for an empty slot.
fn sum_of_logarithms<K: Kernel>(kernel: &K, shard: super::Shard<'_>) -> u64 {
    let fingerprint_bits = shard.geometry.widths.fingerprint_bits;
    let bucket = |bucket| {
        (0..K::SLOTS).map(|slot| (kernel.get(shard.lines, bucket, slot) >> fingerprint_bits | 1).ilog2()).sum::<u32>()
    };
    (0..shard.geometry.shard_buckets()).map(bucket).map(u64::from).sum()
}

fn unpack_shard<K: Kernel>(kernel: &K, shard: &mut ShardMut<'_>, input: &mut BitReader<'_>) -> Option<()> {
    let widths = shard.geometry.widths;
    for bucket in 0..shard.geometry.shard_buckets() {
        let occupied = Some(input.take(occupancy_bits(widths)) as usize).filter(|&occupied| occupied <= K::SLOTS)?;
        for slot in 0..occupied {
            let place = shard.geometry.place_of(shard.index, bucket, input.take(widths.fingerprint_bits));
            let low_bits = Some(input.peek().trailing_zeros()).filter(|&zeros| zeros < 64)?;
            input.take(low_bits + 1);
            let count = 1 << low_bits | input.take(low_bits);
            kernel.set(shard.lines, bucket, slot, shard.slot_value(place, count));
            shard.spill(place, 0, count);
        }
        shard.state.counters.occupied += occupied as u64;
    }
    (input.position.div_ceil(8) == input.bytes.len()).then_some(())
}

#[derive(Default)]
struct BitWriter {
    bytes: Vec<u8>,
    pending: u128,
    pending_bits: u32,
}

impl BitWriter {
    #[inline(always)]
    fn put(&mut self, value: u64, bits: u32) {
        self.pending |= u128::from(value) << self.pending_bits;
        self.pending_bits += bits;
        if self.pending_bits >= 64 {
            self.bytes.extend_from_slice(&(self.pending as u64).to_le_bytes());
            self.pending >>= 64;
            self.pending_bits -= 64;
        }
    }

    fn finish(mut self) -> Vec<u8> {
        self.bytes.extend_from_slice(&self.pending.to_le_bytes()[..self.pending_bits.div_ceil(8) as usize]);
        self.bytes
    }
}

/// Reads zeros past the end; the caller checks where it stopped.
struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader<'_> {
    #[inline(always)]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let window = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 16];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        (u128::from_le_bytes(window) >> (self.position % 8)) as u64
    }

    #[inline(always)]
    fn take(&mut self, bits: u32) -> u64 {
        let value = self.peek() & ((1u128 << bits) - 1) as u64;
        self.position += bits as usize;
        value
    }
}
