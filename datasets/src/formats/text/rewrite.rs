//! Writing a text file anew, in its own encoding and compression. Rows that stay keep their bytes.

use ccf_engine::Result;
use encoding_rs::UTF_8;

use super::{RowWriter, Syntax, TextReader, guessed_encoding};
use crate::files::{Chunk, Chunker, TextWriter};
use crate::formats::{Edit, Editor};
use crate::schema::{RowSink, Scratch};

/// Returns whether any row changes.
pub(super) fn rewrite<S: Syntax>(reader: &TextReader<S>, mut edit: Edit<'_>) -> Result<bool> {
    let mut out = TextWriter::new(&reader.file.part, &reader.file.encoding, edit.staged)?;
    let copied = copy_rows_that_stay(reader, &mut edit, &mut out)?;
    if edit.adds_rows {
        let rows = reader.syntax.row_writer(edit.maker, edit.spellings, copied.line_end.unwrap_or(b"\n"));
        append(reader, &rows, &edit, &mut out)?;
    }
    out.finish()?;
    Ok(copied.has_removed || edit.adds_rows)
}

struct Copied {
    has_removed: bool,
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
    // A file that was guessed to be Windows-1252 is transcoded only when its rows are parsed.
    let of_stream = if encoding.is_transcoded() { encoding.resolved() } else { UTF_8 };
    let (mut chunker, header) = Chunker::new(reader.text())?;
    out.write(&header, of_stream)?;

    let mut keeper = Keeper { editor: edit.editor, partition: Vec::new(), kept: Vec::new(), has_removed: false };
    for folder in &part.partition {
        folder.write(&mut keeper.partition);
    }
    let mut chunk = Chunk::default();
    let mut scratch = Scratch::default();
    let mut line_end = None;
    while chunker.next(&mut chunk)? {
        keeper.editor.checkpoint()?;
        line_end = line_end.or_else(|| first_line_end(chunk.text()));
        if !keeper.editor.removes_rows() {
            out.write(chunk.text(), of_stream)?;
            continue;
        }
        keeper.kept.clear();
        let text = reader.text_of(&chunk);
        let read = reader.syntax.read_rows(edit.maker, &text, &mut scratch, &mut keeper);
        read.map_err(|problem| reader.locate(&chunk, &text, problem))?;
        keeper.editor.check().map_err(|problem| part.error(problem))?;
        out.write(&keeper.kept, encoding.resolved())?;
    }
    Ok(Copied { has_removed: keeper.has_removed, line_end })
}

fn first_line_end(text: &[u8]) -> Option<&'static [u8]> {
    let line = &text[..memchr::memchr(b'\n', text)?];
    Some(if line.ends_with(b"\r") { b"\r\n" } else { b"\n" })
}

fn append<S>(reader: &TextReader<S>, rows: &impl RowWriter, edit: &Edit<'_>, out: &mut TextWriter<'_>) -> Result<()> {
    let part = &reader.file.part;
    let encoding = &reader.file.encoding;
    out.write(&rows.preamble(out.last_byte()), encoding.resolved())?;
    let mut row = Vec::new();
    edit.editor.for_each_addition(|record, copies| {
        row.clear();
        rows.write(record, &mut row).map_err(|problem| part.error(problem))?;
        if encoding.is_guessed() && !row.is_ascii() {
            return Err(part.error(guessed_encoding(edit.maker.side)));
        }
        (0..copies).try_for_each(|_| out.write(&row, encoding.resolved()))
    })
}

/// Gathers the rows that stay.
struct Keeper<'a> {
    editor: &'a mut Editor,
    /// The part's folders, which belong to each of its rows.
    partition: Vec<u8>,
    kept: Vec<u8>,
    has_removed: bool,
}

impl RowSink for Keeper<'_> {
    fn record(&mut self, record: &[u8], stored: &[u8]) {
        let whole_row = || {
            let row = stored.strip_suffix(b"\n").unwrap_or(stored);
            Some([&self.partition, row.strip_suffix(b"\r").unwrap_or(row)].concat())
        };
        if self.editor.keeps(record, whole_row) {
            self.kept.extend_from_slice(stored);
        } else {
            self.has_removed = true;
        }
    }

    fn blank(&mut self, stored: &[u8]) {
        self.kept.extend_from_slice(stored);
    }
}
