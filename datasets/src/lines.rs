//! Records without columns: lines, NUL-separated records and 32-bit integers.

use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Result, Scan, Sink};
use wide::u8x16;

use crate::input::{CHUNK_BYTES, Cut, Part};
use crate::{Format, MAX_RECORD_BYTES};

pub(crate) const TOO_LONG: &str =
    "a record is longer than the limit of 64 MiB; check --format, and look for a quote left open";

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

    /// Gives the sink the records of `text` that it wants.
    pub fn feed(self, text: &[u8], sink: &mut Sink<'_>) {
        let (windows, rest) = text.as_chunks::<64>();
        let mut last = [!self.0; 64];
        last[..rest.len()].copy_from_slice(rest);
        let masks = windows.iter().chain([&last]).map(|window| self.mask(window)).zip((0..).step_by(64));
        let unended =
            if sink.wants_all() { self.feed_all(text, masks, sink) } else { self.feed_few(text, masks, sink) };
        if unended < text.len() {
            sink.push(&text[unended..]);
        }
    }

    /// Returns where the last record that has an end ends.
    #[inline(always)]
    fn feed_all(self, text: &[u8], masks: impl Iterator<Item = (u64, usize)>, sink: &mut Sink<'_>) -> usize {
        let mut start = 0;
        for (mut mask, base) in masks {
            while mask != 0 {
                let end = base + mask.trailing_zeros() as usize + 1;
                sink.push(self.strip(&text[start..end]));
                (start, mask) = (end, mask & (mask - 1));
            }
        }
        start
    }

    /// Only counts the ends of the records that are not wanted.
    #[inline(always)]
    fn feed_few(self, text: &[u8], masks: impl Iterator<Item = (u64, usize)>, sink: &mut Sink<'_>) -> usize {
        let Some(mut gap) = sink.gap() else {
            return text.len();
        };
        let (mut start, mut passed) = (0, 0);
        for (mut mask, base) in masks {
            let ends = mask.count_ones() as usize;
            if passed + ends < gap {
                passed += ends;
                continue;
            }
            while mask != 0 {
                let end = base + mask.trailing_zeros() as usize + 1;
                if passed == gap {
                    sink.skip(gap);
                    sink.push(self.strip(&text[start..end]));
                    let Some(next_gap) = sink.gap() else {
                        return text.len();
                    };
                    (gap, passed) = (next_gap, 0);
                } else {
                    passed += 1;
                }
                (start, mask) = (end, mask & (mask - 1));
            }
        }
        sink.skip(passed);
        start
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
