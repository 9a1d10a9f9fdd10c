//! The paper's baseline: a counting Bloom filter with 8-bit counters and double hashing.

use ccf_engine::Key;
use ccf_engine::paper::Findings;

pub const COUNTER_BITS: usize = 8;

pub struct CountingBloom {
    /// A counter that reaches 255 stays there, since it no longer knows what it holds.
    counters: Vec<u8>,
    hashes: u64,
}

impl CountingBloom {
    /// With `bits` for each of `distinct` records, and the number of hashes that is best for that.
    pub fn new(distinct: usize, bits: usize) -> Self {
        let counters = (distinct * bits / COUNTER_BITS).max(1);
        let hashes = (counters as f64 / distinct as f64 * std::f64::consts::LN_2).round().max(1.0) as u64;
        Self { counters: vec![0; counters], hashes }
    }

    pub fn bytes(&self) -> usize {
        self.counters.len()
    }

    /// The paper's (g1 + i * g2) mod m, computed without a division.
    #[inline]
    fn cells(&self, key: Key) -> impl Iterator<Item = usize> + use<> {
        let (bits, size) = (key.to_bits(), self.counters.len() as u64);
        let (first, step) = (((bits >> 32) * size) >> 32, 1 + (((bits & 0xFFFF_FFFF) * (size - 1)) >> 32));
        let next = move |&cell: &u64| Some((cell + step).min((cell + step).wrapping_sub(size)));
        std::iter::successors(Some(first), next).take(self.hashes as usize).map(|cell| cell as usize)
    }

    #[inline]
    pub fn insert(&mut self, key: Key, count: u64) {
        self.cells(key).for_each(|cell| self.counters[cell] = self.counters[cell].saturating_add(count.min(255) as u8));
    }

    #[inline]
    pub fn query(&self, key: Key) -> u64 {
        self.cells(key).map(|cell| self.counters[cell]).min().unwrap_or(0).into()
    }

    /// Takes away as many copies as it seems to hold.
    pub fn delete(&mut self, key: Key) -> u64 {
        let count = self.query(key);
        for cell in self.cells(key) {
            if self.counters[cell] < u8::MAX {
                self.counters[cell] = self.counters[cell].saturating_sub(count as u8);
            }
        }
        count
    }

    /// Synchronisation by counts: a record is sent if the other filter's count of it is lower.
    pub fn findings_by_counts(roots: &[(Key, u64)], theirs: &Self) -> Findings {
        let mut findings = Findings::default();
        findings.d_e.extend(roots.iter().filter(|root| theirs.query(root.0) < root.1));
        findings
    }

    /// Synchronisation by subtraction: a record is sent if all its counters are higher here. It
    /// cannot tell d_E from d_M, so both are sent.
    pub fn findings(&self, roots: &[(Key, u64)], theirs: &Self) -> Findings {
        let surplus = self.counters.iter().zip(&theirs.counters).map(|(ours, theirs)| ours.saturating_sub(*theirs));
        let (surplus, mut findings) = (Self { counters: surplus.collect(), hashes: self.hashes }, Findings::default());
        findings.d_e.extend(roots.iter().filter(|root| surplus.query(root.0) > 0));
        findings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(number: u32) -> Key {
        Key::new(&number.to_le_bytes(), 0)
    }

    #[test]
    fn it_never_undercounts_and_errs_as_often_as_theory_says() {
        let mut filter = CountingBloom::new(20_000, 64);
        (0..20_000).for_each(|number| filter.insert(key(number), 3));
        assert!((0..20_000).all(|number| filter.query(key(number)) >= 3));
        let rate = (20_000..220_000).filter(|&number| filter.query(key(number)) > 0).count() as f64 / 200_000.0;
        assert!((rate / 0.6185f64.powi(8) - 1.0).abs() < 0.1, "{rate}");
    }

    #[test]
    fn subtraction_finds_the_surplus_and_deletion_removes_it() {
        let (mut ours, mut theirs) = (CountingBloom::new(100, 256), CountingBloom::new(100, 256));
        let roots = [(key(1), 2), (key(2), 5), (key(3), 1), (key(4), 1)];
        roots.iter().for_each(|&(key, count)| ours.insert(key, count));
        [(1, 2), (2, 1), (4, 6)].into_iter().for_each(|(number, count)| theirs.insert(key(number), count));
        assert_eq!(ours.findings(&roots, &theirs).d_e, roots[1..3]);
        assert_eq!(CountingBloom::findings_by_counts(&roots, &theirs).d_e, roots[1..3]);
        assert_eq!((ours.delete(key(2)), ours.query(key(2)), ours.query(key(1))), (5, 0, 2));
    }
}
