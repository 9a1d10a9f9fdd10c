//! From a path to the files behind it, and from a file to chunks of text.

mod binary;
mod chunks;
mod directory;
mod pair;
mod part;
mod partition;
pub(crate) mod table_logs;
mod text;

pub(crate) use chunks::{CHUNK_BYTES, Chunk, Chunker, Cut};
pub(crate) use part::{Compression, Part, Reader};
pub(crate) use partition::{Folder, SPELLED_NULL, type_of_all as partition_type};
pub(crate) use text::Text;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use ccf_engine::{Error, Result};

use crate::{Format, ReadOptions};

/// A file, a directory of part files, a pipe, or `-` for standard input, before its rows are looked at.
///
/// A pipe is copied to a temporary file here, because records are read twice.
#[derive(Clone, Debug)]
pub struct Input {
    pub(crate) path: PathBuf,
    pub(crate) parts: Vec<Part>,
    pub(crate) is_directory: bool,
    /// What is hidden under the directory, and may hold rows.
    pub(crate) skipped: Vec<PathBuf>,
    pub(crate) options: ReadOptions,
    pub(crate) format: Option<Format>,
}

impl Input {
    /// Opens `path`. Any later change to its files is an error.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let is_directory = path != Path::new("-") && path.is_dir();
        let listing = if is_directory { directory::list(path)? } else { directory::Listing::default() };
        let parts: Vec<Part> = if is_directory {
            listing
                .files
                .iter()
                .map(|file| Part::open(file, partition::folders_of(file, path)))
                .collect::<Result<_>>()?
        } else if path == Path::new("-") {
            let stdin = io::stdin()
                .as_fd()
                .try_clone_to_owned()
                .map_err(|cause| Error::io("cannot read standard input", cause))?;
            vec![Part::copy_of(File::from(stdin), Path::new("standard input"))?]
        } else {
            vec![Part::open(path, Vec::new())?]
        };
        let format = options.format.map_or_else(|| detect(path, &parts, is_directory), |format| Ok(Some(format)))?;
        if parts.is_empty() {
            return Err(Error::Data(format!("{} is a directory with no data files in it", path.display())));
        }
        if is_directory {
            table_logs::check_above(path, format == Some(Format::Parquet))?;
        }
        let csv_options =
            options.delimiter.is_some() || options.skip_rows.is_some() || options.no_header || options.no_quotes;
        let format = format.or(csv_options.then_some(Format::Csv));
        Ok(Self { path: path.into(), parts, is_directory, skipped: listing.skipped, options: options.clone(), format })
    }

    /// The format, if the options, the name or the first bytes tell it.
    pub fn format(&self) -> Option<Format> {
        self.format
    }

    /// Whether it is the copy of a pipe. To read it again, keep a clone: the pipe is empty now.
    pub fn is_copy(&self) -> bool {
        !self.parts.iter().all(Part::is_named)
    }

    /// The files that will be read.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.parts.iter().map(|part| part.path.as_path())
    }

    pub(crate) fn check_unchanged(&self) -> Result<()> {
        self.parts.iter().try_for_each(Part::check_unchanged)?;
        if self.is_directory && !directory::list(&self.path)?.files.iter().eq(self.files()) {
            return Err(Error::Data(format!(
                "{} changed while it was being read: it has other files now",
                self.path.display()
            )));
        }
        Ok(())
    }
}

/// The one format of all parts that have any content.
fn detect(path: &Path, parts: &[Part], is_directory: bool) -> Result<Option<Format>> {
    let format_of = |part: &Part| if part.is_parquet { Some(Format::Parquet) } else { Format::of_name(&part.path) };
    let Some(first) = parts.iter().find(|part| part.len > 0).or(parts.first()) else {
        return Ok(None);
    };
    if let Some(other) = parts.iter().find(|part| part.len > 0 && format_of(part) != format_of(first)) {
        let [path, first, other] = [path, &first.path, &other.path].map(Path::display);
        return Err(Error::Data(format!(
            "{path} is a directory with files of more than one format, such as {first} and {other}; pass --format if they are alike"
        )));
    }
    Ok(format_of(first).or_else(|| Format::of_name(path).filter(|_| is_directory)))
}
