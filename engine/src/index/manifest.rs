//! The one file of an index that names all others. The order of the fields is the stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::directory::Directory;
use super::{Rebuild, random_id};
use crate::hash::checksum;
use crate::{Digest, Error, Result};

const MAGIC: &[u8; 8] = b"\0ccfindx";
const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Manifest {
    /// Of the hash of records. Both sides have the same.
    pub seed: u64,
    /// See [`PartedSource::identity`](super::PartedSource::identity).
    pub identity: u64,
    /// `None` until a run has finished.
    pub generation: Option<u64>,
    /// Why there is none, if an earlier one was dropped.
    pub dropped: Option<Rebuild>,
    /// No id is used twice, since segments may still have entries of parts that are gone.
    pub next_part: u32,
    pub parts: Vec<StoredPart>,
    pub segments: Vec<StoredSegment>,
    /// The id of the file of differences, on the host that leads.
    pub differences: Option<u64>,
    #[serde(with = "serde_bytes")]
    pub note: Vec<u8>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct StoredPart {
    pub id: u32,
    pub digest: Digest,
    #[serde(with = "serde_bytes")]
    pub memo: Vec<u8>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredSegment {
    pub id: u64,
    pub entries_by_part: BTreeMap<u32, u64>,
}

impl Manifest {
    pub fn new() -> Self {
        Self {
            // It has 53 bits, so that it survives as a JSON number.
            seed: random_id() >> 11,
            identity: 0,
            generation: None,
            dropped: None,
            next_part: 0,
            parts: Vec::new(),
            segments: Vec::new(),
            differences: None,
            note: Vec::new(),
        }
    }

    /// The inner error says why there is none to use.
    pub fn read(directory: &Directory) -> Result<Result<Self, Rebuild>> {
        Ok(directory.read_manifest()?.ok_or(Rebuild::New).and_then(|bytes| Self::parse(&bytes)))
    }

    fn parse(bytes: &[u8]) -> Result<Self, Rebuild> {
        let (checked, sum) = bytes.split_last_chunk().ok_or(Rebuild::Damaged)?;
        if checksum(checked, 0) != u64::from_le_bytes(*sum) {
            return Err(Rebuild::Damaged);
        }
        let (version, body) =
            checked.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or(Rebuild::Damaged)?;
        if u32::from_le_bytes(*version) != VERSION {
            return Err(Rebuild::OtherRelease);
        }
        postcard::from_bytes(body).map_err(|_| Rebuild::Damaged)
    }

    pub fn write(&self, directory: &Directory) -> Result<()> {
        let start = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        let mut bytes = postcard::to_extend(self, start).map_err(|error| Error::Data(error.to_string()))?;
        bytes.extend(checksum(&bytes, 0).to_le_bytes());
        directory.replace_manifest(&bytes)
    }
}
