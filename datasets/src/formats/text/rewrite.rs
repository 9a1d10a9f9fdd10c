//! Writing a text file anew, in its own encoding and compression. Rows that stay keep their bytes.

use ccf_engine::Result;
use encoding_rs::{Encoding, UTF_8};

use super::{RowWriter, Syntax, TextFile, TextReader, guessed_encoding};
use crate::files::{Chunk, Chunker, TextWriter};
use crate::formats::{Addition, Edit, Editor};
use crate::schema::{RowSink, Scratch};

/// Returns whether any row changes.
pub(super) fn rewrite<S: Syntax>(reader: &TextReader<S>, mut edit: Edit<'_>) -> Result<bool> {
    let mut out = TextWriter::new(&reader.file.part, &reader.file.encoding, edit.staged)?;
    let copied = copy_rows_that_stay(reader, &mut edit, &mut out)?;
    if edit.adds_rows {
        let rows = reader.syntax.row_writer(edit.maker, edit.spellings, copied.line_end.unwrap_or(b"\n"));
        append(reader, &rows, edit.addition(), copied.has_kept, &mut out)?;
    }
    out.write(reader.syntax.closing(), encoding_of_stream(&reader.file))?;
    if let Some(footer) = &reader.file.footer {
        out.write(&footer.text, encoding_of_stream(&reader.file))?;
    }
    out.finish()?;
    Ok(copied.has_removed || edit.adds_rows)
}

/// What gives a piece of the file's stream its bytes back. A guess is mostly applied only when rows are parsed.
pub(super) fn encoding_of_stream(file: &TextFile) -> &'static Encoding {
    if file.encoding.is_transcoded() { file.encoding.resolved() } else { UTF_8 }
}

struct Copied {
    has_removed: bool,
    /// It is known only where a separator needs it.
    has_kept: bool,
    /// Of the first line of data.
    line_end: Option<&'static [u8]>,
}

fn copy_rows_that_stay<S: Syntax>(
    reader: &TextReader<S>,
    edit: &mut Edit<'_>,
    out: &mut TextWriter<'_>,
) -> Result<Copied> {
    let part = &reader.file.part;
    let encoding = &reader.file.encoding;
    let of_stream = encoding_of_stream(&reader.file);
    let (mut chunker, header) = Chunker::new(reader.text())?;
    out.write(&header, of_stream)?;

    let separator = reader.syntax.separator();
    let mut keeper = Keeper {
        editor: edit.editor,
        partition: Vec::new(),
        separator,
        kept: Vec::new(),
        has_kept: false,
        has_removed: false,
    };
    for folder in &part.partition {
        folder.write(&mut keeper.partition);
    }
    let mut chunk = Chunk::default();
    let mut scratch = Scratch::default();
    let mut line_end = None;
    while chunker.next(&mut chunk)? {
        keeper.editor.checkpoint()?;
        line_end = line_end.or_else(|| first_line_end(chunk.text()));
        if !keeper.editor.removes_rows() && separator.is_empty() {
            out.write(chunk.text(), of_stream)?;
            continue;
        }
        keeper.kept.clear();
        let text = reader.text_of(&chunk)?;
        let read = reader.syntax.read_rows(edit.maker, &text, &mut scratch, &mut keeper);
        read.map_err(|problem| reader.locate(&chunk, &text, problem))?;
        keeper.editor.check().map_err(|problem| part.error(problem))?;
        out.write(&keeper.kept, encoding.resolved())?;
    }
    Ok(Copied { has_removed: keeper.has_removed, has_kept: keeper.has_kept, line_end })
}

pub(super) fn first_line_end(text: &[u8]) -> Option<&'static [u8]> {
    let line = &text[..memchr::memchr(b'\n', text)?];
    Some(if line.ends_with(b"\r") { b"\r\n" } else { b"\n" })
}

fn append<S: Syntax>(
    reader: &TextReader<S>,
    rows: &impl RowWriter,
    addition: Addition<'_>,
    mut follows_a_row: bool,
    out: &mut TextWriter<'_>,
) -> Result<()> {
    let encoding = &reader.file.encoding;
    out.write(&rows.preamble(out.last_byte()), encoding.resolved())?;
    let separator = reader.syntax.separator();
    for_each_new_row(&reader.file, rows, addition, |row| {
        if follows_a_row && !separator.is_empty() {
            out.write(separator, encoding.resolved())?;
        }
        follows_a_row = true;
        out.write(row, encoding.resolved())
    })
}

/// Calls `visit` with each copy of each new row, in UTF-8 and with its end.
pub(super) fn for_each_new_row(
    TextFile { part, encoding, .. }: &TextFile,
    rows: &impl RowWriter,
    addition: Addition<'_>,
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut row = Vec::new();
    addition.editor.for_each_addition(|record, copies| {
        row.clear();
        rows.write(record, &mut row).map_err(|problem| part.error(problem))?;
        if encoding.is_guessed() && !row.is_ascii() {
            return Err(part.error(guessed_encoding(addition.maker.side, encoding.resolved())));
        }
        (0..copies).try_for_each(|_| visit(&row))
    })
}

/// Gathers the rows that stay.
struct Keeper<'a> {
    editor: &'a mut Editor,
    /// The part's folders, which belong to each of its rows.
    partition: Vec<u8>,
    separator: &'a [u8],
    kept: Vec<u8>,
    has_kept: bool,
    has_removed: bool,
}

impl RowSink for Keeper<'_> {
    fn record(&mut self, record: &[u8], stored: &[u8]) {
        let whole_row = || {
            let row = stored.strip_suffix(b"\n").unwrap_or(stored);
            Some([&self.partition, row.strip_suffix(b"\r").unwrap_or(row)].concat())
        };
        if self.editor.keeps(record, whole_row) {
            if self.has_kept {
                self.kept.extend_from_slice(self.separator);
            }
            self.kept.extend_from_slice(stored);
            self.has_kept = true;
        } else {
            self.has_removed = true;
        }
    }

    fn blank(&mut self, stored: &[u8]) {
        self.kept.extend_from_slice(stored);
    }

    fn comment(&mut self, stored: &[u8]) {
        self.kept.extend_from_slice(stored);
    }
}
