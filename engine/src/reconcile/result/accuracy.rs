//! The measured collisions and α of a run.

use crate::Geometry;
use crate::paper::Alpha;

/// How well the paper's single round would have done with the first round's filters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// α around that round, by the run's method; for a sketch, by the query method.
    pub alpha: Alpha,
    /// The distinct records of A and of B that were measured.
    pub distinct: [u64; 2],
    /// Those of them that share a fingerprint and buckets with another of the same host.
    pub collisions: [u64; 2],
    /// What theory expects for `collisions`.
    pub predicted_collisions: [f64; 2],
    /// The shards that were measured. If they are not all, every figure is about that sample.
    pub shards_measured: u64,
    /// The geometry of the filters.
    pub geometry: Geometry,
}

impl Accuracy {
    /// Whether only some of the shards were measured.
    pub fn is_sample(&self) -> bool {
        self.shards_measured < self.geometry.shards()
    }
}
