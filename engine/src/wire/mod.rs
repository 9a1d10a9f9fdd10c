//! Carrying messages of any type between two hosts: over byte streams in checked frames, or within
//! one process through channels. `docs/protocol.md` has the bytes of a frame.

mod compressor;
mod endpoint;
mod frame;
mod greeting;
mod state;
mod threads;

pub use compressor::Compressor;
pub(crate) use endpoint::{Endpoint, GRACE};
pub(crate) use frame::MAX_MESSAGE_BYTES;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A type of messages. Over a stream they are in postcard's encoding.
pub(crate) trait Payload: Serialize + DeserializeOwned + Send + 'static {
    /// Whether compressing it is worth a try.
    fn is_compressible(&self) -> bool;

    /// The message that tells the other host that this one has failed.
    fn abort(reason: String) -> Self;
}

/// What becomes of a message as soon as it is read from a stream, while the host may be busy.
pub(crate) enum Arrival<M> {
    /// It waits for [`Endpoint::receive`].
    Queued(M),
    /// It has been dealt with.
    Handled,
    /// It says why the other host has failed, and is the last.
    Aborted(String),
}
