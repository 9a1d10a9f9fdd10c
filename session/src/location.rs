//! Where a dataset is: here, or on another host.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use ccf_datasets::sides::{DatabaseAddress, DatabaseUrl, Glance, SharedTransaction, Snapshot};
use ccf_datasets::{Dataset, Input, ReadOptions, hide_passwords};
use ccf_engine::{Error, Resources, Result};

/// A path or the URL of a database, for this host or for another. It displays as it was given, with control characters
/// escaped. No method gives the password of a URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    host: Option<String>,
    path: PathBuf,
    given: OsString,
    url: Option<DatabaseUrl>,
}

impl Location {
    /// A path on this host, whatever it looks like. `-` is standard input.
    pub fn local(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self { host: None, path: path.into(), given: path.into(), url: None }
    }

    /// A path on this host, or the URL of a database that this host connects to.
    pub fn here(given: impl AsRef<OsStr>) -> Result<Self> {
        let given = given.as_ref();
        match DatabaseUrl::parse(given.as_bytes())? {
            Some(url) => Ok(Self { url: Some(url.clone()), ..Self::local(url.to_string()) }),
            None if is_meant_as_database(given.as_bytes()) => Err(not_a_side(given)),
            None => Ok(Self::local(given)),
        }
    }

    /// What [`here`](Self::here) takes, with or without `[user@]host:` before it. As in rsync, a colon before any slash
    /// ends a host's name; unless a local file has that whole name. It fails if the host or the user is not safe to
    /// pass to ssh.
    pub fn parse(given: impl AsRef<OsStr>) -> Result<Self> {
        let given = given.as_ref();
        let Some((host, path)) = split_off_host(given.as_bytes()) else {
            return Self::here(given);
        };
        if Input::file_of(Path::new(given)).symlink_metadata().is_ok() {
            return Ok(Self::local(given));
        }
        if path.starts_with(b"//") || host == b"jdbc" {
            return Self::here(given);
        }
        let there = Self::here(OsStr::from_bytes(path))?;
        let shown = OsString::from_vec([host, b":", there.given.as_bytes()].concat());
        let host = String::from_utf8_lossy(host).replace(['[', ']'], "");
        check_host(&host, &shown)?;
        if path.is_empty() || path.starts_with(b":") {
            return Err(not_a_side(given));
        }
        Ok(Self { host: Some(host), given: shown, ..there })
    }

    /// `[user@]host` as ssh takes it, or `None` for this host.
    pub fn host(&self) -> Option<&str> {
        self.host.as_deref()
    }

    /// The path on its host, or the URL.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// As it was given.
    pub fn as_os_str(&self) -> &OsStr {
        &self.given
    }

    /// Whether the local `path` leads to this very file or directory, by any name or link.
    #[doc(hidden)]
    pub fn is_same_file(&self, path: &Path) -> bool {
        if self.host.is_some() {
            return false;
        }
        match (Input::file_of(&self.path).metadata(), path.metadata()) {
            (Ok(ours), Ok(other)) => ours.dev() == other.dev() && ours.ino() == other.ino(),
            _ => false,
        }
    }

    /// The table of a database that it names on this host. `None` if it is a file of another kind.
    #[doc(hidden)]
    pub fn open_table(&self, reading: &ReadOptions, resources: &Resources) -> Result<Option<Dataset>> {
        let Some(address) = self.database(reading)? else {
            return Ok(None);
        };
        Snapshot::take(&address, resources)?.into_named_table(reading, SharedTransaction::default()).map(Some)
    }

    /// The database that it names on this host. With a format, a whole SQLite file is read as any other file is.
    pub(crate) fn database(&self, reading: &ReadOptions) -> Result<Option<DatabaseAddress>> {
        if self.host.is_some() || self.is_stdin() {
            return Ok(None);
        }
        match &self.url {
            Some(url) => Ok(Some(url.clone().into())),
            None => {
                Ok(DatabaseAddress::of_path(&self.path)?.filter(|file| file.has_table() || reading.format.is_none()))
            }
        }
    }

    /// By its name alone.
    pub(crate) fn seems_to_be_database(&self) -> bool {
        let extension = self.path.extension().unwrap_or_default();
        self.url.is_some() || ["db", "sqlite", "sqlite3"].iter().any(|usual| extension.eq_ignore_ascii_case(usual))
    }

