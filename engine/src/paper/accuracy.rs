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
    #[derive(Default)]
    struct Counts {
        before: [u64; 2],
        after: [u64; 2],
    }
    let mut records = AHashMap::<Key, Counts>::with_capacity(roots[0].len());
    for host in 0..2 {
        for &(key, count) in roots[host] {
            let record = records.entry(key).or_default();
            (record.before[host], record.after[host]) = (count, count);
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
    let ratio = |counts: fn(&Counts) -> [u64; 2]| {
        let sum =
            |(common, all): (u128, u128), [a, b]: [u64; 2]| (common + u128::from(a.min(b)), all + u128::from(a.max(b)));
        let (common, all) = records.values().map(counts).fold((0, 0), sum);
        if all == 0 { 1.0 } else { common as f64 / all as f64 }
    };
    let wrong = records.values().filter(|record| record.after != [record.before[0].max(record.before[1]); 2]);
    Alpha { before: ratio(|record| record.before), after: ratio(|record| record.after), wrong: wrong.count() as u64 }
}

/// How many records of a root set share their fingerprint and buckets with another.
pub fn collisions(roots: &[(Key, u64)], geometry: Geometry) -> u64 {
    let class = |&(key, _): &(Key, u64)| {
        let place = geometry.place(key);
        let (bucket, fingerprint) = place.class();
        u128::from((place.shard as u64) << geometry.bucket_bits | bucket) << 64 | u128::from(fingerprint)
    };
    let mut classes: Vec<_> = roots.iter().map(class).collect();
    classes.sort_unstable();
    classes.chunk_by(PartialEq::eq).filter(|class| class.len() > 1).map(|class| class.len() as u64).sum()
}

/// The expected [`collisions`] among this many distinct records.
pub fn predicted_collisions(distinct: f64, geometry: Geometry) -> f64 {
    -distinct * ((distinct - 1.0).max(0.0) * (-geometry.chance_of_collision(1.0)).ln_1p()).exp_m1()
}
