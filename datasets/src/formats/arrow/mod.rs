//! Arrow IPC: the file form, which is Feather 2, and the stream form.
//!
//! Both are a schema and then messages, each a dictionary or a record batch; the file form adds a footer that
//! lists them. `arrow-ipc` gives their metadata, but the bodies are read and written here. Its own reader refuses
//! a whole file for one type that it lacks, and reads the bytes of every column.

mod array_type;
mod body;
mod codec;
mod dictionaries;
mod footer;
mod message;
mod read;
mod schema;
mod sequence;
mod write;

use std::sync::Arc;

use std::io::Read;

use arrow_ipc::convert::try_fb_to_schema;
use ccf_engine::{Resources, Result};

use super::interner::Interner;
use super::panics::guarded;
use super::{Batches, Edit, FileFormat, PartReader, PassOptions, ReadOptions};
use crate::files::{Compression, Contents, Part};
use crate::schema::{Column, DataModel, RecordMaker};
use crate::value::typed::table_metadata::{PANDAS_KEY, RangeIndex};
use schema::TableSchema;
use sequence::Sequence;

const UNREADABLE: &str = "it is truncated, corrupt or not Arrow";
const FEATHER_1_MAGIC: &[u8] = b"FEA1";
const FEATHER_1: &str = "it is Feather 1, which ccf does not read; save it again as Feather 2, as with \
                         pyarrow.feather.write_feather(pyarrow.feather.read_table(old), new)";

pub(super) const FORMAT: Arrow = Arrow;

pub(super) struct Arrow;

impl FileFormat for Arrow {
    fn name(&self) -> &'static str {
        "arrow"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["arrow", "arrows", "feather", "ipc"]
    }

    fn model(&self) -> DataModel {
        DataModel::TYPED
    }

    fn has_signature(&self, part: &Part) -> bool {
        // The bytes at hand rule out most files, which then are not opened.
        is_feather_1(part) || (has_magic(part) && part.bytes().is_ok_and(|stream| starts_as_arrow(stream.bytes)))
    }

    fn may_be_empty(&self) -> bool {
        false
    }

    fn open(&self, parts: &[Part], _: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let schemas = Interner::new();
        let open = |index| Ok(Box::new(ArrowFile::open(parts, index, &schemas, resources)?) as Box<dyn PartReader>);
        (0..parts.len()).map(open).collect()
    }
}

/// A stream has no magic number, and many binary files start with four bytes of ones. So its schema must follow.
fn starts_as_arrow(mut bytes: impl Read) -> bool {
    let mut start = [0; 8];
    if bytes.read_exact(&mut start).is_err() {
        return false;
    }
    start == *footer::PADDED_MAGIC
        || (start.starts_with(&message::CONTINUATION) && message::starts_with_schema(start.chain(bytes)))
}

/// What is not Arrow is refused before it is unpacked, since it may expand without end.
fn check_start_of_archive(part: &Part) -> Result<()> {
    // A stream from before Arrow 0.15 has no marker.
    if has_magic(part) || starts_as_arrow(message::CONTINUATION.chain(part.bytes()?.bytes)) {
        return Ok(());
    }
    Err(part.error(UNREADABLE))
}

fn has_magic(part: &Part) -> bool {
    part.start.starts_with(footer::MAGIC) || part.start.starts_with(&message::CONTINUATION)
}

/// The length of its metadata stands before the last magic number. Text has no zero there.
fn is_feather_1(part: &Part) -> bool {
    let Some(before_last_magic) = part.end.strip_suffix(FEATHER_1_MAGIC) else {
        return false;
    };
    part.start.starts_with(FEATHER_1_MAGIC) && before_last_magic.ends_with(&[0])
}

/// Runs one step of reading. Its error says what is wrong with the file.
fn reading<T>(part: &Part, step: impl FnOnce() -> Result<T, String>) -> Result<T> {
    guarded(part, UNREADABLE, step)
}

#[derive(Debug)]
struct ArrowFile {
    part: Part,
    schema: Arc<TableSchema>,
    range_index: Option<RangeIndex>,
    /// Of the first part: the schema that the `arrow` crates give it, if they know all its types.
    for_results: Option<arrow_schema::Schema>,
    /// What an archive held, unless there are more parts: there may be more than a process has descriptors.
    unpacked: Option<Contents>,
    resources: Resources,
}

impl ArrowFile {
    fn open(parts: &[Part], index: usize, schemas: &Interner<TableSchema>, resources: &Resources) -> Result<Self> {
        let part = &parts[index];
        if part.is_empty() {
            return Err(part.error("it is empty, but even Arrow without rows has a schema; save an empty table there"));
        }
        if part.compression != Compression::None && !part.start.starts_with(FEATHER_1_MAGIC) {
            check_start_of_archive(part)?;
        }
        let contents = Contents::open(part, resources)?;
        if reading(part, || contents.starts_with(FEATHER_1_MAGIC))? {
            return Err(part.error(FEATHER_1));
        }
        let sequence = reading(part, || Sequence::open(&contents))?;
        let head = reading(part, || sequence.head())?;
        let (schema, for_results) = guarded(part, "ccf cannot read its schema", || {
            let schema = schemas.intern(TableSchema::of(&head)?);
            let for_results = if index == 0 { try_fb_to_schema(head.schema).ok() } else { None };
            Ok::<_, String>((schema, for_results))
        })?;
        let range_index = match RangeIndex::of(&schema::json_of(&head, PANDAS_KEY)) {
            Some(range) => Some(range.for_rows(reading(part, || sequence.count_rows())?)),
            None => None,
        };
        let keeps_contents = parts.len() == 1 && part.compression != Compression::None;
        let unpacked = keeps_contents.then_some(contents);
        Ok(Self { part: part.clone(), schema, range_index, for_results, unpacked, resources: resources.clone() })
    }

    fn contents(&self) -> Result<Contents> {
        match &self.unpacked {
            Some(contents) => Ok(contents.clone()),
            None => Contents::open(&self.part, &self.resources),
        }
    }
}

impl PartReader for ArrowFile {
    fn columns(&self) -> Vec<Column> {
        self.schema.nodes.iter().map(Column::typed).collect()
    }

    fn batches<'a>(&'a self, maker: &RecordMaker<'_>, _: PassOptions) -> Result<Arc<dyn Batches + 'a>> {
        Ok(Arc::new(read::Pass::new(self, maker)?))
    }

    fn rewrite(&self, edit: Edit<'_>) -> Result<bool> {
        write::rewrite(self, edit)
    }

    fn range_index(&self) -> Option<&RangeIndex> {
        self.range_index.as_ref()
    }

    fn arrow_schema(&self) -> Option<arrow_schema::Schema> {
        self.for_results.clone()
    }
}
