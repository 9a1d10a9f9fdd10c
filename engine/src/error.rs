//! The one error type of the crate.

use std::io;
use std::path::PathBuf;

/// The result of a fallible operation of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Every message is whole: it needs no source chain to be understood.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its permitted range.
    #[error("{0}")]
    Setting(String),
    /// An insert found no free slot within the kick limit. No stored count changed.
    #[error("the filter is full; build it with a larger capacity")]
    Full,
    /// A count would pass 2^64 - 1. No stored count changed.
    #[error("a count would pass 2^64 - 1")]
    Overflow,
    /// A removal asked for more copies than are stored. No stored count changed.
    #[error("cannot remove {wanted} copies of a record that the filter holds {stored} times")]
    #[non_exhaustive]
    TooFewCopies {
        /// The copies to remove.
        wanted: u64,
        /// The copies in the filter.
        stored: u64,
    },
    /// Two filters cannot be compared slot by slot.
    #[error("the filters do not match: {0}")]
    Mismatch(String),
    /// A saved filter is truncated, corrupt, or from a later release.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    BadFile {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// A [`Source`](crate::Source) holds something that cannot be read or written, or it changed.
    #[error("{0}")]
    Data(String),
    /// The link broke, or the other host sent something that the protocol does not allow.
    #[error("{0}")]
    Link(String),
    /// The other host stopped and gave this reason.
    #[error("{0}")]
    Peer(String),
    /// No round proved the result.
    #[error("the digests still differ after {0} rounds; does an input change while it is read?")]
    Unproven(u32),
    /// [`Control::cancel`](crate::Control::cancel) was called.
    #[error("cancelled")]
    Cancelled,
    /// The operating system refused something.
    #[error("{context}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done, and to which file.
        context: String,
        /// The system's answer.
        cause: io::Error,
    },
}

impl Error {
    /// Wraps a system error with what was being done.
    pub fn io(context: impl ToString, cause: impl Into<io::Error>) -> Self {
        Self::Io { context: context.to_string(), cause: cause.into() }
    }

    /// Puts `context` before the message. Callers still see whose fault it is: the system's, the link's, the other
    /// host's, a setting's or the data's.
    #[doc(hidden)]
    #[must_use]
    pub fn with_context(self, context: &str) -> Self {
        let message = format!("{context}: {self}");
        match self {
            Self::Cancelled => Self::Cancelled,
            Self::Io { context: doing, cause } => Self::io(format!("{context}: {doing}"), cause),
            Self::Link(_) => Self::Link(message),
            Self::Peer(_) => Self::Peer(message),
            Self::Setting(_) => Self::Setting(message),
            _ => Self::Data(message),
        }
    }

    pub(crate) fn protocol(what: &str) -> Self {
        Self::Link(format!("the other host broke the protocol: {what}"))
    }
}
