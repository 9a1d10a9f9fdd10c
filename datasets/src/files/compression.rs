//! The compression around a whole file: telling it, undoing it, and putting it back.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use super::gzip::GzipMembers;
use super::lz4::{self, Lz4Frames};

/// As the `xz` command has it.
const XZ_LEVEL: u32 = 6;
/// The most that `zstd --long` allows. Its own decoder wants that flag again for more than 27.
const ZSTD_WINDOW_BITS: u32 = 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    None,
    Gzip,
    Zstd,
    Bzip2,
    Xz,
    Lz4,
    /// Of a file in a zip archive that has no other.
    Zip,
}

/// A file's name without the extensions of compression: `a.csv` for `logs/a.csv.gz`.
pub(crate) fn without_compression(path: &Path) -> &Path {
    match path.file_stem() {
        Some(stem) if Compression::of_name(path) != Compression::None => without_compression(Path::new(stem)),
        _ => Path::new(path.file_name().unwrap_or_default()),
    }
}

/// What `start` begins, if that is a kind of archive that has no reader here.
pub(crate) fn unknown_archive(start: &[u8]) -> Option<&'static str> {
    const TAR_MAGIC_AT: usize = 257;
    match start {
        [b'7', b'z', 0xBC, 0xAF, 0x27, 0x1C, ..] => Some("a 7z archive"),
        [b'R', b'a', b'r', b'!', 0x1A, 0x07, ..] => Some("a RAR archive"),
        [0x5D, 0, 0, ..] => Some("in the old LZMA format"),
        [0x02, 0x21, 0x4C, 0x18, ..] => Some("in the old lz4 format"),
        _ if matches!(start.get(TAR_MAGIC_AT..TAR_MAGIC_AT + 8), Some(b"ustar\x0000" | b"ustar  \0")) => {
            Some("a tar archive")
        }
        _ => None,
    }
}

impl Compression {
    pub fn of_name(path: &Path) -> Self {
        match path.extension().map(OsStr::to_ascii_lowercase).as_deref().and_then(OsStr::to_str) {
            Some("gz" | "gzip") => Self::Gzip,
            Some("zst" | "zstd") => Self::Zstd,
            Some("bz2" | "bzip2") => Self::Bzip2,
            Some("xz") => Self::Xz,
            Some("lz4") => Self::Lz4,
            Some("zip") => Self::Zip,
            _ => Self::None,
        }
    }

    /// By the first ten bytes of a file, or all that it has. A zip archive is opened into its files instead.
    pub(super) fn detect(path: &Path, start: &[u8]) -> Self {
        let by_name = Self::of_name(path);
        // A text may begin with the three letters of bzip2's magic number. A block follows them, or the end.
        let is_bzip2 = matches!(start.get(4..10), Some(b"1AY&SY" | b"\x17rE8P\x90")) || by_name == Self::Bzip2;
        match start.first_chunk::<4>() {
            Some([0x1F, 0x8B, 8, _]) => Self::Gzip,
            Some([0x28, 0xB5, 0x2F, 0xFD]) => Self::Zstd,
            Some(&lz4::MAGIC) => Self::Lz4,
            Some(&magic) if lz4::is_skippable(magic) && by_name == Self::Lz4 => Self::Lz4,
            Some(&magic) if lz4::is_skippable(magic) => Self::Zstd,
            Some(b"\xFD7zX") => Self::Xz,
            Some([b'B', b'Z', b'h', _]) if is_bzip2 => Self::Bzip2,
            // Cut off inside its magic number.
            None if !start.is_empty() && by_name != Self::Zip => by_name,
            _ => Self::None,
        }
    }

    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::None => None,
            Self::Gzip => Some("gzip"),
            Self::Zstd => Some("zstd"),
            Self::Bzip2 => Some("bzip2"),
            Self::Xz => Some("xz"),
            Self::Lz4 => Some("lz4"),
            Self::Zip => Some("zip"),
        }
    }

    /// Each reads all the streams that follow one another.
    pub(super) fn decoder(self, stored: Box<dyn Read + Send>) -> io::Result<Box<dyn Read + Send>> {
        Ok(match self {
            Self::None | Self::Zip => stored,
            Self::Gzip => Box::new(GzipMembers::new(buffered(stored))),
            Self::Zstd => Box::new(zstd_decoder(buffered(stored))?),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(stored))),
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(buffered(stored))),
            Self::Lz4 => Box::new(Lz4Frames::new(buffered(stored))?),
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
            Self::Bzip2 => Encoder::Bzip2(bzip2::write::BzEncoder::new(file, bzip2::Compression::best())),
            Self::Xz => Encoder::Xz(liblzma::write::XzEncoder::new(file, XZ_LEVEL)),
            Self::Lz4 => {
                let with_checksum = lz4_flex::frame::FrameInfo::new().content_checksum(true);
                Encoder::Lz4(lz4_flex::frame::FrameEncoder::with_frame_info(with_checksum, file))
            }
            Self::Zip => return Err(io::Error::other("a zip archive cannot be written to")),
        })
    }
}

pub(super) fn buffered<R: Read>(stored: R) -> io::BufReader<R> {
    io::BufReader::with_capacity(128 << 10, stored)
}

pub(super) fn zstd_decoder<R: BufRead>(stored: R) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(stored)?;
    decoder.window_log_max(ZSTD_WINDOW_BITS)?;
    Ok(decoder)
}

/// Compresses what is written to a file.
pub(crate) enum Encoder<'a> {
    None(&'a File),
    Gzip(flate2::write::GzEncoder<&'a File>),
    Zstd(zstd::Encoder<'static, &'a File>),
    Bzip2(bzip2::write::BzEncoder<&'a File>),
    Xz(liblzma::write::XzEncoder<&'a File>),
    Lz4(lz4_flex::frame::FrameEncoder<&'a File>),
}

impl Encoder<'_> {
    /// Without this, the archive lacks its end.
    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::None(_) => Ok(()),
            Self::Gzip(encoder) => encoder.finish().map(drop),
            Self::Zstd(encoder) => encoder.finish().map(drop),
            Self::Bzip2(encoder) => encoder.finish().map(drop),
            Self::Xz(encoder) => encoder.finish().map(drop),
            Self::Lz4(encoder) => Ok(encoder.finish().map(drop)?),
        }
    }

    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::None(file) => file,
            Self::Gzip(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
            Self::Bzip2(encoder) => encoder,
            Self::Xz(encoder) => encoder,
            Self::Lz4(encoder) => encoder,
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
