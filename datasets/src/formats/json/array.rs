//! A file that is one array of objects. Each element is a row, and a chunk ends after the comma that follows one.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::sync::OnceLock;

use ccf_engine::Result;
use memchr::{memchr, memmem};

use super::nesting::{Nesting, is_space, leading_space, trailing_space};
use super::write::ObjectStyle;
use crate::files::{CHUNK_BYTES, RecordEnds};
use crate::formats::text::TextFile;
use crate::limits::MAX_RECORD_BYTES;
use crate::schema::Problem;

/// The first object must open within so many bytes.
const START_BYTES: u64 = 4096;

#[derive(Debug)]
pub(super) struct Array {
    /// The `[` with the space around it.
    pub header_len: usize,
    pub is_empty: bool,
    /// The space after the `[`.
    indentation: Vec<u8>,
    /// The first object up to the end of its first key, as most others start too.
    row_start: Vec<u8>,
    /// The pass for the keys finds these.
    style: OnceLock<ArrayStyle>,
    closing: OnceLock<Vec<u8>>,
}

/// How the first rows are laid out.
#[derive(Debug)]
struct ArrayStyle {
    separator: Vec<u8>,
    object: ObjectStyle,
}

impl Array {
    /// `None` unless the text starts as an array of objects or an empty one, and is no JSON Lines of arrays.
    pub fn detect(file: &TextFile) -> Result<Option<Self>> {
        let open = || file.encoding.stream(&file.part).map(|stream| stream.bytes);
        let failed = |cause| file.part.read_error(cause);
        let mut start = Vec::new();
        open()?.take(START_BYTES).read_to_end(&mut start).map_err(failed)?;
        let bracket = leading_space(&start).len();
        let Some(inside) = start[bracket..].strip_prefix(b"[") else {
            return Ok(None);
        };
        let indentation = leading_space(inside);
        let first = &inside[indentation.len()..];
        if !matches!(first, [b'{' | b']', ..]) {
            return Ok(None);
        }
        let first_line = first_line_of_several(open()?, bracket + 1).map_err(failed)?;
        if let Some(line) = first_line
            && closes_within(open()?, line).map_err(failed)?
        {
            return Ok(None);
        }
        let row_start = first.iter().take_while(|byte| byte.is_ascii() && !b":}".contains(byte));
        Ok(Some(Self {
            header_len: bracket + 1 + indentation.len(),
            is_empty: first[0] == b']',
            indentation: indentation.into(),
            row_start: row_start.copied().collect(),
            style: OnceLock::new(),
            closing: OnceLock::new(),
        }))
    }

    /// Forgets what a pass has found.
    pub fn reset(&mut self) {
        self.style.take();
        self.closing.take();
    }

    /// Calls `visit` with the offset and the text of each row of a chunk, which starts at `offset` of the file's text.
    /// It fails for what is wrong between the rows, and notes the layout.
    pub fn survey(
        &self,
        text: &[u8],
        offset: u64,
        mut visit: impl FnMut(usize, &[u8]) -> Result<(), String>,
    ) -> Result<(), Problem> {
        if offset == self.header_len as u64 {
            self.style.get_or_init(|| self.style_of(text));
        }
        for Element { value, end } in elements(text) {
            let fault = |message: &str| Err(Problem::at(value.start, message));
            match text.get(end) {
                None if value.is_empty() => break,
                None => return fault("bad JSON: the array ends inside this value, so the file may be cut off"),
                Some(b']') if value.is_empty() && self.is_empty => {}
                Some(b',' | b']') if value.is_empty() => return fault("bad JSON: no value follows a comma"),
                Some(b',' | b']') => {
                    visit(value.start, &text[value.clone()]).map_err(|problem| Problem::at(value.start, problem))?
                }
                Some(_) => return fault("bad JSON: expected `,` or `]` after this value"),
            }
            if text[end] == b']' {
                let after = end + 1 + leading_space(&text[end + 1..]).len();
                if after < text.len() {
                    return Err(Problem::at(after, "bad JSON: text follows the array; give each array a file"));
                }
                self.closing.get_or_init(|| text[value.end..].into());
            }
        }
        Ok(())
    }

