//! From a path to the files behind it.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ccf_engine::{Error, Resources, Result, SetAside};

use crate::advice::flag_side;
use crate::files::directory::Listing;
use crate::files::{
    Address, Compression, Contents, FirstBytes, Growth, Part, TextEncoding, UNKNOWN_BINARY, ZipArchive, directory,
    file_of,
};
use crate::formats::{Format, ReadOptions, check_place, first_bytes_of, format_of_dataset};
use crate::schema::Folder;
use crate::sides::SharedIndex;

/// About what a run keeps for each file of a directory, as measured on CSV and Parquet.
const BYTES_PER_PART: u64 = 2400;

/// A file, a directory or a zip archive of part files, a pipe, or `-` for standard input, before its rows are looked
/// at. `#Sheet` after a path chooses a sheet of a workbook, unless a file has that whole name.
///
/// A pipe is copied to a temporary file here, because records are read twice.
#[derive(Clone, Debug)]
pub struct Input {
    pub(super) path: PathBuf,
    pub(super) address: Arc<Address>,
    /// The files that the parts are, or are in.
    files: Vec<PathBuf>,
    pub(super) parts: Vec<Part>,
    /// Those without bytes, where the format has no such files.
    pub(super) empty_parts: Vec<Part>,
    pub(super) is_directory: bool,
    /// What is hidden under the directory or in an archive, and may hold rows.
    pub(super) hidden: Vec<PathBuf>,
    pub(super) options: ReadOptions,
    pub(super) growth: Growth,
    pub(in crate::sides) index: Option<SharedIndex>,
    format: Option<Format>,
    _memory_of_parts: Option<Arc<SetAside>>,
}

impl Input {
    /// Opens `path`. Any later change to its files is an error.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::open_with(path.as_ref(), options, &Resources::default().with_threads(1))
    }

    /// The same, with workers for the files of a directory.
    #[doc(hidden)]
    pub fn open_with(path: &Path, options: &ReadOptions, resources: &Resources) -> Result<Self> {
        let address = Address::of(path);
        let mut input = Self {
            path: address.path.clone(),
            address: Arc::new(address),
            files: Vec::new(),
            parts: Vec::new(),
            empty_parts: Vec::new(),
            is_directory: false,
            hidden: Vec::new(),
            options: options.clone(),
            growth: Growth::Refused,
            index: None,
            format: None,
            _memory_of_parts: None,
        };
        let is_standard_input = path == Path::new("-");
        if !is_standard_input && input.path.is_dir() {
            input.open_directory(resources)?;
        } else {
            let file = if is_standard_input {
                copy_of_standard_input()?
            } else {
                Part::open(&input.path, first_bytes_of(&input.path))?
            };
            let root = file.path.clone();
            input.add(parts_of(file, &root, resources)?);
            input.files.push(root);
        }
        if input.is_directory || input.parts.len() > 1 {
            input._memory_of_parts = Some(Arc::new(resources.set_aside(input.parts.len() as u64 * BYTES_PER_PART)));
        }
        input.detect_format()?;
        Ok(input)
    }

    /// The file or directory that [`open`](Self::open) takes `path` for: all of it, or what stands before `#Sheet`.
    #[doc(hidden)]
    pub fn file_of(path: &Path) -> &Path {
        file_of(path)
    }

    /// Advice names it by this path, in place of the one that it was opened by.
    #[doc(hidden)]
    #[must_use]
    pub fn known_as(mut self, path: &Path) -> Self {
        Arc::make_mut(&mut self.address).path = path.into();
        self
    }

    /// Lets its texts grow during a run.
    #[doc(hidden)]
    #[must_use]
    pub fn with_growth(mut self, growth: Growth) -> Self {
        self.growth = growth;
        self.parts.iter_mut().for_each(|part| part.allow_growth(growth));
        self
    }

    /// Has it opened and compared without reading what `index` has.
    #[doc(hidden)]
    #[must_use]
    pub fn with_index(mut self, index: Option<SharedIndex>) -> Self {
        self.options.occasion.has_index = index.is_some();
        Self { index, ..self }
    }

    /// The same files, read another way. A pipe cannot be opened again for that.
    #[doc(hidden)]
    pub fn with_options(&self, options: &ReadOptions) -> Result<Self> {
        let mut input = Self { options: options.clone(), ..self.clone() };
        input.detect_format()?;
        Ok(input)
    }

    fn detect_format(&mut self) -> Result<()> {
        if self.options.condition.is_some() {
            let other = self.options.occasion.side.map_or("a".into(), |side| flag_side(side.other()));
            return Err(Error::Setting(format!(
                "{} is no table of a database, so no condition can limit it; \
                 to limit only the other side, pass --where-{other}",
                self.path.display()
            )));
        }
        let has_parts = self.is_directory || self.parts.iter().any(Part::is_in_zip);
        self.format = format_of_dataset(&self.parts, has_parts.then_some(self.path.as_path()), &self.options)?;
        if self.is_directory {
            check_place(&self.path, self.format)?;
        }
        if self.format.is_some_and(|format| format.implementation().has_sheets()) {
            return Ok(());
        }
        if let Some(sheet) = &self.address.sheet {
            let path = self.path.display();
            return Err(Error::Data(format!("there is no file {path}#{sheet}, and {path} is not read as a workbook")));
        }
        match self.parts.iter().find(|part| part.is_zip()) {
            Some(document) => Err(document.error(
                "it is a workbook; give --format for the other side only, as in --format a=csv or --format b=csv",
            )),
            None => Ok(()),
        }
    }

    fn open_directory(&mut self, resources: &Resources) -> Result<()> {
        let listing = directory::list(&self.path, resources)?;
        if listing.files.is_empty() {
            return Err(Error::Data(format!("{} is a directory with no data files in it", self.path.display())));
        }
        self.is_directory = true;
        self.hidden = listing.skipped;
        let open = |file: &PathBuf| parts_of(Part::open(file, first_bytes_of(file))?, &self.path, resources);
        for parts in resources.map(listing.files.iter(), open)? {
            self.add(parts);
        }
        self.files = listing.files;
        Ok(())
    }

    fn add(&mut self, parts: Listing<Part>) {
        self.parts.extend(parts.files);
        self.hidden.extend(parts.skipped);
    }

    /// Spark and Hive leave a file without bytes for a task without rows.
    pub(super) fn set_empty_parts_aside(&mut self) {
        if !self.parts.iter().all(Part::is_empty) {
            self.empty_parts = self.parts.extract_if(.., |part| part.is_empty()).collect();
        }
    }

    /// The same dataset in other files, which no directory lists.
    pub(super) fn with_parts(&self, parts: Vec<Part>, format: Format) -> Self {
        Self {
            path: self.path.clone(),
            address: Arc::clone(&self.address),
            files: parts.iter().map(|part| part.path.clone()).collect(),
            parts,
            empty_parts: Vec::new(),
            is_directory: false,
            hidden: Vec::new(),
            options: self.options.clone(),
            growth: Growth::Refused,
            index: None,
            format: Some(format),
            _memory_of_parts: None,
        }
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
        self.files.iter().map(PathBuf::as_path)
    }

    /// Fails if a file starts as one of a known binary format does. Odd bytes alone are no reason: logs have them.
    pub(in crate::sides) fn check_can_be_lines(&self) -> Result<()> {
        for part in &self.parts {
            let kind = TextEncoding::detect(part, self.options.encoding.as_deref(), false)?.binary_kind;
            if let Some(kind) = kind.filter(|&kind| kind != UNKNOWN_BINARY) {
                return Err(part.error(format_args!("it looks like {kind}; if it is lines, pass --format lines")));
            }
        }
        Ok(())
    }

    /// With resources of its own, so that the cancel of a run does not stop it.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        self.check_unchanged_with(&Resources::default().with_threads(1))
    }

    pub(super) fn check_unchanged_with(&self, resources: &Resources) -> Result<()> {
        resources.map(self.parts.iter(), Part::check_unchanged)?;
        self.empty_parts.iter().try_for_each(Part::check_unchanged)?;
        let minds_new_files = self.is_directory && self.growth != Growth::Watched;
        if minds_new_files && directory::list(&self.path, resources)?.files != self.files {
            return Err(Error::Data(format!(
                "{} changed while it was being read: it has other files now",
                self.path.display()
            )));
        }
        Ok(())
    }
}

