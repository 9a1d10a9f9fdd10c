//! The values that the sampled rows have in one column, or in one member of its values.

use ahash::{AHashMap, RandomState};
use ccf_engine::Side;

use crate::tolerance::{Amount, Limit};
use crate::value::{Cell, Tag};

/// A line is one field.
#[derive(Default)]
pub(super) struct Field {
    /// Its name for people, and for a flag.
    pub label: String,
    pub word: String,
    pub is_member: bool,
    /// Whether it only tells that a value is an object, whose members are fields of their own.
    pub is_outline: bool,
    pub is_in_key: bool,
    /// Whether the run has a tolerance for its values.
    pub is_tolerant: bool,
    /// Whether `1` is not `"1"`, and whether null is not an empty text.
    pub tells_literals: bool,
    pub tells_nulls: bool,
    pub values: Vec<Value>,
    pub uses: Vec<Use>,
    /// How many more copies A has of the rows that lack it.
    pub surplus_without: i128,
    /// The copies that find no partner even if only this field is compared.
    pub mismatch: i128,
}

/// A distinct cell of one side.
pub(super) struct Value {
    pub cell: Cell<'static>,
    pub side: Side,
    /// How many more copies A has of the rows with it.
    pub surplus: i128,
}

pub(super) struct Use {
    pub row: usize,
    pub value: usize,
}

pub(super) fn hash_of(hashed: impl std::hash::Hash) -> u64 {
    RandomState::with_seeds(1, 2, 3, 4).hash_one(hashed)
}

/// For each hash, how many more copies A has of the things with it.
pub(super) fn surplus_by_hash(things: impl ExactSizeIterator<Item = (u64, i128)>) -> AHashMap<u64, i128> {
    let mut sums = AHashMap::with_capacity(things.len());
    for (hash, surplus) in things {
        *sums.entry(hash).or_default() += surplus;
    }
    sums
}

/// The copies that do not cancel when things with equal hashes count as equal.
pub(super) fn uncancelled(things: impl ExactSizeIterator<Item = (u64, i128)>) -> i128 {
    surplus_by_hash(things).values().map(|surplus| surplus.abs()).sum()
}

impl Field {
    /// Two cells have one hash if the run would take them for equal.
    pub fn hash(&self, cell: &Cell<'_>) -> u64 {
        let keeps_tag = if cell.tag == Tag::Null { self.tells_nulls } else { self.tells_literals };
        hash_of((&cell.text[..], if keeps_tag { cell.tag } else { Tag::Text } as u8))
    }

    pub fn plain_hashes(&self) -> Vec<u64> {
        self.values.iter().map(|value| self.hash(&value.cell)).collect()
    }

    /// `hashes` has one for each value.
    pub fn mismatch_under(&self, hashes: &[u64]) -> i128 {
        uncancelled(self.with_surpluses(hashes)) + self.surplus_without.abs()
    }

    fn with_surpluses(&self, hashes: &[u64]) -> impl ExactSizeIterator<Item = (u64, i128)> {
        hashes.iter().zip(&self.values).map(|(&hash, value)| (hash, value.surplus))
    }

    /// Up to `most` of the values that one side has more often, evenly spread.
    pub fn unmatched_values(&self, most: usize) -> Vec<&Value> {
        let hashes = self.plain_hashes();
        let surpluses = surplus_by_hash(self.with_surpluses(&hashes));
        let unmatched = self.values.iter().zip(&hashes).filter(|(_, hash)| surpluses[hash] != 0);
        let unmatched = Vec::from_iter(unmatched.map(|(value, _)| value));
        // An even step could meet only one of two sides that take turns.
        let step = unmatched.len().div_ceil(most) | 1;
        unmatched.into_iter().step_by(step).collect()
    }

    /// Whether nearly each of the sample's `rows` has a value here that no other row of its side has.
    pub fn is_unique(&self, rows: usize) -> bool {
        let filled = self.values.iter().filter(|value| !value.cell.text.is_empty()).count();
        !self.is_outline && filled * 100 >= rows * 95
    }
}

/// Sets of numbers that a tolerance would pair at will, since they all lie within it and no other comes near.
/// `numbers` are the positions of values with their amounts, and so each set is a list of positions.
pub(super) fn clusters(mut numbers: Vec<(usize, Amount)>, limit: &Limit) -> Vec<Vec<usize>> {
    numbers.sort_by(|(_, left), (_, right)| left.compare(right));
    let chains = numbers.chunk_by(|(_, lower), (_, higher)| limit.admits(lower, higher));
    let tight = chains.filter(|chain| chain.len() > 1 && limit.admits(&chain[0].1, &chain[chain.len() - 1].1));
    tight.map(|chain| chain.iter().map(|(position, _)| *position).collect()).collect()
}
