//! Pairing the rows that differ only within a tolerance.
//!
//! A tolerance is not transitive, so no record can stand for it. It is applied to the proven differences instead.
//! The [`splitter`] takes the values out of each row, rows with the same rest form a group, and within each group
//! the [`matching`] pairs as many as it can.

mod amount;
mod cuts;
mod kd_tree;
mod limit;
mod matching;
mod push_relabel;
mod splitter;

pub(crate) use amount::Amount;
pub(crate) use limit::Limit;
pub use limit::{Tolerance, Tolerances};
pub use splitter::Splitter;

use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Differences, Error, Result, Section, Side};

use crate::schema::record::hash_of;
use matching::Point;
use splitter::Parted;

/// About what a row takes while it is paired, and what each of its values adds.
const BYTES_PER_ROW: u64 = 140;
const BYTES_PER_VALUE: u64 = 24;
/// A worker takes whole groups with about this many rows at a time.
const ROWS_PER_TASK: usize = 8192;
/// The low bits of a sort key, which tell its row.
const INDEX_BITS: u32 = 32;

impl Splitter {
    /// What is left of `differences` once as many rows as possible are paired. A row's partners count as
    /// copies of it on their side, so a plan from the result leaves the paired rows as they are.
    pub fn pair(&self, differences: &Differences) -> Result<Differences> {
        if Side::BOTH.iter().any(|&side| differences.summary().surplus(side) == 0) {
            return Ok(differences.clone());
        }
        self.key.check_paths_are_met(&self.layout, differences)?;
        let paired = Vec::from_iter((0..differences.summary().total()).map(|_| AtomicU64::new(0)));
        let passes = self.passes_for(differences)?;
        for pass in 0..passes {
            self.pair_some(differences, |hash| hash as u64 % passes == pass, &paired)?;
        }
        let mut paired = paired.into_iter();
        differences.recounted(|row| {
            let partners = paired.next().map_or(0, AtomicU64::into_inner);
            if row.count_a > row.count_b {
                [row.count_a, row.count_b + partners]
            } else {
                [row.count_a + partners, row.count_b]
            }
        })
    }

    /// Each pass takes as many groups as fit the memory, to judge by the first rows.
    fn passes_for(&self, differences: &Differences) -> Result<u64> {
        const SAMPLE_ROWS: u64 = 256;
        const LEAST_MEMORY: u64 = 16 << 20;
        let mut parted = Parted::default();
        let mut rows = differences.rows();
        let mut sampled = 0;
        while sampled < SAMPLE_ROWS
            && let Some(row) = rows.next_row()?
        {
            parted.rest.clear();
            self.split(row.record, &mut parted);
            sampled += 1;
        }
        let per_row = BYTES_PER_ROW + BYTES_PER_VALUE * parted.values.len() as u64 / sampled.max(1);
        Ok((per_row * differences.summary().total()).div_ceil(differences.resources().memory().max(LEAST_MEMORY)))
    }

    /// Pairs the groups whose hashes are `chosen`, and notes for each of their rows how many copies found a partner.
    fn pair_some(
        &self,
        differences: &Differences,
        chosen: impl Fn(u128) -> bool + Sync,
        paired: &[AtomicU64],
    ) -> Result<()> {
        let resources = differences.resources();
        let sections = resources.map(differences.sections(), |section| self.split_section(&section, &chosen))?;
        let mut all = Vec::new();
        let mut first_row = 0;
        for section in &sections {
            all.extend(section.candidates.iter().map(|candidate| PlacedCandidate { section, candidate, first_row }));
            first_row += section.rows;
        }
        if all.len() >> INDEX_BITS > 0 {
            return Err(Error::Data("more than 4 billion rows differ in the values that have a tolerance".into()));
        }
        let keys = keys_by_group(&all);

        let pair_groups = |keys: &[u64]| {
            resources.control().checkpoint()?;
            let mut points = Vec::new();
            let mut limits = Vec::new();
            for group in keys.chunk_by(are_of_one_group).filter(|group| group.len() > 1) {
                points.clear();
                points.extend(group.iter().map(|&key| all[key as u32 as usize].point()));
                limits.clear();
                limits.extend(all[group[0] as u32 as usize].limits().iter().map(|&limit| self.limit(limit)));
                matching::pair(&mut points, &limits, resources.control())?;
                for point in &points {
                    paired[point.row].store(point.copies - point.spare, Ordering::Relaxed);
                }
            }
            Ok(())
        };
        resources.map(tasks_of(&keys), pair_groups).map(drop)
    }

