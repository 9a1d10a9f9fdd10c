//! Files, whatever they hold: paths, directories, pipes, compression, encodings, and safe replacement.

mod binary;
pub(crate) mod byte_search;
mod chunks;
mod compression;
pub(crate) mod directory;
mod encoding;
mod lock;
mod part;
mod range_reader;
mod replacement;
pub(crate) mod table_logs;
mod text_writer;
mod transcoder;
mod writers;

pub(crate) use chunks::{CHUNK_BYTES, Chunk, Chunker, RecordEnds};
pub(crate) use compression::{Compression, Encoder, without_compression};
pub(crate) use encoding::TextEncoding;
pub use lock::Lock;
pub(crate) use part::{ByteStream, FirstBytes, Part};
pub(crate) use range_reader::RangeReader;
pub(crate) use replacement::{Replacement, Replacements, file_id};
pub(crate) use text_writer::TextWriter;
