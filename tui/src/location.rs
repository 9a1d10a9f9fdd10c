//! Where a dataset is: here, or on another host.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    /// `[user@]host`, as ssh takes it.
    pub host: Option<String>,
    pub path: PathBuf,
    /// As the user wrote it.
    pub given: OsString,
}

impl Location {
    /// As in rsync, a colon before any slash ends a host's name; unless a local file has that name.
    pub fn parse(given: &OsStr) -> Result<Self> {
        let bytes = given.as_bytes();
        // The colons of an IPv6 address are in brackets.
        let find = |wanted: &[u8]| bytes.iter().position(|byte| wanted.contains(byte));
        let bracket = find(b"[:").filter(|&first| bytes[first] == b'[').and(find(b"]")).unwrap_or(0);
        let colon = (bracket..bytes.len())
            .find(|&index| bytes[index] == b':')
            .filter(|&colon| colon > 0 && !bytes[..colon].contains(&b'/'));
        let Some(colon) = colon.filter(|_| Path::new(given).symlink_metadata().is_err()) else {
            return Ok(Self { host: None, path: given.into(), given: given.into() });
        };
        let (host, path) = (String::from_utf8_lossy(&bytes[..colon]).replace(['[', ']'], ""), &bytes[colon + 1..]);
        let is_plain = host.chars().all(|letter| letter.is_ascii_alphanumeric() || "@.-_:%+".contains(letter));
        if !is_plain || host.split('@').any(|part| part.is_empty() || part.starts_with('-')) {
            bail!("{host:?} is not a host name; for a local file, write ./{}", given.display());
        }
        if path.is_empty() || path.starts_with(b":") || path.starts_with(b"//") {
            bail!("{} is not a path on another host; write [user@]host:path", given.display());
        }
        Ok(Self { host: Some(host), path: OsStr::from_bytes(path).into(), given: given.into() })
    }

    pub fn is_stdin(&self) -> bool {
        self.given == "-"
    }

    /// Whether `path` names this very file.
    pub fn is_file(&self, path: &Path) -> bool {
        self.host.is_none() && same_file(&self.path, path)
    }
}

pub fn same_file(left: &Path, right: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((left.metadata(), right.metadata()), (Ok(left), Ok(right)) if (left.dev(), left.ino()) == (right.dev(), right.ino()))
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&ccf_datasets::escape(if self.is_stdin() { b"standard input" } else { self.given.as_bytes() }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_are_told_from_local_paths_and_from_options() {
        for (given, host, path) in [
            ("a.log", None, "a.log"),
            ("./a:b", None, "./a:b"),
            ("me@db1:/logs/a b:c", Some("me@db1"), "/logs/a b:c"),
            ("me@[::1]:a", Some("me@::1"), "a"),
            ("db1:a[1]", Some("db1"), "a[1]"),
        ] {
            let location = Location::parse(given.as_ref()).unwrap();
            assert_eq!((location.host.as_deref(), location.path.to_str().unwrap()), (host, path));
        }
        for given in ["-oProxyCommand=x:a", "me@-x:a", "a b:c", "$(x):a", "db1:", "s3://bucket/key"] {
            assert!(Location::parse(given.as_ref()).is_err(), "{given}");
        }
    }
}
