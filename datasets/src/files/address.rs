//! A path that may name a sheet after a `#`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::advice::shell_word_of_bytes;

/// What a side was asked for by.
#[derive(Clone, Debug, Default)]
pub(crate) struct Address {
    /// Without the sheet. It may be another name than the one under which the files were opened.
    pub path: PathBuf,
    pub sheet: Option<String>,
}

impl Address {
    pub fn of(given: &Path) -> Self {
        let path = file_of(given);
        let after_hash = given.as_os_str().as_bytes().get(path.as_os_str().len() + 1..);
        Self { path: path.into(), sheet: after_hash.map(|sheet| String::from_utf8_lossy(sheet).into_owned()) }
    }

    /// The same with another sheet, as one word of a shell command.
    pub fn word_with_sheet(&self, sheet: &str) -> String {
        // `-#Sheet` would be taken for a flag.
        let path = if self.path == Path::new("-") { Path::new("/dev/stdin") } else { &self.path };
        shell_word_of_bytes(&[path.as_os_str().as_bytes(), b"#", sheet.as_bytes()].concat())
    }
}

/// `given` without its `#Sheet`: the longest start of it that exists, and is all of it or ends before a `#`.
/// If there is none, all of it.
pub(crate) fn file_of(given: &Path) -> &Path {
    let bytes = given.as_os_str().as_bytes();
    let starts = memchr::memrchr_iter(b'#', bytes).map(|hash| Path::new(OsStr::from_bytes(&bytes[..hash])));
    std::iter::once(given).chain(starts).find(|path| path.symlink_metadata().is_ok()).unwrap_or(given)
}