    fn split_section(&self, section: &Section, chosen: &impl Fn(u128) -> bool) -> Result<SplitSection> {
        let mut split = SplitSection::default();
        let mut rows = section.rows();
        while let Some(row) = rows.next_row()? {
            let parted = &mut split.parted;
            let first_value = parted.values.len();
            parted.rest.clear();
            self.split(row.record, parted);
            let hash = hash_of(&parted.rest);
            if parted.values.len() > first_value && chosen(hash) {
                split.candidates.push(Candidate {
                    hash,
                    surplus: row.count_a.abs_diff(row.count_b),
                    side: if row.count_a > row.count_b { Side::A } else { Side::B },
                    row: split.rows as u32,
                    values: first_value as u32..parted.values.len() as u32,
                });
            } else {
                parted.values.truncate(first_value);
                parted.limits.truncate(first_value);
            }
            split.rows += 1;
        }
        Ok(split)
    }
}

/// For each candidate, the index of the first in its group and then its own, sorted. In the order of their hashes, each
/// group would miss the cache.
fn keys_by_group(all: &[PlacedCandidate<'_>]) -> Vec<u64> {
    // Rows are sorted, so those of a group often follow each other. Only the first of each run is looked up.
    let runs = || all.chunk_by(|left, right| left.candidate.hash == right.candidate.hash);
    let mut by_hash = Vec::new();
    let mut starts = Vec::new();
    let mut start = 0;
    for (number, run) in runs().enumerate() {
        by_hash.push(run[0].candidate.hash >> INDEX_BITS << INDEX_BITS | number as u128);
        starts.push(start as u32);
        start += run.len();
    }
    by_hash.sort_unstable();
    for group in by_hash.chunk_by(|left, right| left >> INDEX_BITS == right >> INDEX_BITS) {
        for &later in &group[1..] {
            starts[later as u32 as usize] = starts[group[0] as u32 as usize];
        }
    }
    let mut keys = Vec::with_capacity(all.len());
    for (run, first) in runs().zip(starts) {
        let indices = keys.len()..keys.len() + run.len();
        keys.extend(indices.map(|index| u64::from(first) << INDEX_BITS | index as u64));
    }
    keys.sort_unstable();
    keys
}

fn are_of_one_group(left: &u64, right: &u64) -> bool {
    left >> INDEX_BITS == right >> INDEX_BITS
}

/// Cuts sorted keys between groups.
fn tasks_of(mut keys: &[u64]) -> impl Iterator<Item = &[u64]> + Send {
    std::iter::from_fn(move || {
        let last = keys.get(ROWS_PER_TASK).or(keys.last())?;
        let (task, rest) = keys.split_at(keys.partition_point(|key| key < last || are_of_one_group(key, last)));
        keys = rest;
        Some(task)
    })
}

/// Some consecutive rows of the differences.
#[derive(Default)]
struct SplitSection {
    rows: usize,
    candidates: Vec<Candidate>,
    parted: Parted,
}

/// A row with values that a tolerance applies to.
struct Candidate {
    /// Of its rest.
    hash: u128,
    /// How many more copies of it `side` has.
    surplus: u64,
    side: Side,
    /// Both are positions in its section.
    row: u32,
    values: std::ops::Range<u32>,
}

struct PlacedCandidate<'a> {
    section: &'a SplitSection,
    candidate: &'a Candidate,
    /// Of the section, among all differences.
    first_row: usize,
}

impl<'a> PlacedCandidate<'a> {
    fn range(&self) -> std::ops::Range<usize> {
        self.candidate.values.start as usize..self.candidate.values.end as usize
    }

    fn limits(&self) -> &'a [u32] {
        &self.section.parted.limits[self.range()]
    }

    fn point(&self) -> Point<'a> {
        let Candidate { surplus, side, row, .. } = *self.candidate;
        let values = &self.section.parted.values[self.range()];
        Point { values, side, row: self.first_row + row as usize, copies: surplus, spare: surplus }
    }
}
