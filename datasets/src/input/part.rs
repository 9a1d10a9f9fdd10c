//! One file. It is read with `pread` and never mapped, so one that shrinks gives an error, not a signal.

use std::fs::{self, File, Metadata};
use std::io::{self, BufReader, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Error, Result};

use super::Folder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    None,
    Gzip,
    Zstd,
}

/// Any write, truncation or replacement of a file changes this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stamp {
    device: u64,
    inode: u64,
    len: u64,
    modified: (i64, i64),
    /// A rename or a new link changes this too.
    changed: (i64, i64),
}

fn stamp(file: &Metadata) -> Stamp {
    Stamp {
        device: file.dev(),
        inode: file.ino(),
        len: file.len(),
        modified: (file.mtime(), file.mtime_nsec()),
        changed: (file.ctime(), file.ctime_nsec()),
    }
}

#[derive(Clone, Debug)]
enum Origin {
    /// Opened anew for each pass: a directory may have more parts than a process has descriptors.
    Named(PathBuf, Stamp),
    /// A file of this process alone.
    Private(Arc<File>),
}

#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub path: PathBuf,
    pub len: u64,
    pub compression: Compression,
    pub is_parquet: bool,
    pub partition: Vec<Folder>,
    origin: Origin,
}

impl Part {
    pub fn open(path: &Path, partition: Vec<Folder>) -> Result<Self> {
        let failed = |cause| Error::io(format!("cannot open {}", path.display()), cause);
        let file = File::open(path).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        // Files of /proc and /sys do not tell their true length.
        let has_byte_at = |offset| file.read_at(&mut [0], offset).is_ok_and(|read| read == 1);
        let honest = || {
            if metadata.len() == 0 { !has_byte_at(0) } else { metadata.blocks() > 0 || has_byte_at(metadata.len() - 1) }
        };
        if !metadata.is_file() || !honest() {
            return Ok(Self { partition, ..Self::copy_of(file, path)? });
        }
        Self::new(path, &file, partition, Origin::Named(path.into(), stamp(&metadata)), metadata.len())
    }

    pub fn copy_of(mut stream: File, name: &Path) -> Result<Self> {
        let place = std::env::temp_dir();
        let failed = |cause| {
            Error::io(format!("cannot copy {} to a temporary file in {}", name.display(), place.display()), cause)
        };
        let mut copy = tempfile::tempfile().map_err(failed)?;
        io::copy(&mut stream, &mut copy).map_err(failed)?;
        let len = copy.metadata().map_err(failed)?.len();
        let copy = Arc::new(copy);
        Self::new(name, &copy, Vec::new(), Origin::Private(Arc::clone(&copy)), len)
    }

    /// The same part with the contents of the file at `location`.
    pub fn with_contents_at(&self, location: &Path) -> Result<Self> {
        let failed = |cause| Error::io(format!("cannot read {}", location.display()), cause);
        let file = File::open(location).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        let origin = Origin::Named(location.into(), stamp(&metadata));
        Self::new(&self.path, &file, self.partition.clone(), origin, metadata.len())
    }

    fn new(path: &Path, file: &File, partition: Vec<Folder>, origin: Origin, len: u64) -> Result<Self> {
        let mut part =
            Self { path: path.into(), len, compression: Compression::None, is_parquet: false, partition, origin };
        let (mut first, mut last) = ([0; 4], [0; 4]);
        let mut bzip2_block = [0; 6];
        let is_bzip2 = file.read_exact_at(&mut bzip2_block, 4).is_ok() && &bzip2_block == b"1AY&SY";
        if len >= 4 {
            file.read_exact_at(&mut first, 0)
                .and(file.read_exact_at(&mut last, len - 4))
                .map_err(|cause| part.read_error(cause))?;
        }
        part.is_parquet = &first == b"PAR1" && &last == b"PAR1" && len >= 12;
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        part.compression = match first {
            // Any four bytes are a 32-bit integer.
            _ if extension == "u32" => Compression::None,
            [0x1F, 0x8B, 8, _] => Compression::Gzip,
            [0x28, 0xB5, 0x2F, 0xFD] | [0x50..=0x5F, 0x2A, 0x4D, 0x18] => Compression::Zstd,
            [0xFD, b'7', b'z', b'X'] | [b'P', b'K', 3, 4] | [4, 0x22, 0x4D, 0x18] => return Err(part.unsupported()),
            [b'B', b'Z', b'h', _] if is_bzip2 || extension == "bz2" => return Err(part.unsupported()),
            // Cut off inside its magic number.
            _ if len < 4 && extension == "gz" && len > 0 => Compression::Gzip,
            _ if len < 4 && extension == "zst" && len > 0 => Compression::Zstd,
            _ => Compression::None,
        };
        Ok(part)
    }

