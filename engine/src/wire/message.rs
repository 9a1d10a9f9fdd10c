//! What hosts say to each other. The order of variants and fields is the wire format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::reconcile::Settings;
use crate::tally::SortedRuns;
use crate::{Digest, Event, Filter, Method, Side};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// The sender has failed, and why.
    Abort(String),
    /// Bytes of the application, such as which file to open.
    Note(#[serde(with = "serde_bytes")] Vec<u8>),
    /// From the leader: how to run, and which side the follower is.
    Start(Settings, Side),
    /// From the follower, at any time.
    Event(Event),
    Census(Census),
    /// The method of this round, from the host that chose it.
    Method(Method),
    /// Whether a filter held all records, or whether a sketch has peeled.
    Verdict(bool),
    Chunk(Stream, #[serde(with = "serde_bytes")] Vec<u8>),
    /// Ends a stream of chunks, or the whole run.
    End,
    /// The digest of the records that no round has made candidates.
    Rest(Digest),
    /// Within one process a filter and records are shared, not packed.
    #[serde(skip)]
    SharedFilter(Arc<Filter>),
    #[serde(skip)]
    SharedRecords(SortedRuns),
}

/// What a host has read in this round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Census {
    pub digest: Digest,
    /// An estimate.
    pub distinct: u64,
}

/// What a stream of chunks carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stream {
    Strata,
    Filter,
    Cells,
    Keys,
    Roots,
    Claims,
    Answers,
    Records,
}

impl Message {
    /// The other messages are hashes, or too short to gain.
    pub fn is_compressible(&self) -> bool {
        matches!(
            self,
            Self::Note(_) | Self::Event(_) | Self::Chunk(Stream::Strata | Stream::Answers | Stream::Records, _)
        )
    }
}