    fn style_of(&self, first_chunk: &[u8]) -> ArrayStyle {
        let mut rows = rows(first_chunk);
        let first = rows.next().map_or(&[][..], |(_, row)| row);
        let space = rows.next().map_or(&self.indentation[..], |(offset, _)| trailing_space(&first_chunk[..offset]));
        ArrayStyle { separator: [b",", space].concat(), object: ObjectStyle::like(first) }
    }

    pub fn separator(&self) -> &[u8] {
        self.style.get().map_or(b",", |style| &style.separator)
    }

    pub fn object_style(&self) -> ObjectStyle {
        self.style.get().map(|style| style.object.clone()).unwrap_or_default()
    }

    /// The `]` with the space around it. `None` if the array is never closed.
    pub fn closing(&self) -> Option<&[u8]> {
        self.closing.get().map(Vec::as_slice)
    }
}

impl RecordEnds for Array {
    fn whole_records(&self, text: &[u8]) -> usize {
        let mut whole = 0;
        for Element { end, .. } in elements(text) {
            match text.get(end) {
                Some(b',') => whole = end + 1,
                None => {}
                Some(b']') if text[end + 1..].iter().all(is_space) => {}
                // A worker finds the same fault, and reports it.
                Some(_) => return text.len(),
            }
        }
        whole
    }

    fn guess_last_end(&self, text: &[u8]) -> usize {
        let ends = memmem::rfind_iter(text, &self.row_start).map(|start| start - trailing_space(&text[..start]).len());
        ends.into_iter().find(|&end| text[..end].ends_with(b",")).unwrap_or(0)
    }
}

struct Element {
    /// Without the space around it.
    value: Range<usize>,
    /// The offset of the mark after it, or the length of the text.
    end: usize,
}

/// Up to the first that no comma follows.
#[inline]
fn elements(text: &[u8]) -> impl Iterator<Item = Element> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let start = next? + leading_space(&text[next?..]).len();
        let end = Nesting::default().find_end(&text[start..]).map_or(text.len(), |len| start + len);
        next = (text.get(end) == Some(&b',')).then_some(end + 1);
        Some(Element { value: start..end - trailing_space(&text[start..end]).len(), end })
    })
}

/// The offset and the text of each row of a chunk that has been [surveyed](Array::survey).
#[inline]
pub(super) fn rows(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    elements(text).filter(|element| !element.value.is_empty()).map(|Element { value, .. }| (value.start, &text[value]))
}

/// The line from `start` on, if it is no longer than a record and more than space follows it.
fn first_line_of_several(text: impl Read, start: usize) -> io::Result<Option<Range<u64>>> {
    let mut text = BufReader::with_capacity(CHUNK_BYTES, text.take(2 * MAX_RECORD_BYTES as u64));
    text.read_exact(&mut vec![0; start])?;
    let mut end = start as u64;
    let mut has_ended = false;
    loop {
        let piece = text.fill_buf()?;
        let len = piece.len();
        let of_line = if has_ended { 0 } else { memchr(b'\n', piece).unwrap_or(len) };
        end += of_line as u64;
        has_ended |= of_line < len;
        if len == 0 || end > (start + MAX_RECORD_BYTES + 1) as u64 {
            return Ok(None);
        }
        if !piece[of_line..].trim_ascii().is_empty() {
            return Ok(Some(start as u64..end));
        }
        text.consume(len);
    }
}

/// Whether the array that is open at the start of `range` closes in it.
fn closes_within(text: impl Read, range: Range<u64>) -> io::Result<bool> {
    let mut text = BufReader::with_capacity(CHUNK_BYTES, text.take(range.end));
    text.read_exact(&mut vec![0; range.start as usize])?;
    let mut nesting = Nesting::default();
    loop {
        let piece = text.fill_buf()?;
        let len = match nesting.find_end(piece) {
            Some(end) if piece[end] == b']' => return Ok(true),
            Some(end) => end + 1,
            None if piece.is_empty() => return Ok(false),
            None => piece.len(),
        };
        text.consume(len);
    }
}