    /// At its files on this host. `None` if it is a database, whose changes no glance shows.
    pub(crate) fn glance(
        &self,
        reading: &ReadOptions,
        may_see: &dyn Fn(&Path) -> bool,
        resources: &Resources,
    ) -> Result<Option<Glance>> {
        if self.is_stdin() {
            return Err(Error::Setting("standard input cannot be watched; name a file or a directory".into()));
        }
        if self.url.is_some() {
            return Ok(None);
        }
        let glance = Glance::at(&self.path, may_see, resources)?;
        Ok(self.database(reading)?.is_none().then_some(glance))
    }

    pub(crate) fn url(&self) -> Option<&DatabaseUrl> {
        self.url.as_ref()
    }

    pub(crate) fn is_stdin(&self) -> bool {
        self.given == "-"
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.is_stdin() {
            return f.pad("standard input");
        }
        f.pad(&ccf_datasets::escape(self.given.as_bytes()))
    }
}

/// Whether it is no file, and has another `scheme://` or is libpq's `host=… password=…`. As a missing file it would
/// be named with its password.
fn is_meant_as_database(given: &[u8]) -> bool {
    let is_url = given.windows(3).any(|three| three == b"://");
    let has_password =
        given.split(|byte| b" ;".contains(byte)).any(|word| word.to_ascii_lowercase().starts_with(b"password="));
    (is_url || has_password) && Input::file_of(Path::new(OsStr::from_bytes(given))).symlink_metadata().is_err()
}

fn not_a_side(given: &OsStr) -> Error {
    Error::Setting(format!(
        "{} is not a path on another host; write [user@]host:path, or for a database postgresql://…, \
         mysql://… or FILE#table",
        hide_passwords(&given.to_string_lossy())
    ))
}

/// What stands before and after the colon that ends a host's name, if there is such a colon.
fn split_off_host(given: &[u8]) -> Option<(&[u8], &[u8])> {
    let find = |wanted: u8, start: usize| (start..given.len()).find(|&index| given[index] == wanted);
    let mut colon = find(b':', 0)?;
    // The colons of an IPv6 address are in brackets.
    if given[..colon].contains(&b'[')
        && let Some(closing_bracket) = find(b']', 0)
    {
        colon = find(b':', closing_bracket)?;
    }
    let host = &given[..colon];
    if host.is_empty() || host.contains(&b'/') {
        return None;
    }
    Some((host, &given[colon + 1..]))
}

fn check_host(host: &str, given: &OsStr) -> Result<()> {
    let given = given.display();
    let (user, machine) = match host.rsplit_once('@') {
        Some((user, machine)) => (Some(user), machine),
        None => (None, host),
    };
    if !is_host_name(machine) {
        return Err(Error::Setting(format!("{host:?} is not a host name; for a local file, write ./{given}")));
    }
    if let Some(user) = user
        && !is_user_name(user)
    {
        return Err(Error::Setting(format!(
            "{user:?} is not safe to pass as a user name; set User in ~/.ssh/config, or for a local file write ./{given}"
        )));
    }
    Ok(())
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
            let location = Location::parse(given).unwrap();
            assert_eq!((location.host.as_deref(), location.path.to_str().unwrap()), (host, path));
        }
        for given in ["-oProxyCommand=x:a", "me@-x:a", "a b:c", "$(x):a", "db1:", "s3://bucket/key"] {
            assert!(Location::parse(given).is_err(), "{given}");
        }
    }

    #[test]
    fn a_user_name_may_be_unusual_but_not_an_option_or_a_command() {
        let host_of = |user: &str| Location::parse(format!("{user}@db:a")).map(|location| location.host);
        for user in [r"CORP\me", "CORP^me", "me@corp.example", "Ada Lovelace", "backup$", "zoë", "me#EXT#", "a=b,c"] {
            assert_eq!(host_of(user).unwrap(), Some(format!("{user}@db")));
        }
        for user in ["", "-l", "a -l", r"a \-l", r"a\", "$HOME", "a$b", "`a`", "a;b", "a|b", "a'b", "a\nb", "a*", "~a"]
        {
            assert!(host_of(user).is_err(), "{user}");
        }
        assert!(Location::parse(r"me@d\b:a").is_err());
    }
}
