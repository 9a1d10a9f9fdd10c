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
        let (user, machine) = match host.rsplit_once('@') {
            Some((user, machine)) => (Some(user), machine),
            None => (None, host.as_str()),
        };
        if !is_host_name(machine) {
            bail!("{host:?} is not a host name; for a local file, write ./{}", given.display());
        }
        if let Some(user) = user
            && !is_user_name(user)
        {
            bail!(
                "{user:?} is not safe to pass as a user name; set User in ~/.ssh/config, or for a local file write ./{}",
                given.display()
            );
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

    /// Whether `path` names this file, or one that lies under this directory.
    pub fn has_file(&self, path: &Path) -> bool {
        self.is_file(path) || path.canonicalize().is_ok_and(|real| real.ancestors().any(|above| self.is_file(above)))
    }
}

fn is_host_name(name: &str) -> bool {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || ".-_:%+".contains(letter);
    !name.is_empty() && !name.starts_with('-') && name.chars().all(is_allowed)
}

/// Directory services have names such as `CORP\me`, `me@corp.example`, `Ada Lovelace` and `backup$`.
/// ssh may paste one into the shell line of a `ProxyCommand`, so no word of it may expand, start a
/// command, or become an option once the shell has removed its backslashes.
fn is_user_name(name: &str) -> bool {
    let is_allowed = |letter: char| {
        if letter.is_ascii() {
            letter.is_ascii_alphanumeric() || r".-_%+=,^#\".contains(letter)
        } else {
            !letter.is_control() && !letter.is_whitespace() && letter != char::REPLACEMENT_CHARACTER
        }
    };
    let is_word = |word: &str| {
        !word.is_empty() && !word.starts_with(['-', '#', '\\']) && !word.ends_with('\\') && word.chars().all(is_allowed)
    };
    name.strip_suffix('$').unwrap_or(name).split([' ', '@']).all(is_word)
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

    #[test]
    fn a_user_name_may_be_unusual_but_not_an_option_or_a_command() {
        let host_of = |user: &str| Location::parse(format!("{user}@db:a").as_ref()).map(|location| location.host);
        for user in [r"CORP\me", "CORP^me", "me@corp.example", "Ada Lovelace", "backup$", "zoë", "me#EXT#", "a=b,c"] {
            assert_eq!(host_of(user).unwrap(), Some(format!("{user}@db")));
        }
        for user in ["", "-l", "a -l", r"a \-l", r"a\", "$HOME", "a$b", "`a`", "a;b", "a|b", "a'b", "a\nb", "a*", "~a"]
        {
            assert!(host_of(user).is_err(), "{user}");
        }
        assert!(Location::parse(r"me@d\b:a".as_ref()).is_err());
    }
}
