//! New rows for the end of a text that stays where it is.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use ccf_engine::{Error, Result};
use encoding_rs::Encoding;

use super::rewrite::{encoding_of_stream, first_line_end, for_each_new_row};
use super::{RowWriter, Syntax, TextReader};
use crate::files::{CHUNK_BYTES, Chunk, Chunker, Compression, NewRecords, encode};
use crate::formats::{Addition, Appendix};

pub(super) fn appendix<'a, S: Syntax>(
    reader: &'a TextReader<S>,
    addition: Addition<'_>,
) -> Result<Option<Appendix<'a>>> {
    let part = &reader.file.part;
    let encoding = &reader.file.encoding;
    let ends_with_its_rows = reader.file.footer.is_none() && reader.syntax.closing().is_empty();
    if !ends_with_its_rows
        || part.compression_to_write() != Compression::None
        || !encoding.resolved().is_ascii_compatible()
    {
        return Ok(None);
    }
    let (head, line_end) = head_of(reader)?;
    let rows = reader.syntax.row_writer(addition.maker, addition.spellings, line_end);
    let encoded = |text: &[u8], encoding: &'static Encoding| match encode(text, encoding) {
        Ok(bytes) => Ok(bytes.into_owned()),
        Err(problem) => Err(part.error(problem)),
    };
    let last_byte = part.end.last().copied().filter(|_| !head.is_empty());
    let preamble = encoded(&rows.preamble(last_byte), encoding.resolved())?;
    if last_byte.is_some() && !preamble.is_empty() {
        return Err(part.error(
            "its last line has no end, so a program may be in the middle of it; \
             run again later, end that line if it is whole, or remove it if it was cut off",
        ));
    }
    let failed = |cause| Error::io(format!("cannot use a temporary file in {}", std::env::temp_dir().display()), cause);
    let file = tempfile::tempfile().map_err(failed)?;
    let mut out = BufWriter::new(&file);
    let stored_head = [encoding.byte_order_mark, &encoded(&head, encoding_of_stream(&reader.file))?].concat();
    let after_head = encoded(&rows.preamble(head.last().copied()), encoding.resolved())?;
    out.write_all(&stored_head).and_then(|()| out.write_all(&after_head)).map_err(failed)?;

    let mut batches = Vec::new();
    let start = (stored_head.len() + after_head.len()) as u64;
    let mut batch = start..start;
    for_each_new_row(&reader.file, &rows, addition, |row| {
        let row = encoded(row, encoding.resolved())?;
        if batch.end - batch.start >= CHUNK_BYTES as u64 {
            addition.editor.checkpoint()?;
            batches.push(batch.clone());
            batch.start = batch.end;
        }
        batch.end += row.len() as u64;
        out.write_all(&row).map_err(failed)
    })?;
    batches.push(batch);
    out.flush().map_err(failed)?;
    drop(out);

    let new = NewRecords { file: Arc::new(file), batches, preamble, ends: &reader.syntax };
    Ok(Some(Appendix { new, head_len: stored_head.len() as u64 }))
}

/// The header and the first chunk, which is all that detection looks at; and the end of the first line of data.
fn head_of<S: Syntax>(reader: &TextReader<S>) -> Result<(Vec<u8>, &'static [u8])> {
    let (mut chunker, mut head) = Chunker::new(reader.text())?;
    let mut chunk = Chunk::default();
    let mut rows = if chunker.next(&mut chunk)? { chunk.text() } else { &[] };
    if reader.file.part.may_grow() {
        rows = &rows[..reader.syntax.whole_records(rows)];
    }
    head.extend_from_slice(rows);
    Ok((head, first_line_end(rows).unwrap_or(b"\n")))
}
