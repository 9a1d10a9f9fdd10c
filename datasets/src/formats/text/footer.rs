//! Lines at the end of a text that are no rows.

use std::io::{self, Read};

use ccf_engine::Result;

use super::TextFile;
use crate::advice::counted;
use crate::files::{Compression, RangeReader};

/// A footer is looked for in so much of a text's end.
const TAIL_BYTES: u64 = 1 << 20;

#[derive(Debug)]
pub(in crate::formats) struct Footer {
    /// Its offset in the text.
    pub start: u64,
    pub text: Vec<u8>,
    lines: u64,
}

impl Footer {
    /// The last `lines` lines, with any blank ones after them. A compressed or transcoded file is read through.
    pub fn read(file: &TextFile, lines: u64) -> Result<Self> {
        let Tail { offset, text } = Tail::of(file)?;
        let mut start = text.trim_ascii_end().len();
        let mut found = 0;
        while found < lines && start > 0 {
            let above = &text[..start];
            let above = above.strip_suffix(b"\n").unwrap_or(above);
            let above = above.strip_suffix(b"\r").unwrap_or(above);
            start = memchr::memrchr2(b'\n', b'\r', above).map_or(0, |end| end + 1);
            found += 1;
        }
        if start == 0 && offset > 0 {
            return Err(file.part.error("the footer is longer than the limit of 1 MiB; check --skip-footer"));
        }
        if start == 0 && found > 0 {
            return Err(file.part.error(format_args!(
                "it has only {}, so nothing stands above the footer; check --skip-footer",
                counted(found, "line")
            )));
        }
        Ok(Self { start: offset + start as u64, text: text[start..].into(), lines: found })
    }

    pub fn note(&self) -> String {
        format!("skipped a footer of {}", counted(self.lines, "line"))
    }
}

/// The end of a text.
struct Tail {
    offset: u64,
    text: Vec<u8>,
}

impl Tail {
    fn of(file: &TextFile) -> Result<Self> {
        let part = &file.part;
        let read = if part.compression == Compression::None && !file.encoding.is_transcoded() {
            let text_start = file.encoding.byte_order_mark.len() as u64;
            let start = part.len.saturating_sub(TAIL_BYTES).max(text_start);
            Self::read(RangeReader::new(part.file()?, start, part.len), start - text_start)
        } else {
            Self::read(file.encoding.stream(part)?.bytes, 0)
        };
        read.map_err(|cause| part.read_error(cause))
    }

    fn read(mut rest: impl Read, offset: u64) -> io::Result<Self> {
        let mut tail = Self { offset, text: Vec::new() };
        while rest.by_ref().take(TAIL_BYTES).read_to_end(&mut tail.text)? > 0 {
            let passed = tail.text.len().saturating_sub(TAIL_BYTES as usize);
            tail.text.drain(..passed);
            tail.offset += passed as u64;
        }
        Ok(tail)
    }
}
