//! What a leader asks another host to open.

use std::path::Path;

use ccf_datasets::{Format, ReadOptions, Rules};
use ccf_engine::{Error, Mode, Side};

use super::messages::OpenRequest;
use super::shell::RemoteShell;
use crate::location::Location;
use crate::option_style::OptionStyle;

/// What the other host is to open, and how.
pub struct RemoteTarget<'a> {
    pub host: &'a str,
    pub location: &'a Location,
    pub side: Side,
    pub reading: &'a ReadOptions,
    pub rules: &'a Rules,
    /// If it is known.
    pub leaders_format: Option<Format>,
    /// The sync to lock for.
    pub mode: Option<Mode>,
    pub threads: Option<usize>,
    pub memory: Option<u64>,
    pub option_style: OptionStyle,
}

impl RemoteTarget<'_> {
    pub(super) fn request(&self, shell: &RemoteShell) -> Box<OpenRequest> {
        Box::new(OpenRequest {
            path: self.location.into(),
            side: self.side,
            reading: self.reading.clone(),
            rules: self.rules.clone(),
            format: self.expected_format(),
            mode: self.mode,
            threads: self.threads.map(|threads| u16::try_from(threads).unwrap_or(u16::MAX)),
            memory: self.memory,
            timeout: shell.timeout_seconds,
        })
    }

    /// An older host would take `book.xlsx#Sheet` for a missing file. Told of a format that it does not know, it asks
    /// for an upgrade instead.
    fn expected_format(&self) -> Option<Format> {
        let path = self.location.path().to_string_lossy();
        let of_file = |(hash, _): (usize, _)| Format::of_name(Path::new(&path[..hash]));
        let with_sheets = path.match_indices('#').filter_map(of_file).find(|format| format.has_sheets());
        with_sheets.filter(|_| self.leaders_format.is_none_or(Format::is_table)).or(self.leaders_format)
    }

    /// The server lists the sheets of a workbook, or the tables of a database, as `'path#Sheet'`, not knowing what it
    /// is called here.
    pub(super) fn with_host_in_advice(&self, error: Error) -> Error {
        let Error::Peer(reason) = error else {
            return error;
        };
        let host = match self.host.rsplit_once('@') {
            Some((user, address)) if address.contains(':') => format!("{user}@[{address}]"),
            None if self.host.contains(':') => format!("[{}]", self.host),
            _ => self.host.into(),
        };
        let path = self.location.path().to_string_lossy();
        let file = path.split('#').next().unwrap_or_default();
        Error::Peer(reason.replace(&format!(" '{file}#"), &format!(" '{host}:{file}#")))
    }
}
