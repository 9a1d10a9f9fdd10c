//! What hosts say to each other. The order of variants and fields is the wire format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::indexed::IndexMessage;
use super::relay::RelayedOutcome;
use crate::reconcile::settings::Settings;
use crate::source::MAX_RECORD_BYTES;
use crate::tally::SortedRuns;
use crate::wire::{MAX_MESSAGE_BYTES, Payload};
use crate::{Digest, Event, Filter, Method, Side};

// A chunk of records may end with the longest one.
const _: () = assert!(MAX_RECORD_BYTES + (1 << 20) <= MAX_MESSAGE_BYTES);

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Message {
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
    /// Only between hosts whose applications have agreed on a run with indexes.
    Index(IndexMessage),
    /// Only from the leader to a relay. A stream of records follows.
    Outcome(RelayedOutcome),
    /// Within one process a filter and records are handed over, and not serialized.
    #[serde(skip)]
    InProcessFilter(Arc<Filter>),
    #[serde(skip)]
    InProcessRecords(SortedRuns),
    /// The touched cells of a strata estimator.
    #[serde(skip)]
    InProcessStrata(Vec<bool>),
}

/// What a host has read in this round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Census {
    pub digest: Digest,
    /// An estimate.
    pub distinct: u64,
}

/// What a stream of chunks carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stream {
    Strata,
    Filter,
    Cells,
    Keys,
    Roots,
    Claims,
    Answers,
    Records,
    Hashes,
}

impl Message {
    /// About the bytes that it would take on a stream, for the traffic of a run within one process.
    pub fn counted_bytes(&self) -> usize {
        match self {
            // They serve the measurement, not the reconciliation that it is about.
            Self::Chunk(Stream::Roots, _) => 0,
            // Two hosts do without it.
            Self::InProcessStrata(_) => 0,
            Self::Chunk(_, bytes) => bytes.len(),
            // They are counted where their size is known.
            Self::InProcessFilter(_) | Self::InProcessRecords(_) => 0,
            small => postcard::to_stdvec(small).unwrap_or_default().len(),
        }
    }
}

impl Payload for Message {
    fn abort(reason: String) -> Self {
        Self::Abort(reason)
    }

    /// The other messages are hashes, or too short to gain.
    fn is_compressible(&self) -> bool {
        matches!(
            self,
            Self::Note(_) | Self::Event(_) | Self::Chunk(Stream::Strata | Stream::Answers | Stream::Records, _)
        )
    }
}
