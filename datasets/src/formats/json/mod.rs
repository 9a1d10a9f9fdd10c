//! JSON Lines, and JSON that is one table. The keys of the objects are the columns.

mod array;
mod columns;
mod key_pass;
mod keys;
mod line;
mod nesting;
mod read;
mod scanner;
mod shape;
mod write;

use std::sync::Arc;

use ccf_engine::{Error, Resources, Result, Side};

use super::text::{RowWriter, Syntax, Terminator, TextFile};
use super::{FileFormat, PartReader, ReadOptions};
use crate::advice::flag_side;
use crate::files::{Part, RecordEnds};
use crate::schema::{Column, DataModel, Problem, RecordMaker, RowSink, Scratch, Spellings};
use crate::value::Type;
use key_pass::{PartSurvey, Survey};
use keys::KeySet;
use shape::{Shape, is_named_as_document};
use write::{JsonWriter, Target};

pub(super) const FORMAT: JsonLines = JsonLines;
const NAME: &str = "jsonl";

pub(super) struct JsonLines;

impl FileFormat for JsonLines {
    fn name(&self) -> &'static str {
        NAME
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["jsonl", "ndjson", "json"]
    }

    fn model(&self) -> DataModel {
        DataModel { has_keys_in_rows: true, has_json_values: true, ..DataModel::ROWS }
    }

    /// An array must be closed, and so cannot grow.
    fn line_end(&self, part: &Part, _: &ReadOptions) -> Option<u8> {
        let start = part.start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&part.start).trim_ascii_start();
        let may_be_one_array =
            start.strip_prefix(b"[").is_some_and(|inside| matches!(inside.trim_ascii_start(), [] | [b'{' | b']', ..]));
        (!may_be_one_array).then_some(b'\n')
    }

    /// Every part has the keys of all, so all are read whole, but for what an index has.
    fn open(&self, parts: &[Part], options: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let open = |part| {
            let mut file = TextFile::open::<JsonPart>(part, NAME, options)?;
            let shape = Shape::detect(&mut file, options, resources)?;
            Ok(JsonFile { file, shape })
        };
        let mut files = resources.map(parts.iter(), open)?;
        let Survey { keys, parts } = survey(&mut files, options.occasion.has_index, resources)?;
        let has_bare_floats = parts.iter().any(|part| part.has_bare_floats);
        let keys = Arc::new(keys);
        let most_rows = parts.iter().map(|part| part.rows).max().unwrap_or(0);
        let may_be_documents = options.format.is_none() && most_rows == 1;
        let reader = |(JsonFile { file, shape }, survey): (JsonFile, PartSurvey)| {
            let is_one_line = survey.rows == 1 && matches!(shape, Shape::Lines);
            let is_document = may_be_documents && is_one_line && is_named_as_document(&file.part);
            let keys = Arc::clone(&keys);
            file.with_syntax(JsonPart {
                keys,
                shape,
                dataset_has_rows: most_rows > 0,
                has_bare_floats,
                is_document,
                survey,
            })
        };
        Ok(files.into_iter().zip(parts).map(reader).collect())
    }
}

struct JsonFile {
    file: TextFile,
    shape: Shape,
}

/// An array is cut into chunks by its quotes and backslashes. If its encoding turns out to hide such bytes in other
/// characters, the pass is made again.
fn survey(files: &mut [JsonFile], has_index: bool, resources: &Resources) -> Result<Survey> {
    let survey = key_pass::survey(files, has_index, resources);
    let has_bad_data = matches!(survey, Err(Error::Data(_)));
    let mut must_repeat = false;
    for JsonFile { file, shape } in files.iter_mut() {
        if let Shape::Array(array) = shape
            && (has_bad_data || file.encoding.is_guessed())
            && file.encoding.needs_transcoding(&file.part)?
        {
            file.transcode();
            array.reset();
            must_repeat = true;
        }
    }
    if must_repeat { key_pass::survey(files, has_index, resources) } else { survey }
}

