//! Records without columns: lines, NUL-separated records and 32-bit integers.

use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Result, Scan, Sink};
use wide::u8x16;

use crate::input::{CHUNK_BYTES, Cut, Part};
use crate::{Format, MAX_RECORD_BYTES};

pub(crate) const TOO_LONG: &str =
    "a record is longer than the limit of 64 MiB; check --format, and look for a quote left open";

/// Bytes that are searched for ends at a time.
const STRETCH: usize = 1024;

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
            [record @ .., b'\r', b'\n'] if self.0 == b'\n' => record,
            [record @ .., end] if *end == self.0 => record,
            record => record,
        }
    }

    /// One bit for each of 64 bytes that is the terminator.
    #[inline(always)]
    fn mask(self, window: &[u8; 64]) -> u64 {
        let lanes = window.as_chunks::<16>().0.iter().enumerate();
        lanes.fold(0, |mask, (index, &bytes)| {
            mask | u64::from(u8x16::from_array(bytes).simd_eq(u8x16::splat(self.0)).to_bitmask()) << (16 * index)
        })
    }

    /// Lists where the records end that end within `text[from..]`, for one stretch.
    #[inline(always)]
    fn find_ends<'e>(self, text: &[u8], from: usize, ends: &'e mut [usize; STRETCH + 1]) -> &'e [usize] {
        let (windows, rest) = text[from..text.len().min(from + STRETCH)].as_chunks::<64>();
        let mut found = 0;
        for (window, base) in windows.iter().zip((from + 1..).step_by(64)) {
            let mut mask = self.mask(window);
            // Most windows have one end or none, which must not cost a branch.
            loop {
                ends[found] = base + mask.trailing_zeros() as usize;
                found += usize::from(mask != 0);
                mask &= mask.wrapping_sub(1);
                if mask == 0 {
                    break;
                }
            }
        }
        for (&byte, end) in rest.iter().zip(from + 64 * windows.len() + 1..) {
            ends[found] = end;
            found += usize::from(byte == self.0);
        }
        &ends[..found]
    }

    /// The number of ends in a whole stretch.
    #[inline(always)]
    fn count_ends(self, stretch: &[u8; STRETCH]) -> usize {
        // A match is -1 in its lane, and no lane gets more than 64 of them.
        let lanes =
            stretch.as_chunks::<16>().0.iter().map(|&bytes| u8x16::from_array(bytes).simd_eq(u8x16::splat(self.0)));
        lanes.fold(u8x16::ZERO, |sums, found| sums - found).to_array().into_iter().map(usize::from).sum()
    }

    /// Gives the sink the records of `text` that it wants.
    pub fn feed(self, text: &[u8], sink: &mut Sink<'_>) {
        let (mut start, mut ends) = (0, [0; STRETCH + 1]);
        for from in (0..text.len()).step_by(STRETCH) {
            let Some(gap) = sink.gap() else {
                return;
            };
            // Where no wanted record ends or begins, the ends need only be counted.
            let counted = text[from..].first_chunk().filter(|_| gap > 0).map(|stretch| self.count_ends(stretch));
            if let Some(passed) = counted.filter(|&passed| passed < gap) {
                sink.skip(passed);
                continue;
            }
            let mut ends = self.find_ends(text, from, &mut ends);
            if let Some(&end) = ends[..gap.min(ends.len())].last() {
                sink.skip(gap.min(ends.len()));
                (start, ends) = (end, &ends[gap.min(ends.len())..]);
            }
            sink.push_all(ends.iter().map(|&end| self.strip(&text[std::mem::replace(&mut start, end)..end])));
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
        scan.run(Vec::new, |buffer, sink| {
            let block = next.fetch_add(1, Ordering::Relaxed);
            let own = start + block * CHUNK_BYTES as u64;
            if own >= part.len {
                return Ok(false);
            }
            sink.begin(first_block + block, (part.len - own).min(CHUNK_BYTES as u64))?;
            if sink.gap().is_none() {
                return Ok(true);
            }
            // The byte before the stretch tells whether a record begins at its start.
            let before = usize::from(block > 0);
            let from = own - before as u64;
            let mut have = read(buffer, from, 0, CHUNK_BYTES + 1024)?;
            let last = (before + CHUNK_BYTES).min(have) - 1;
            let begin = if block == 0 { Some(0) } else { memchr::memchr(self.0, &buffer[..last]).map(|end| end + 1) };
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
