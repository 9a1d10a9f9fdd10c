//! How a host finds its *candidates*: the keys that may differ. Nothing here talks to the other host.
//!
//! - `query` is the paper's Algorithm 4, and `decode` its Algorithm 5. Both compare two filters.
//! - `sketch` peels the difference of two invertible Bloom lookup tables, which are in `iblt`.

mod decode;
pub(super) mod iblt;
mod prime_field;
mod query;
mod sieve;
pub(super) mod sketch;

pub(super) use decode::DecodeFinder;
pub(super) use query::QueryFinder;

use serde::{Deserialize, Serialize};

use crate::filter::Label;
use crate::{Error, Key, Result};

/// What a method has found out: which keys may differ.
pub(crate) trait CandidateFinder: Sync {
    /// Appends each candidate among `keys`, in order.
    fn find(&self, keys: &[Key], found: &mut Vec<Candidate>);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Candidate {
    /// Among the keys that were asked about.
    pub index: usize,
    pub label: Label,
}

/// Rules out no key.
pub(super) struct EveryKey;

impl CandidateFinder for EveryKey {
    fn find(&self, keys: &[Key], found: &mut Vec<Candidate>) {
        found.extend((0..keys.len()).map(|index| Candidate { index, label: Label::OtherCount }));
    }
}

/// How hosts find the candidates for differences. Every method gives the same, proven result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// The fastest within one process, and the one that sends least between two hosts.
    #[default]
    Auto,
    /// Exchange filters, and look each record up in the other host's (Algorithm 4).
    Query,
    /// Exchange filters, eliminate equal slots, and find the records of the rest (Algorithm 5).
    Decode,
    /// Send a sketch whose size follows the differences and not the records.
    Sketch,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Auto, Self::Query, Self::Decode, Self::Sketch];

    /// The name in lower case, which [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Query => "query",
            Self::Decode => "decode",
            Self::Sketch => "sketch",
        }
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let method = Self::ALL.iter().find(|method| method.name() == name).copied();
        method.ok_or_else(|| Error::Setting(format!("the method must be auto, query, decode or sketch, not {name:?}")))
    }
}
