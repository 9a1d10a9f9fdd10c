//! Reading a dataset as the engine's [`Source`].

use std::sync::atomic::{AtomicU64, Ordering};

use ccf_engine::{Error, Result, Scan, Side, Sink, Source};
use parking_lot::Mutex;

use crate::dataset::{Content, Files, Store};
use crate::input::{Chunk, Chunker, Compression, Cut, Part, Text};
use crate::layout::keys_of;
use crate::lines::{Integers, TOO_LONG, Terminator};
use crate::shaper::{Scratch, Shaper};
use crate::values::Habits;
use crate::{Dataset, Format, Layout, MAX_RECORD_BYTES, csv};

/// A fault at an offset in a chunk.
pub(crate) type Problem = (usize, String);

/// Takes the rows of a chunk. `stored` is a row as the text has it, with its line end.
pub(crate) trait Visit {
    /// Whether the next record is wanted. If not, it counts as passed.
    fn wants_next(&mut self) -> bool;
    fn record(&mut self, record: &[u8], stored: &[u8]);
    /// A row that is no record.
    fn blank(&mut self, stored: &[u8]);
}

/// Gives rows to the engine.
pub(crate) struct Feed<'a, 's> {
    sink: &'a mut Sink<'s>,
    blank_rows: &'a AtomicU64,
}

impl<'a, 's> Feed<'a, 's> {
    /// Starts a block, unless none of its records is wanted.
    pub fn begin(sink: &'a mut Sink<'s>, block: u64, size: u64, blank_rows: &'a AtomicU64) -> Result<Option<Self>> {
        sink.begin(block, size)?;
        Ok(sink.gap().map(|_| Self { sink, blank_rows }))
    }
}

impl Visit for Feed<'_, '_> {
    #[inline(always)]
    fn wants_next(&mut self) -> bool {
        let wanted = self.sink.gap() == Some(0);
        self.sink.skip(usize::from(!wanted));
        wanted
    }

    #[inline(always)]
    fn record(&mut self, record: &[u8], _stored: &[u8]) {
        self.sink.push(record);
    }

    fn blank(&mut self, _stored: &[u8]) {
        self.blank_rows.fetch_add(1, Ordering::Relaxed);
    }
}

/// Names the file and line of a problem in `text`, which is the chunk in UTF-8.
pub(crate) fn locate(part: &Part, cut: &dyn Cut, chunk: &Chunk, text: &[u8], (offset, problem): Problem) -> Error {
    part.error_at(chunk.line + memchr::memchr_iter(cut.line_end(), &text[..offset]).count() as u64, problem)
}

/// One side's records under an agreed [`Layout`].
#[derive(Debug)]
pub struct Records {
    pub(crate) dataset: Dataset,
    pub(crate) layout: Layout,
    pub(crate) side: Side,
    /// The most that a scan has met; only the first scan looks at every block.
    blank_rows: AtomicU64,
}

impl Records {
    /// `layout` must have been agreed with this dataset as `side`.
    pub fn new(dataset: Dataset, layout: &Layout, side: Side) -> Self {
        Self { dataset, layout: layout.clone(), side, blank_rows: 0.into() }
    }

    /// How its records are made.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// What was detected and what was skipped, in words. It is complete after a run.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = match &self.dataset.store {
            Store::Files(files) => files.notes(),
            Store::Memory(_) => vec!["Arrow table".into()],
        };
        match self.blank_rows.load(Ordering::Relaxed) {
            0 => {}
            1 => notes.push("skipped 1 blank row".into()),
            rows => notes.push(format!("skipped {rows} blank rows")),
        }
        notes
    }

    /// Fails if a file is no longer as it was when it was opened.
    pub fn check_unchanged(&self) -> Result<()> {
        match &self.dataset.store {
            Store::Files(files) => files.input.check_unchanged(),
            Store::Memory(_) => Ok(()),
        }
    }

    pub(crate) fn shaper(&self, files: &Files, index: usize) -> Shaper<'_> {
        let (options, columns) = (&files.input.options, files.columns_of(index));
        let semicolons = matches!(&files.contents[index], Content::Csv(_, header) if header.dialect.delimiter == b';');
        let habits = Habits { date_order: options.date_order, decimal_mark: options.decimal_mark, semicolons };
        let agreed = &self.layout.keys[self.side.index()];
        let keys = if self.dataset.description.headerless && agreed.len() == columns.len() {
            agreed.clone()
        } else {
            keys_of(&columns)
        };
        let cells = match &files.contents[index] {
            Content::Text(_) => files.json.columns.len(),
            Content::Csv(_, header) => header.names.len(),
            Content::Parquet(file) => file.schema().fields().len(),
        };
        let partition = &files.input.parts[index].partition;
        let named =
            columns[cells..].iter().filter_map(|column| partition.iter().find(|(name, _)| *name == column.name));
        Shaper::new(&self.layout, self.side, &keys, &named.cloned().collect::<Vec<_>>(), habits)
    }

    fn scan_part(&self, files: &Files, index: usize, scan: &Scan<'_>, blank_rows: &AtomicU64) -> Result<()> {
        let (part, shaper, first_block) = (&files.input.parts[index], self.shaper(files, index), (index as u64) << 40);
        let text = match &files.contents[index] {
            Content::Parquet(file) => return file.scan(part, &shaper, first_block, scan, blank_rows),
            Content::Text(text) | Content::Csv(text, _) => text,
        };
        let terminator = Terminator::of(files.format);
        let plain_lines = matches!(files.format, Format::Lines | Format::Nul) && !self.layout.rules.change_values();
        if plain_lines && part.compression == Compression::None && !text.is_transcoded() {
            return terminator.scan_in_place(part, text.mark.len() as u64, first_block, scan);
        }
        let reader = TextReader::new(files, index, text, shaper);
        let chunker = Mutex::new(reader.chunker()?.0);
        scan.run(<(Chunk, Scratch)>::default, |(chunk, scratch), sink| {
            if !chunker.lock().next(chunk)? {
                return Ok(false);
            }
            match Feed::begin(sink, first_block + chunk.number, chunk.size, blank_rows)? {
                Some(feed) if plain_lines && chunk.text().len() <= MAX_RECORD_BYTES => {
                    terminator.feed(chunk.text(), feed.sink)
                }
                Some(mut feed) => reader.read(chunk, scratch, &mut feed)?,
                None => {}
            }
            Ok(true)
        })?;
        text.check_guess(part)
    }
}