#[derive(Debug)]
struct JsonPart {
    keys: Arc<KeySet>,
    shape: Shape,
    dataset_has_rows: bool,
    /// Whether the dataset has `NaN` or `Infinity`, and so is for programs that read them.
    has_bare_floats: bool,
    /// Whether it seems to be one JSON document, and not JSON Lines with one row.
    is_document: bool,
    survey: PartSurvey,
}

impl RecordEnds for JsonPart {
    fn whole_records(&self, text: &[u8]) -> usize {
        self.shape.ends().whole_records(text)
    }

    fn guess_last_end(&self, text: &[u8]) -> usize {
        self.shape.ends().guess_last_end(text)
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
        match self.shape {
            Shape::Array(_) => read::read_rows(&self.keys, maker, text, array::rows(text), scratch, sink),
            _ => read::read_rows(&self.keys, maker, text, Terminator::LINE_FEED.split(text), scratch, sink),
        }
    }

    fn row_writer<'a>(
        &'a self,
        maker: &'a RecordMaker<'a>,
        spellings: &'a Spellings,
        line_end: &'static [u8],
    ) -> impl RowWriter {
        let array = self.shape.array();
        let target = Target {
            keys: &self.keys,
            style: array.map(|array| array.object_style()).unwrap_or_default(),
            line_end: array.is_none().then_some(line_end),
            has_bare_floats: self.has_bare_floats,
            has_rows: self.dataset_has_rows,
        };
        JsonWriter::new(target, maker, spellings)
    }

    fn for_each_cell(&self, text: &[u8], visit: &mut dyn FnMut(usize, &[u8])) {
        match self.shape {
            Shape::Array(_) => read::for_each_value(&self.keys, text, array::rows(text), visit),
            _ => read::for_each_value(&self.keys, text, Terminator::LINE_FEED.split(text), visit),
        }
    }

    fn header_len(&self) -> usize {
        self.shape.header_len()
    }

    fn separator(&self) -> &[u8] {
        self.shape.array().map_or(b"", |array| array.separator())
    }

    fn closing(&self) -> &[u8] {
        self.shape.array().and_then(|array| array.closing()).unwrap_or_default()
    }

    fn fault_of_first_release(&self) -> Option<&'static str> {
        match &self.shape {
            Shape::Array(array) if array.is_empty => Some("takes an empty array for a row"),
            Shape::Columns => Some("takes an object of columns for one row"),
            _ => None,
        }
    }

    fn columns(&self) -> Vec<Column> {
        let mut columns = self.keys.columns();
        if matches!(self.shape, Shape::Columns)
            && let Some(labels) = columns.iter_mut().find(|column| column.name.is_empty())
        {
            labels.holds = Type::Number;
        }
        columns
    }

    fn detected(&self) -> String {
        format!("{:?} {}", std::mem::discriminant(&self.shape), self.header_len())
    }

    fn learned(&self) -> Vec<u8> {
        postcard::to_stdvec(&self.survey).unwrap_or_default()
    }

    fn notes(&self) -> Vec<String> {
        let note = match self.shape {
            Shape::Array(_) => "one array of rows",
            Shape::Columns => "pandas' object of columns, read as a table",
            Shape::Lines if self.is_document => "one JSON document, read as one row",
            Shape::Lines => return Vec::new(),
        };
        vec![note.into()]
    }

    fn has_empty_rows(&self) -> bool {
        self.dataset_has_rows
    }

    fn check_can_be_replaced(&self, side: Side) -> Result<(), String> {
        if matches!(self.shape, Shape::Columns) {
            return Err("it is pandas' object of columns, which can only be read, as the A of a mirror is; \
                        save it with orient=\"records\" to sync it"
                .into());
        }
        if !self.is_document {
            return Ok(());
        }
        Err(format!(
            "it is one JSON document, which another line would break; if it is JSON Lines, pass --format {}=jsonl",
            flag_side(side)
        ))
    }
}
