//! What an index remembers of one file, and how far that holds for the file as it is now.

use std::ops::Range;
use std::os::unix::fs::FileExt;

use ccf_engine::{Key, Result};
use serde::{Deserialize, Serialize};

use crate::files::{FileIdentity, Learned, Part, Stamp};
use crate::sides::Skipped;

/// A sample has this much of each end, and some windows between them. A file of up to twice its size is taken whole.
const EDGE_BYTES: u64 = 32 << 10;
const WINDOW_BYTES: u64 = 4 << 10;
const WINDOWS: u64 = 16;
const WHOLE_BYTES: u64 = 2 * (2 * EDGE_BYTES + WINDOWS * WINDOW_BYTES);

/// The order of the fields is the stored format.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Memo {
    pub stamp: Stamp,
    /// See [`Stamp::may_hide_a_write`].
    pub is_stamp_unsure: bool,
    /// See [`Part::offset`].
    pub offset: u64,
    /// Hashes of the options that it was read with, and of what its reader detected.
    pub options: u64,
    pub detected: u64,
    /// The bytes whose records the index has.
    pub len: u64,
    /// Those of them that some run has taken on trust. They stay so until they are read again.
    pub trusted_len: u64,
    pub can_be_resumed: bool,
    pub sample: Sample,
    pub learned: Learned,
    pub skipped: Skipped,
}

/// Why the bytes that an index has are taken to be still there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evidence {
    /// The size and the times are the same; or the bytes are so few that all were checked.
    Sure,
    /// A sample of them is the same. The rest is trusted.
    Sample,
}

/// What tells one part from all others, under any name.
pub(super) fn identity_of(stamp: &Stamp, offset: u64) -> (FileIdentity, u64) {
    (stamp.identity, offset)
}

impl Memo {
    /// The bytes on trust, if it holds by `evidence`.
    pub fn trusted_len_by(&self, evidence: Evidence) -> u64 {
        if evidence == Evidence::Sample { self.len } else { self.trusted_len }
    }

    /// `None` if `part`, which is the same file, must be read anew.
    pub fn holds_for(&self, part: &Part, now: &Stamp) -> Result<Option<Evidence>> {
        let is_unwritten = now.len == self.stamp.len && now.modified == self.stamp.modified;
        let may_hold = if is_unwritten && part.len == self.len {
            if *now == self.stamp && !self.is_stamp_unsure {
                return Ok(Some(Evidence::Sure));
            }
            // It was renamed, or its times are no proof.
            true
        } else if is_unwritten || now.len > self.stamp.len {
            // A last line that was left out counts now, or it has grown.
            self.can_be_resumed && part.len >= self.len
        } else {
            // It has shrunk, or was written to without growing.
            false
        };
        if !may_hold || !self.sample.matches(part)? {
            return Ok(None);
        }
        Ok(Some(if self.sample.len <= WHOLE_BYTES { Evidence::Sure } else { Evidence::Sample }))
    }
}

/// A checksum of some of the first bytes of a file.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sample {
    len: u64,
    checksum: u64,
}

impl Sample {
    pub fn of(part: &Part, len: u64) -> Result<Self> {
        let file = part.file()?;
        let mut bytes = Vec::new();
        for window in windows(len) {
            let start = bytes.len();
            bytes.resize(start + (window.end - window.start) as usize, 0);
            file.read_exact_at(&mut bytes[start..], window.start).map_err(|cause| part.read_error(cause))?;
        }
        Ok(Self { len, checksum: Key::new(&bytes, 0).to_bits() })
    }

    pub fn matches(self, part: &Part) -> Result<bool> {
        Ok(Self::of(part, self.len)?.checksum == self.checksum)
    }
}

fn windows(len: u64) -> Vec<Range<u64>> {
    if len <= WHOLE_BYTES {
        return Vec::from_iter(std::iter::once(0..len));
    }
    let between = (1..=WINDOWS).map(|number| len / (WINDOWS + 1) * number).map(|start| start..start + WINDOW_BYTES);
    [0..EDGE_BYTES, len - EDGE_BYTES..len].into_iter().chain(between).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// That of a file of JSON Lines with a blank row, which has grown once.
    #[test]
    fn the_golden_memo_is_read_and_written_as_it_was() {
        let stored = include_bytes!("../../../tests/golden/v1-index-memo");
        let memo: Memo = postcard::from_bytes(stored).unwrap();
        assert_eq!([memo.stamp.len, memo.len, memo.trusted_len, memo.sample.len], [300_010, 300_010, 300_001, 300_010]);
        assert!(memo.can_be_resumed && memo.skipped.blank_rows == 1 && !memo.learned.of_format.is_empty());
        assert_eq!(postcard::to_stdvec(&memo).unwrap(), stored);
    }
}
