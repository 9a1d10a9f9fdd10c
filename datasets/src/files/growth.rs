//! A text that another program appends to. A run compares its whole records as they were when it was opened.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use ccf_engine::Result;
use ccf_engine::system::{Writers, writers_of};

use super::{CHUNK_BYTES, Compression, Part, Stamp, TextEncoding};
use crate::limits::MAX_RECORD_BYTES;

/// A file whose last line is not whole must have been left alone for this long to count as still.
const STILL_TIME: Duration = Duration::from_millis(200);
/// The same for a watch, which does not wait, since it will look again.
const WATCHED_STILL_TIME: Duration = Duration::from_secs(1);
/// The same for an append, which cannot take back half a row that it has copied.
const APPEND_STILL_TIME: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(2);

pub(crate) const WAS_WRITTEN_OVER: &str = "it grew, but its old bytes were written to";

/// What a run makes of files that grow meanwhile.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Growth {
    /// It is an error, as any other change is.
    #[default]
    Refused,
    /// What is appended is left for the next run.
    Allowed,
    /// So are the new files of a directory.
    Watched,
}

/// Whether a part may grow.
#[derive(Clone, Debug, Default)]
pub(crate) enum PartEnd {
    #[default]
    Fixed,
    /// It seemed still, so its last line is a record although it has no end. Any change is an error.
    OpenLine,
    /// It ends with the end of a line. The clones of a part share it.
    Growing(Arc<GrowingEnd>),
}

#[derive(Debug)]
pub(crate) struct GrowingEnd {
    growth: Growth,
    /// It is found out only if the last record is not whole.
    is_being_written: OnceLock<bool>,
    /// A pass lowers it if the last line end lies inside quotes.
    whole_len: AtomicU64,
}

impl Part {
    /// Lets a plain file grow, until its format is known and [`settle_end`](Self::settle_end) has had its say.
    pub fn allow_growth(&mut self, growth: Growth) {
        if growth != Growth::Refused && self.is_named() && self.compression == Compression::None {
            let end = GrowingEnd { growth, is_being_written: OnceLock::new(), whole_len: self.len.into() };
            self.growing = PartEnd::Growing(end.into());
        }
    }

    /// Leaves out a last line that is half written. `line_end` is `None` if records cannot be appended to it.
    pub fn settle_end(&mut self, line_end: Option<u8>, encoding: Option<&str>) -> Result<()> {
        let (PartEnd::Growing(end), Some(line_end)) = (self.growing.clone(), line_end) else {
            self.growing = PartEnd::Fixed;
            return Ok(());
        };
        if self.end.last().is_none_or(|&last| last == line_end) {
            return Ok(());
        }
        let has_lines_of_bytes =
            line_end != b'\n' || TextEncoding::detect(self, encoding, true)?.resolved().is_ascii_compatible();
        if !has_lines_of_bytes {
            self.growing = PartEnd::Fixed;
        } else if !self.is_being_written() {
            self.growing = PartEnd::OpenLine;
        } else if let Some(start) = self.start_of_last_line(line_end)? {
            self.shorten(start)?;
            end.whole_len.store(start, Ordering::Relaxed);
        } else {
            self.growing = PartEnd::Fixed;
        }
        Ok(())
    }

    /// `None` if that line is too long for a record, or if it is the only one and carriage returns seem to end lines.
    fn start_of_last_line(&self, line_end: u8) -> Result<Option<u64>> {
        let file = self.file()?;
        let mut window = Vec::new();
        let mut has_inner_return = false;
        let mut end = self.len;
        while end > 0 && self.len - end <= MAX_RECORD_BYTES as u64 {
            let start = end.saturating_sub(if end == self.len { 4096 } else { CHUNK_BYTES as u64 });
            window.resize((end - start) as usize, 0);
            file.read_exact_at(&mut window, start).map_err(|cause| self.read_error(cause))?;
            if let Some(found) = memchr::memrchr(line_end, &window) {
                return Ok(Some(start + found as u64 + 1));
            }
            has_inner_return |= line_end == b'\n' && window[..window.len() - 1].contains(&b'\r');
            end = start;
        }
        Ok((end == 0 && !has_inner_return).then_some(0))
    }

