//! Files, whatever they hold: paths, directories, pipes, compression, encodings, and safe replacement.

mod address;
mod appender;
mod binary;
pub(crate) mod byte_search;
mod chunks;
mod compression;
mod contents;
pub(crate) mod directory;
mod encoding;
mod growth;
mod gzip;
mod legacy_guess;
mod lock;
mod lz4;
mod part;
mod range_reader;
mod recalled;
mod replacement;
mod spooled_bytes;
mod stamp;
pub(crate) mod table_logs;
mod text_writer;
mod transcoder;
mod writers;
mod zip_archive;
mod zip_member;

pub(crate) use address::{Address, file_of};
pub(crate) use appender::{Appender, NewRecords};
pub(crate) use binary::UNKNOWN_BINARY;
pub(crate) use chunks::{
    CHUNK_BYTES, Chunk, ChunkPass, Chunker, KnownChunks, PartExtent, PlainCopies, RecordEnds, RecordText,
};
pub(crate) use compression::{Compression, Encoder, unknown_archive, without_compression};
pub(crate) use contents::{COPY_BYTES, Contents, reserve};
pub(crate) use encoding::TextEncoding;
pub use growth::Growth;
pub(crate) use growth::WAS_WRITTEN_OVER;
pub use lock::Lock;
pub(crate) use part::{ByteStream, FirstBytes, Part, WAS_HALF_WRITTEN, not_still};
pub(crate) use range_reader::RangeReader;
pub(crate) use recalled::{EncodingSigns, Learned, Recalled};
pub(crate) use replacement::{Replacement, Replacements, file_id};
pub use spooled_bytes::SpooledBytes;
pub(crate) use stamp::{FileIdentity, Stamp};
pub(crate) use text_writer::{TextWriter, encode};
pub(crate) use zip_archive::{ZipArchive, ZipEntry};

/// Makes a closure one that is called once. Any other is called through a shim, which the compiler is free not to
/// inline; each vector instruction in it would then be a call.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<T, F: FnOnce() -> T>(work: F) -> F {
    work
}

/// Evaluates an expression with the widest [`Search`](byte_search::Search) that the processor has. Only what is inlined
/// into it is compiled for those vectors.
macro_rules! with_search {
    (|$search:ident| $work:expr) => {
        match ccf_engine::InstructionSet::current() {
            #[cfg(target_arch = "x86_64")]
            ccf_engine::InstructionSet::Avx512($search) => $search.vectorize($crate::files::once(
                #[inline(always)]
                || $work,
            )),
            #[cfg(target_arch = "x86_64")]
            ccf_engine::InstructionSet::Avx2($search) => $search.vectorize($crate::files::once(
                #[inline(always)]
                || $work,
            )),
            ccf_engine::InstructionSet::Baseline => {
                let $search = $crate::files::byte_search::Portable;
                $work
            }
        }
    };
}
pub(crate) use with_search;