    fn unsupported(&self) -> Error {
        self.error("this is a zip, xz, bzip2 or lz4 file (or a spreadsheet); ccf reads gzip and zstd, so unpack it or save it as CSV")
    }

    /// Whether it is a file that a sync could replace.
    pub fn is_named(&self) -> bool {
        matches!(self.origin, Origin::Named(..))
    }

    /// Whether `file` is this part as it was read, though perhaps under another name.
    pub fn is_same_as(&self, file: &Metadata) -> bool {
        matches!(&self.origin, Origin::Named(_, before) if *before == Stamp { changed: before.changed, ..stamp(file) })
    }

    pub fn file(&self) -> Result<Arc<File>> {
        match &self.origin {
            Origin::Private(file) => Ok(Arc::clone(file)),
            Origin::Named(location, _) => {
                self.check_unchanged()?;
                File::open(location).map(Arc::new).map_err(|cause| self.read_error(cause))
            }
        }
    }

    /// The bytes inside any compression.
    pub fn bytes(&self) -> Result<(Box<dyn Read + Send>, Arc<AtomicU64>)> {
        let raw = Reader::new(self.file()?, 0, self.len);
        let position = Arc::clone(&raw.position);
        let buffered = |raw| BufReader::with_capacity(128 << 10, raw);
        let bytes: Box<dyn Read + Send> = match self.compression {
            Compression::None => Box::new(raw),
            Compression::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(buffered(raw))),
            Compression::Zstd => {
                Box::new(zstd::Decoder::with_buffer(buffered(raw)).map_err(|cause| self.read_error(cause))?)
            }
        };
        Ok((bytes, position))
    }

    pub fn check_unchanged(&self) -> Result<()> {
        let Origin::Named(location, before) = &self.origin else {
            return Ok(());
        };
        let how = match fs::metadata(location) {
            Ok(now) if stamp(&now) == *before => return Ok(()),
            Ok(now) if now.len() < self.len => "it shrank",
            Ok(now) if now.len() > self.len => "it grew",
            Ok(_) => "it was written to or replaced",
            Err(_) => "it is gone",
        };
        Err(Error::Data(format!(
            "{} changed while it was being read: {how}; run again when nothing writes to it",
            self.path.display()
        )))
    }

    /// A change to the file explains any other fault in it, so it is looked for first.
    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        self.check_unchanged().err().unwrap_or_else(|| Error::Data(format!("{}: {problem}", self.path.display())))
    }

    pub fn error_at(&self, line: u64, problem: impl std::fmt::Display) -> Error {
        self.error(format_args!("line {line}: {problem}"))
    }

    pub fn read_error(&self, cause: io::Error) -> Error {
        let archive = if self.compression == Compression::Gzip { "gzip" } else { "zstd" };
        match cause.kind() {
            _ if cause.raw_os_error().is_some() => Error::io(format!("cannot read {}", self.path.display()), cause),
            _ if self.compression == Compression::None
                || cause.get_ref().is_some_and(|inner| inner.is::<super::text::Malformed>()) =>
            {
                self.error(cause)
            }
            io::ErrorKind::UnexpectedEof => self.error(format_args!("the {archive} archive is truncated")),
            _ => self.error(format_args!("the {archive} archive is corrupt ({cause})")),
        }
    }
}

/// Reads a range of a file without touching the file's own position, which threads share.
pub(crate) struct Reader {
    file: Arc<File>,
    position: Arc<AtomicU64>,
    end: u64,
}

impl Reader {
    pub fn new(file: Arc<File>, start: u64, end: u64) -> Self {
        Self { file, position: Arc::new(start.into()), end }
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position.load(Ordering::Relaxed);
        let len = buffer.len().min(self.end.saturating_sub(position) as usize);
        self.file.read_exact_at(&mut buffer[..len], position)?;
        self.position.store(position + len as u64, Ordering::Relaxed);
        Ok(len)
    }
}
