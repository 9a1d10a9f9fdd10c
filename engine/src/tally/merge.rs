//! The second phase of the external sort: reading several sorted runs as one.

use std::ops::Range;

use super::Counts;
use super::loser_tree::{FINISHED, LoserTree, REPEAT, code};
use super::page::{Page, add_counts, damaged, take_entry};
use super::runs::Run;
use crate::Result;
use crate::storage::prefetch;

/// The current entry of one run.
struct Cursor<'a> {
    unread_pages: &'a [Page],
    /// The current page, unless it is in `buffer`.
    in_place: Option<&'a [u8]>,
    buffer: Vec<u64>,
    page_len: usize,
    string: Range<usize>,
    counts: Counts,
}

impl<'a> Cursor<'a> {
    /// It stands before the first entry.
    fn new(run: &'a Run) -> Self {
        Self { unread_pages: &run.pages, in_place: None, buffer: Vec::new(), page_len: 0, string: 0..0, counts: [0; 2] }
    }

    #[inline(always)]
    fn page(&self) -> &[u8] {
        self.in_place.unwrap_or_else(|| &bytemuck::cast_slice(&self.buffer)[..self.page_len])
    }

    #[inline(always)]
    fn string(&self) -> &[u8] {
        &self.page()[self.string.clone()]
    }

    /// Moves on from the string `before`, and gives the code of the next.
    #[inline(always)]
    fn advance_from(&mut self, before: &[u8]) -> Result<u128> {
        Ok(if self.advance()? { code(self.string(), before) } else { FINISHED })
    }

    /// Moves to the next entry, if there is one.
    #[inline(always)]
    fn advance(&mut self) -> Result<bool> {
        if self.string.end == self.page_len {
            let Some(page) = self.unread_pages.split_off_first() else {
                return Ok(false);
            };
            self.in_place = page.spool.in_memory(page.extent);
            page.read(&mut self.buffer)?;
            self.page_len = page.len();
            self.string = 0..0;
        }
        let mut rest = &self.page()[self.string.end..];
        let (string, counts) = take_entry(&mut rest).ok_or_else(damaged)?;
        // The hardware prefetcher cannot follow hundreds of runs.
        prefetch(rest, 64);
        prefetch(rest, 128);
        let end = self.page_len - rest.len();
        self.string = end - string.len()..end;
        self.counts = counts;
        Ok(true)
    }
}

/// Yields each distinct string once, in order, with its counts added up.
pub(crate) struct Merge<'a> {
    cursors: Vec<Cursor<'a>>,
    /// Of the cursors; `None` until the first string is asked for.
    loser_tree: Option<LoserTree>,
    /// A copy of the current string, since its cursors have moved on. A single run needs none.
    string: Vec<u8>,
}

impl<'a> Merge<'a> {
    pub(super) fn new(runs: &'a [Run]) -> Self {
        Self { cursors: runs.iter().map(Cursor::new).collect(), loser_tree: None, string: Vec::new() }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<(&[u8], Counts)>> {
        Ok(self.advance()?.map(|counts| (self.string(), counts)))
    }

    /// The string that [`advance`](Self::advance) has moved to.
    #[inline]
    pub fn string(&self) -> &[u8] {
        match &self.cursors[..] {
            [only] => only.string(),
            _ => &self.string,
        }
    }

    /// Moves to the next string, and returns its counts.
    #[inline]
    pub fn advance(&mut self) -> Result<Option<Counts>> {
        if let [only] = &mut self.cursors[..] {
            return Ok(only.advance()?.then_some(only.counts));
        }
        let Self { cursors, loser_tree, string } = self;
        let loser_tree = match loser_tree {
            Some(loser_tree) => loser_tree,
            None => {
                let codes = cursors.iter_mut().map(|cursor| cursor.advance_from(&[])).collect::<Result<Vec<_>>>()?;
                loser_tree.insert(LoserTree::new(&codes, |cursor| cursors[cursor].string()))
            }
        };
        if loser_tree.winner().code() == FINISHED {
            return Ok(None);
        }
        string.clear();
        string.extend_from_slice(cursors[loser_tree.winner().player()].string());
        let mut counts = [0; 2];
        loop {
            let least = &mut cursors[loser_tree.winner().player()];
            counts = add_counts(counts, least.counts);
            loser_tree.replay(least.advance_from(string)?, |cursor| cursors[cursor].string());
            if loser_tree.winner().code() != REPEAT {
                return Ok(Some(counts));
            }
        }
    }
}
