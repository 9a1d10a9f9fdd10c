//! An invertible Bloom lookup table (IBLT) of a multiset, with signed counts.
//!
//! The table is a list of bands, and a key has one cell in each. A cell sums the counts of its
//! keys, the keys times their counts modulo a prime, and a check of the keys times their counts.
//! In the difference of two tables equal records cancel. A *pure* cell, left with one key, gives it
//! away as key sum over count; taking that key out of its other cells makes more of them pure. If
//! this *peeling* stalls, another band is added and it goes on.

use bytemuck::{Pod, Zeroable};

use super::prime_field::{self, PRIME};
use crate::hash::{GOLDEN_RATIO, mix, scale};
use crate::key_log::KeyLog;
use crate::storage::{KeyTable, Mapping, prefetch};
use crate::varint::{put_signed_varint, take_signed_varint};
use crate::{Key, Resources, Result};

/// A cell on the wire has at least this many bytes.
pub(super) const MIN_CELL_BYTES: usize = 13;
/// How many keys ahead cells are prefetched.
const AHEAD: usize = 24;
/// Nearly all differences of counts are small, so the inverses up to this one are computed beforehand.
const CACHED_INVERSES: u64 = 1024;
const KEYS_PER_CHECKPOINT: usize = 4096;

/// The high 61 bits of a key, as a number below the prime.
#[derive(Clone, Copy)]
pub(crate) struct Element(u64);

impl Element {
    #[inline(always)]
    pub fn of(key: Key) -> Self {
        Self((key.0 >> 3).min(PRIME - 1))
    }

    #[inline(always)]
    pub fn to_bits(self) -> u64 {
        self.0
    }

    /// The element where it lies in a key. The low three bits are zero, and free for other uses.
    pub fn to_high_bits(self) -> u64 {
        self.0 << 3
    }

    pub fn from_high_bits(word: u64) -> Self {
        Self(word >> 3)
    }

    #[inline(always)]
    fn check(self) -> u64 {
        mix(self.0) & 0xFFFF_FFFF
    }
}

/// A value for each of some elements.
pub(crate) struct ElementMap<V> {
    table: KeyTable<1, V>,
}

