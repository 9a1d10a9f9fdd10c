//! JSON Lines. The keys of the objects are the columns.

mod key_pass;
mod keys;
mod line;
mod read;
mod scanner;
mod write;

use std::sync::Arc;

use ccf_engine::{Resources, Result, Side};

use super::text::{RowWriter, Syntax, Terminator, TextFile};
use super::{FileFormat, PartReader, ReadOptions};
use crate::advice::flag_side;
use crate::files::{Part, RecordEnds, without_compression};
use crate::schema::{Column, DataModel, Problem, RecordMaker, RowSink, Scratch, Spellings};
use keys::KeySet;
use write::JsonWriter;

pub(super) const FORMAT: JsonLines = JsonLines;

pub(super) struct JsonLines;

impl FileFormat for JsonLines {
    fn name(&self) -> &'static str {
        "jsonl"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["jsonl", "ndjson", "json"]
    }

    fn model(&self) -> DataModel {
        DataModel { has_keys_in_rows: true, has_json_values: true, ..DataModel::ROWS }
    }

    /// Every part has the keys of all, so all are read whole.
    fn open(&self, parts: &[Part], options: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let files = resources.map(parts.iter(), |part| TextFile::open::<JsonPart>(part, self.name(), options))?;
        let (keys, rows) = key_pass::find_keys(&files, resources)?;
        let keys = Arc::new(keys);
        let most_rows = rows.iter().copied().max().unwrap_or(0);
        let may_be_documents = options.format.is_none() && most_rows == 1;
        let reader = |(file, rows): (TextFile, u64)| {
            let is_document = may_be_documents && rows == 1 && is_named_as_document(&file.part);
            file.with_syntax(JsonPart { keys: Arc::clone(&keys), dataset_has_rows: most_rows > 0, is_document })
        };
        Ok(files.into_iter().zip(rows).map(reader).collect())
    }
}

/// As `config.json` and `map.geojson` are.
fn is_named_as_document(part: &Part) -> bool {
    let name = without_compression(&part.path).to_string_lossy().to_lowercase();
    // Spark's parts are JSON Lines under this ending, however few rows they have.
    name.ends_with("json") && !name.ends_with(".ndjson") && !name.starts_with("part-")
}

#[derive(Debug)]
struct JsonPart {
    keys: Arc<KeySet>,
    dataset_has_rows: bool,
    /// Whether it seems to be one JSON document, and not JSON Lines with one row.
    is_document: bool,
}

impl RecordEnds for JsonPart {
    fn whole_records(&self, text: &[u8]) -> usize {
        Terminator::LINE_FEED.whole_records(text)
    }
}

impl Syntax for JsonPart {
    const IS_TABLE: bool = true;

    fn read_rows(
        &self,
        maker: &RecordMaker<'_>,
        text: &[u8],
        scratch: &mut Scratch,
        sink: &mut impl RowSink,
    ) -> Result<(), Problem> {
        read::read_rows(&self.keys, maker, text, scratch, sink)
    }

    fn row_writer<'a>(
        &'a self,
        maker: &'a RecordMaker<'a>,
        spellings: &'a Spellings,
        line_end: &'static [u8],
    ) -> impl RowWriter {
        JsonWriter::new(&self.keys, maker, spellings, line_end)
    }

    fn for_each_cell(&self, text: &[u8], visit: &mut dyn FnMut(usize, &[u8])) {
        read::for_each_value(&self.keys, text, visit);
    }

    fn columns(&self) -> Vec<Column> {
        self.keys.columns()
    }

    fn notes(&self) -> Vec<String> {
        if self.is_document { vec!["one JSON document, read as one row".into()] } else { Vec::new() }
    }

    fn has_empty_rows(&self) -> bool {
        self.dataset_has_rows
    }

    fn check_can_be_replaced(&self, side: Side) -> Result<(), String> {
        if !self.is_document {
            return Ok(());
        }
        Err(format!(
            "it is one JSON document, which another line would break; if it is JSON Lines, pass --format {}=jsonl",
            flag_side(side)
        ))
    }
}
