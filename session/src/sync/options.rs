//! What a sync is asked to do.

use ccf_datasets::sides::Policy;
use ccf_engine::{Error, Mode, Result, Side};

use super::limit::DeleteLimit;

/// What the sides are to become, and how they are written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SyncOptions {
    /// A union, or a mirror of A.
    pub mode: Mode,
    /// The columns that identify a row. A union warns if it leaves a key on more than one row.
    pub key: Vec<String>,
    /// In a union with a key: the side whose rows a key gets if both have it.
    pub prefer: Option<Side>,
    /// Write nothing if a side would lose more rows than this.
    pub max_delete: Option<DeleteLimit>,
    /// Keep each file that is replaced, as `NAME~`; or as `.NAME~` in a directory of parts.
    pub backup: bool,
    /// Refuse whatever a real run would, and change nothing.
    pub dry_run: bool,
    /// Change nothing, and give the changes to B as a [script](super::Synced::script). B must be a table of a database.
    pub script: bool,
}

impl SyncOptions {
    /// A sync with no key, no limit and no backup.
    pub fn new(mode: Mode) -> Self {
        Self { mode, key: Vec::new(), prefer: None, max_delete: None, backup: false, dry_run: false, script: false }
    }

    /// What the sides need to know of it. It fails if the options contradict each other.
    pub(crate) fn policy(&self) -> Result<Policy> {
        if self.prefer.is_some() && (self.key.is_empty() || self.mode == Mode::Mirror) {
            return Err(Error::Setting("only a union with a key can prefer a side".into()));
        }
        Ok(Policy {
            key: self.key.clone(),
            prefer: self.prefer,
            backup: self.backup,
            dry_run: self.dry_run,
            script: self.script,
            ..Policy::new(self.mode)
        })
    }
}
