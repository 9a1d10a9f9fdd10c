//! The sketch method: how large an invertible Bloom lookup table to send, and the candidates that
//! peeling it gives.

use bytemuck::{Pod, Zeroable};

use super::iblt::{self, Element, ElementMap, Peeled};
use super::sieve::Sieve;
use super::{Candidate, CandidateFinder};
use crate::filter::Label;
use crate::key_log::KeyLog;
use crate::{Key, Resources, Result};

/// Three cells for each key peel with the fewest cells in all: 1.23 for each difference.
pub(crate) const FIRST_BANDS: usize = 3;

/// Cells in each of the first bands, with a margin for the error of the estimate.
pub(crate) fn first_band_cells(differing: u64) -> usize {
    (differing * 43 / 100 + differing.isqrt() + 4) as usize
}

/// Cells in one more band, after those so far did not peel. A near miss needs little more, and a wrong
/// estimate needs the sketch to grow fast; so it grows by an eighth at first, and by up to five later.
pub(crate) fn next_band_cells(bands_so_far: usize, cells_so_far: usize) -> usize {
    let eighths = (bands_so_far - FIRST_BANDS + 1).min(5);
    cells_so_far * eighths / 8 + 4
}

/// The bytes that the method is expected to send: cells, and the keys sent back for about half of
/// the differences.
pub(crate) fn expected_bytes(differing: u64) -> u64 {
    (FIRST_BANDS * first_band_cells(differing) * iblt::MIN_CELL_BYTES) as u64 + differing * 5
}

/// What a host knows of a key whose counts differ.
pub(crate) trait KeyDifference: Pod + Sync {
    fn other_host_lacks_it(&self) -> bool;
}

/// On the host that peeled, once [`SketchFinder::count_own_copies`] has run.
impl KeyDifference for Peeled {
    fn other_host_lacks_it(&self) -> bool {
        self.surplus as u64 == self.own_copies
    }
}

/// What the host that peeled has reported to the other.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Reported {
    /// 1 or 0, since an [`ElementMap`] holds whole words.
    reporter_lacks_it: u64,
}

impl Reported {
    pub fn new(reporter_lacks_it: bool) -> Self {
        Self { reporter_lacks_it: reporter_lacks_it.into() }
    }
}

impl KeyDifference for Reported {
    fn other_host_lacks_it(&self) -> bool {
        self.reporter_lacks_it != 0
    }
}

pub(crate) struct SketchFinder<D> {
    pub differences: ElementMap<D>,
    sieve: Sieve,
}

impl<D: KeyDifference> SketchFinder<D> {
    pub fn new(differences: ElementMap<D>, resources: &Resources) -> Result<Self> {
        let all_tags = |()| differences.iter().map(|(element, _)| element.to_bits());
        let sieve = Sieve::new(differences.len(), std::iter::once(()), all_tags, resources)?;
        Ok(Self { differences, sieve })
    }

    /// For a sketch that never peeled. The digests then call for another round.
    pub fn without_candidates(resources: &Resources) -> Result<Self> {
        Self::new(ElementMap::new(resources)?, resources)
    }

    fn sift(&self, keys: &[Key]) -> Vec<usize> {
        self.sieve.sift(keys, |key| Element::of(key).to_bits())
    }
}

impl SketchFinder<Peeled> {
    /// Peeling gives only the difference of two counts. With this host's count, it also gives the other's.
    pub fn count_own_copies(&mut self, log: &KeyLog, resources: &Resources) -> Result<()> {
        log.for_each(resources, |keys| {
            for index in self.sift(keys) {
                if let Some(peeled) = self.differences.get_mut(Element::of(keys[index])) {
                    peeled.own_copies += 1;
                }
            }
        })
    }
}

impl<D: KeyDifference> CandidateFinder for SketchFinder<D> {
    fn find(&self, keys: &[Key], found: &mut Vec<Candidate>) {
        for index in self.sift(keys) {
            if let Some(difference) = self.differences.get(Element::of(keys[index])) {
                let label = if difference.other_host_lacks_it() { Label::Absent } else { Label::OtherCount };
                found.push(Candidate { index, label });
            }
        }
    }
}
