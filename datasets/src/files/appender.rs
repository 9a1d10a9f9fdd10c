//! Adding records to the end of a file that another program appends to.
//!
//! Each `write` has whole records, and with `O_APPEND` the kernel keeps the writes of both programs apart. That leaves
//! three ways to tear a record:
//!
//! - The other program has written half of one. So each write waits for the file to end with a whole record.
//! - It does so between that look and the write. That shows afterwards, and the two pieces then swap places.
//! - A kill or a full disk cuts a write short. So a sheltered process writes, into room that it has reserved.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ccf_engine::system::{Writers, is_on_network, reserve_past_end, run_sheltered, writers_of};
use ccf_engine::{Error, Result};
use rustix::process::{Resource, getrlimit};

use super::{CHUNK_BYTES, Part, RecordEnds, Stamp};
use crate::limits::MAX_RECORD_BYTES;

/// For the other program to finish a record.
const PATIENCE: Duration = Duration::from_secs(5);
/// For a program that cannot be inspected to close the file, as one does that opens it for each record.
const PATIENCE_WITH_HIDDEN: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_micros(200);

/// What is to be appended, in a temporary file.
pub(crate) struct NewRecords<'a> {
    pub file: Arc<File>,
    /// Each has whole records, and takes one write.
    pub batches: Vec<Range<u64>>,
    /// A header that must come first. It fits only the file as it was read.
    pub preamble: Vec<u8>,
    pub ends: &'a dyn RecordEnds,
}

pub(crate) struct Appender<'a> {
    part: &'a Part,
    new: NewRecords<'a>,
}

impl std::fmt::Debug for Appender<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Appender").field("part", &self.part.path).finish_non_exhaustive()
    }
}

impl<'a> Appender<'a> {
    pub fn new(part: &'a Part, new: NewRecords<'a>) -> Self {
        Self { part, new }
    }

    /// Refuses all that can be known before a write.
    pub fn check(&self) -> Result<()> {
        self.check_writers()?;
        let mut live = self.open()?;
        let bytes: u64 = self.new.batches.iter().map(|batch| batch.end - batch.start).sum();
        let checked = live.wait_for_whole_record(&|| true).and_then(|()| check_size_limit(live.whole_len + bytes));
        checked.map_err(|cause| self.error(cause))
    }

    pub fn commit(&self) -> Result<()> {
        self.check_writers()?;
        let mut live = self.open()?;
        let failure = run_sheltered(|is_wanted| match self.append_all(&mut live, is_wanted) {
            Ok(()) => Vec::new(),
            Err(cause) => cause.to_string().into(),
        });
        match failure.map_err(|cause| self.error(cause))? {
            failure if failure.is_empty() => live.file.sync_data().map_err(|cause| self.error(cause)),
            failure => Err(self.error(io::Error::other(String::from_utf8_lossy(&failure)))),
        }
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::io(format!("cannot append to {}", self.part.path.display()), cause)
    }

    fn check_writers(&self) -> Result<()> {
        let deadline = Instant::now() + PATIENCE_WITH_HIDDEN;
        let problem = loop {
            match writers_of(&self.part.path) {
                Writers::Seen(writers) => match writers.iter().find(|writer| !writer.appends) {
                    None => return Ok(()),
                    Some(writer) => {
                        break format!(
                            "process {} has not opened it for appending, and would write over the new rows; \
                             start that with >> in place of >",
                            writer.process
                        );
                    }
                },
                Writers::Unknown => break "only its owner can tell who writes to it; run ccf as that user".into(),
                Writers::Hidden if Instant::now() < deadline => std::thread::sleep(POLL),
                Writers::Hidden => {
                    break "there is no telling whether the program that writes to it appends; \
                           run ccf as that program's user, and in its container"
                        .into();
                }
            }
        };
        Err(self.error(io::Error::other(problem)))
    }

    fn open(&self) -> Result<LiveFile<'_>> {
        let part = self.part;
        let file = File::options().read(true).append(true).open(&part.path).map_err(|cause| self.error(cause))?;
        if is_on_network(&file) {
            let problem = "on NFS and SMB two appends can overwrite each other; run ccf on the server, as in host:path";
            return Err(self.error(io::Error::other(problem)));
        }
        let for_mending = File::options().write(true).open(&part.path).ok();
        // This also shows that both are the file that was read.
        part.check_unchanged()?;
        let now = Stamp::of(&file.metadata().map_err(|cause| self.error(cause))?);
        if !self.new.preamble.is_empty() && now.len != part.len {
            return Err(part.changed("it got its first rows"));
        }
        Ok(LiveFile { file, for_mending, ends: self.new.ends, whole_len: part.whole_len(), buffer: Vec::new() })
    }

    fn append_all(&self, live: &mut LiveFile<'_>, is_wanted: &dyn Fn() -> bool) -> io::Result<()> {
        let mut records = self.new.preamble.clone();
        for batch in &self.new.batches {
            let start = records.len();
            records.resize(start + (batch.end - batch.start) as usize, 0);
            self.new.file.read_exact_at(&mut records[start..], batch.start)?;
            live.append(&records, is_wanted)?;
            records.clear();
        }
        Ok(())
    }
}

