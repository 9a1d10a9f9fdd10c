//! A file of entries in the order of their hashes, in pages that each have a checksum.

use bytemuck::{Pod, Zeroable};

use super::IndexFile;
use crate::Result;
use crate::hash::{checksum, scale};

pub(super) const PAGE_BYTES: usize = 4096;
/// The room of one more holds the checksum, in the place of a hash.
const PAGE_ENTRIES: usize = PAGE_BYTES / size_of::<Entry>() - 1;
/// How many pages are written, or read in order, at a time.
const PAGES_AT_ONCE: usize = 64;
/// A search that guesses from the hash needs two or three probes. After so many it halves the range instead.
const MAX_GUESSES: usize = 6;

/// The copies of one record in one part.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    pub hash: u128,
    /// Of a block of the part that has the record.
    pub place: u64,
    pub part: u32,
    /// More copies than fit take further entries.
    pub copies: u32,
}

impl Entry {
    /// Takes in the copies of `next`, if they are of the same record and part, and fit.
    #[inline]
    pub fn absorb(&mut self, next: &Self) -> bool {
        let is_alike = self.hash == next.hash && self.part == next.part;
        match self.copies.checked_add(next.copies) {
            Some(copies) if is_alike => {
                self.copies = copies;
                self.place = self.place.max(next.place);
                true
            }
            _ => false,
        }
    }
}

/// Zeros follow the last entry of the file.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Page {
    entries: [Entry; PAGE_ENTRIES + 1],
}

impl Page {
    fn checksum(&self, file: &IndexFile, number: u64) -> u128 {
        checksum(bytemuck::cast_slice(&self.entries[..PAGE_ENTRIES]), file.id.wrapping_add(number)).into()
    }

    fn seal(&mut self, file: &IndexFile, number: u64) {
        self.entries[PAGE_ENTRIES].hash = self.checksum(file, number);
    }

    fn is_sound(&self, file: &IndexFile, number: u64) -> bool {
        self.entries[PAGE_ENTRIES].hash == self.checksum(file, number)
    }
}

pub(super) struct EntryWriter {
    file: IndexFile,
    /// Those that have yet to be written.
    pages: Vec<Page>,
    written_pages: u64,
    len: u64,
}

impl EntryWriter {
    pub fn new(file: IndexFile) -> Self {
        Self { file, pages: Vec::new(), written_pages: 0, len: 0 }
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) -> Result<()> {
        let slot = (self.len % PAGE_ENTRIES as u64) as usize;
        if slot == 0 {
            if self.pages.len() == PAGES_AT_ONCE {
                self.flush()?;
            }
            self.pages.push(Page::zeroed());
        }
        let last = self.pages.len() - 1;
        self.pages[last].entries[slot] = entry;
        self.len += 1;
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        for page in &mut self.pages {
            page.seal(&self.file, self.written_pages);
            self.written_pages += 1;
        }
        self.file.append(bytemuck::cast_slice(&self.pages))?;
        self.pages.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<EntryFile> {
        self.flush()?;
        Ok(EntryFile { file: self.file, len: self.len })
    }
}

#[derive(Debug)]
pub(super) struct EntryFile {
    file: IndexFile,
    pub len: u64,
}

impl EntryFile {
    /// `len` is the number of entries that it should have.
    pub fn open(file: IndexFile, len: u64) -> Result<Self> {
        let entries = Self { file, len };
        if entries.pages().checked_mul(PAGE_BYTES as u64) != Some(entries.file.len()?) {
            return Err(entries.file.damaged());
        }
        Ok(entries)
    }

    fn pages(&self) -> u64 {
        self.len.div_ceil(PAGE_ENTRIES as u64)
    }

    /// For going through all entries.
    pub fn reader(&self) -> EntryReader<'_> {
        EntryReader { entries: self, pages_at_once: PAGES_AT_ONCE as u64, first_page: 0, pages: Vec::new() }
    }

    /// For looking up some.
    pub fn searcher(&self) -> EntryReader<'_> {
        EntryReader { pages_at_once: 1, ..self.reader() }
    }
}

