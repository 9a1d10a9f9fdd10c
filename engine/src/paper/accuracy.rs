//! The measures of the paper's evaluation, counted over exact root sets.

use ahash::AHashMap;

use super::Findings;
use crate::{Geometry, Key};

/// The paper's α, |A ∩ B| / |A ∪ B| with every copy counted, around one round.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alpha {
    /// Before the round.
    pub before: f64,
    /// After both hosts have acted on their findings.
    pub after: f64,
    /// Distinct records that either host then holds in another count than the true union has.
    pub wrong: u64,
}

/// Plays out the round in which A and B, with these root sets, act on these findings.
pub fn alpha(roots: [&[(Key, u64)]; 2], findings: [&Findings; 2]) -> Alpha {
    let mut records = AHashMap::<Key, Counts>::with_capacity(roots[0].len());
    for host in 0..2 {
        for &(key, count) in roots[host] {
            let record = records.entry(key).or_default();
            record.before[host] = count;
            record.after[host] = count;
        }
        for &(key, copies) in &findings[host].d_m {
            let count = &mut records.entry(key).or_default().after[host];
            *count = count.saturating_add(copies);
        }
    }
    for (host, findings) in findings.iter().enumerate() {
        for &(key, count) in &findings.d_e {
            let received = &mut records.entry(key).or_default().after[1 - host];
            *received = count.max(*received);
        }
    }
    Alpha {
        before: jaccard_index(records.values().map(|record| record.before)),
        after: jaccard_index(records.values().map(|record| record.after)),
        wrong: records.values().filter(|record| !record.ends_as_union()).count() as u64,
    }
}

/// The counts of one record in A and in B, around a round.
#[derive(Default)]
struct Counts {
    before: [u64; 2],
    after: [u64; 2],
}

impl Counts {
    fn ends_as_union(&self) -> bool {
        let union = self.before[0].max(self.before[1]);
        self.after == [union, union]
    }
}

fn jaccard_index(counts: impl Iterator<Item = [u64; 2]>) -> f64 {
    let mut intersection = 0;
    let mut union = 0;
    for [a, b] in counts {
        intersection += u128::from(a.min(b));
        union += u128::from(a.max(b));
    }
    if union == 0 { 1.0 } else { intersection as f64 / union as f64 }
}

/// How many records of a root set share their fingerprint and buckets with another.
pub fn collisions(roots: &[(Key, u64)], geometry: Geometry) -> u64 {
    let places = roots.iter().map(|&(key, _)| geometry.place(key));
    let mut classes: Vec<_> = places.map(|place| (place.shard, place.class())).collect();
    classes.sort_unstable();
    classes.chunk_by(PartialEq::eq).filter(|class| class.len() > 1).map(|class| class.len() as u64).sum()
}

/// The expected [`collisions`] among this many distinct records.
pub fn predicted_collisions(distinct: f64, geometry: Geometry) -> f64 {
    // 1 - (1 - p)^others, through logarithms, because 1 - p would round to 1.
    let others = (distinct - 1.0).max(0.0);
    let log_chance_of_none = others * (-geometry.chance_of_collision(1.0)).ln_1p();
    -distinct * log_chance_of_none.exp_m1()
}
