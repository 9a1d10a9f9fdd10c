//! One message: a marker, the length of its metadata, that metadata as a flatbuffer, and a body.

use std::io::Read;
use std::ops::Range;

use arrow_ipc as ipc;
use flatbuffers::{ErrorTraceDetail, ForwardsUOffset, InvalidFlatbuffer, Vector, VerifierOptions};

use super::codec::Codec;
use crate::files::Contents;
use crate::limits::MAX_DEPTH;

/// Messages from before Arrow 0.15 lack it, and start with their length.
pub(super) const CONTINUATION: [u8; 4] = [0xFF; 4];
/// The longest flatbuffer.
const MAX_METADATA_BYTES: u64 = 64 << 20;
/// How version 4 of the metadata named a codec.
const EXPERIMENTAL_COMPRESSION: &str = "ARROW:experimental_compression";

/// One entry of the custom metadata of a message, a footer, a schema or a field.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub key: Option<String>,
    pub value: Option<String>,
}

impl Entry {
    pub fn list(stored: Option<Vector<'_, ForwardsUOffset<ipc::KeyValue<'_>>>>) -> Vec<Self> {
        let copy = |entry: ipc::KeyValue<'_>| Self {
            key: entry.key().map(String::from),
            value: entry.value().map(String::from),
        };
        stored.into_iter().flatten().map(copy).collect()
    }

    pub fn has_key(&self, key: &str) -> bool {
        self.key.as_deref() == Some(key)
    }

    /// Null unless its value is JSON.
    pub fn json(&self) -> serde_json::Value {
        self.value.as_deref().and_then(|text| text.parse().ok()).unwrap_or_default()
    }
}

/// Checks every offset in a flatbuffer.
pub(super) fn verified<'a, T>(flatbuffer: &'a [u8]) -> Result<T::Inner, String>
where
    T: flatbuffers::Follow<'a> + flatbuffers::Verifiable + 'a,
{
    flatbuffers::root_with_opts::<T>(&verifier_options(), flatbuffer).map_err(describe)
}

fn verifier_options() -> VerifierOptions {
    // A few tables stand above the first field of a schema, and below the last.
    VerifierOptions { max_depth: MAX_DEPTH + 8, ..VerifierOptions::default() }
}

fn describe(fault: InvalidFlatbuffer) -> String {
    match fault {
        InvalidFlatbuffer::DepthLimitReached => format!("a column is nested deeper than the limit of {MAX_DEPTH}"),
        InvalidFlatbuffer::Utf8Error { .. } => "a name or a value in its metadata is not UTF-8".into(),
        _ => "its metadata is malformed".into(),
    }
}

/// Polars 1.22 and earlier align a record batch's `variadicBufferCounts` to four bytes instead of eight. Other
/// readers take that, but the verifier does not. If that is the `fault`, this gives the message with an aligned
/// copy of the vector at its end.
fn with_aligned_counts(flatbuffer: &[u8], fault: &InvalidFlatbuffer) -> Option<Vec<u8>> {
    let InvalidFlatbuffer::Unaligned { position: first_item, error_trace, .. } = fault else {
        return None;
    };
    let ErrorTraceDetail::TableField { field_name, position: field } = error_trace.as_ref().first()? else {
        return None;
    };
    if field_name != "variadicBufferCounts" {
        return None;
    }
    // A vector is its length in four bytes, and then its items.
    let start = first_item.checked_sub(4)?;
    let items = u32::from_le_bytes(*flatbuffer.get(start..)?.first_chunk()?) as usize;
    let vector = flatbuffer.get(start..first_item + items * size_of::<i64>())?;

    let new_start = flatbuffer.len().next_multiple_of(size_of::<i64>()) + 4;
    let mut repaired = flatbuffer.to_vec();
    repaired.resize(new_start, 0);
    repaired.extend_from_slice(vector);
    let offset_from_field = u32::try_from(new_start.checked_sub(*field)?).ok()?;
    repaired.get_mut(*field..field + 4)?.copy_from_slice(&offset_from_field.to_le_bytes());
    Some(repaired)
}

/// The length of a flatbuffer, from the four bytes that state it.
pub(super) fn metadata_len(stated: [u8; 4]) -> Result<u64, String> {
    let len = u64::from(u32::from_le_bytes(stated));
    if len > MAX_METADATA_BYTES {
        return Err("it states more than 64 MiB of metadata".into());
    }
    Ok(len)
}

