//! The paper's data: little-endian 32-bit integers, with nothing between them.

use ccf_engine::{Resources, Result};

use super::text::{RowWriter, Syntax, TextFile};
use super::{FileFormat, PartReader, ReadOptions};
use crate::files::{FirstBytes, Part, RecordEnds};
use crate::schema::{DataModel, Problem, RecordKind, RecordMaker, RowSink, Scratch, Spellings};

pub(super) const FORMAT: Integers = Integers;

#[derive(Debug)]
pub(super) struct Integers;

impl FileFormat for Integers {
    fn name(&self) -> &'static str {
        "u32"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["u32"]
    }

    fn model(&self) -> DataModel {
        DataModel::without_columns(RecordKind::Integer)
    }

    /// Any four bytes are an integer.
    fn first_bytes(&self) -> FirstBytes {
        FirstBytes::AreData
    }

    fn open(&self, parts: &[Part], _: &ReadOptions, _: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        Ok(parts.iter().map(|part| TextFile::of_bytes(part, self.name()).with_syntax(Self)).collect())
    }
}

impl RecordEnds for Integers {
    fn whole_records(&self, text: &[u8]) -> usize {
        text.len() / 4 * 4
    }
}

impl Syntax for Integers {
    const IS_TABLE: bool = false;

    fn read_rows(
        &self,
        _: &RecordMaker<'_>,
        bytes: &[u8],
        _: &mut Scratch,
        sink: &mut impl RowSink,
    ) -> Result<(), Problem> {
        let (integers, rest) = bytes.as_chunks::<4>();
        if !rest.is_empty() {
            return Err(Problem::of_batch(
                "its length is not a multiple of 4, so it is truncated or not 32-bit integers",
            ));
        }
        for stored in integers {
            if sink.wants_next() {
                sink.record(&u32::from_le_bytes(*stored).to_be_bytes(), stored);
            }
        }
        Ok(())
    }

    fn row_writer<'a>(&'a self, _: &'a RecordMaker<'a>, _: &'a Spellings, _: &'static [u8]) -> impl RowWriter {
        Self
    }
}

impl RowWriter for Integers {
    fn preamble(&self, _last_byte: Option<u8>) -> Vec<u8> {
        Vec::new()
    }

    fn write(&self, record: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        out.extend(record.iter().rev());
        Ok(())
    }
}
