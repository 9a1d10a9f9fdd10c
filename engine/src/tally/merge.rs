//! Reading several sorted runs as one.

use std::ops::Range;
use std::sync::Arc;

use super::page::{Run, add, damaged};
use super::tournament::{FINISHED, REPEAT, Tournament, code};
use super::{Counts, RunWriter, Tally};
use crate::storage::{Extent, Spool, prefetch};
use crate::{Resources, Result};

/// Sorted runs, few enough to merge within the memory budget.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sorted(pub(super) Vec<(Arc<Spool>, Arc<Run>)>);

impl Sorted {
    pub(super) fn new(mut runs: Vec<(Arc<Spool>, Arc<Run>)>, resources: &Resources) -> Result<Self> {
        let at_once = Self::runs_in_memory(&runs, resources).clamp(2, 512);
        while runs.len() > at_once {
            // Workers merge their groups side by side, so they share the room.
            runs = Self::merge_groups(runs, (at_once / resources.threads()).max(2), resources)?.0;
        }
        Ok(Self(runs))
    }

    /// How many runs can be open at a time. A merge holds one page of each.
    fn runs_in_memory(runs: &[(Arc<Spool>, Arc<Run>)], resources: &Resources) -> usize {
        let largest_page = runs.iter().flat_map(|(_, run)| run.iter()).map(|page| page.len).max().unwrap_or(1);
        resources.budget.limit().max(4 << 20) as usize / 8 / largest_page
    }

    /// How many workers can merge ranges of it at a time.
    pub fn workers(&self, resources: &Resources) -> usize {
        (Self::runs_in_memory(&self.0, resources) / self.0.len().max(1)).clamp(1, resources.threads())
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
        Merge { sorted: self, cursors: cursors.collect(), tournament: None, text: Vec::new() }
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

    /// Moves on from the string `before`, and gives the code of the next.
    #[inline(always)]
    fn advance_from(&mut self, before: &[u8]) -> Result<u64> {
        Ok(if self.advance()? { code(self.text(), before) } else { FINISHED })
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
        let (text, counts) = RunWriter::decode(&mut rest).ok_or_else(damaged)?;
        // The processor cannot follow hundreds of runs by itself.
        (1..3).for_each(|line| prefetch(rest, 64 * line));
        let end = self.page_len - rest.len();
        (self.text, self.counts) = (end - text.len()..end, counts);
        Ok(true)
    }
}

/// Yields each distinct string once, in order, with its counts added up.
pub(crate) struct Merge<'a> {
    sorted: &'a Sorted,
    cursors: Vec<Cursor<'a>>,
    /// Of the cursors; `None` until the first string is asked for.
    tournament: Option<Tournament>,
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
        let Self { cursors, tournament, text, .. } = self;
        let tournament = match tournament {
            Some(tournament) => tournament,
            None => {
                let codes = cursors.iter_mut().map(|cursor| cursor.advance_from(&[])).collect::<Result<Vec<_>>>()?;
                tournament.insert(Tournament::new(&codes, |cursor| cursors[cursor].text()))
            }
        };
        if tournament.winner().0 == FINISHED {
            return Ok(None);
        }
        text.clear();
        text.extend_from_slice(cursors[tournament.winner().1].text());
        let mut counts = [0; 2];
        loop {
            let least = &mut cursors[tournament.winner().1];
            counts = add(counts, least.counts);
            tournament.replay(least.advance_from(text)?, |cursor| cursors[cursor].text());
            if tournament.winner().0 != REPEAT {
                return Ok(Some(counts));
            }
        }
    }
}
