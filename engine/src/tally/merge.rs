//! Reading several sorted runs as one.

use std::ops::Range;
use std::sync::Arc;

use super::page::{Run, add};
use super::sort::word_at;
use super::{Counts, RunWriter, Tally};
use crate::storage::{Extent, Spool};
use crate::{Resources, Result};

/// Sorted runs, few enough to merge within the memory budget.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sorted(Vec<(Arc<Spool>, Arc<Run>)>);

impl Sorted {
    pub(super) fn new(mut runs: Vec<(Arc<Spool>, Arc<Run>)>, resources: &Resources) -> Result<Self> {
        // A merge holds one page of each run.
        let largest_page = runs.iter().flat_map(|(_, run)| run.iter()).map(|page| page.len).max().unwrap_or(1);
        let at_once = (resources.budget.limit().max(4 << 20) as usize / 8 / largest_page).clamp(2, 512);
        while runs.len() > at_once {
            runs = Self::merge_groups(runs, at_once, resources)?.0;
        }
        Ok(Self(runs))
    }

    fn merge_groups(runs: Vec<(Arc<Spool>, Arc<Run>)>, size: usize, resources: &Resources) -> Result<Self> {
        let tally = Tally::new(resources);
        resources.for_each(runs.chunks(size), |group| {
            let (group, mut run) = (Self(group.to_vec()), tally.run());
            let mut merge = group.merge();
            while let Some((text, counts)) = merge.next()? {
                run.push(text, counts)?;
            }
            run.finish()
        })?;
        drop(runs);
        tally.finish()
    }

    /// The same strings in so few runs that reading them again is cheap.
    pub fn compacted(self, resources: &Resources) -> Result<Self> {
        if self.0.len() <= 4 { Ok(self) } else { Self::merge_groups(self.0, usize::MAX, resources) }
    }

    /// The bytes of its pages.
    pub fn bytes(&self) -> u64 {
        self.0.iter().flat_map(|(_, run)| run.iter()).map(|page| page.len as u64).sum()
    }

    pub fn joined(&self, other: &Self) -> Self {
        Self([&self.0[..], &other.0].concat())
    }

    pub fn merge(&self) -> Merge<'_> {
        let cursors = self.0.iter().map(|(spool, pages)| Cursor {
            spool,
            pages,
            in_place: None,
            buffer: Vec::new(),
            page_len: 0,
            text: 0..0,
            counts: [0; 2],
        });
        Merge { sorted: self, cursors: cursors.collect(), heap: Vec::new(), started: false, text: Vec::new() }
    }
}

struct Cursor<'a> {
    spool: &'a Spool,
    pages: &'a [Extent],
    /// The current page, unless it is in `buffer`.
    in_place: Option<&'a [u8]>,
    buffer: Vec<u64>,
    page_len: usize,
    text: Range<usize>,
    counts: Counts,
}

impl Cursor<'_> {
    #[inline(always)]
    fn page(&self) -> &[u8] {
        self.in_place.unwrap_or_else(|| &bytemuck::cast_slice(&self.buffer)[..self.page_len])
    }

    #[inline(always)]
    fn text(&self) -> &[u8] {
        &self.page()[self.text.clone()]
    }

    /// Moves to the next entry, if there is one.
    #[inline(always)]
    fn advance(&mut self) -> Result<bool> {
        if self.text.end == self.page_len {
            let Some(&page) = self.pages.split_off_first() else {
                return Ok(false);
            };
            self.in_place = self.spool.in_memory(page);
            self.spool.read(page, &mut self.buffer)?;
            (self.page_len, self.text) = (page.len, 0..0);
        }
        let mut rest = &self.page()[self.text.end..];
        let (text, counts) =
            RunWriter::decode(&mut rest).ok_or_else(|| crate::Error::Data("a temporary file is damaged".into()))?;
        let end = self.page_len - rest.len();
        (self.text, self.counts) = (end - text.len()..end, counts);
        Ok(true)
    }
}

/// Yields each distinct string once, in order, with its counts added up.
pub(crate) struct Merge<'a> {
    sorted: &'a Sorted,
    cursors: Vec<Cursor<'a>>,
    /// A binary heap of cursors, each with the start of its string, which settles most comparisons.
    heap: Vec<([u64; 3], usize)>,
    started: bool,
    text: Vec<u8>,
}

impl Merge<'_> {
    /// Another merge of the same runs, from their start.
    pub fn restarted(&self) -> Self {
        self.sorted.merge()
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<(&[u8], Counts)>> {
        self.next_where(|_| true)
    }

    /// The next string whose counts are `wanted`.
    #[inline]
    pub fn next_where(&mut self, wanted: impl Fn(Counts) -> bool) -> Result<Option<(&[u8], Counts)>> {
        while let Some(counts) = self.advance()? {
            if wanted(counts) {
                return Ok(Some((if let [only] = &self.cursors[..] { only.text() } else { &self.text }, counts)));
            }
        }
        Ok(None)
    }

    fn advance(&mut self) -> Result<Option<Counts>> {
        if let [only] = &mut self.cursors[..] {
            return Ok(only.advance()?.then_some(only.counts));
        }
        if !std::mem::replace(&mut self.started, true) {
            self.start()?;
        }
        let Some(&(start, least)) = self.heap.first() else {
            return Ok(None);
        };
        self.text.clear();
        self.text.extend_from_slice(self.cursors[least].text());
        let mut counts = [0; 2];
        loop {
            let least = self.heap[0].1;
            counts = add(counts, self.cursors[least].counts);
            if self.cursors[least].advance()? {
                self.heap[0] = self.node(least);
            } else {
                self.heap.swap_remove(0);
            }
            self.sift_down(0);
            if !self
                .heap
                .first()
                .is_some_and(|&(next_start, next)| next_start == start && self.cursors[next].text() == self.text)
            {
                return Ok(Some(counts));
            }
        }
    }

    fn start(&mut self) -> Result<()> {
        for index in 0..self.cursors.len() {
            if self.cursors[index].advance()? {
                self.heap.push(self.node(index));
            }
        }
        (0..self.heap.len()).rev().for_each(|node| self.sift_down(node));
        Ok(())
    }

    #[inline(always)]
    fn node(&self, cursor: usize) -> ([u64; 3], usize) {
        let text = self.cursors[cursor].text();
        ([word_at(text, 0), word_at(text, 8), word_at(text, 16)], cursor)
    }

    #[inline(always)]
    fn less(&self, left: usize, right: usize) -> bool {
        let (([a0, a1, a2], left), ([b0, b1, b2], right)) = (self.heap[left], self.heap[right]);
        if (a0 ^ b0) | (a1 ^ b1) | (a2 ^ b2) == 0 {
            return self.cursors[left].text() < self.cursors[right].text();
        }
        // Without branches, which would be taken at random.
        (a0 < b0) | (a0 == b0) & ((a1 < b1) | (a1 == b1) & (a2 < b2))
    }

    #[inline(always)]
    fn sift_down(&mut self, mut node: usize) {
        while 2 * node + 1 < self.heap.len() {
            let left = 2 * node + 1;
            let child = left + usize::from(left + 1 < self.heap.len() && self.less(left + 1, left));
            if !self.less(child, node) {
                return;
            }
            self.heap.swap(node, child);
            node = child;
        }
    }
}
