//! Applying a comparison, so that the sides become equal.

mod apply;
mod limit;
mod options;
mod warnings;

pub(crate) use apply::{Found, apply};
pub use limit::DeleteLimit;
pub use options::SyncOptions;

use ccf_engine::Side;

/// A sync that is done, or that a dry run has found possible.
#[derive(Clone, Debug)]
pub struct Synced {
    added: [u64; 2],
    removed: [u64; 2],
    warnings: Vec<String>,
}

impl Synced {
    /// The rows that a side has gained, or after a dry run would gain.
    pub fn added(&self, side: Side) -> u64 {
        self.added[side.index()]
    }

    /// The rows that a side has lost, or after a dry run would lose.
    pub fn removed(&self, side: Side) -> u64 {
        self.removed[side.index()]
    }

    /// What the user should hear, even one who has asked for quiet.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
