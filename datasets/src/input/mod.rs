//! From a path to the files behind it, and from a file to chunks of text.

mod chunks;
mod part;
mod text;

pub(crate) use chunks::{CHUNK_BYTES, Chunk, Chunker, Cut};
pub(crate) use part::{Compression, Part, Reader};
pub(crate) use text::Text;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use ccf_engine::{Error, Result};

use crate::{Format, ReadOptions};

/// Deeper directories are most likely a loop of symbolic links.
const MAX_DIRECTORY_DEPTH: usize = 32;

/// A file, a directory of part files, a pipe, or `-` for standard input, before its rows are looked at.
///
/// A pipe is copied to a temporary file here, because records are read twice.
#[derive(Clone, Debug)]
pub struct Input {
    pub(crate) path: PathBuf,
    pub(crate) parts: Vec<Part>,
    pub(crate) is_directory: bool,
    pub(crate) options: ReadOptions,
    pub(crate) format: Option<Format>,
}

impl Input {
    /// Opens `path`. Any later change to its files is an error.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let is_directory = path != Path::new("-") && path.is_dir();
        let parts = if is_directory {
            list(path)?.iter().map(|file| Part::open(file, partition_of(file, path))).collect::<Result<_>>()?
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
        let csv_options =
            options.delimiter.is_some() || options.skip_rows.is_some() || options.no_header || options.no_quotes;
        let format = format.or(csv_options.then_some(Format::Csv));
        Ok(Self { path: path.into(), parts, is_directory, options: options.clone(), format })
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
        if self.is_directory && !list(&self.path)?.iter().eq(self.files()) {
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

/// The data files under a directory, in order. Markers, checksums and hidden files are not data.
fn list(directory: &Path) -> Result<Vec<PathBuf>> {
    let (mut files, mut pending) = (Vec::new(), vec![(directory.to_owned(), 0)]);
    while let Some((directory, depth)) = pending.pop() {
        let failed = |cause| Error::io(format!("cannot read the directory {}", directory.display()), cause);
        if depth > MAX_DIRECTORY_DEPTH {
            return Err(failed(io::Error::other("it is nested too deep")));
        }
        for entry in std::fs::read_dir(&directory).map_err(failed)? {
            let path = entry.map_err(failed)?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            match &*name {
                "_delta_log" | ".hoodie" => {
                    return Err(failed(io::Error::other(
                        "its log decides which files count, so export the table first",
                    )));
                }
                _ if name.starts_with('.')
                    || name.ends_with(".crc")
                    || (name.starts_with('_') && !name.contains('=')) => {}
                _ if path.is_dir() => pending.push((path, depth + 1)),
                _ if path.is_file() => files.push(path),
                _ => return Err(failed(io::Error::other(format!("{name} is not a regular file")))),
            }
        }
    }
    files.sort();
    Ok(files)
}

/// The columns that Hive-style directories such as `day=2026-01-31` stand for.
fn partition_of(file: &Path, root: &Path) -> Vec<(String, Option<String>)> {
    let directories = file.parent().and_then(|parent| parent.strip_prefix(root).ok()).into_iter().flatten();
    let decode = |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    let column = |name: &str| {
        let (column, value) = name.split_once('=')?;
        Some((decode(column), (value != "__HIVE_DEFAULT_PARTITION__").then(|| decode(value))))
    };
    directories.filter_map(|name| column(&name.to_string_lossy())).collect()
}
