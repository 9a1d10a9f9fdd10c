//! The evaluation of the paper, on this engine. `docs/paper.md` states each choice that it leaves open.

mod against_bloom;
mod parameters;

use anyhow::Result;
use ccf_engine::paper::{Alpha, alpha, decode_method, query_method};
use ccf_engine::{Filter, Key};

/// Every figure is the mean over this many seeds.
const SEEDS: u64 = 5;
/// The distinct elements of the experiments that do not vary them.
const DISTINCT: usize = 64_000;

type Roots = Vec<(Key, u64)>;

pub fn run() -> Result<()> {
    std::fs::create_dir_all(crate::in_repository("docs/img"))?;
    parameters::run().and_then(|()| against_bloom::run())
}

/// The means of the figures that `trial` gives for each seed.
fn mean<const N: usize>(trial: impl Fn(u64) -> Result<[f64; N]>) -> Result<[f64; N]> {
    (1..=SEEDS).try_fold([0.0; N], |sums, seed| {
        trial(seed).map(|figures| std::array::from_fn(|index| sums[index] + figures[index] / SEEDS as f64))
    })
}

/// Two root sets of `distinct` 32-bit integers each, with counts from 1 to 19. Half of each has the
/// same count on both sides, a quarter has another count, and a quarter is on that side only.
fn root_sets(distinct: usize, seed: u64) -> [Roots; 2] {
    let (mut random, mut sides) = (fastrand::Rng::with_seed(seed), [Roots::new(), Roots::new()]);
    let mut used = ahash::AHashSet::new();
    for element in 0..distinct {
        let mut fresh = || std::iter::repeat_with(|| random.u32(..)).find(|&integer| used.insert(integer)).unwrap_or(0);
        let first = fresh();
        let integers = [first, if element % 4 == 3 { fresh() } else { first }];
        let count = random.u64(1..20);
        let counts = [count, if element % 4 < 2 { count } else { 1 + (count + random.u64(0..18)) % 19 }];
        (0..2).for_each(|side| sides[side].push((Key::new(&integers[side].to_le_bytes(), seed), counts[side])));
    }
    sides
}

/// The paper's buckets for this many elements: 1,000 elements fill 256 buckets to 0.9766.
fn buckets_for(distinct: usize) -> u64 {
    (distinct as u64).div_ceil(4).next_power_of_two()
}

/// An empty filter of the paper: one shard, four slots, 8-bit counters, and a kick limit of b.
fn empty_filter(distinct: usize, fingerprint_bits: u32) -> Result<Filter> {
    let buckets = buckets_for(distinct);
    Ok(Filter::builder().shape(1, buckets).fingerprint_bits(fingerprint_bits).kick_limit(buckets as u32).build()?)
}

/// An element that does not fit is left out, as in the paper; the statistics count it.
fn filter_of(roots: &Roots, fingerprint_bits: u32) -> Result<Filter> {
    let mut filter = empty_filter(roots.len(), fingerprint_bits)?;
    roots.iter().for_each(|(key, count)| drop(filter.insert(key, *count)));
    Ok(filter)
}

/// α around one round of the query method, and of the decode method.
fn both_methods([a, b]: &[Roots; 2], fingerprint_bits: u32) -> Result<[Alpha; 2]> {
    let (filter_a, filter_b) = (filter_of(a, fingerprint_bits)?, filter_of(b, fingerprint_bits)?);
    Ok([
        alpha([a, b], [&query_method(a, &filter_b), &query_method(b, &filter_a)]),
        alpha([a, b], [&decode_method(a, &filter_a, &filter_b)?, &decode_method(b, &filter_b, &filter_a)?]),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_fingerprints_make_one_round_exact_and_narrow_ones_do_not() {
        let roots = root_sets(4000, 1);
        let ([wide, _], [query, decode]) = (both_methods(&roots, 40).unwrap(), both_methods(&roots, 6).unwrap());
        assert_eq!((wide.after, wide.wrong), (1.0, 0));
        assert!(wide.before < query.after && query.after < 1.0 && decode.after < 1.0);
    }
}
