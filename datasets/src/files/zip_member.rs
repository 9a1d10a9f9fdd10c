//! The bytes of one file in a zip archive. The `zip` crate's own reader borrows the archive, which workers cannot
//! share.

use std::io::{self, BufRead, Read};

use flate2::CrcReader;
use liblzma::bufread::XzDecoder;
use zip::CompressionMethod;

use super::compression::zstd_decoder;

#[derive(Clone, Copy, Debug)]
pub(super) enum Method {
    Stored,
    Deflate,
    Deflate64,
    Bzip2,
    Lzma,
    Xz,
    Zstd,
}

impl Method {
    pub fn of(method: CompressionMethod) -> Option<Self> {
        let known = [
            (CompressionMethod::STORE, Self::Stored),
            (CompressionMethod::DEFLATE, Self::Deflate),
            (CompressionMethod::DEFLATE64, Self::Deflate64),
            (CompressionMethod::BZIP2, Self::Bzip2),
            (CompressionMethod::LZMA, Self::Lzma),
            (CompressionMethod::XZ, Self::Xz),
            (CompressionMethod::ZSTD, Self::Zstd),
        ];
        known.into_iter().find(|(theirs, _)| *theirs == method).map(|(_, ours)| ours)
    }
}

/// What the archive's directory says of a file.
#[derive(Clone, Copy, Debug)]
pub(super) struct ZipMember {
    /// Of its packed bytes in the archive.
    pub offset: u64,
    pub packed_len: u64,
    pub method: Method,
    pub len: u64,
    pub checksum: u32,
}

impl ZipMember {
    /// It fails at its end unless the length and the checksum are right.
    pub fn decoder(self, mut packed: impl BufRead + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
        let bytes: Box<dyn Read + Send> = match self.method {
            Method::Stored => Box::new(packed),
            Method::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
            Method::Deflate64 => Box::new(deflate64::Deflate64Decoder::with_buffer(packed)),
            Method::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(packed)),
            Method::Xz => Box::new(XzDecoder::new(packed)),
            Method::Zstd => Box::new(zstd_decoder(packed)?),
            Method::Lzma => {
                // A zip has four bytes of its own before the five of the properties, and a .lzma has the length after.
                let mut prefix = [0; 9];
                packed.read_exact(&mut prefix)?;
                let header = [&prefix[4..], &self.len.to_le_bytes()].concat();
                let stream = liblzma::stream::Stream::new_lzma_decoder(u64::MAX)?;
                Box::new(XzDecoder::new_stream(io::Cursor::new(header).chain(packed), stream))
            }
        };
        Ok(Box::new(Checked { bytes: CrcReader::new(bytes), member: self, len: 0 }))
    }
}

struct Checked {
    bytes: CrcReader<Box<dyn Read + Send>>,
    member: ZipMember,
    /// So far.
    len: u64,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.bytes.read(buffer)?;
        self.len += len as u64;
        let has_ended = len == 0 && !buffer.is_empty();
        if self.len > self.member.len || (has_ended && self.len < self.member.len) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "a file has another length than it states"));
        }
        if has_ended && self.bytes.crc().sum() != self.member.checksum {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "a checksum is wrong"));
        }
        Ok(len)
    }
}