fn check_size_limit(len: u64) -> io::Result<()> {
    match getrlimit(Resource::Fsize).current {
        Some(limit) if len > limit => Err(rustix::io::Errno::FBIG.into()),
        _ => Ok(()),
    }
}

struct LiveFile<'a> {
    file: File,
    /// Without `O_APPEND`. A file with the append-only attribute has none.
    for_mending: Option<File>,
    ends: &'a dyn RecordEnds,
    /// The end of the last record that has been seen.
    whole_len: u64,
    buffer: Vec<u8>,
}

impl LiveFile<'_> {
    fn append(&mut self, records: &[u8], is_wanted: &dyn Fn() -> bool) -> io::Result<()> {
        // With room for what the other program writes meanwhile.
        let room = (records.len() + CHUNK_BYTES) as u64;
        let len = self.file.metadata()?.len();
        check_size_limit(len + records.len() as u64)?;
        reserve_past_end(&self.file, len, room)?;
        self.wait_for_whole_record(is_wanted)?;
        self.write(records)
    }

    fn write(&mut self, records: &[u8]) -> io::Result<()> {
        let written = self.file.write(records)?;
        let end = self.file.stream_position()?;
        if written < records.len() {
            return Err(io::Error::other(format!("a write was cut short, so the row before byte {end} may be torn")));
        }
        let start = end - written as u64;
        self.pass_whole_records(start)?;
        if self.whole_len < start {
            self.put_before_half_record(records, start)?;
        }
        self.whole_len += records.len() as u64;
        Ok(())
    }

    fn wait_for_whole_record(&mut self, is_wanted: &dyn Fn() -> bool) -> io::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if !is_wanted() {
                return Err(io::ErrorKind::Interrupted.into());
            }
            let len = self.file.metadata()?.len();
            self.pass_whole_records(len)?;
            if self.whole_len == len {
                return Ok(());
            }
            if Instant::now() >= deadline {
                return Err(io::Error::other(
                    "its last record stays half written; have its writer flush whole lines, or stop it",
                ));
            }
            std::thread::sleep(POLL);
        }
    }

    /// Moves on over the whole records before `end`.
    fn pass_whole_records(&mut self, end: u64) -> io::Result<()> {
        let mut most = CHUNK_BYTES as u64;
        loop {
            let left = end.checked_sub(self.whole_len).ok_or_else(|| io::Error::other("it was truncated meanwhile"))?;
            self.buffer.resize(left.min(most) as usize, 0);
            self.file.read_exact_at(&mut self.buffer, self.whole_len)?;
            match self.ends.whole_records(&self.buffer) {
                0 if left <= most || most > MAX_RECORD_BYTES as u64 => return Ok(()),
                0 => most *= 2,
                whole => self.whole_len += whole as u64,
            }
        }
    }

    /// `records` have landed at `start`, behind half a record. Its rest follows them, or will.
    fn put_before_half_record(&mut self, records: &[u8], start: u64) -> io::Result<()> {
        let Some(for_mending) = &self.for_mending else {
            return Err(io::Error::other(format!("the new rows have torn a row of its writer, at byte {start}")));
        };
        let mut swapped = records.to_vec();
        swapped.resize(records.len() + (start - self.whole_len) as usize, 0);
        self.file.read_exact_at(&mut swapped[records.len()..], self.whole_len)?;
        for_mending.write_all_at(&swapped, self.whole_len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Lines;

    impl RecordEnds for Lines {
        fn whole_records(&self, text: &[u8]) -> usize {
            memchr::memrchr(b'\n', text).map_or(0, |end| end + 1)
        }
    }

    #[test]
    fn records_that_land_inside_one_of_the_writer_move_before_it() {
        let log = tempfile::NamedTempFile::new().unwrap();
        let open = || File::options().read(true).append(true).open(log.path()).unwrap();
        let for_mending = Some(log.reopen().unwrap());
        let mut live = LiveFile { file: open(), for_mending, ends: &Lines, whole_len: 0, buffer: Vec::new() };
        open().write_all(b"one\ntw").unwrap();
        live.write(b"A\nB\n").unwrap();
        live.write(b"C\n").unwrap();
        open().write_all(b"o\n").unwrap();
        live.write(b"D\n").unwrap();
        assert_eq!(std::fs::read(log.path()).unwrap(), b"one\nA\nB\nC\ntwo\nD\n");
    }
}
