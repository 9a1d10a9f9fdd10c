//! Records without columns, which a line feed or a NUL ends.

mod feed;

use ccf_engine::{Resources, Result};

use super::text::{RowWriter, Syntax, Terminator, TextFile, end_of_last_line};
use super::{FileFormat, PartReader, ReadOptions};
use crate::files::Part;
use crate::limits::{MAX_RECORD_BYTES, TOO_LONG};
use crate::schema::{DataModel, Feed, Problem, RecordKind, RecordMaker, RowSink, Scratch, Spellings};

pub(super) const FORMAT: Lines = Lines { name: "lines", terminator: Terminator::LINE_FEED };
pub(super) const NUL_FORMAT: Lines = Lines { name: "nul", terminator: Terminator(0) };

pub(super) struct Lines {
    name: &'static str,
    terminator: Terminator,
}

impl FileFormat for Lines {
    fn name(&self) -> &'static str {
        self.name
    }

    fn extensions(&self) -> &'static [&'static str] {
        &[]
    }

    fn model(&self) -> DataModel {
        DataModel::without_columns(RecordKind::Line { end: self.terminator.0 })
    }

    fn line_end(&self, _: &Part, _: &ReadOptions) -> Option<u8> {
        Some(self.terminator.0)
    }

    fn open(&self, parts: &[Part], options: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let open = |part| {
            let file = match self.terminator {
                Terminator::LINE_FEED => TextFile::open::<Terminator>(part, self.name, options)?,
                _ => TextFile::of_bytes(part, self.name),
            };
            Ok(file.with_syntax(self.terminator))
        };
        resources.map(parts.iter(), open)
    }
}

impl Syntax for Terminator {
    const IS_TABLE: bool = false;

    fn read_rows(
        &self,
        maker: &RecordMaker<'_>,
        text: &[u8],
        _: &mut Scratch,
        sink: &mut impl RowSink,
    ) -> Result<(), Problem> {
        for (offset, stored) in self.split(text) {
            let line = self.strip(stored);
            if line.len() > MAX_RECORD_BYTES {
                return Err(Problem::at(offset, TOO_LONG));
            }
            if sink.wants_next() {
                let record = maker.make_of_line(line).map_err(|problem| Problem::at(offset, problem))?;
                sink.record(&record, stored);
            }
        }
        Ok(())
    }

    fn feed(
        &self,
        maker: &RecordMaker<'_>,
        text: &[u8],
        scratch: &mut Scratch,
        feed: &mut Feed<'_, '_>,
    ) -> Result<(), Problem> {
        if !maker.is_plain() || text.len() > MAX_RECORD_BYTES {
            return self.read_rows(maker, text, scratch, feed);
        }
        feed::feed_lines(*self, text, feed.sink);
        Ok(())
    }

    fn row_writer<'a>(&'a self, _: &'a RecordMaker<'a>, _: &'a Spellings, line_end: &'static [u8]) -> impl RowWriter {
        LineWriter { terminator: *self, line_end }
    }
}

struct LineWriter {
    terminator: Terminator,
    /// LF or CRLF, where a line feed ends the records.
    line_end: &'static [u8],
}

impl RowWriter for LineWriter {
    fn preamble(&self, last_byte: Option<u8>) -> Vec<u8> {
        match self.terminator {
            Terminator::LINE_FEED => end_of_last_line(last_byte, self.line_end),
            Terminator(end) if last_byte.is_some_and(|last| last != end) => vec![end],
            _ => Vec::new(),
        }
    }

    fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        out.extend_from_slice(record);
        match self.terminator {
            // An LF alone would take the record's own CR away.
            Terminator::LINE_FEED if record.ends_with(b"\r") => out.extend_from_slice(b"\r\n"),
            Terminator::LINE_FEED => out.extend_from_slice(self.line_end),
            Terminator(end) => out.push(end),
        }
        Ok(())
    }
}
