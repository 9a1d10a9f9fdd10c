//! Applying a comparison, so that the sides become equal.

mod apply;
mod limit;
mod options;
mod warnings;

pub(crate) use apply::{Found, apply};
pub use limit::DeleteLimit;
pub use options::SyncOptions;

use std::io::Read;
use std::sync::Arc;

use ccf_datasets::sides::SpooledBytes;
use ccf_engine::{Result, Side};

/// A sync that is done, or that a dry run has found possible.
#[derive(Clone, Debug)]
pub struct Synced {
    added: [u64; 2],
    removed: [u64; 2],
    warnings: Vec<String>,
    script: Option<Arc<SpooledBytes>>,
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

    /// The changes to B in its SQL, if they were [asked for](SyncOptions::script) and there are any.
    pub fn script(&self) -> Result<Option<impl Read + use<>>> {
        self.script.as_deref().map(SpooledBytes::reader).transpose()
    }

    /// What the user should hear, even one who has asked for quiet.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
