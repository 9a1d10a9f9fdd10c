//! An invertible sketch of a multiset, with signed counts.
//!
//! The sketch is a list of bands, and a key has one cell in each. A cell sums the counts of its
//! keys, the keys times their counts modulo a prime, and a check of the keys times their counts.
//! In the difference of two sketches equal records cancel. A cell left with one key gives it away,
//! as key sum over count; taking that key out of its other cells frees more. If that stalls, another
//! band is added and the peeling goes on.

use crate::hash::{GOLDEN_RATIO, mix, scale};
use crate::key_log::KeyLog;
use crate::storage::{KeyTable, Mapping, prefetch};
use crate::varint::{put_signed_varint, take_signed_varint};
use crate::{Key, Resources, Result};

/// Every count below it has an inverse, which even counts would lack modulo 2^64.
const PRIME: u64 = (1 << 61) - 1;
/// A cell on the wire has at least this many bytes.
pub(super) const LEAST_CELL_BYTES: usize = 13;

/// A key as a number below the prime.
#[inline(always)]
pub(super) fn element(key: Key) -> u64 {
    (key.0 >> 3).min(PRIME - 1)
}

#[inline(always)]
fn check(element: u64) -> u64 {
    mix(element) & 0xFFFF_FFFF
}

#[inline(always)]
fn add(left: u64, right: u64) -> u64 {
    let sum = left + right;
    sum.min(sum.wrapping_sub(PRIME))
}

fn multiply(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    add(product as u64 & PRIME, (product >> 61) as u64) % PRIME
}

fn residue(count: i64) -> u64 {
    count.rem_euclid(PRIME as i64) as u64
}

/// By Fermat's little theorem.
fn inverse(value: u64) -> u64 {
    (0..61).rev().fold(1, |power, bit| {
        let squared = multiply(power, power);
        if (PRIME - 2) >> bit & 1 == 1 { multiply(squared, value) } else { squared }
    })
}

#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Cell {
    count: i64,
    sum: u64,
    /// Only the low 32 bits matter.
    check: u64,
}

impl Cell {
    fn of(element: u64, count: i64) -> Self {
        Self { count, sum: multiply(element, residue(count)), check: check(element).wrapping_mul(count as u64) }
    }

    pub fn subtract(&mut self, other: Self) {
        self.count = self.count.wrapping_sub(other.count);
        self.sum = add(self.sum, PRIME - other.sum);
        self.check = self.check.wrapping_sub(other.check);
    }

    fn is_empty(&self) -> bool {
        self.count == 0 && self.sum == 0 && self.check as u32 == 0
    }

    /// Neighbours have similar counts, so a count is sent as the step from that of the cell before.
    pub fn encode(&self, before: &Self, out: &mut Vec<u8>) {
        put_signed_varint(out, self.count.wrapping_sub(before.count));
        out.extend(self.sum.to_le_bytes());
        out.extend((self.check as u32).to_le_bytes());
    }

    pub fn decode(before: &Self, input: &mut &[u8]) -> Option<Self> {
        let count = before.count.wrapping_add(take_signed_varint(input)?);
        let sum = Some(bytemuck::pod_read_unaligned(input.split_off(..8)?)).filter(|&sum| sum < PRIME)?;
        Some(Self { count, sum, check: bytemuck::pod_read_unaligned::<u32>(input.split_off(..4)?).into() })
    }
}

pub(super) struct Band {
    number: u64,
    region: Mapping,
}

impl Band {
    /// Band `number`, with `cells` cells, of every key in the log.
    pub fn of(
        log: &KeyLog,
        number: usize,
        cells: usize,
        resources: &Resources,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Self> {
        let (number, mut region) = (number as u64, Mapping::new(cells * size_of::<Cell>(), &resources.budget)?);
        let table = region.items_mut::<Cell>();
        let mut indexes = Vec::new();
        log.for_each(resources, |keys| {
            indexes.clear();
            indexes.extend(keys.iter().map(|&key| Self::index_in(number, cells, element(key))));
            for (position, (&key, &index)) in keys.iter().zip(&indexes).enumerate() {
                prefetch(table, indexes.get(position + 24).copied().unwrap_or(0));
                let cell = &mut table[index];
                cell.count += 1;
                cell.sum = add(cell.sum, element(key));
                cell.check = cell.check.wrapping_add(check(element(key)));
            }
            progress(keys.len() as u64);
        })?;
        Ok(Self { number, region })
    }

    #[inline(always)]
    fn index_in(number: u64, cells: usize, element: u64) -> usize {
        scale(mix(element.wrapping_add((number + 1).wrapping_mul(GOLDEN_RATIO))), cells)
    }

    fn index(&self, element: u64) -> usize {
        Self::index_in(self.number, self.cells().len(), element)
    }

    pub fn cells(&self) -> &[Cell] {
        self.region.items()
    }

    pub fn cells_mut(&mut self) -> &mut [Cell] {
        self.region.items_mut()
    }
}

/// For each key found: the element shifted left by 3, our count less theirs, and a spare word.
pub(super) type Found = KeyTable<1, 3>;

/// The difference of two sketches, as far as it has been peeled.
pub(super) struct Peeler {
    bands: Vec<Band>,
    pub found: Found,
    /// Of the counts from 1 up; nearly all differences are small.
    inverses: Vec<u64>,
}

impl Peeler {
    pub fn new(resources: &Resources) -> Result<Self> {
        Ok(Self {
            bands: Vec::new(),
            found: Found::with_capacity(0, &resources.budget)?,
            inverses: (1..=1024).map(inverse).collect(),
        })
    }

