//! What the leader asks of a server, and what that answers. Each message is one JSON value, so the names of
//! variants and fields are the wire format. Defaults are not written, so an older host refuses only what it
//! would get wrong.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use ccf_datasets::sides::{Coverage, Glance, ListedTable, Policy, TableList};
use ccf_datasets::{Description, Format, ReadOptions, Rules};
use ccf_engine::{Error, Link, Mode, Padding, Result, Side};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::location::Location;
use crate::options::SessionOptions;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Request {
    Open(Box<OpenRequest>),
    /// The leader's dataset, and the hash of the layout that it has worked out. The engine's run follows.
    Agree {
        dataset: Description,
        layout: u64,
    },
    /// In place of `Open`, for a run in which both sides have an index.
    Indexed {
        open: Box<OpenRequest>,
        index: IndexRequest,
    },
    /// In place of `Agree`, from a relay. The server leads the engine's run, and then sends its outcome.
    Lead {
        dataset: Description,
        layout: u64,
    },
    /// From a relay, before `Plan`: how many rows have each of the keys that follow, in these columns.
    Keys(Vec<String>),
    Plan(SyncRequest),
    /// From a relay, after `Stage`: the files that the other server is about to replace.
    Check(Vec<u64>),
    /// In place of `Open`. Any number of `Glance` and of runs follow, and then `Close`. A `Close` ends each run.
    Watch(Box<OpenRequest>),
    Glance,
    /// In place of `Open`, for a whole database. Any number of `Table` follow, and then `Close`.
    Tables(Box<OpenRequest>),
    /// Begins the run of one table, as `Open` does. A `Close` ends it.
    Table {
        table: ListedTable,
        rules: Box<Rules>,
    },
    /// Write aside and verify.
    Stage {
        /// The files that the leader is about to replace.
        replaced: Vec<u64>,
        #[serde(rename = "originals")]
        originals_follow: bool,
    },
    Commit,
    Close,
    /// In place of `Agree`, from or to the first release.
    Compare(Description),
    /// Likewise, in place of `Plan` and `Stage`.
    Prepare {
        mode: Mode,
        #[serde(rename = "records")]
        records_follow: bool,
    },
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SyncRequest {
    pub policy: Policy,
    /// That of the other side.
    #[serde(default, skip_serializing_if = "Padding::is_empty")]
    pub padding: Padding,
    /// Whether the server needs all differences. Unless it has led, the records that it lacks follow.
    #[serde(rename = "records")]
    pub records_follow: bool,
    /// Whether the server is then to send its originals.
    #[serde(rename = "supply")]
    pub wants_originals: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IndexRequest {
    /// Without one, the index lasts as long as the link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub directory: Option<WirePlace>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reread: bool,
}

impl IndexRequest {
    pub fn of(options: &SessionOptions) -> Self {
        let directory = options.remote_index.as_ref().or(options.index.as_ref());
        Self { directory: directory.map(|path| WirePlace::from(&Location::local(path))), reread: options.reread }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct OpenRequest {
    pub path: WirePlace,
    pub side: Side,
    pub reading: ReadOptions,
    pub rules: Rules,
    /// Of the other dataset, if it is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
    /// The sync to lock for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<Mode>,
    /// Upper limits; the server's own are never raised.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<u64>,
    /// In seconds.
    pub timeout: u32,
}

impl OpenRequest {
    /// With advice that names the right side.
    pub fn reading(&self) -> ReadOptions {
        self.reading.clone().for_side(self.side)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reply {
    Opened(Description),
    Found(Findings),
    /// With the files that the server is about to replace.
    Staged {
        replaced: Vec<u64>,
        #[serde(rename = "script", default, skip_serializing_if = "std::ops::Not::not")]
        script_follows: bool,
    },
    Committed,
    Tables(TableList),
    /// Why one table, one glance, or one run of a watch or with an index has failed. The link goes on.
    Refused(String),
    /// In a watch, in place of `Refused`, if only other settings could help.
    #[serde(rename = "wrong_setting")]
    WrongSetting(String),
    /// In place of `Found`, after a run with an index in which the other host could not read its side.
    #[serde(rename = "other_side_failed")]
    OtherSideFailed,
    /// The answer to `Glance`. A database has none.
    Glanced(Option<Glance>),
    /// The answer to `Check`.
    Checked,
    /// The answer to `Compare`: what was detected.
    Compared(Vec<String>),
    /// The answer to `Prepare`.
    Prepared,
}

/// What was detected, and what the leader needs for the result and for a sync.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    pub notes: Vec<String>,
    #[serde(default, skip_serializing_if = "Padding::is_empty")]
    pub padding: Padding,
    /// Whether the server has a say before its rows are added to the other side.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub supplies: bool,
    #[serde(default, skip_serializing_if = "Coverage::is_whole")]
    pub coverage: Coverage,
    /// Of the paths into nested values that the rules name, those that a row has had.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub met_paths: Vec<String>,
}

/// A path need not be UTF-8. A URL is no string, so that an older host does not repeat its password as a missing file.
#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub enum WirePlace {
    Utf8(String),
    Bytes(Vec<u8>),
    Url { url: String },
}

impl From<&Location> for WirePlace {
    fn from(location: &Location) -> Self {
        match (location.url(), location.path().to_str()) {
            (Some(url), _) => Self::Url { url: url.with_password().into() },
            (None, Some(text)) => Self::Utf8(text.into()),
            (None, None) => Self::Bytes(location.path().as_os_str().as_encoded_bytes().into()),
        }
    }
}

impl WirePlace {
    pub fn to_location(&self) -> Result<Location> {
        match self {
            Self::Utf8(text) => Ok(Location::local(text)),
            Self::Bytes(bytes) => Ok(Location::local(OsStr::from_bytes(bytes))),
            Self::Url { url } => Location::here(url),
        }
    }
}

impl std::fmt::Debug for WirePlace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.to_location().fmt(f)
    }
}

pub fn send(link: &mut Link, message: &impl Serialize) -> Result<()> {
    let json = serde_json::to_vec(message).map_err(|error| Error::Link(error.to_string()))?;
    link.send_note(json)
}

pub fn receive<T: DeserializeOwned>(link: &mut Link) -> Result<T> {
    parse(&link.receive_note()?)
}

pub fn parse<T: DeserializeOwned>(note: &[u8]) -> Result<T> {
    serde_json::from_slice(note).map_err(|error| {
        Error::Link(format!(
            "ccf {} does not understand the other host ({error}); upgrade the older ccf",
            env!("CARGO_PKG_VERSION")
        ))
    })
}

pub fn out_of_turn() -> Error {
    Error::Link("the other host broke the protocol: a note out of turn".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every later release must read these, and write the same for the same request.
    #[test]
    fn messages_keep_their_form() {
        fn survives<T: Serialize + DeserializeOwned>(json: &str) {
            let message: T = serde_json::from_str(json).unwrap();
            assert_eq!(serde_json::to_string(&message).unwrap(), json);
        }
        let golden = [
            include_str!("../../tests/golden/v1-notes.txt"),
            include_str!("../../tests/golden/v2-notes.txt"),
            include_str!("../../tests/golden/v2-options.txt"),
            include_str!("../../tests/golden/v2-databases.txt"),
            include_str!("../../tests/golden/v2-live.txt"),
        ];
        for line in golden.into_iter().flat_map(str::lines) {
            let (direction, json) = line.split_at(2);
            if direction == "> " {
                survives::<Request>(json);
            } else {
                survives::<Reply>(json);
            }
        }
    }
}