impl<V: Pod> ElementMap<V> {
    pub fn new(resources: &Resources) -> Result<Self> {
        Ok(Self { table: KeyTable::new(&resources.budget)? })
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Returns `false`, and changes nothing, if the element is there.
    pub fn insert(&mut self, element: Element, value: V) -> Result<bool> {
        self.table.insert([element.to_high_bits()], value)
    }

    pub fn get(&self, element: Element) -> Option<&V> {
        self.table.get([element.to_high_bits()])
    }

    pub fn get_mut(&mut self, element: Element) -> Option<&mut V> {
        self.table.get_mut([element.to_high_bits()])
    }

    pub fn iter(&self) -> impl Iterator<Item = (Element, &V)> {
        self.table.iter().map(|([word], value)| (Element::from_high_bits(word), value))
    }
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Cell {
    count: i64,
    sum: u64,
    /// Only the low 32 bits matter.
    check: u64,
}

impl Cell {
    fn of(element: Element, count: i64) -> Self {
        let sum = prime_field::multiply(element.0, prime_field::from_signed(count));
        Self { count, sum, check: element.check().wrapping_mul(count as u64) }
    }

    #[inline(always)]
    fn add_one(&mut self, element: Element) {
        self.count += 1;
        self.sum = prime_field::add(self.sum, element.0);
        self.check = self.check.wrapping_add(element.check());
    }

    pub fn subtract(&mut self, other: Self) {
        self.count = self.count.wrapping_sub(other.count);
        self.sum = prime_field::add(self.sum, PRIME - other.sum);
        self.check = self.check.wrapping_sub(other.check);
    }

    fn is_empty(&self) -> bool {
        self.count == 0 && self.sum == 0 && self.check as u32 == 0
    }

    /// Neighbours have similar counts, so a count is sent as the step from that of the cell before.
    pub fn serialize(&self, before: &Self, out: &mut Vec<u8>) {
        put_signed_varint(out, self.count.wrapping_sub(before.count));
        out.extend(self.sum.to_le_bytes());
        out.extend((self.check as u32).to_le_bytes());
    }

    /// Takes a cell off the front of `input`.
    pub fn deserialize(before: &Self, input: &mut &[u8]) -> Option<Self> {
        let count = before.count.wrapping_add(take_signed_varint(input)?);
        let sum: u64 = bytemuck::pod_read_unaligned(input.split_off(..8)?);
        let check: u32 = bytemuck::pod_read_unaligned(input.split_off(..4)?);
        if sum >= PRIME {
            return None;
        }
        Some(Self { count, sum, check: check.into() })
    }
}

pub(crate) struct Band {
    pub number: usize,
    cells: Mapping,
}

impl Band {
    /// Band `number`, with `len` cells, of every key in the log.
    pub fn of(
        log: &KeyLog,
        number: usize,
        len: usize,
        resources: &Resources,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Self> {
        let mut mapping = Mapping::new(len * size_of::<Cell>(), &resources.budget)?;
        let cells = mapping.items_mut::<Cell>();
        let mut indexes = Vec::new();
        log.for_each(resources, |keys| {
            indexes.clear();
            indexes.extend(keys.iter().map(|&key| cell_index(number, len, Element::of(key))));
            for (position, (&key, &index)) in keys.iter().zip(&indexes).enumerate() {
                prefetch(cells, indexes.get(position + AHEAD).copied().unwrap_or(0));
                cells[index].add_one(Element::of(key));
            }
            progress(keys.len() as u64);
        })?;
        Ok(Self { number, cells: mapping })
    }

    pub fn cells(&self) -> &[Cell] {
        self.cells.items()
    }

    pub fn cells_mut(&mut self) -> &mut [Cell] {
        self.cells.items_mut()
    }

    fn index(&self, element: Element) -> usize {
        cell_index(self.number, self.cells().len(), element)
    }

    /// Takes copies of an element out of its cell, and returns which that is.
    fn remove(&mut self, element: Element, count: i64) -> CellPosition {
        let index = self.index(element);
        self.cells_mut()[index].subtract(Cell::of(element, count));
        CellPosition { band: self.number, index }
    }
}

/// Each band has a hash function of its own.
#[inline(always)]
fn cell_index(band: usize, len: usize, element: Element) -> usize {
    let salt = (band as u64 + 1).wrapping_mul(GOLDEN_RATIO);
    scale(mix(element.0.wrapping_add(salt)), len)
}

/// They are ordered as [`Peeler::peel`] visits them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct CellPosition {
    band: usize,
    index: usize,
}

/// An element that was peeled off.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Peeled {
    /// This host's copies less the other's.
    pub surplus: i64,
    /// Peeling cannot tell, and leaves it 0.
    pub own_copies: u64,
}

/// The difference of two tables, as far as it has been peeled.
pub(crate) struct Peeler {
    bands: Vec<Band>,
    pub peeled: ElementMap<Peeled>,
    /// Of the counts from 1 up.
    inverses: Vec<u64>,
}

impl Peeler {
    pub fn new(resources: &Resources) -> Result<Self> {
        let inverses = (1..=CACHED_INVERSES).map(prime_field::inverse).collect();
        Ok(Self { bands: Vec::new(), peeled: ElementMap::new(resources)?, inverses })
    }

    pub fn band_count(&self) -> usize {
        self.bands.len()
    }

    /// Takes the next band: ours less theirs.
    pub fn add_band(&mut self, mut band: Band) {
        for (element, peeled) in self.peeled.iter() {
            band.remove(element, peeled.surplus);
        }
        self.bands.push(band);
    }

