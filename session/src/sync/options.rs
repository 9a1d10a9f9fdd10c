//! What a sync is asked to do.

use ccf_datasets::sides::Policy;
use ccf_engine::{Error, Mode, Result, Side};

use super::limit::DeleteLimit;
use crate::option_style::OptionStyle;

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
    /// Add the rows of a union to the end of each text, in place, beside a program that appends to it too.
    pub append: bool,
}

impl SyncOptions {
    /// A sync with no key, no limit and no backup.
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            key: Vec::new(),
            prefer: None,
            max_delete: None,
            backup: false,
            dry_run: false,
            script: false,
            append: false,
        }
    }

    /// What the sides need to know of it. It fails if the options contradict each other.
    pub(crate) fn policy(&self) -> Result<Policy> {
        if self.prefer.is_some() && (self.key.is_empty() || self.mode == Mode::Mirror) {
            return Err(Error::Setting("only a union with a key can prefer a side".into()));
        }
        if self.append && (self.mode == Mode::Mirror || self.prefer.is_some() || self.backup || self.script) {
            let why =
                "an append only adds rows in place, so it cannot mirror, prefer a side, keep a backup or be a script";
            return Err(Error::Setting(why.into()));
        }
        Ok(Policy {
            key: self.key.clone(),
            prefer: self.prefer,
            backup: self.backup,
            dry_run: self.dry_run,
            script: self.script,
            append: self.append,
            ..Policy::new(self.mode)
        })
    }

    /// No file is rewritten on trust.
    pub(crate) fn check_index(&self, has_index: bool, style: OptionStyle) -> Result<()> {
        if has_index && !self.append {
            let [index, append] = ["index", "append"].map(|name| style.name(name));
            return Err(Error::Setting(format!(
                "a sync takes {index} only with {append}: one that rewrites a file trusts nothing, and reads all"
            )));
        }
        Ok(())
    }
}
