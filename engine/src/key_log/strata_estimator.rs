//! A strata estimator: how many distinct records a multiset has, and how many differ between two.
//!
//! Stratum `s` gets one distinct record in 2^(s+1). A record adds a weight from its hash to one cell
//! of its stratum. The number of cells that are not zero tells the number of distinct records; the
//! number that differ between two estimators tells the number of records whose counts differ.
//!
//! It uses the half of a record's hash that is not its key. The trailing zeros choose the stratum,
//! bits 40 to 53 are the weight, and the top 10 bits choose the cell.

use std::borrow::Cow;

const STRATA: usize = 40;
/// Cells in a stratum, for an error of about 2%.
const CELLS: usize = 1024;
/// Cells in a folded stratum, one byte each, for an error of about 4%.
const FOLDED_CELLS: usize = 256;
/// A prime, so that no common difference of counts, such as 2 or 256, vanishes.
const MODULUS: u64 = 251;
/// Once this many strata are full, so few records are left that a branch for each is well predicted.
const STRATA_WORTH_SKIPPING: usize = 4;

/// Until it has this many hashes, an estimator only lists them. A worker that reads little then touches no cells.
const LISTED_HASHES: usize = 4096;

pub(crate) struct StrataEstimator {
    /// Empty for as long as all hashes are `listed`.
    cells: Vec<u64>,
    listed: Vec<u128>,
    /// For a count of distinct records alone: how many strata, from the first, have no cell of zero.
    /// Those can tell no more, so their records are passed over.
    full_strata: Option<usize>,
}

impl StrataEstimator {
    pub fn new() -> Self {
        Self { cells: Vec::new(), listed: Vec::new(), full_strata: None }
    }

    /// Quicker to fill, but good only for [`distinct`](Self::distinct).
    pub fn for_distinct() -> Self {
        Self { full_strata: Some(0), ..Self::new() }
    }

    #[inline]
    pub fn add_all(&mut self, hashes: &[u128]) {
        if self.cells.is_empty() && self.listed.len() + hashes.len() <= LISTED_HASHES {
            self.listed.extend_from_slice(hashes);
            return;
        }
        self.use_cells();
        self.count_full_strata();
        // A length that is known when compiling spares the bounds checks.
        let cells = &mut self.cells[..STRATA * CELLS];
        if let Some(full_strata) = self.full_strata
            && full_strata >= STRATA_WORTH_SKIPPING
        {
            let skipped_bits = (1 << full_strata) - 1;
            for &hash in hashes {
                if upper_half(hash) & skipped_bits == 0 {
                    add(cells, hash, 1);
                }
            }
            return;
        }
        // Eight are loaded before any cell is stored: without speculative store bypass, a load
        // waits for the address of every earlier store.
        let (groups, rest) = hashes.as_chunks::<8>();
        for &group in groups {
            for hash in group {
                add(cells, hash, 1);
            }
        }
        for &hash in rest {
            add(cells, hash, 1);
        }
    }

    pub fn add_copies(&mut self, hash: u128, copies: u64) {
        self.use_cells();
        add(&mut self.cells, hash, copies);
    }

    fn use_cells(&mut self) {
        if self.cells.is_empty() {
            self.cells = self.all_cells().into_owned();
            self.listed = Vec::new();
        }
    }

