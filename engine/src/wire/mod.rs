//! Messages between two hosts, and the links that carry them. `docs/protocol.md` has the bytes.

mod frame;
mod link;
mod message;
mod stream;

pub use frame::Compressor;
pub(crate) use link::ChunkWriter;
pub use link::Link;
pub(crate) use message::{Census, Message, Stream};
