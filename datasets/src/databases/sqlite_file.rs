//! Telling a SQLite file from other files, without harm to those who have it open.
//!
//! SQLite relies on POSIX locks, and a process loses all its locks on a file when it closes any descriptor of it. So a
//! file on which this process may hold one is not opened to look at it.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use ccf_engine::{Error, Result};
use parking_lot::Mutex;

const MAGIC: &[u8; 16] = b"SQLite format 3\0";
const HEADER_BYTES: usize = 100;

/// The device and the inode.
type FileId = (u64, u64);

/// One entry for each connection of ours.
static CONNECTED: Mutex<Vec<FileId>> = Mutex::new(Vec::new());

#[derive(Clone, Debug)]
pub(super) struct SqliteFile {
    pub path: PathBuf,
    pub id: FileId,
}

impl SqliteFile {
    /// `None` for any other file, and for one that cannot be read.
    pub fn at(path: &Path) -> Result<Option<Self>> {
        let Some(metadata) = path.metadata().ok().filter(|metadata| metadata.is_file()) else {
            return Ok(None);
        };
        let file = Self { path: path.into(), id: (metadata.dev(), metadata.ino()) };
        let connected = CONNECTED.lock();
        if connected.contains(&file.id) {
            return Ok(Some(file));
        }
        if has_journal(path) && is_locked_by_this_process(file.id) {
            return Err(Error::Setting(format!(
                "this program has {} open through another copy of SQLite, and two copies in one process can damage it; \
                 close that connection first",
                path.display()
            )));
        }
        let mut header = [0; HEADER_BYTES];
        let is_read = File::open(path).and_then(|mut opened| opened.read_exact(&mut header)).is_ok();
        Ok((is_read && header.starts_with(MAGIC)).then_some(file))
    }

    /// To be held from before a connection opens until after it has closed.
    pub fn register(&self) -> Registration {
        CONNECTED.lock().push(self.id);
        Registration(self.id)
    }
}

pub(super) struct Registration(FileId);

impl Drop for Registration {
    fn drop(&mut self) {
        let mut connected = CONNECTED.lock();
        if let Some(position) = connected.iter().position(|id| *id == self.0) {
            connected.swap_remove(position);
        }
    }
}

/// A connection that has a write-ahead log open, or is writing, has one of these beside the file.
fn has_journal(path: &Path) -> bool {
    let real = path.canonicalize().unwrap_or_default();
    ["-shm", "-journal"].iter().any(|suffix| {
        let mut name = real.clone().into_os_string();
        name.push(suffix);
        Path::new(&name).exists()
    })
}

/// Only Linux tells. Its lines are as `1: POSIX ADVISORY READ 4711 fe:00:1234 0 EOF`, with the process and the inode.
fn is_locked_by_this_process((_, inode): FileId) -> bool {
    let process = std::process::id().to_string();
    let inode = format!(":{inode}");
    let locks = std::fs::read_to_string("/proc/locks").unwrap_or_default();
    locks.lines().any(|line| match Vec::from_iter(line.split_whitespace())[..] {
        [_, "POSIX", _, _, holder, file, ..] => holder == process && file.ends_with(&inode),
        _ => false,
    })
}