    fn all_cells(&self) -> Cow<'_, [u64]> {
        if !self.cells.is_empty() {
            return Cow::Borrowed(&self.cells);
        }
        let mut cells = vec![0; STRATA * CELLS];
        for &hash in &self.listed {
            add(&mut cells, hash, 1);
        }
        Cow::Owned(cells)
    }

    /// Looks at one more stratum each time, which soon catches up.
    fn count_full_strata(&mut self) {
        if let Some(full_strata) = &mut self.full_strata
            && *full_strata < STRATA - 1
            && !self.cells[*full_strata * CELLS..][..CELLS].contains(&0)
        {
            *full_strata += 1;
        }
    }

    /// Adds the records of `other`.
    pub fn absorb(&mut self, other: &Self) {
        self.use_cells();
        self.add_all(&other.listed);
        for (cell, other) in self.cells.iter_mut().zip(&other.cells) {
            *cell = cell.wrapping_add(*other);
        }
    }

    pub fn distinct(&self) -> u64 {
        self.distinct_together_with(&[])
    }

    /// Whether each cell has a record.
    pub fn touched_cells(&self) -> Vec<bool> {
        self.all_cells().iter().map(|&cell| cell != 0).collect()
    }

    /// The distinct records of both this estimator and one with those [`touched_cells`](Self::touched_cells).
    pub fn distinct_together_with(&self, theirs: &[bool]) -> u64 {
        let is_touched = |&(index, &cell): &(usize, &u64)| cell != 0 || theirs.get(index) == Some(&true);
        let touched = self.all_cells().iter().enumerate().filter(is_touched).count();
        records_that_touch(touched as f64, CELLS)
    }

    /// A small form to compare with: neighbouring cells are added up into a byte. Cells past its end are zero.
    pub fn folded(&self) -> Vec<u8> {
        let fold = |cells: &[u64]| (cells.iter().map(|cell| cell % MODULUS).sum::<u64>() % MODULUS) as u8;
        let mut bytes: Vec<u8> = self.all_cells().chunks(CELLS / FOLDED_CELLS).map(fold).collect();
        while bytes.last() == Some(&0) {
            bytes.pop();
        }
        bytes
    }

    /// How many distinct records have another count in the estimator that was folded to `theirs`.
    pub fn differing(&self, theirs: &[u8]) -> u64 {
        let ours = self.folded();
        let differs = |&cell: &usize| ours.get(cell).unwrap_or(&0) != theirs.get(cell).unwrap_or(&0);
        let differing_cells = (0..STRATA * FOLDED_CELLS).filter(differs).count();
        // One touched cell in `MODULUS` comes out equal by chance.
        let touched = differing_cells as f64 * MODULUS as f64 / (MODULUS - 1) as f64;
        records_that_touch(touched, FOLDED_CELLS)
    }
}

#[inline(always)]
fn upper_half(hash: u128) -> u64 {
    (hash >> 64) as u64
}

#[inline(always)]
fn add(cells: &mut [u64], hash: u128, copies: u64) {
    let hash = upper_half(hash);
    let stratum = (hash | (1 << (STRATA - 1))).trailing_zeros() as usize;
    let weight = ((hash >> 40) & 0x3FFF) + 1;
    let cell = &mut cells[stratum * CELLS + (hash >> 54) as usize];
    *cell = cell.wrapping_add(weight.wrapping_mul(copies));
}

/// How many cells this many distinct records are expected to touch, with `cells` in each stratum.
fn expected_touched(records: u64, cells: usize) -> f64 {
    let touched_share = |stratum: usize| {
        let records_per_cell = records as f64 / (cells << (stratum + 1)) as f64;
        -(-records_per_cell).exp_m1()
    };
    cells as f64 * (0..STRATA).map(touched_share).sum::<f64>()
}

/// The inverse of [`expected_touched`], by binary search.
fn records_that_touch(touched: f64, cells: usize) -> u64 {
    let mut low = 0;
    let mut high = 1 << 48;
    while low < high {
        let middle = (low + high) / 2;
        if expected_touched(middle, cells) < touched - 0.5 {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passing_over_full_strata_keeps_the_estimate() {
        let mut random = fastrand::Rng::with_seed(4);
        let mut whole = StrataEstimator::new();
        let mut quick = StrataEstimator::for_distinct();
        for _ in 0..200 {
            let hashes = Vec::from_iter((0..4000).map(|_| random.u128(..)));
            whole.add_all(&hashes);
            quick.add_all(&hashes);
        }
        assert!(quick.full_strata > Some(STRATA_WORTH_SKIPPING));
        assert_eq!(quick.distinct(), whole.distinct());
    }

    #[test]
    fn estimates_are_close_and_ignore_repeats() {
        let mut random = fastrand::Rng::with_seed(3);
        for (shared, differing) in [(0, 0), (0, 3), (1000, 100), (200_000, 20_000)] {
            let mut ours = StrataEstimator::new();
            let mut theirs = StrataEstimator::new();
            for record in 0..shared + differing {
                let hash = u128::from(random.u64(..)) << 64;
                let their_copies = if record < shared { 3 } else { 1 };
                ours.add_all(&[hash; 3]);
                theirs.add_all(&vec![hash; their_copies]);
            }
            let close = |found: u64, truth: u64, share: f64| found.abs_diff(truth) as f64 <= truth as f64 * share;
            assert!(close(ours.distinct(), shared + differing, 0.06), "{}", ours.distinct());
            assert!(close(ours.differing(&theirs.folded()), differing, 0.12), "{}", ours.differing(&theirs.folded()));
        }
    }
}
