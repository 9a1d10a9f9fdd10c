//! Reading a dataset as the engine's [`Source`].

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use ccf_engine::{Error, Padding, Result, Scan, Side, Sink, Source};
use parking_lot::Mutex;

use crate::dataset::{Content, Files, Store};
use crate::form::Form;
use crate::input::{Chunk, Chunker, Compression, Cut, Part, Text};
use crate::lines::{Integers, TOO_LONG, Terminator};
use crate::shaper::{Scratch, Shaper};
use crate::values::DecimalEvidence;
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
    /// A blank row that may stand for a row of nulls.
    fn padding(&mut self, stored: &[u8]) {
        self.blank(stored);
    }
}

/// The rows that a scan passes over.
#[derive(Debug, Default)]
pub(crate) struct Skipped {
    blank_rows: AtomicU64,
    /// Those of them, in the part being read, that may stand for rows of nulls.
    padding_rows: AtomicU64,
}

/// Gives rows to the engine.
pub(crate) struct Feed<'a, 's> {
    sink: &'a mut Sink<'s>,
    skipped: &'a Skipped,
}

impl<'a, 's> Feed<'a, 's> {
    /// Starts a block, unless none of its records is wanted.
    pub fn begin(sink: &'a mut Sink<'s>, block: u64, size: u64, skipped: &'a Skipped) -> Result<Option<Self>> {
        sink.begin(block, size)?;
        Ok(sink.gap().map(|_| Self { sink, skipped }))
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
        self.skipped.blank_rows.fetch_add(1, Ordering::Relaxed);
    }

    fn padding(&mut self, stored: &[u8]) {
        self.blank(stored);
        self.skipped.padding_rows.fetch_add(1, Ordering::Relaxed);
    }
}

/// Names the file and line of a problem in `text`, which is the chunk in UTF-8.
pub(crate) fn locate(part: &Part, cut: &dyn Cut, chunk: &Chunk, text: &[u8], (offset, problem): Problem) -> Error {
    part.error_at(chunk.line + memchr::memchr_iter(cut.line_end(), &text[..offset]).count() as u64, problem)
}

/// One side's records under an agreed [`Layout`].
#[derive(Debug)]
pub struct Records {
    pub(crate) dataset: Arc<Dataset>,
    pub(crate) layout: Layout,
    pub(crate) side: Side,
    /// The other side, if it was opened with this one.
    pub(crate) other: Option<Arc<Dataset>>,
    pub(crate) decimal_evidence: DecimalEvidence,
    /// The blank rows and the padding of the first scan. Only that looks at every block.
    skipped: OnceLock<(u64, Padding)>,
}

impl Records {
    /// `layout` must have been agreed with this dataset as `side`.
    pub fn new(dataset: Dataset, layout: &Layout, side: Side) -> Self {
        Self::sharing(Arc::new(dataset), layout, side)
    }

    pub(crate) fn sharing(dataset: Arc<Dataset>, layout: &Layout, side: Side) -> Self {
        let decimal_evidence = DecimalEvidence::default();
        Self { dataset, layout: layout.clone(), side, other: None, decimal_evidence, skipped: OnceLock::new() }
    }

    /// A and B, which can then give each other what a sync needs.
    pub(crate) fn pair(datasets: [Dataset; 2], layout: &Layout) -> [Self; 2] {
        let datasets = datasets.map(Arc::new);
        let dataset_of = |side: Side| Arc::clone(&datasets[side.index()]);
        Side::BOTH
            .map(|side| Self { other: Some(dataset_of(side.other())), ..Self::sharing(dataset_of(side), layout, side) })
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
        match self.skipped.get().map_or(0, |skipped| skipped.0) {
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
        files.shaper(index, &self.layout, self.side, self.dataset.description.headerless)
    }

    fn scan_files(&self, files: &Files, scan: &Scan<'_>, skipped: &Skipped, padding: &mut Padding) -> Result<()> {
        for (index, part) in files.input.parts.iter().enumerate() {
            self.scan_part(files, index, scan, skipped)?;
            let rows = skipped.padding_rows.swap(0, Ordering::Relaxed);
            if rows > 0 && self.layout.form > Form::FIRST {
                padding.add(&self.shaper(files, index).null_record().map_err(|problem| part.error(problem))?, rows);
            }
        }
        Ok(())
    }

    fn scan_part(&self, files: &Files, index: usize, scan: &Scan<'_>, skipped: &Skipped) -> Result<()> {
        let part = &files.input.parts[index];
        let shaper = self.shaper(files, index).watching(&self.decimal_evidence);
        let first_block = (index as u64) << 40;
        let text = match &files.contents[index] {
            Content::Parquet(file) => return file.scan(part, &shaper, first_block, scan, skipped),
            Content::Text(text) | Content::Csv(text, _) => text,
        };
        let terminator = Terminator::of(files.format);
        let plain_lines = matches!(files.format, Format::Lines | Format::Nul) && shaper.is_plain;
        if plain_lines && part.compression == Compression::None && !text.is_transcoded() {
            return terminator.scan_in_place(part, text.mark.len() as u64, first_block, scan);
        }
        let reader = TextReader::new(files, index, text, shaper);
        let chunker = Mutex::new(reader.chunker()?.0);
        scan.run(<(Chunk, Scratch)>::default, |(chunk, scratch), sink| {
            if !chunker.lock().next(chunk)? {
                return Ok(false);
            }
            match Feed::begin(sink, first_block + chunk.number, chunk.size, skipped)? {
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
        let skipped = Skipped::default();
        let mut padding = Padding::default();
        let scanned = match &self.dataset.store {
            Store::Files(files) => self.scan_files(files, scan, &skipped, &mut padding),
            Store::Memory(table) => table.scan(self, scan, &skipped),
        };
        self.check_unchanged().and(scanned)?;
        self.skipped.get_or_init(|| (skipped.blank_rows.into_inner(), padding));
        Ok(())
    }

    fn padding(&self) -> Padding {
        self.skipped.get().map(|skipped| skipped.1.clone()).unwrap_or_default()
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

    /// Calls `visit` with the position and the text of each cell of a table's chunk.
    pub fn each_cell(&self, chunk: &Chunk, visit: impl FnMut(usize, &[u8])) {
        let text = self.text.to_utf8(chunk.text(), chunk.line);
        match self.header {
            Some(header) => csv::each_field(header, &text, visit),
            None => self.files.json.each_value(&text, visit),
        }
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
