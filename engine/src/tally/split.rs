//! Cutting sorted runs at the same strings, so that workers can merge the ranges side by side.

use std::sync::Arc;

use super::page::{damaged, take_entry};
use super::runs::{Run, SortedRuns};
use crate::Result;
use crate::storage::Extent;

/// A range of fewer pages than this is merged before a worker could start.
const MIN_RANGE_PAGES: usize = 8;

impl SortedRuns {
    /// Up to `max_ranges` ranges of the strings, in order. The longest run is cut into equal ones.
    pub fn split(&self, max_ranges: usize) -> Result<Vec<Self>> {
        let Some(longest) = self.runs.iter().max_by_key(|run| run.pages.len()) else {
            return Ok(Vec::new());
        };
        let range_count = max_ranges.min(longest.pages.len() / MIN_RANGE_PAGES).max(1);
        let mut rest = self.clone();
        let mut ranges = Vec::new();
        let mut buffer = Vec::new();
        for next_range in 1..range_count {
            let bound = longest.first_string_of(next_range * longest.pages.len() / range_count, &mut buffer)?;
            let runs = rest.runs.iter_mut().map(|run| run.take_below(bound)).collect::<Result<_>>()?;
            ranges.push(Self { runs });
        }
        ranges.push(rest);
        Ok(ranges)
    }
}

impl Run {
    /// Moves the strings below `bound` to a run of their own.
    fn take_below(&mut self, bound: &[u8]) -> Result<Self> {
        let (below, above) = self.pages.split_at(self.pages_that_start_below(bound)?);
        let mut below = below.to_vec();
        let mut above = above.to_vec();
        if let Some(last) = below.last_mut() {
            let (head, tail) = last.split_at(self.bytes_below(*last, bound)?);
            *last = head;
            if tail.len > 0 {
                above.insert(0, tail);
            }
        }
        self.pages = above.into();
        Ok(Self { spool: Arc::clone(&self.spool), pages: below.into() })
    }

    /// A binary search. The standard one has no way to fail.
    fn pages_that_start_below(&self, bound: &[u8]) -> Result<usize> {
        let mut low = 0;
        let mut high = self.pages.len();
        let mut buffer = Vec::new();
        while low < high {
            let middle = (low + high) / 2;
            if self.first_string_of(middle, &mut buffer)? < bound {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Ok(low)
    }

    /// The size of the entries of a page whose strings are below `bound`.
    fn bytes_below(&self, page: Extent, bound: &[u8]) -> Result<usize> {
        let mut buffer = Vec::new();
        let mut entries = self.spool.read(page, &mut buffer)?;
        while !entries.is_empty() {
            let offset = page.len - entries.len();
            let (string, _) = take_entry(&mut entries).ok_or_else(damaged)?;
            if string >= bound {
                return Ok(offset);
            }
        }
        Ok(page.len)
    }

    fn first_string_of<'a>(&'a self, page: usize, buffer: &'a mut Vec<u64>) -> Result<&'a [u8]> {
        let mut entries = self.spool.read(self.pages[page], buffer)?;
        let (string, _) = take_entry(&mut entries).ok_or_else(damaged)?;
        Ok(string)
    }
}
