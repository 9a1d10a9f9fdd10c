//! One file of a dataset. It is read with `pread` and never mapped, so one that shrinks gives an error, not a signal.

use std::fmt::Display;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use ccf_engine::{Error, Result};

use super::compression::buffered;
use super::growth::{PartEnd, WAS_WRITTEN_OVER, grows_soon};
use super::transcoder::Malformed;
use super::zip_member::ZipMember;
use super::{Address, Compression, PlainCopies, RangeReader, Recalled, Stamp};
use crate::schema::Folder;

/// The bytes that are kept of each end of a file, for magic numbers.
const EDGE_BYTES: u64 = 16;

/// What the error says of a file that has grown although its last line was taken for a record.
pub(crate) const WAS_HALF_WRITTEN: &str = "it grew, so its last line was only half written";

/// Where the bytes of a part are.
#[derive(Clone, Debug)]
enum Backing {
    /// Opened anew for each pass: a directory may have more parts than a process has descriptors.
    Named(PathBuf, Stamp),
    /// A file of this process alone.
    Private(Arc<File>),
}

/// What the first bytes of a file can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FirstBytes {
    /// Whether it is compressed.
    MayBeMagic,
    /// Nothing: any bytes are data.
    AreData,
}

#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub path: PathBuf,
    /// As it is stored, without a last line that is half written.
    pub len: u64,
    pub compression: Compression,
    pub partition: Vec<Folder>,
    /// The first few bytes inside any compression.
    pub start: Vec<u8>,
    /// The last few bytes. None if it is compressed.
    pub end: Vec<u8>,
    /// The parts of one side share it, and so one descriptor.
    pub plain_copies: Arc<PlainCopies>,
    /// That of its side.
    pub address: Arc<Address>,
    /// What an index has of it.
    pub recalled: Option<Arc<Recalled>>,
    pub(super) growing: PartEnd,
    first_bytes: FirstBytes,
    backing: Backing,
    /// Where it lies in the backing file, if that is a zip archive.
    member: Option<ZipMember>,
}

/// The bytes of a part, in order.
pub(crate) struct ByteStream {
    pub bytes: Box<dyn Read + Send>,
    /// How far into the stored file they have been read.
    pub position: Arc<AtomicU64>,
}

fn changed(file: impl Display, how: &str) -> String {
    format!("{file} changed while it was being read: {how}; run again, if need be when nothing writes to it")
}

/// Why a sync cannot rewrite a file that has grown, or else ends in half a record.
pub(crate) fn not_still(file: impl Display, has_grown: bool) -> String {
    let how = if has_grown { "it grew" } else { "its last record is half written" };
    changed(file, how) + "; a union can also add rows in place, with --append"
}

/// Files of /proc and /sys do not tell their true length.
fn tells_its_length(file: &File, metadata: &Metadata) -> bool {
    let has_byte_at = |offset| file.read_at(&mut [0], offset).is_ok_and(|read| read == 1);
    match metadata.len() {
        0 => !has_byte_at(0),
        len => metadata.blocks() > 0 || has_byte_at(len - 1),
    }
}

impl Part {
    pub fn open(path: &Path, first_bytes: FirstBytes) -> Result<Self> {
        let failed = |cause| Error::io(format!("cannot open {}", path.display()), cause);
        let file = File::open(path).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if !metadata.is_file() || !tells_its_length(&file, &metadata) {
            return Self::copy_of(file, path, first_bytes);
        }
        Self::new(path, &file, metadata.len(), first_bytes, Backing::Named(path.into(), Stamp::of(&metadata)))
    }

    /// Reads a pipe to its end, into a temporary file.
    pub fn copy_of(mut pipe: File, name: &Path, first_bytes: FirstBytes) -> Result<Self> {
        let place = std::env::temp_dir();
        let failed = |cause| {
            Error::io(format!("cannot copy {} to a temporary file in {}", name.display(), place.display()), cause)
        };
        let mut copy = tempfile::tempfile().map_err(failed)?;
        let len = io::copy(&mut pipe, &mut copy).map_err(failed)?;
        let copy = Arc::new(copy);
        Self::new(name, &copy, len, first_bytes, Backing::Private(Arc::clone(&copy)))
    }

