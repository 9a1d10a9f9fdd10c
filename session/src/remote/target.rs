//! What a leader asks another host to open.

use std::path::Path;

use ccf_datasets::Format;
use ccf_engine::{Error, Mode, Side};

use super::connection::SharedConnection;
use super::messages::{IndexRequest, OpenRequest};
use crate::location::Location;
use crate::options::SessionOptions;

/// What the other host is to open, and how.
pub struct RemoteTarget<'a> {
    pub side: Side,
    pub location: &'a Location,
    pub options: &'a SessionOptions,
    /// Of the other side, if it is known.
    pub other_format: Option<Format>,
    /// The sync to lock for.
    pub mode: Option<Mode>,
    pub index: Option<IndexRequest>,
    /// That of a watch. Without one, the run has its own.
    pub connection: Option<&'a SharedConnection>,
}

impl<'a> RemoteTarget<'a> {
    pub fn new(side: Side, location: &'a Location, options: &'a SessionOptions) -> Self {
        Self { side, location, options, other_format: None, mode: None, index: None, connection: None }
    }

    pub(super) fn host(&self) -> &str {
        self.location.host().unwrap_or_default()
    }

    pub(super) fn request(&self) -> Box<OpenRequest> {
        let options = self.options;
        Box::new(OpenRequest {
            path: self.location.into(),
            side: self.side,
            reading: options.reading[self.side.index()].clone(),
            rules: options.rules.clone(),
            format: self.expected_format(),
            mode: self.mode,
            threads: options.threads.map(|threads| u16::try_from(threads).unwrap_or(u16::MAX)),
            memory: options.memory,
            timeout: options.remote_shell.timeout_seconds,
        })
    }

    /// An older host would take `book.xlsx#Sheet` for a missing file. Told of a format that it does not know, it asks
    /// for an upgrade instead.
    fn expected_format(&self) -> Option<Format> {
        let path = self.location.path().to_string_lossy();
        let of_file = |(hash, _): (usize, _)| Format::of_name(Path::new(&path[..hash]));
        let with_sheets = path.match_indices('#').filter_map(of_file).find(|format| format.has_sheets());
        with_sheets.filter(|_| self.other_format.is_none_or(Format::is_table)).or(self.other_format)
    }

    /// The server lists the sheets of a workbook, or the tables of a database, as `'path#Sheet'`, not knowing what it
    /// is called here.
    pub(super) fn with_host_in_advice(&self, error: Error) -> Error {
        match error {
            Error::Peer(reason) => Error::Peer(self.with_host_before_sheets(&reason)),
            Error::Setting(reason) => Error::Setting(self.with_host_before_sheets(&reason)),
            error => error,
        }
    }

    fn with_host_before_sheets(&self, reason: &str) -> String {
        let host = self.host();
        let host = match host.rsplit_once('@') {
            Some((user, address)) if address.contains(':') => format!("{user}@[{address}]"),
            None if host.contains(':') => format!("[{host}]"),
            _ => host.into(),
        };
        let path = self.location.path().to_string_lossy();
        let file = path.split('#').next().unwrap_or_default();
        reason.replace(&format!(" '{file}#"), &format!(" '{host}:{file}#"))
    }
}
