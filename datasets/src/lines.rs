//! Records without columns: lines, NUL-separated records and 32-bit integers.

use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Result, Scan, Sink};

use crate::ends::{Portable, STRETCH, Search};
use crate::input::{CHUNK_BYTES, Cut, Part};
use crate::{Format, MAX_RECORD_BYTES};

pub(crate) const TOO_LONG: &str =
    "a record is longer than the limit of 64 MiB; check --format, and look for a quote left open";

/// Bytes whose ends are listed at a time, while every record is wanted.
const LONG_STRETCH: usize = 4 * STRETCH;

/// Records that end with this byte. A CR before an LF belongs to the end, not to the record.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Terminator(pub u8);

impl Cut for Terminator {
    fn whole_records(&self, text: &[u8]) -> usize {
        memchr::memrchr(self.0, text).map_or(0, |end| end + 1)
    }

    fn line_end(&self) -> u8 {
        self.0
    }
}

impl Terminator {
    pub fn of(format: Format) -> Self {
        Self(if format == Format::Nul { 0 } else { b'\n' })
    }

    /// Each record of `text`, with its end if it has one.
    pub fn split(self, mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let len = memchr::memchr(self.0, text).map_or(text.len(), |end| end + 1);
            text.split_off(..len).filter(|line| !line.is_empty())
        })
    }

    /// A record without its end.
    #[inline(always)]
    pub fn strip(self, line: &[u8]) -> &[u8] {
        match line {
            [record @ .., end] if *end == self.0 => self.strip_return(record),
            record => record,
        }
    }

    /// A record without the CR that came before its LF.
    #[inline(always)]
    fn strip_return(self, record: &[u8]) -> &[u8] {
        match record {
            [record @ .., b'\r'] if self.0 == b'\n' => record,
            record => record,
        }
    }

    /// Gives the sink the records of `text` that it wants.
    pub fn feed(self, text: &[u8], sink: &mut Sink<'_>) {
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = crate::ends::avx512() {
            return cpu.vectorize(
                #[inline(always)]
                || self.feed_with(cpu, text, sink),
            );
        } else if let Some(cpu) = crate::ends::avx2() {
            return cpu.vectorize(
                #[inline(always)]
                || self.feed_with(cpu, text, sink),
            );
        }
        self.feed_with(Portable, text, sink);
    }

    #[inline(always)]
    fn feed_with(self, search: impl Search, text: &[u8], sink: &mut Sink<'_>) {
        let (mut start, mut searched, mut ends) = (0, 0, [0; LONG_STRETCH + 1]);
        while searched < text.len() {
            let Some(gap) = sink.gap() else {
                return;
            };
            let from = searched;
            searched = text.len().min(from + if gap == 0 { LONG_STRETCH } else { STRETCH });
            // Where no wanted record ends or begins, the ends need only be counted.
            if gap > 0
                && let Some(stretch) = text[from..].first_chunk()
                && let passed = search.count(self.0, stretch)
                && passed < gap
            {
                sink.skip(passed);
                continue;
            }
            let mut ends = search.list(self.0, &text[..searched], from, &mut ends);
            if let Some(&end) = ends[..gap.min(ends.len())].last() {
                sink.skip(gap.min(ends.len()));
                (start, ends) = (end, &ends[gap.min(ends.len())..]);
            }
            let mut begin = start;
            start = ends.last().copied().unwrap_or(begin);
            sink.push_all(
                ends.iter().map(move |&end| self.strip_return(&text[std::mem::replace(&mut begin, end)..end - 1])),
            );
        }
        if start < text.len() {
            sink.push(&text[start..]);
        }
    }

    /// The position in `text` of a record that is too long, if there is one.
    pub fn find_too_long(self, text: &[u8]) -> Option<usize> {
        (text.len() > MAX_RECORD_BYTES)
            .then(|| self.split(text).position(|line| self.strip(line).len() > MAX_RECORD_BYTES))?
    }

    /// Reads a plain file from `start` on. Block `n` has the records that begin in the `n`th stretch
    /// of the file, so workers need nothing from each other, and a block that is not wanted is not read.
    pub fn scan_in_place(self, part: &Part, start: u64, first_block: u64, scan: &Scan<'_>) -> Result<()> {
        let (file, next) = (part.file()?, AtomicU64::new(0));
        let read = |buffer: &mut Vec<u8>, from: u64, have: usize, want: usize| {
            let want = want.min((part.len - from) as usize);
            buffer.resize(buffer.len().max(want), 0);
            file.read_exact_at(&mut buffer[have..want], from + have as u64)
                .map_err(|cause| part.read_error(cause))
                .map(|()| want)
        };
        scan.run(Vec::<u8>::new, |buffer, sink| {
            let block = next.fetch_add(1, Ordering::Relaxed);
            let own = start + block * CHUNK_BYTES as u64;
            if own >= part.len {
                return Ok(false);
            }
            sink.begin(first_block + block, (part.len - own).min(CHUNK_BYTES as u64))?;
            if sink.gap().is_none() {
                return Ok(true);
            }
            // The byte before the stretch tells whether a record begins at its start. A few more give the
            // read the buffer's alignment: AMD processors copy a third slower if it is just off.
            buffer.reserve((CHUNK_BYTES + 1024).saturating_sub(buffer.len()));
            let before = if block == 0 { 0 } else { 1 + (own as usize - 1).wrapping_sub(buffer.as_ptr().addr()) % 64 };
            let from = own - before as u64;
            let mut have = read(buffer, from, 0, CHUNK_BYTES + 1024)?;
            let last = (before + CHUNK_BYTES).min(have) - 1;
            let begin = if block == 0 {
                Some(0)
            } else {
                memchr::memchr(self.0, &buffer[before - 1..last]).map(|end| before + end)
            };
            let Some(begin) = begin else {
                return Ok(true);
            };
            let end = loop {
                match memchr::memchr(self.0, &buffer[last..have]) {
                    Some(end) => break last + end + 1,
                    None if from + have as u64 == part.len || have > last + MAX_RECORD_BYTES + 2 => break have,
                    None => have = read(buffer, from, have, (2 * have).min(last + MAX_RECORD_BYTES + 3))?,
                }
            };
            if let Some(position) = self.find_too_long(&buffer[begin..end]) {
                let mut line = 1 + position as u64;
                for offset in (0..from + begin as u64).step_by(CHUNK_BYTES) {
                    let len = read(buffer, offset, 0, CHUNK_BYTES.min((from + begin as u64 - offset) as usize))?;
                    line += memchr::memchr_iter(self.0, &buffer[..len]).count() as u64;
                }
                return Err(part.error_at(line, TOO_LONG));
            }
            self.feed(&buffer[begin..end], sink);
            Ok(true)
        })
    }
}

/// Records of four bytes. In the file they are little-endian; as records they are big-endian, so
/// that they sort by value.
pub(crate) struct Integers;

impl Cut for Integers {
    fn whole_records(&self, text: &[u8]) -> usize {
        text.len() / 4 * 4
    }
}

impl Integers {
    /// Each integer as a record, and as it is in the file.
    pub fn split<'a>(part: &Part, bytes: &'a [u8]) -> Result<impl Iterator<Item = ([u8; 4], &'a [u8])> + use<'a>> {
        match bytes.as_chunks::<4>() {
            (integers, []) => {
                Ok(integers.iter().map(|stored| (u32::from_le_bytes(*stored).to_be_bytes(), &stored[..])))
            }
            _ => Err(part.error("its length is not a multiple of 4, so it is truncated or not 32-bit integers")),
        }
    }
}