    /// The same part with the contents of the file at `location`.
    pub fn with_contents_at(&self, location: &Path) -> Result<Self> {
        let failed = |cause| Error::io(format!("cannot read {}", location.display()), cause);
        let file = File::open(location).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        let backing = Backing::Named(location.into(), Stamp::of(&metadata));
        let part = Self::new(&self.path, &file, metadata.len(), self.first_bytes, backing)?;
        Ok(Self { partition: self.partition.clone(), ..part })
    }

    fn new(path: &Path, file: &File, len: u64, first_bytes: FirstBytes, backing: Backing) -> Result<Self> {
        let mut part = Self {
            path: path.into(),
            len,
            compression: Compression::None,
            partition: Vec::new(),
            start: Vec::new(),
            end: Vec::new(),
            plain_copies: Arc::default(),
            address: Arc::default(),
            recalled: None,
            growing: PartEnd::Fixed,
            first_bytes,
            backing,
            member: None,
        };
        part.read_edges(file)?;
        part.look_inside_compression()?;
        Ok(part)
    }

    /// The same part with the first bytes of a temporary file.
    pub fn with_contents_of(&self, file: &Arc<File>, len: u64) -> Result<Self> {
        Self::new(&self.path, file, len, self.first_bytes, Backing::Private(Arc::clone(file)))
    }

    fn read_edges(&mut self, file: &File) -> Result<()> {
        let edge = self.len.min(EDGE_BYTES);
        self.start.resize(edge as usize, 0);
        self.end.resize(edge as usize, 0);
        file.read_exact_at(&mut self.start, 0).map_err(|cause| self.read_error(cause))?;
        file.read_exact_at(&mut self.end, self.len - edge).map_err(|cause| self.read_error(cause))
    }

    pub(super) fn shorten(&mut self, len: u64) -> Result<()> {
        let file = self.file()?;
        self.len = len;
        self.read_edges(&file)
    }

    /// A file in this zip archive.
    pub(super) fn member(&self, path: PathBuf, member: ZipMember, first_bytes: FirstBytes) -> Result<Self> {
        let len = if member.len == 0 { 0 } else { member.packed_len };
        let mut part =
            Self { path, len, compression: Compression::Zip, first_bytes, member: Some(member), ..self.clone() };
        part.read_start()?;
        part.look_inside_compression()?;
        Ok(part)
    }

    fn look_inside_compression(&mut self) -> Result<()> {
        let compression = Compression::detect(&self.path, &self.start);
        if self.first_bytes == FirstBytes::AreData || compression == Compression::None {
            return Ok(());
        }
        self.compression = compression;
        self.read_start()
    }

    fn read_start(&mut self) -> Result<()> {
        let mut start = Vec::new();
        self.bytes()?.bytes.take(EDGE_BYTES).read_to_end(&mut start).map_err(|cause| self.read_error(cause))?;
        self.start = start;
        self.end.clear();
        Ok(())
    }

    /// Whether it has no bytes inside any compression.
    pub fn is_empty(&self) -> bool {
        self.start.is_empty()
    }

    /// Whether its bytes are those of a zip archive: of a file in one, or of the end of an empty one.
    pub fn is_zip(&self) -> bool {
        let is_cut_off =
            matches!(&self.start[..], b"P" | b"PK" | b"PK\x03") && Compression::of_name(&self.path) == Compression::Zip;
        let has_magic = self.start.starts_with(b"PK\x03\x04") || self.start.starts_with(b"PK\x05\x06");
        self.first_bytes == FirstBytes::MayBeMagic && (has_magic || is_cut_off)
    }

    pub fn is_in_zip(&self) -> bool {
        self.member.is_some()
    }

    /// The compression of its new contents. An empty file has only its name to tell.
    pub fn compression_to_write(&self) -> Compression {
        if self.len == 0 { Compression::of_name(&self.path) } else { self.compression }
    }

    /// Whether it is a file that a sync could replace.
    pub fn is_named(&self) -> bool {
        matches!(self.backing, Backing::Named(..))
    }

    /// As it was opened, if it is a [named](Self::is_named) file or lies in one.
    pub fn stamp(&self) -> Option<&Stamp> {
        match &self.backing {
            Backing::Named(_, stamp) => Some(stamp),
            Backing::Private(_) => None,
        }
    }