    /// Fails if a last line without an end has been taken for a record, though its writer may just have paused.
    pub fn check_last_line_is_whole(&self) -> Result<()> {
        if !matches!(self.growing, PartEnd::OpenLine) {
            return Ok(());
        }
        if self.stamp().is_some_and(|stamp| stamp.modified.age() < APPEND_STILL_TIME) {
            return Err(self.error(
                "its last line has no end, and is under a minute old, so it may be half written; \
                 run again later, or end that line if it is whole",
            ));
        }
        if let Writers::Unknown = writers_of(self.location()) {
            return Err(self.error(
                "its last line has no end, and only its owner can tell whether that is still being written; \
                 run ccf as that user",
            ));
        }
        Ok(())
    }

    pub fn may_grow(&self) -> bool {
        matches!(self.growing, PartEnd::Growing(_))
    }

    /// A file that was truncated and written again may be longer too, but hardly with the same bytes in both places.
    pub(super) fn keeps_its_edges(&self) -> bool {
        let has_at = |file: &File, bytes: &[u8], offset| {
            let mut now = vec![0; bytes.len()];
            file.read_exact_at(&mut now, offset).is_ok() && now == bytes
        };
        File::open(self.location()).is_ok_and(|file| {
            has_at(&file, &self.start, 0) && has_at(&file, &self.end, self.len - self.end.len() as u64)
        })
    }

    /// Whether a last record that is not whole is half written, and not just the way that the file ends.
    pub fn is_being_written(&self) -> bool {
        match (&self.growing, self.stamp()) {
            (PartEnd::Growing(end), Some(stamp)) => {
                *end.is_being_written.get_or_init(|| is_being_written(self.location(), stamp, end.growth))
            }
            _ => false,
        }
    }

    /// How many of its bytes are compared. It is final after a pass.
    pub fn whole_len(&self) -> u64 {
        match &self.growing {
            PartEnd::Growing(end) => end.whole_len.load(Ordering::Relaxed),
            _ => self.len,
        }
    }

    pub(super) fn set_whole_len(&self, len: u64) {
        if let PartEnd::Growing(end) = &self.growing {
            end.whole_len.store(len, Ordering::Relaxed);
        }
    }

    /// The bytes of a half-written record that it had when it was opened.
    pub fn half_written_bytes(&self) -> u64 {
        self.stamp().filter(|_| self.may_grow()).map_or(0, |stamp| stamp.len - self.whole_len())
    }

    /// The bytes that have been appended since it was opened.
    pub fn appended_bytes(&self) -> u64 {
        match self.stamp().filter(|_| self.may_grow()) {
            Some(before) => Stamp::at(self.location()).map_or(0, |now| now.len.saturating_sub(before.len)),
            None => 0,
        }
    }
}

fn is_being_written(path: &Path, opened: &Stamp, growth: Growth) -> bool {
    let has_changed = || Stamp::at(path).is_ok_and(|now| now != *opened);
    if growth == Growth::Watched && opened.modified.age() < WATCHED_STILL_TIME {
        return true;
    }
    while !has_changed() && opened.modified.age() < STILL_TIME {
        std::thread::sleep(POLL);
    }
    has_changed()
        || match writers_of(path) {
            // Editors and the makers of temporary files read too, and do not append.
            Writers::Seen(writers) => writers.iter().any(|writer| writer.appends || !writer.also_reads),
            Writers::Hidden => true,
            Writers::Unknown => false,
        }
}

/// A write changes the times of a file before its length. So one whose times alone are new gets a moment to grow.
pub(super) fn grows_soon(path: &Path, before: &Stamp) -> bool {
    (0..50).any(|_| {
        std::thread::sleep(POLL);
        Stamp::at(path).is_ok_and(|now| now.has_grown_since(before))
    })
}
