//! What the system tells of a file without its bytes being read.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// Any write, truncation or replacement of a file changes this. An index stores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub identity: FileIdentity,
    pub len: u64,
    pub modified: Time,
    /// A rename or a new link changes this too.
    pub changed: Time,
}

/// It is the same under any name, and after any write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct FileIdentity {
    device: u64,
    inode: u64,
    /// Where the file system keeps it. A new file may get the inode of one that was removed.
    born: Option<Duration>,
}

/// Since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Time {
    seconds: i64,
    nanoseconds: i64,
}

impl Stamp {
    pub fn of(file: &Metadata) -> Self {
        let born = file.created().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        Self {
            identity: FileIdentity { device: file.dev(), inode: file.ino(), born },
            len: file.len(),
            modified: Time { seconds: file.mtime(), nanoseconds: file.mtime_nsec() },
            changed: Time { seconds: file.ctime(), nanoseconds: file.ctime_nsec() },
        }
    }

    pub fn at(path: &Path) -> std::io::Result<Self> {
        path.metadata().map(|file| Self::of(&file))
    }

    pub fn has_grown_since(&self, before: &Self) -> bool {
        self.identity == before.identity && self.len > before.len
    }

    /// Whether a write right now might leave its times as they are, since the clock of a file system ticks coarsely.
    pub fn may_hide_a_write(&self) -> bool {
        let tick = if self.changed.nanoseconds == 0 { Duration::from_secs(2) } else { Duration::from_millis(20) };
        self.changed.age() < tick
    }
}

impl Time {
    /// Its distance from now, also if another host's clock has put it in the future.
    pub fn age(self) -> Duration {
        let now = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        now.abs_diff(Duration::new(self.seconds.max(0) as u64, self.nanoseconds as u32))
    }
}