/// `bytes` start with the marker.
pub(super) fn starts_with_schema(mut bytes: impl Read) -> bool {
    let mut prefix = [[0; 4]; 2];
    if bytes.read_exact(prefix.as_flattened_mut()).is_err() {
        return false;
    }
    let [_marker, stated_len] = prefix;
    let Ok(len) = metadata_len(stated_len) else {
        return false;
    };
    let mut metadata = Vec::new();
    if bytes.take(len).read_to_end(&mut metadata).is_err() {
        return false;
    }
    verified::<ipc::Message<'_>>(&metadata).is_ok_and(|message| message.header_as_schema().is_some())
}

/// The metadata of a message, not yet looked at.
pub(super) struct RawMetadata {
    /// Empty for the marker that ends a stream.
    pub flatbuffer: Vec<u8>,
    /// The offset just past it.
    pub end: u64,
}

impl RawMetadata {
    pub fn read(contents: &Contents, mut offset: u64) -> Result<Self, String> {
        let mut word = contents.read_array(offset)?;
        if word == CONTINUATION {
            offset += 4;
            word = contents.read_array(offset)?;
        }
        let start = offset + 4;
        let end = start + metadata_len(word)?;
        Ok(Self { flatbuffer: contents.read(start..end)?, end })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MessageKind {
    RecordBatch,
    /// A delta adds values to the dictionary of that id. Any other replaces it.
    Dictionary {
        id: i64,
        is_delta: bool,
    },
}

/// A message after the schema. A dictionary is stored as a record batch of one column.
pub(super) struct Message {
    pub kind: MessageKind,
    /// The offset of its first byte.
    pub start: u64,
    pub body: Range<u64>,
    pub version: ipc::MetadataVersion,
    pub custom_metadata: Vec<Entry>,
    pub rows: usize,
    pub codec: Option<Codec>,
    pub lists: BodyLists,
}

/// What a body holds, for all arrays in depth-first order.
#[derive(Default)]
pub(super) struct BodyLists {
    /// The length and the nulls of each array.
    pub lengths: Vec<ipc::FieldNode>,
    pub buffers: Vec<ipc::Buffer>,
    /// For each array of views, how many buffers its long values fill.
    pub variadic_counts: Vec<i64>,
}

impl Message {
    /// `raw` was read at `start`.
    pub fn parse(raw: &RawMetadata, start: u64, contents: &Contents) -> Result<Self, String> {
        let repaired;
        let message = match ipc::root_as_message_with_opts(&verifier_options(), &raw.flatbuffer) {
            Ok(message) => message,
            Err(fault) => {
                repaired = with_aligned_counts(&raw.flatbuffer, &fault).ok_or_else(|| describe(fault))?;
                verified::<ipc::Message<'_>>(&repaired)?
            }
        };
        let (kind, batch) = match message.header_as_dictionary_batch() {
            Some(dictionary) => {
                (MessageKind::Dictionary { id: dictionary.id(), is_delta: dictionary.isDelta() }, dictionary.data())
            }
            None => (MessageKind::RecordBatch, message.header_as_record_batch()),
        };
        let batch = batch.ok_or("a message is neither a record batch nor a dictionary")?;
        let body_len = count(message.bodyLength())? as u64;
        if body_len > contents.len - raw.end {
            return Err("it ends inside a record batch or a dictionary".into());
        }
        let custom_metadata = Entry::list(message.custom_metadata());
        if custom_metadata.iter().any(|entry| entry.has_key(EXPERIMENTAL_COMPRESSION)) {
            return Err("it is compressed as before Arrow 1.0; read it with pyarrow, and save it again".into());
        }
        Ok(Self {
            kind,
            start,
            body: raw.end..raw.end + body_len,
            version: message.version(),
            custom_metadata,
            rows: count(batch.length())?,
            codec: batch.compression().map(Codec::of).transpose()?,
            lists: BodyLists {
                lengths: batch.nodes().into_iter().flatten().copied().collect(),
                buffers: batch.buffers().into_iter().flatten().copied().collect(),
                variadic_counts: batch.variadicBufferCounts().into_iter().flatten().collect(),
            },
        })
    }

    pub fn body_len(&self) -> u64 {
        self.body.end - self.body.start
    }
}

/// A length or an offset as the metadata states it.
pub(super) fn count(stated: i64) -> Result<usize, String> {
    usize::try_from(stated).map_err(|_| "it states a negative length".into())
}
