//! The data files under a directory.

use std::ffi::OsStr;
use std::fs::DirEntry;
use std::io;
use std::path::{Path, PathBuf};

use ccf_engine::{Error, Resources, Result};

use super::table_logs;

/// Deeper directories are most likely a loop of symbolic links.
const MAX_DIRECTORY_DEPTH: usize = 32;

/// What lies under a directory or in an archive, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Listing<File = PathBuf> {
    pub files: Vec<File>,
    /// Hidden files and directories that may hold rows.
    pub skipped: Vec<PathBuf>,
}

/// As in Hive and Spark. Hadoop marks a folder of S3 with a file `NAME_$folder$`, and Office locks with `~$NAME`.
pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with('.')
        || name.ends_with(".crc")
        || (name.starts_with('_') && !name.contains('='))
        || name.ends_with("_$folder$")
        || name.starts_with("~$")
        || is_litter(name)
}

/// What macOS and Windows leave beside files.
fn is_litter(name: &str) -> bool {
    let names = ["__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini"];
    name.starts_with("._") || names.iter().any(|litter| litter.eq_ignore_ascii_case(name))
}

/// The prose that a publisher puts beside the data in an archive.
pub(crate) fn is_read_me(path: &Path) -> bool {
    let is_one_of = |word: &OsStr, words: &[&str]| words.iter().any(|other| word.eq_ignore_ascii_case(other));
    path.file_stem().is_some_and(|stem| is_one_of(stem, &["readme", "license", "licence"]))
        && path.extension().is_none_or(|ending| is_one_of(ending, &["txt", "md", "html", "pdf"]))
}

/// Litter, markers, checksums, summaries and ccf's own copies.
pub(super) fn holds_no_rows(name: &str) -> bool {
    is_litter(name)
        || ["_SUCCESS", "_metadata", "_common_metadata"].contains(&name)
        || [".crc", ".ccf-new", ".ccf-old"].iter().any(|ending| name.ends_with(ending))
}

/// What one directory holds.
#[derive(Default)]
struct Entries {
    listing: Listing,
    directories: Vec<Directory>,
    /// Symbolic links to directories.
    links: Vec<Directory>,
}

struct Directory {
    path: PathBuf,
    depth: usize,
}

/// The workers read the directories of one depth together. Links are followed one at a time and the deepest first, so
/// that a loop of them reaches the limit before it multiplies.
pub(crate) fn list(root: &Path, resources: &Resources) -> Result<Listing> {
    let mut listing = Listing::default();
    let mut roots = vec![Directory { path: root.into(), depth: 0 }];
    while let Some(root) = roots.pop() {
        let mut directories = vec![root];
        while !directories.is_empty() {
            for found in resources.map(std::mem::take(&mut directories).iter(), read_directory)? {
                listing.files.extend(found.listing.files);
                listing.skipped.extend(found.listing.skipped);
                directories.extend(found.directories);
                roots.extend(found.links);
            }
        }
    }
    listing.files.sort();
    listing.skipped.sort();
    Ok(listing)
}

fn read_directory(directory: &Directory) -> Result<Entries> {
    let failed = |cause| Error::io(format!("cannot read the directory {}", directory.path.display()), cause);
    if directory.depth > MAX_DIRECTORY_DEPTH {
        return Err(failed(io::Error::other("it is nested too deep")));
    }
    let entries =
        std::fs::read_dir(&directory.path).and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(failed)?;
    // The directory itself tells the kind of most entries, which saves a system call for each.
    let is_plain_file = |entry: &DirEntry| entry.file_type().is_ok_and(|kind| kind.is_file());
    let is_plain_directory = |entry: &DirEntry| entry.file_type().is_ok_and(|kind| kind.is_dir());
    if !entries.iter().all(is_plain_file) {
        table_logs::check_directory(&directory.path)?;
    }
    let below = |path| Directory { path, depth: directory.depth + 1 };
    let mut found = Entries::default();
    for entry in &entries {
        let path = entry.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if is_hidden(&name) {
            if !holds_no_rows(&name) && !path.metadata().is_ok_and(|file| file.len() == 0) {
                found.listing.skipped.push(path);
            }
        } else if is_plain_directory(entry) {
            found.directories.push(below(path));
        } else if is_plain_file(entry) || path.is_file() {
            found.listing.files.push(path);
        } else if path.is_dir() {
            found.links.push(below(path));
        } else {
            return Err(failed(io::Error::other(format!("{name} is not a regular file"))));
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn any_number_of_workers_find_the_files_that_were_made() {
        let [root, elsewhere] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let mut random = fastrand::Rng::with_seed(1);
        let mut directories = vec![root.path().to_owned()];
        let mut files = Vec::new();
        for name in (0..300).map(|number| number.to_string()) {
            let path = directories[random.usize(..directories.len())].join(&name);
            let is_link = random.u8(..5) == 0;
            let real = if is_link { elsewhere.path().join(&name) } else { path.clone() };
            if is_link {
                symlink(&real, &path).unwrap();
            }
            if random.bool() {
                fs::create_dir(real).unwrap();
                directories.push(path);
            } else {
                fs::write(real, "row").unwrap();
                files.push(path);
            }
        }
        files.sort();
        for threads in [1, 5] {
            assert_eq!(list(root.path(), &Resources::default().with_threads(threads)).unwrap().files, files);
        }
    }

    /// Depth by depth, three such links would make more paths than any memory holds.
    #[test]
    fn loops_of_links_are_refused() {
        let root = tempfile::tempdir().unwrap();
        for name in ["x", "y", "z"] {
            symlink(".", root.path().join(name)).unwrap();
        }
        assert!(list(root.path(), &Resources::default()).unwrap_err().to_string().contains("nested too deep"));
    }
}
