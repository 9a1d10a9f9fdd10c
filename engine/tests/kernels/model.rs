//! Two cache lines of random slots, held both by a kernel and as plain numbers.

use bytemuck::Zeroable;

use crate::filter::bucket::{CacheLine, Kernel, Widths};

const LINES: usize = 2;
/// The most buckets that a shard has.
const MAX_BUCKETS: usize = 1 << 26;

pub fn check<K: Kernel>(kernel: K, widths: Widths, random: &mut fastrand::Rng) {
    let top = widths.fingerprint_mask();
    let fingerprints = [0, 1, top, top - 1, top >> 1, random.u64(..=top)];
    let mut table = Table::random(kernel, widths, &fingerprints, random);
    let buckets = table.model.len();
    for bucket in 0..buckets {
        let other = random.usize(..buckets);
        table.check_stored_bits(bucket);
        table.check_masks(bucket, other);
        for fingerprint in fingerprints {
            table.check_search([bucket, other], fingerprint);
        }
    }
    for bucket in 0..buckets {
        // One bucket twice, its neighbour, and mostly one of the other line.
        for other in [bucket, bucket ^ 1, buckets - 1 - bucket] {
            for fingerprint in fingerprints {
                table.check_add_one([bucket, other], fingerprint);
            }
        }
    }
    for bucket in MAX_BUCKETS - 64..MAX_BUCKETS {
        assert_eq!(kernel.address(bucket).line(), bucket / widths.buckets_per_line());
    }
}

struct Table<K> {
    kernel: K,
    widths: Widths,
    lines: Vec<CacheLine>,
    /// The value of each slot of each bucket.
    model: Vec<Vec<u64>>,
}

impl<K: Kernel> Table<K> {
    fn random(kernel: K, widths: Widths, fingerprints: &[u64], random: &mut fastrand::Rng) -> Self {
        let mut lines = vec![CacheLine::zeroed(); LINES];
        let mut model = vec![vec![0; K::SLOTS]; LINES * widths.buckets_per_line()];
        for _ in 0..2 * model.len() * K::SLOTS {
            let bucket = random.usize(..model.len());
            let slot = random.usize(..K::SLOTS);
            let counters = [1, widths.counter_max(), random.u64(1..=widths.counter_max())];
            let counter = random.choice(counters).unwrap();
            let fingerprint = random.choice(fingerprints).unwrap();
            let is_empty = random.u8(..4) == 0;
            model[bucket][slot] = if is_empty { 0 } else { (counter << widths.fingerprint_bits) | fingerprint };
            kernel.set(&mut lines, bucket, slot, model[bucket][slot]);
        }
        Self { kernel, widths, lines, model }
    }

    /// Reads each slot one bit at a time, from the layout as the format's documentation gives it.
    fn check_stored_bits(&self, bucket: usize) {
        let widths = self.widths;
        let line = bytemuck::bytes_of(&self.lines[bucket / widths.buckets_per_line()]);
        let bit_at = |bit: usize| u64::from((line[bit / 8] >> (bit % 8)) & 1);
        let first_slot = bucket % widths.buckets_per_line() * K::SLOTS;
        let slot_bits = (widths.fingerprint_bits + widths.counter_bits) as usize;
        for (slot, &value) in self.model[bucket].iter().enumerate() {
            let start = (first_slot + slot) * widths.stride() as usize;
            let stored: u64 = (0..slot_bits).map(|bit| bit_at(start + bit) << bit).sum();
            assert_eq!(stored, value, "{widths:?}");
        }
        self.check_get(bucket);
    }

    fn check_get(&self, bucket: usize) {
        for (slot, &value) in self.model[bucket].iter().enumerate() {
            assert_eq!(self.kernel.get(&self.lines, bucket, slot), value, "{:?}", self.widths);
        }
    }

    fn check_masks(&self, bucket: usize, other: usize) {
        let Self { kernel, widths, lines, model } = self;
        let loaded = kernel.load(lines, bucket);
        assert_eq!(kernel.empty(loaded), self.mask(bucket, |value| value == 0), "{widths:?}");
        let missing = self.mask(bucket, |value| !model[other].contains(&value));
        assert_eq!(kernel.missing_from(loaded, kernel.load(lines, other)), missing, "{widths:?}");
    }

    fn check_search(&self, buckets: [usize; 2], fingerprint: u64) {
        let Self { kernel, widths, lines, model } = self;
        let equal = self.mask(buckets[0], |value| value & widths.fingerprint_mask() == fingerprint);
        assert_eq!(kernel.equal(kernel.load(lines, buckets[0]), fingerprint), equal, "{widths:?}");

        let mut values =
            Vec::from_iter(self.holding(buckets, fingerprint).iter().map(|&(bucket, slot)| model[bucket][slot]));
        values.dedup();
        // No real table has one class with two counts, but this one may.
        if values.len() <= 1 {
            assert_eq!(kernel.matching(lines, buckets, fingerprint), values.pop().unwrap_or(0), "{widths:?}");
        }
    }

    fn check_add_one(&mut self, buckets: [usize; 2], fingerprint: u64) {
        let widths = self.widths;
        let held = self.holding(buckets, fingerprint);
        // No real table has one class in two slots, but this one may.
        if held.len() > 1 {
            return;
        }
        let is_new = held.is_empty();
        let permitted = if is_new { self.slots_where(buckets, |value| value == 0) } else { held };
        let chosen = self.kernel.choose(&self.lines, buckets, fingerprint);
        match chosen {
            Some(chosen) => assert!(permitted.contains(&chosen), "{widths:?}"),
            None => assert_eq!(permitted, [], "{widths:?}"),
        }

        let mut expected = None;
        if let Some((bucket, slot)) = chosen {
            let value = &mut self.model[bucket][slot];
            let counter = *value >> widths.fingerprint_bits;
            if counter < widths.counter_max() {
                *value = ((counter + 1) << widths.fingerprint_bits) | fingerprint;
                expected = Some(is_new);
            }
        }
        let addresses = buckets.map(|bucket| self.kernel.address(bucket));
        assert_eq!(self.kernel.add_one(&mut self.lines, addresses, fingerprint), expected, "{widths:?}");
        for bucket in 0..self.model.len() {
            self.check_get(bucket);
        }
    }

    fn mask(&self, bucket: usize, test: impl Fn(u64) -> bool) -> u32 {
        self.model[bucket].iter().enumerate().map(|(slot, &value)| u32::from(test(value)) << slot).sum()
    }

    fn holding(&self, buckets: [usize; 2], fingerprint: u64) -> Vec<(usize, usize)> {
        self.slots_where(buckets, |value| value != 0 && value & self.widths.fingerprint_mask() == fingerprint)
    }

    /// The bucket and slot of each value of two buckets that passes `test`, once even if they are one bucket.
    fn slots_where(&self, buckets: [usize; 2], test: impl Fn(u64) -> bool) -> Vec<(usize, usize)> {
        let all = buckets.into_iter().flat_map(|bucket| (0..K::SLOTS).map(move |slot| (bucket, slot)));
        let mut found: Vec<_> = all.filter(|&(bucket, slot)| test(self.model[bucket][slot])).collect();
        found.sort_unstable();
        found.dedup();
        found
    }
}