    /// Of that file.
    pub(super) fn location(&self) -> &Path {
        match &self.backing {
            Backing::Named(location, _) => location,
            Backing::Private(_) => &self.path,
        }
    }

    /// Where it starts in that file.
    pub fn offset(&self) -> u64 {
        self.member.map_or(0, |member| member.offset)
    }

    /// Whether `file` is this part as it was read, though perhaps under another name.
    pub fn is_same_as(&self, file: &Metadata) -> bool {
        matches!(&self.backing, Backing::Named(_, before) if *before == Stamp { changed: before.changed, ..Stamp::of(file) })
    }

    pub fn file(&self) -> Result<Arc<File>> {
        match &self.backing {
            Backing::Private(file) => Ok(Arc::clone(file)),
            Backing::Named(location, _) => {
                self.check_unchanged()?;
                File::open(location).map(Arc::new).map_err(|cause| self.read_error(cause))
            }
        }
    }

    /// The bytes inside any compression.
    pub fn bytes(&self) -> Result<ByteStream> {
        let (start, len) = self.member.map_or((0, self.len), |member| (member.offset, member.packed_len));
        let stored = RangeReader::new(self.file()?, start, start.saturating_add(len));
        let position = stored.position();
        let stored = match self.member {
            Some(member) => member.decoder(buffered(stored)).map_err(|cause| self.zip_error(cause))?,
            None => Box::new(stored),
        };
        let bytes = self.compression.decoder(stored).map_err(|cause| self.read_error(cause))?;
        Ok(ByteStream { bytes, position })
    }

    /// Fails if it has changed, other than by growing where it [may](Self::may_grow).
    pub fn check_unchanged(&self) -> Result<()> {
        let Backing::Named(location, before) = &self.backing else {
            return Ok(());
        };
        let how = match Stamp::at(location) {
            Ok(now) if now == *before => return Ok(()),
            Ok(now) if now.identity != before.identity => "it was replaced",
            Ok(now) if now.len < before.len => "it shrank",
            Ok(now) if self.may_grow() && (now.len > before.len || grows_soon(location, before)) => {
                if self.keeps_its_edges() {
                    return Ok(());
                }
                WAS_WRITTEN_OVER
            }
            Ok(now) if now.len > before.len && matches!(self.growing, PartEnd::OpenLine) => WAS_HALF_WRITTEN,
            Ok(now) if now.len > before.len => "it grew",
            Ok(_) => "it was written to",
            Err(_) => "it is gone",
        };
        Err(self.changed(how))
    }

    /// Fails if it has changed in any way, or if a half-written record was left out.
    pub fn check_still(&self) -> Result<()> {
        self.check_unchanged()?;
        let has_grown = self.appended_bytes() > 0;
        if has_grown || self.half_written_bytes() > 0 {
            return Err(Error::Data(not_still(self.path.display(), has_grown)));
        }
        Ok(())
    }

    pub fn changed(&self, how: &str) -> Error {
        Error::Data(changed(self.path.display(), how))
    }

    /// A change to the file explains any other fault in it, so it is looked for first.
    pub fn error(&self, problem: impl Display) -> Error {
        match self.check_unchanged() {
            Ok(()) => Error::Data(format!("{}: {problem}", self.path.display())),
            Err(changed) => changed,
        }
    }

    pub fn error_at(&self, line: u64, problem: impl Display) -> Error {
        self.error(format_args!("line {line}: {problem}"))
    }

    pub fn read_error(&self, cause: io::Error) -> Error {
        self.error_inside(self.compression, cause)
    }

    /// For a failure to read a file of the zip archive that this part is, or is in.
    pub fn zip_error(&self, cause: io::Error) -> Error {
        self.error_inside(Compression::Zip, cause)
    }

    fn error_inside(&self, compression: Compression, cause: io::Error) -> Error {
        if cause.raw_os_error().is_some() {
            return Error::io(format!("cannot read {}", self.path.display()), cause);
        }
        let is_of_the_text = cause.get_ref().is_some_and(|inner| inner.is::<Malformed>());
        match compression.name() {
            Some(archive) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                self.error(format_args!("the {archive} archive is truncated"))
            }
            Some(archive) if !is_of_the_text => self.error(format_args!("the {archive} archive is corrupt ({cause})")),
            _ => self.error(cause),
        }
    }
}
