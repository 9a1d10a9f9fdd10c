//! What a reader has learned from all of a part, so that a later run need not read it again. An index stores it.

use serde::{Deserialize, Serialize};

/// What an index has of a part.
#[derive(Debug)]
pub(crate) struct Recalled {
    /// The bytes of the file whose records it has.
    pub len: u64,
    pub learned: Learned,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Learned {
    pub encoding: EncodingSigns,
    /// In the format's own terms.
    pub of_format: Vec<u8>,
}

/// What a text has had beyond ASCII.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EncodingSigns {
    pub has_utf8: bool,
    /// The encoding that it was read in, if that is a guess.
    pub guess: Option<String>,
}
