//! Estimating how many distinct records a host has, and how many differ between two hosts.
//!
//! Level `l` gets one distinct record in 2^(l+1). A record adds a weight from its hash to one cell
//! of its level. The number of cells that are not zero tells the number of distinct records; the
//! number that differ between two hosts tells the number of records whose counts differ.

const LEVELS: usize = 40;
/// Cells in a level, for an error of about 2%.
const CELLS: usize = 1024;
/// Cells in a level on the wire, one byte each, for an error of about 4%.
const SENT_CELLS: usize = 256;
/// A prime, so that no common difference of counts, such as 2 or 256, vanishes.
const MODULUS: u64 = 251;

#[derive(Clone)]
pub(super) struct Strata {
    cells: Vec<u64>,
    /// For a count of distinct records alone: the lowest level that still has a cell of zero. The
    /// levels below can tell no more, so their records are passed over.
    floor: Option<usize>,
}

impl Strata {
    pub fn new() -> Self {
        Self { cells: vec![0; LEVELS * CELLS], floor: None }
    }

    /// Quicker to fill, but good only for [`distinct`](Self::distinct).
    pub fn for_distinct() -> Self {
        Self { floor: Some(0), ..Self::new() }
    }

    /// Takes the half of each hash that is not the record's key.
    #[inline]
    pub fn add_all(&mut self, hashes: &[u128]) {
        let cells = &mut self.cells[..LEVELS * CELLS];
        if let Some(floor) = self.floor.as_mut().filter(|floor| **floor < LEVELS - 1) {
            *floor += usize::from(!cells[*floor * CELLS..][..CELLS].contains(&0));
        }
        let mut add = |hash: u128| {
            let hash = (hash >> 64) as u64;
            let level = (hash | 1 << (LEVELS - 1)).trailing_zeros() as usize;
            let cell = &mut cells[level * CELLS + (hash >> 54) as usize];
            *cell = cell.wrapping_add((hash >> 40 & 0x3FFF) + 1);
        };
        // A branch pays once it is seldom taken.
        if let Some(floor @ 4..) = self.floor {
            return hashes.iter().copied().filter(|hash| (hash >> 64) as u64 & ((1 << floor) - 1) == 0).for_each(add);
        }
        // Eight are loaded before any cell is stored, for the reason in `filter/partition.rs`.
        let (groups, rest) = hashes.as_chunks::<8>();
        groups.iter().for_each(|&group| group.into_iter().for_each(&mut add));
        rest.iter().copied().for_each(add);
    }

    pub fn absorb(&mut self, other: &Self) {
        self.cells.iter_mut().zip(&other.cells).for_each(|(cell, other)| *cell = cell.wrapping_add(*other));
    }

    pub fn distinct(&self) -> u64 {
        estimate(self.cells.iter().filter(|&&cell| cell != 0).count() as f64, CELLS)
    }

    /// What is sent. Cells past its end are zero.
    pub fn folded(&self) -> Vec<u8> {
        let fold = |cells: &[u64]| (cells.iter().map(|cell| cell % MODULUS).sum::<u64>() % MODULUS) as u8;
        let mut bytes: Vec<u8> = self.cells.chunks(CELLS / SENT_CELLS).map(fold).collect();
        bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        bytes
    }

    pub fn differing(&self, theirs: &[u8]) -> u64 {
        let ours = self.folded();
        let differ = |&cell: &usize| ours.get(cell).unwrap_or(&0) != theirs.get(cell).unwrap_or(&0);
        let cells = (0..LEVELS * SENT_CELLS).filter(differ).count();
        estimate(cells as f64 * MODULUS as f64 / (MODULUS - 1) as f64, SENT_CELLS)
    }
}

/// The number of records that is expected to touch `touched` cells.
fn estimate(touched: f64, cells: usize) -> u64 {
    let expected = |records: u64| -> f64 {
        let level = |level: usize| -(-(records as f64) / (cells << (level + 1)) as f64).exp_m1();
        cells as f64 * (0..LEVELS).map(level).sum::<f64>()
    };
    let (mut low, mut high) = (0, 1 << 48);
    while low < high {
        let middle = (low + high) / 2;
        if expected(middle) < touched - 0.5 { low = middle + 1 } else { high = middle }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passing_over_full_levels_keeps_the_estimate() {
        let (mut random, mut whole, mut quick) = (fastrand::Rng::with_seed(4), Strata::new(), Strata::for_distinct());
        for _ in 0..200 {
            let hashes = Vec::from_iter((0..4000).map(|_| random.u128(..)));
            whole.add_all(&hashes);
            quick.add_all(&hashes);
        }
        assert!(quick.floor > Some(4));
        assert_eq!(quick.distinct(), whole.distinct());
    }

    #[test]
    fn estimates_are_close_and_ignore_repeats() {
        let mut random = fastrand::Rng::with_seed(3);
        for (shared, differing) in [(0, 0), (0, 3), (1000, 100), (200_000, 20_000)] {
            let (mut ours, mut theirs) = (Strata::new(), Strata::new());
            for record in 0..shared + differing {
                let hash = [u128::from(random.u64(..)) << 64];
                (0..3).for_each(|_| ours.add_all(&hash));
                (0..if record < shared { 3 } else { 1 }).for_each(|_| theirs.add_all(&hash));
            }
            let close = |found: u64, truth: u64, share: f64| found.abs_diff(truth) as f64 <= truth as f64 * share;
            assert!(close(ours.distinct(), shared + differing, 0.06), "{}", ours.distinct());
            assert!(close(ours.differing(&theirs.folded()), differing, 0.12), "{}", ours.differing(&theirs.folded()));
        }
    }
}
