//! The compression around a whole file: telling it, undoing it, and putting it back.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use super::RangeReader;
use super::gzip::GzipMembers;

const UNSUPPORTED: &str =
    "this is a zip, xz, bzip2 or lz4 file (or a spreadsheet); ccf reads gzip and zstd, so unpack it or save it as CSV";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    None,
    Gzip,
    Zstd,
}

/// A file's name without the extensions of compression: `a.csv` for `logs/a.csv.gz`.
pub(crate) fn without_compression(path: &Path) -> &Path {
    match path.file_stem() {
        Some(stem) if Compression::of_name(path) != Compression::None => without_compression(Path::new(stem)),
        _ => Path::new(path.file_name().unwrap_or_default()),
    }
}

impl Compression {
    pub fn of_name(path: &Path) -> Self {
        match path.extension().map(OsStr::to_ascii_lowercase).as_deref().and_then(OsStr::to_str) {
            Some("gz" | "gzip") => Self::Gzip,
            Some("zst" | "zstd") => Self::Zstd,
            _ => Self::None,
        }
    }

    /// By the first ten bytes of a file, or all that it has. The error is for an archive that cannot be read.
    pub(super) fn detect(path: &Path, start: &[u8]) -> Result<Self, &'static str> {
        // A text may begin with the three letters of bzip2's magic number.
        let is_bzip2 = || {
            start.get(4..10) == Some(b"1AY&SY") || path.extension().is_some_and(|end| end.eq_ignore_ascii_case("bz2"))
        };
        match start.first_chunk::<4>() {
            Some([0x1F, 0x8B, 8, _]) => Ok(Self::Gzip),
            // A frame, or a skippable frame.
            Some([0x28, 0xB5, 0x2F, 0xFD] | [0x50..=0x5F, 0x2A, 0x4D, 0x18]) => Ok(Self::Zstd),
            Some(b"\xFD7zX" | b"PK\x03\x04" | b"\x04\x22\x4D\x18") => Err(UNSUPPORTED),
            Some([b'B', b'Z', b'h', _]) if is_bzip2() => Err(UNSUPPORTED),
            // Cut off inside its magic number.
            None if !start.is_empty() => Ok(Self::of_name(path)),
            _ => Ok(Self::None),
        }
    }

    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::None => None,
            Self::Gzip => Some("gzip"),
            Self::Zstd => Some("zstd"),
        }
    }

    pub(super) fn decoder(self, stored: RangeReader) -> io::Result<Box<dyn Read + Send>> {
        let buffered = |stored| BufReader::with_capacity(128 << 10, stored);
        Ok(match self {
            Self::None => Box::new(stored),
            Self::Gzip => Box::new(GzipMembers::new(buffered(stored))),
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(buffered(stored))?),
        })
    }

    pub fn encoder(self, file: &File) -> io::Result<Encoder<'_>> {
        Ok(match self {
            Self::None => Encoder::None(file),
            Self::Gzip => Encoder::Gzip(flate2::write::GzEncoder::new(file, flate2::Compression::default())),
            Self::Zstd => {
                let mut encoder = zstd::Encoder::new(file, 0)?;
                encoder.include_checksum(true)?;
                Encoder::Zstd(encoder)
            }
        })
    }
}

/// Compresses what is written to a file.
pub(crate) enum Encoder<'a> {
    None(&'a File),
    Gzip(flate2::write::GzEncoder<&'a File>),
    Zstd(zstd::Encoder<'static, &'a File>),
}

impl Encoder<'_> {
    /// Without this, the archive lacks its end.
    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::None(_) => Ok(()),
            Self::Gzip(encoder) => encoder.finish().map(drop),
            Self::Zstd(encoder) => encoder.finish().map(drop),
        }
    }

    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::None(file) => file,
            Self::Gzip(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
        }
    }
}

impl Write for Encoder<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner().flush()
    }
}
