//! What the command says to `ccf serve`, and what it answers. Each note is one JSON value.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use ccf_datasets::{Description, Format, ReadOptions, Rules};
use ccf_engine::{Error, Link, Mode, Result, Side};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Request {
    Open(Box<Open>),
    /// The leader's dataset. The engine's run follows.
    Compare(Description),
    /// Write aside and verify. With `records`, those that this host lacks follow.
    Prepare {
        mode: Mode,
        records: bool,
    },
    Commit,
    Close,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Open {
    pub path: WirePath,
    pub side: Side,
    pub reading: ReadOptions,
    pub rules: Rules,
    /// Of the leader's dataset, if it is known.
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
    pub timeout: u32,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reply {
    Opened(Description),
    /// What was detected.
    Compared(Vec<String>),
    Prepared,
    Committed,
}

/// A path need not be UTF-8.
#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum WirePath {
    Text(String),
    Bytes(Vec<u8>),
}

impl From<&Path> for WirePath {
    fn from(path: &Path) -> Self {
        path.to_str()
            .map_or_else(|| Self::Bytes(path.as_os_str().as_encoded_bytes().into()), |text| Self::Text(text.into()))
    }
}

impl From<WirePath> for PathBuf {
    fn from(path: WirePath) -> Self {
        match path {
            WirePath::Text(text) => text.into(),
            WirePath::Bytes(bytes) => OsString::from_vec(bytes).into(),
        }
    }
}

pub fn send(link: &mut Link, note: &impl Serialize) -> Result<()> {
    link.send_note(serde_json::to_vec(note).map_err(|error| Error::Link(error.to_string()))?)
}

pub fn receive<T: DeserializeOwned>(link: &mut Link) -> Result<T> {
    serde_json::from_slice(&link.receive_note()?).map_err(|error| {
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
    fn version_1_notes_keep_their_form() {
        fn survives<T: Serialize + DeserializeOwned>(note: &str) {
            assert_eq!(serde_json::to_string(&serde_json::from_str::<T>(note).unwrap()).unwrap(), note);
        }
        for note in include_str!("../../tests/golden/v1-notes.txt").lines() {
            match note.split_at(2) {
                ("> ", request) => survives::<Request>(request),
                (_, reply) => survives::<Reply>(reply),
            }
        }
    }
}