/// Keeps the pages that it has read last.
pub(super) struct EntryReader<'a> {
    entries: &'a EntryFile,
    pages_at_once: u64,
    first_page: u64,
    pages: Vec<Page>,
}

impl EntryReader<'_> {
    /// `None` past the last.
    #[inline]
    pub fn get(&mut self, position: u64) -> Result<Option<Entry>> {
        if position >= self.entries.len {
            return Ok(None);
        }
        let page = self.page(position / PAGE_ENTRIES as u64)?;
        Ok(Some(page[(position % PAGE_ENTRIES as u64) as usize]))
    }

    #[inline]
    fn page(&mut self, number: u64) -> Result<&[Entry]> {
        if number.wrapping_sub(self.first_page) >= self.pages.len() as u64 {
            self.load(number)?;
        }
        let len = (self.entries.len - number * PAGE_ENTRIES as u64).min(PAGE_ENTRIES as u64);
        Ok(&self.pages[(number - self.first_page) as usize].entries[..len as usize])
    }

    fn load(&mut self, first_page: u64) -> Result<()> {
        let file = &self.entries.file;
        let mut pages = std::mem::take(&mut self.pages);
        pages.resize(self.pages_at_once.min(self.entries.pages() - first_page) as usize, Page::zeroed());
        file.read(bytemuck::cast_slice_mut(&mut pages), first_page * PAGE_BYTES as u64)?;
        if (first_page..).zip(&pages).any(|(number, page)| !page.is_sound(file, number)) {
            return Err(file.damaged());
        }
        self.first_page = first_page;
        self.pages = pages;
        Ok(())
    }

    /// The position of the first entry whose hash is not less, by interpolation search. It starts from the page of the
    /// search before, so hashes that come in order share their pages.
    pub fn first_from(&mut self, hash: u128) -> Result<u64> {
        let all_pages = self.entries.pages();
        let page_of = |hash: u128| scale((hash >> 64) as u64, all_pages as usize) as u64;
        // The entry is on one of these pages, or is the first after them.
        let mut pages = 0..all_pages;
        let mut guess = if self.pages.is_empty() { page_of(hash) } else { self.first_page };
        for probe in 0.. {
            if pages.is_empty() {
                break;
            }
            let number = if probe < MAX_GUESSES {
                guess.clamp(pages.start, pages.end - 1)
            } else {
                pages.start.midpoint(pages.end)
            };
            let page = self.page(number)?;
            match page.partition_point(|entry| entry.hash < hash) {
                0 => pages.end = number,
                before if before == page.len() => pages.start = number + 1,
                before => return Ok(number * PAGE_ENTRIES as u64 + before as u64),
            }
            guess = (number + page_of(hash)).saturating_sub(page_of(page[page.len() / 2].hash));
        }
        Ok(pages.start * PAGE_ENTRIES as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::{FileKind, Index};

    /// Some hashes crowd one end, and some fill several pages.
    #[test]
    fn a_search_finds_what_a_binary_search_of_a_vector_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [0, 1, PAGE_ENTRIES, PAGE_ENTRIES + 1, 30_000] {
            let draw = |random: &mut fastrand::Rng| match random.u8(..10) {
                0 => random.u128(..9) << 123,
                1 | 2 => random.u128(..) >> 20,
                _ => random.u128(..),
            };
            let mut hashes = Vec::from_iter((0..len).map(|_| draw(&mut random)));
            hashes.sort_unstable();
            let mut writer = EntryWriter::new(Index::temporary().create_file(FileKind::Entries).unwrap());
            hashes.iter().for_each(|&hash| writer.push(Entry { hash, ..Entry::zeroed() }).unwrap());
            let file = writer.finish().unwrap();
            let mut searcher = file.searcher();
            for _ in 0..2000 {
                let stored = random.choice(&hashes).copied().filter(|_| random.bool());
                let hash = stored.unwrap_or_else(|| draw(&mut random));
                let position = searcher.first_from(hash).unwrap();
                assert_eq!(position.min(file.len), hashes.partition_point(|&other| other < hash) as u64);
            }
        }
    }
}
