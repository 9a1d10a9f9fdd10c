//! Cutting sorted runs at the same strings, so that workers can merge the ranges side by side.

use super::page::{MAX_HEADER_BYTES, Page, damaged, take_entry, take_header};
use super::runs::{Run, SortedRuns};
use crate::Result;
use crate::hash::{mix, scale};

/// The bounds of the ranges are chosen among this many strings for each.
const SAMPLES_PER_RANGE: usize = 16;
/// Any string can be a bound, so a long one is cut.
const MAX_BOUND_BYTES: usize = 4096;

/// The strings from `low` on that are below `high`.
pub(super) struct StringRange {
    low: Option<Vec<u8>>,
    high: Option<Vec<u8>>,
}

impl SortedRuns {
    /// `count` ranges of all strings, in order, with about as many bytes in each.
    pub(super) fn ranges(&self, count: usize) -> Result<Vec<StringRange>> {
        let mut samples = if count > 1 { self.sample(count * SAMPLES_PER_RANGE)? } else { Vec::new() };
        samples.sort_unstable();
        let mut ranges = Vec::new();
        let mut low = None;
        for bound in samples.into_iter().step_by(SAMPLES_PER_RANGE).skip(1) {
            ranges.push(StringRange { low, high: Some(bound.clone()) });
            low = Some(bound);
        }
        ranges.push(StringRange { low, high: None });
        Ok(ranges)
    }

    /// One string at random from each of `count` equal stretches of the pages. At equal steps, they would all lie
    /// at the same places of runs that have equal lengths.
    fn sample(&self, count: usize) -> Result<Vec<Vec<u8>>> {
        let stretch = (self.bytes() as usize / count).max(1);
        let mut offsets = (0..count).map(|index| index * stretch + scale(mix(index as u64 + 1), stretch)).peekable();
        let mut samples = Vec::new();
        let mut buffer = Vec::new();
        let mut page_start = 0;
        for run in &self.runs {
            for page in run.pages.iter() {
                while let Some(offset) = offsets.next_if(|&offset| offset < page_start + page.len()) {
                    let string = string_at(page.read(&mut buffer)?, offset - page_start)?;
                    samples.push(string[..string.len().min(MAX_BOUND_BYTES)].to_vec());
                }
                page_start += page.len();
            }
        }
        Ok(samples)
    }

    pub(super) fn within(&self, range: &StringRange) -> Result<Self> {
        let mut runs = Vec::new();
        for run in &self.runs {
            let start = match &range.low {
                Some(low) => run.place_of(low)?,
                None => Place { page: 0, offset: 0 },
            };
            let end = match &range.high {
                Some(high) => run.place_of(high)?,
                None => Place { page: run.pages.len(), offset: 0 },
            };
            runs.push(run.between(start, end));
        }
        runs.retain(|run| !run.pages.is_empty());
        Ok(Self { runs })
    }
}

/// Where an entry starts in a run, or where the run ends.
#[derive(Clone, Copy)]
struct Place {
    page: usize,
    offset: usize,
}

/// The string of the entry that has the byte at `offset` of its page.
fn string_at(page: &[u8], offset: usize) -> Result<&[u8]> {
    let mut entries = page;
    loop {
        let (string, _) = take_entry(&mut entries).ok_or_else(damaged)?;
        if page.len() - entries.len() > offset {
            return Ok(string);
        }
    }
}

impl Run {
    /// That of the first string that is not below `bound`.
    fn place_of(&self, bound: &[u8]) -> Result<Place> {
        match self.pages_that_start_below(bound)?.checked_sub(1) {
            Some(page) => Ok(Place { page, offset: bytes_below(&self.pages[page], bound)? }),
            None => Ok(Place { page: 0, offset: 0 }),
        }
    }

    fn between(&self, start: Place, end: Place) -> Self {
        let mut pages = Vec::new();
        for (index, page) in self.pages.iter().enumerate().take(end.page + 1).skip(start.page) {
            let mut extent = page.extent;
            if index == end.page {
                (extent, _) = extent.split_at(end.offset);
            }
            if index == start.page {
                (_, extent) = extent.split_at(start.offset);
            }
            if extent.len > 0 {
                pages.push(Page { extent, ..page.clone() });
            }
        }
        Self { pages: pages.into() }
    }

    /// A binary search. The standard one has no way to fail.
    fn pages_that_start_below(&self, bound: &[u8]) -> Result<usize> {
        let mut low = 0;
        let mut high = self.pages.len();
        let mut buffer = Vec::new();
        while low < high {
            let middle = (low + high) / 2;
            if starts_below(&self.pages[middle], bound, &mut buffer)? {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Ok(low)
    }
}

/// It reads no more of the page than it takes to tell.
fn starts_below(page: &Page, bound: &[u8], buffer: &mut Vec<u64>) -> Result<bool> {
    let (start, _) = page.extent.split_at(page.len().min(MAX_HEADER_BYTES + bound.len()));
    let mut bytes = page.spool.read(start, buffer)?;
    let (len, _) = take_header(&mut bytes).ok_or_else(damaged)?;
    Ok(&bytes[..len.min(bytes.len())] < bound)
}

/// The size of the entries of a page whose strings are below `bound`.
fn bytes_below(page: &Page, bound: &[u8]) -> Result<usize> {
    let mut buffer = Vec::new();
    let mut entries = page.read(&mut buffer)?;
    while !entries.is_empty() {
        let offset = page.len() - entries.len();
        let (string, _) = take_entry(&mut entries).ok_or_else(damaged)?;
        if string >= bound {
            return Ok(offset);
        }
    }
    Ok(page.len())
}