    pub fn bands(&self) -> usize {
        self.bands.len()
    }

    /// Takes our band less theirs.
    pub fn extend(&mut self, mut band: Band) {
        for &[key, count, _] in self.found.iter() {
            let index = band.index(key >> 3);
            band.cells_mut()[index].subtract(Cell::of(key >> 3, count as i64));
        }
        self.bands.push(band);
    }

    /// Peels as far as it can, and tells whether nothing is left.
    pub fn peel(&mut self, resources: &Resources) -> Result<bool> {
        // Peeling a key empties a cell for good, so only a false sketch yields more keys than cells.
        let sizes: Vec<usize> = self.bands.iter().map(|band| band.cells().len()).collect();
        let cells: usize = sizes.iter().sum();
        let mut pending = Vec::new();
        for start in sizes.iter().enumerate().flat_map(|(band, &size)| std::iter::repeat(band).zip(0..size)) {
            pending.push(start);
            while let Some((band, index)) = pending.pop() {
                let Some((element, count)) = self.single_key(band, index) else {
                    continue;
                };
                if self.found.len() >= cells || !self.found.insert([element << 3, count as u64, 0])? {
                    return Ok(false);
                }
                if self.found.len().is_multiple_of(4096) {
                    resources.checkpoint()?;
                }
                for (number, band) in self.bands.iter_mut().enumerate() {
                    let index = band.index(element);
                    band.cells_mut()[index].subtract(Cell::of(element, count));
                    // The sweep comes to the later cells by itself.
                    pending.extend(Some((number, index)).filter(|&cell| cell < start));
                }
            }
        }
        Ok(self.bands.iter().all(|band| band.cells().iter().all(Cell::is_empty)))
    }

    fn single_key(&self, band: usize, index: usize) -> Option<(u64, i64)> {
        let cell = self.bands[band].cells()[index];
        let size = cell.count.unsigned_abs();
        let inverse =
            self.inverses.get(size.checked_sub(1)? as usize).copied().unwrap_or_else(|| inverse(size % PRIME));
        let element = multiply(cell.sum, if cell.count < 0 { PRIME - inverse } else { inverse });
        let single = check(element).wrapping_mul(cell.count as u64) as u32 == cell.check as u32
            && self.bands[band].index(element) == index;
        single.then_some((element, cell.count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sketch_that_is_too_small_stalls_and_then_peels_once_extended() {
        let resources = Resources::default();
        let ours: Vec<String> = (0..300).flat_map(|record| vec![record.to_string(); 2 + record % 3]).collect();
        let theirs: Vec<String> = (100..400).flat_map(|record| vec![record.to_string(); 2]).collect();
        let logs = [&ours, &theirs].map(|records| KeyLog::read_all(records, 5, &resources).unwrap());
        let mut peeler = Peeler::new(&resources).unwrap();
        for (number, cells) in [10, 10, 10, 250, 250, 250].into_iter().enumerate() {
            assert!(number == 0 || number > 4 || !peeler.peel(&resources).unwrap());
            let [mut band, other] =
                logs.each_ref().map(|log| Band::of(log, number, cells, &resources, &|_| ()).unwrap());
            band.cells_mut().iter_mut().zip(other.cells()).for_each(|(cell, other)| cell.subtract(*other));
            peeler.extend(band);
        }
        assert!(peeler.peel(&resources).unwrap());
        for record in (0..400).map(|record: usize| record.to_string()) {
            let [here, there] =
                [&ours, &theirs].map(|side| side.iter().filter(|other| **other == record).count() as i64);
            let found = peeler.found.get([element(Key::new(record.as_bytes(), 5)) << 3]);
            assert_eq!(found.map_or(0, |entry| entry[1] as i64), here - there);
        }
    }
}