    /// Peels as far as it can, and tells whether nothing is left. It visits each cell in turn, and goes
    /// back to the earlier ones that peeling has changed.
    pub fn peel(&mut self, resources: &Resources) -> Result<bool> {
        let band_lens: Vec<usize> = self.bands.iter().map(|band| band.cells().len()).collect();
        // Peeling a key empties a cell for good, so only a false table yields more keys than cells.
        let max_keys: usize = band_lens.iter().sum();
        let all_cells = band_lens
            .iter()
            .enumerate()
            .flat_map(|(band, &len)| (0..len).map(move |index| CellPosition { band, index }));
        let mut pending = Vec::new();
        for visited in all_cells {
            pending.push(visited);
            while let Some(position) = pending.pop() {
                let Some((element, surplus)) = self.pure_element(position) else {
                    continue;
                };
                if self.peeled.len() >= max_keys {
                    return Ok(false);
                }
                let is_new = self.peeled.insert(element, Peeled { surplus, own_copies: 0 })?;
                if !is_new {
                    return Ok(false);
                }
                if self.peeled.len().is_multiple_of(KEYS_PER_CHECKPOINT) {
                    resources.checkpoint()?;
                }
                for band in &mut self.bands {
                    let changed = band.remove(element, surplus);
                    if changed < visited {
                        pending.push(changed);
                    }
                }
            }
        }
        Ok(self.bands.iter().all(|band| band.cells().iter().all(Cell::is_empty)))
    }

    /// The element and the count of a cell, if it is pure.
    fn pure_element(&self, position: CellPosition) -> Option<(Element, i64)> {
        let band = &self.bands[position.band];
        let cell = band.cells()[position.index];
        if cell.count == 0 {
            return None;
        }
        let element = Element(prime_field::multiply(cell.sum, self.inverse_of(cell.count)));
        let passes_check = element.check().wrapping_mul(cell.count as u64) as u32 == cell.check as u32;
        let is_pure = passes_check && band.index(element) == position.index;
        is_pure.then_some((element, cell.count))
    }

    /// `count` is not 0.
    fn inverse_of(&self, count: i64) -> u64 {
        let magnitude = count.unsigned_abs();
        let inverse = match self.inverses.get(magnitude as usize - 1) {
            Some(&cached) => cached,
            None => prime_field::inverse(magnitude % PRIME),
        };
        if count < 0 { PRIME - inverse } else { inverse }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_that_is_too_small_stalls_and_then_peels_once_extended() {
        let resources = Resources::default();
        let ours: Vec<String> = (0..300).flat_map(|record| vec![record.to_string(); 2 + record % 3]).collect();
        let theirs: Vec<String> = (100..400).flat_map(|record| vec![record.to_string(); 2]).collect();
        let logs = [&ours, &theirs]
            .map(|records| KeyLog::read_all(records, 5, crate::source::Purpose::Hashes, &resources).unwrap());
        let mut peeler = Peeler::new(&resources).unwrap();
        for (number, len) in [10, 10, 10, 250, 250, 250].into_iter().enumerate() {
            if (1..=4).contains(&number) {
                assert!(!peeler.peel(&resources).unwrap());
            }
            let [mut band, other] = logs.each_ref().map(|log| Band::of(log, number, len, &resources, &|_| ()).unwrap());
            for (cell, other) in band.cells_mut().iter_mut().zip(other.cells()) {
                cell.subtract(*other);
            }
            peeler.add_band(band);
        }
        assert!(peeler.peel(&resources).unwrap());
        for record in (0..400).map(|record: usize| record.to_string()) {
            let copies_in = |side: &[String]| side.iter().filter(|other| **other == record).count() as i64;
            let peeled = peeler.peeled.get(Element::of(Key::new(record.as_bytes(), 5)));
            assert_eq!(peeled.map_or(0, |peeled| peeled.surplus), copies_in(&ours) - copies_in(&theirs));
        }
    }
}