impl Source for Records {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        let blank_rows = AtomicU64::new(0);
        let scanned = match &self.dataset.store {
            Store::Files(files) => {
                (0..files.contents.len()).try_for_each(|index| self.scan_part(files, index, scan, &blank_rows))
            }
            Store::Memory(table) => table.scan(&self.layout, self.side, scan, &blank_rows),
        };
        self.blank_rows.fetch_max(blank_rows.into_inner(), Ordering::Relaxed);
        self.check_unchanged().and(scanned)
    }

    fn size(&self) -> u64 {
        match &self.dataset.store {
            Store::Files(files) => files.input.parts.iter().map(|part| part.len).sum(),
            Store::Memory(table) => table.size(),
        }
    }
}

/// Reads the chunks of one file in any format but Parquet, for a scan or for a rewrite.
pub(crate) struct TextReader<'a> {
    files: &'a Files,
    part: &'a Part,
    text: &'a Text,
    header: Option<&'a csv::Header>,
    terminator: Terminator,
    pub shaper: Shaper<'a>,
}

impl<'a> TextReader<'a> {
    pub fn new(files: &'a Files, index: usize, text: &'a Text, shaper: Shaper<'a>) -> Self {
        let header = if let Content::Csv(_, header) = &files.contents[index] { Some(header) } else { None };
        Self { files, part: &files.input.parts[index], text, header, terminator: Terminator::of(files.format), shaper }
    }

    fn cut(&self) -> &dyn Cut {
        match self.header {
            Some(header) => &header.dialect,
            None if self.files.format == Format::U32 => &Integers,
            None => &self.terminator,
        }
    }

    /// The chunks of the data, and the text above it.
    pub fn chunker(&self) -> Result<(Chunker<'_>, Vec<u8>)> {
        let mut chunker = Chunker::new(self.part, self.text, self.cut())?;
        let above = chunker.take_start(self.header.map_or(0, |header| header.len))?;
        Ok((chunker, above))
    }

    pub fn read(&self, chunk: &Chunk, scratch: &mut Scratch, visitor: &mut impl Visit) -> Result<()> {
        if self.files.format == Format::U32 {
            for (record, stored) in Integers::split(self.part, chunk.text())? {
                if visitor.wants_next() {
                    visitor.record(&record, stored);
                }
            }
            return Ok(());
        }
        let text = if self.files.format.is_table() {
            self.text.to_utf8(chunk.text(), chunk.line)
        } else {
            chunk.text().into()
        };
        let read = match self.header {
            Some(header) => csv::read_chunk(header, &self.shaper, &text, scratch, visitor),
            None if self.files.format == Format::Jsonl => {
                self.files.json.read_chunk(&self.shaper, &text, scratch, visitor)
            }
            None => self.read_lines(&text, visitor),
        };
        read.map_err(|problem| locate(self.part, self.cut(), chunk, &text, problem))
    }

    fn read_lines(&self, text: &[u8], visitor: &mut impl Visit) -> Result<(), Problem> {
        let mut offset = 0;
        for stored in self.terminator.split(text) {
            let line = self.terminator.strip(stored);
            if line.len() > MAX_RECORD_BYTES {
                return Err((offset, TOO_LONG.into()));
            }
            if visitor.wants_next() {
                visitor.record(&self.shaper.shape_line(line).map_err(|problem| (offset, problem))?, stored);
            }
            offset += stored.len();
        }
        Ok(())
    }
}