/// The data files in a zip archive, or else the file itself. Their partitions are the folders below `root`.
fn parts_of(file: Part, root: &Path, resources: &Resources) -> Result<Listing<Part>> {
    let mut parts = match files_in_archive(&file, resources)? {
        Some(parts) => parts,
        None => Listing { files: vec![file], skipped: Vec::new() },
    };
    for part in &mut parts.files {
        part.partition = Folder::between(root, &part.path);
    }
    Ok(parts)
}

/// `None` unless it is a zip archive, and no workbook.
fn files_in_archive(file: &Part, resources: &Resources) -> Result<Option<Listing<Part>>> {
    if !file.is_zip() || file.compression != Compression::None {
        return Ok(None);
    }
    let archive = ZipArchive::open(file, Contents::open(file, resources)?)?;
    if archive.is_document() { Ok(None) } else { archive.parts(first_bytes_of).map(Some) }
}

fn copy_of_standard_input() -> Result<Part> {
    let stdin = io::stdin().as_fd().try_clone_to_owned();
    let stdin = stdin.map_err(|cause| Error::io("cannot read standard input", cause))?;
    Part::copy_of(File::from(stdin), Path::new("standard input"), FirstBytes::MayBeMagic)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_directory_take_from_the_memory_of_a_run_while_it_is_open() {
        let directory = tempfile::tempdir().unwrap();
        for number in 0..10 {
            std::fs::write(directory.path().join(format!("{number}.log")), "a line\n").unwrap();
        }
        let resources = Resources::default().with_memory(100 * BYTES_PER_PART);
        let open = || Input::open_with(directory.path(), &ReadOptions::default(), &resources).unwrap();
        let sides = [open(), open()];
        assert_eq!(resources.memory(), 80 * BYTES_PER_PART);
        drop(sides);
        assert_eq!(resources.memory(), 100 * BYTES_PER_PART);
    }
}
