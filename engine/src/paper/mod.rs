//! The paper's two methods as published: one round over exact root sets, with no proof.
//!
//! A collision can make them miss a record or copy one too often. They are here to be measured;
//! [`reconcile`](crate::reconcile()) gives exact results. A root set is each distinct record's key,
//! once, with its count.

mod accuracy;
mod decode_method;
mod query_method;

pub use accuracy::{Alpha, alpha, collisions, predicted_collisions};
pub use decode_method::decode_method;
pub use query_method::query_method;

use crate::Key;

/// What one host concludes in a round.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Findings {
    /// Records that the other host seems to lack, with their counts. They are sent.
    pub d_e: Vec<(Key, u64)>,
    /// Records that the other host seems to have more of, with the copies to make here.
    pub d_m: Vec<(Key, u64)>,
}
