//! How much of a side a run has read, where that is not simply all of it. It is sent, and is part of the report.

use ccf_engine::Rebuild;
use serde::{Deserialize, Serialize};

use crate::defaults::is_default;
use crate::files::not_still;

/// By default, all.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Coverage {
    /// The files that had more than was compared, by the end of the run.
    #[serde(skip_serializing_if = "is_default")]
    pub stopped: Vec<Stop>,
    /// If the run had an index.
    #[serde(skip_serializing_if = "is_default")]
    pub index: Option<IndexUse>,
}

/// Where a run has stopped in a growing file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stop {
    /// Its path.
    pub file: String,
    /// The bytes that were compared.
    pub at_byte: u64,
    /// Those that followed at the start, as a record that was not whole.
    pub half_written_bytes: u64,
    /// Those that came during the run.
    pub appended_bytes: u64,
}

/// What an index has spared a run. Bytes are counted as they are stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct IndexUse {
    /// Why it had nothing, if so.
    pub rebuilt: Option<Rebuild>,
    /// What is new, or was read again.
    pub read_bytes: u64,
    /// In files whose size and times are as they were.
    pub unchanged_bytes: u64,
    /// In files that have grown or were renamed since those bytes were read. Only a sample of them was checked.
    pub trusted_bytes: u64,
    /// Those files.
    pub trusted_files: Vec<String>,
}

impl Stop {
    /// Why only an append can sync the file.
    pub fn refusal(&self) -> String {
        not_still(&self.file, self.appended_bytes > 0)
    }
}

impl Coverage {
    /// Whether there is nothing to tell.
    pub fn is_whole(&self) -> bool {
        is_default(self)
    }
}
