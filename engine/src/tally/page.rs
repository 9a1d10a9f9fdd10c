//! Runs of sorted strings, cut into pages. A page is the same in a spool and on the wire.

use std::sync::Arc;

use super::Tally;
use crate::storage::{Extent, Spool};
use crate::varint::{put_varint, take_varint};
use crate::{Error, Result};

/// A page ends with the first entry that takes it past this size. A merge holds a page of each of its runs.
pub(super) const PAGE_BYTES: usize = 32 << 10;
/// Three varints.
pub(super) const MAX_HEADER_BYTES: usize = 30;

/// The counts of a string in A and in B.
pub(crate) type Counts = [u64; 2];

#[inline(always)]
pub(super) fn add_counts(left: Counts, right: Counts) -> Counts {
    [left[0].saturating_add(right[0]), left[1].saturating_add(right[1])]
}

pub(super) fn damaged() -> Error {
    Error::Data("a temporary file is damaged".into())
}

/// Appends an entry to a page: two counts and a length as varints, and the string.
#[inline(always)]
pub(crate) fn put_entry(page: &mut Vec<u8>, string: &[u8], counts: Counts) {
    put_varint(page, counts[0]);
    put_varint(page, counts[1]);
    put_varint(page, string.len() as u64);
    page.extend_from_slice(string);
}

/// Takes the first entry off a page.
#[inline(always)]
pub(crate) fn take_entry<'p>(page: &mut &'p [u8]) -> Option<(&'p [u8], Counts)> {
    let (len, counts) = take_header(page)?;
    Some((page.split_off(..len)?, counts))
}

/// Takes what comes before the first string of a page: its length and its counts.
#[inline(always)]
pub(super) fn take_header(page: &mut &[u8]) -> Option<(usize, Counts)> {
    let counts = [take_varint(page)?, take_varint(page)?];
    Some((take_varint(page)? as usize, counts))
}

/// Some entries of a run. A spool gives back its room once no page of it is left.
#[derive(Clone, Debug)]
pub(super) struct Page {
    pub spool: Arc<Spool>,
    pub extent: Extent,
}

impl Page {
    pub fn len(&self) -> usize {
        self.extent.len
    }

    /// In place, or read into `buffer`.
    pub fn read<'a>(&'a self, buffer: &'a mut Vec<u64>) -> Result<&'a [u8]> {
        self.spool.read(self.extent, buffer)
    }
}

/// A page of a tally that is not finished.
#[derive(Clone, Copy)]
pub(super) struct WrittenPage {
    pub spool: usize,
    pub extent: Extent,
}

/// Writes one sorted run of a [`Tally`].
pub(crate) struct RunWriter<'a> {
    tally: &'a Tally,
    page: Vec<u8>,
    written_pages: Vec<WrittenPage>,
    /// The one that takes the next page.
    spool: usize,
}

impl<'a> RunWriter<'a> {
    pub(super) fn new(tally: &'a Tally) -> Self {
        Self { tally, page: Vec::new(), written_pages: Vec::new(), spool: 0 }
    }

    /// Has the next pages go to that spool of the tally. Past the last, it counts on from the first.
    pub fn use_spool(&mut self, number: usize) {
        self.spool = number % self.tally.spools.len();
    }

    #[inline]
    pub fn push(&mut self, string: &[u8], counts: Counts) -> Result<()> {
        put_entry(&mut self.page, string, counts);
        if self.page.len() >= PAGE_BYTES { self.end_page() } else { Ok(()) }
    }

    /// Adds a page that is known to be well-formed and in order.
    pub fn push_page(&mut self, page: &[u8]) -> Result<()> {
        self.tally.resources.checkpoint()?;
        if !page.is_empty() {
            let spool = self.spool;
            let extent = self.tally.spools[spool].lock().append(page)?;
            self.written_pages.push(WrittenPage { spool, extent });
        }
        Ok(())
    }

    fn end_page(&mut self) -> Result<()> {
        let page = std::mem::take(&mut self.page);
        self.push_page(&page)?;
        self.page = page;
        self.page.clear();
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let tally = self.tally;
        let pages = self.into_pages()?;
        if !pages.is_empty() {
            tally.pages_by_run.lock().push(pages);
        }
        Ok(())
    }

    /// Ends it without making it a run of its own.
    pub(super) fn into_pages(mut self) -> Result<Vec<WrittenPage>> {
        self.end_page()?;
        Ok(self.written_pages)
    }
}
