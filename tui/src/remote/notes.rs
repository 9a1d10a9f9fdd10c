//! What the command says to `ccf serve`, and what it answers. Each note is one JSON value.

use std::ffi::OsString;
use std::io::Read;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use ccf_datasets::sides::Originals;
use ccf_datasets::{Description, Format, ReadOptions, Rules};
use ccf_engine::{Error, Link, Mode, Padding, Result, Side};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::sync::Policy;

const PIECE_BYTES: u64 = 1 << 20;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Request {
    Open(Box<Open>),
    /// The leader's dataset, and the hash of the layout that it has worked out. The engine's run follows.
    Agree {
        dataset: Description,
        layout: u64,
    },
    Plan(SyncNote),
    /// Write aside and verify. With `originals`, those for this host follow.
    Stage {
        /// The files that the leader is about to replace.
        replaced: Vec<u64>,
        originals: bool,
    },
    Commit,
    Close,
    /// In place of `Agree`, from or to the first release.
    Compare(Description),
    /// Likewise, in place of `Plan` and `Stage`.
    Prepare {
        mode: Mode,
        records: bool,
    },
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SyncNote {
    pub policy: Policy,
    /// The leader's.
    #[serde(default, skip_serializing_if = "Padding::is_empty")]
    pub padding: Padding,
    /// Whether the records that this host lacks follow, so that it knows all differences.
    pub records: bool,
    /// Whether this host is then to send its originals.
    pub supply: bool,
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
    /// What was detected, and what the leader needs for the result and for a sync.
    Found {
        notes: Vec<String>,
        #[serde(default, skip_serializing_if = "Padding::is_empty")]
        padding: Padding,
        #[serde(default, skip_serializing_if = "unset")]
        supplies: bool,
    },
    /// With the files that this host is about to replace.
    Staged {
        replaced: Vec<u64>,
    },
    Committed,
    /// The answer to `Compare`.
    Compared(Vec<String>),
    /// The answer to `Prepare`.
    Prepared,
}

/// Defaults are not written, so an older host refuses only what it would get wrong.
pub fn unset<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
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

/// Sends their bytes in pieces, and then an empty one.
pub fn send_originals(link: &mut Link, originals: &Originals) -> Result<()> {
    let mut bytes = originals.reader()?;
    loop {
        let mut piece = Vec::new();
        let read = bytes.by_ref().take(PIECE_BYTES).read_to_end(&mut piece);
        let is_last = read.map_err(|cause| Error::io("cannot read a temporary file", cause))? == 0;
        link.send_note(piece)?;
        if is_last {
            return Ok(());
        }
    }
}

pub fn receive_originals(link: &mut Link) -> Result<Originals> {
    let mut originals = Originals::new()?;
    loop {
        let piece = link.receive_note()?;
        if piece.is_empty() {
            return Ok(originals);
        }
        originals.extend(&piece)?;
    }
}

pub fn out_of_turn() -> Error {
    Error::Link("the other host broke the protocol: a note out of turn".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every later release must read these, and write the same for the same request.
    #[test]
    fn notes_keep_their_form() {
        fn survives<T: Serialize + DeserializeOwned>(note: &str) {
            assert_eq!(serde_json::to_string(&serde_json::from_str::<T>(note).unwrap()).unwrap(), note);
        }
        let golden = [include_str!("../../tests/golden/v1-notes.txt"), include_str!("../../tests/golden/v2-notes.txt")];
        for note in golden.into_iter().flat_map(str::lines) {
            match note.split_at(2) {
                ("> ", request) => survives::<Request>(request),
                (_, reply) => survives::<Reply>(reply),
            }
        }
    }
}
