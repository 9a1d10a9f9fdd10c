//! From the body of a message to arrays. Only the buffers of the wanted columns are read.

use std::sync::OnceLock;

use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_ipc as ipc;

use super::array_type::{ArrayType, Storage, VIEW_BYTES};
use super::dictionaries::DictionaryValues;
use super::message::{Message, count};
use crate::files::Contents;

/// A body up to this size is read at once, which spares a system call for each of its buffers.
const SMALL_BODY_BYTES: u64 = 64 << 10;
/// Nulls and runs take no bytes, so the file's size does not bound their length.
const MAX_LEN_WITHOUT_BUFFERS: usize = i32::MAX as usize;

const OTHER_ARRAYS: &str = "a message has other arrays than its schema";
const SHORT_BUFFER: &str = "a buffer is too short for its array";

/// Where an array starts in each of a message's [lists](super::message::BodyLists).
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct ListPositions {
    length: usize,
    buffer: usize,
    variadic_count: usize,
}

pub(super) struct Body<'a> {
    pub message: Message,
    types: &'a [ArrayType],
    column_starts: Vec<ListPositions>,
    contents: Contents,
    small_body: OnceLock<Result<Buffer, String>>,
}

impl<'a> Body<'a> {
    /// Checks that the message has the arrays of these columns, and reads nothing.
    pub fn new(message: Message, types: &'a [ArrayType], contents: &Contents) -> Result<Self, String> {
        let lists = &message.lists;
        let mut column_starts = Vec::new();
        let mut next = ListPositions::default();
        for array_type in types {
            if count(lists.lengths.get(next.length).ok_or(OTHER_ARRAYS)?.length())? != message.rows {
                return Err("a column has another number of rows than its record batch".into());
            }
            column_starts.push(next);
            next.pass_over(array_type, &message)?;
        }
        let end = ListPositions {
            length: lists.lengths.len(),
            buffer: lists.buffers.len(),
            variadic_count: lists.variadic_counts.len(),
        };
        if next != end {
            return Err(OTHER_ARRAYS.into());
        }
        Ok(Self { message, types, column_starts, contents: contents.clone(), small_body: OnceLock::new() })
    }

    /// The array is checked in full: its offsets, its indices and its UTF-8.
    pub fn decode(&self, column: usize, dictionaries: &DictionaryValues) -> Result<ArrayData, String> {
        Decoder { body: self, dictionaries, next: self.column_starts[column] }.array(&self.types[column])
    }

    fn read_buffer(&self, place: &ipc::Buffer) -> Result<Buffer, String> {
        let body = &self.message.body;
        let offset = count(place.offset())?;
        let len = count(place.length())?;
        if len == 0 {
            return Ok(Buffer::default());
        }
        if offset as u64 + len as u64 > self.message.body_len() {
            return Err("a buffer lies outside its message".into());
        }
        let stored = if self.message.body_len() <= SMALL_BODY_BYTES {
            let whole = self.small_body.get_or_init(|| self.contents.read(body.clone()).map(Buffer::from_vec));
            whole.as_ref()?.slice_with_length(offset, len)
        } else {
            let start = body.start + offset as u64;
            Buffer::from_vec(self.contents.read(start..start + len as u64)?)
        };
        match self.message.codec {
            Some(codec) => codec.decompress(stored),
            None => Ok(stored),
        }
    }
}

impl ListPositions {
    fn pass_over(&mut self, array_type: &ArrayType, message: &Message) -> Result<(), String> {
        self.length += 1;
        self.buffer += match array_type.storage {
            Storage::Null | Storage::Runs { .. } => 0,
            Storage::Struct | Storage::FixedList { .. } => 1,
            Storage::Bits | Storage::Fixed { .. } | Storage::UnknownFixed => 2,
            Storage::List { .. } | Storage::Indices { .. } => 2,
            Storage::Bytes { .. } | Storage::ListView { .. } => 3,
            Storage::Views => 2 + self.take_variadic_count(message)?,
            Storage::Union { is_dense } => {
                let has_validity = message.version < ipc::MetadataVersion::V5;
                usize::from(has_validity) + 1 + usize::from(is_dense)
            }
        };
        array_type.children.iter().try_for_each(|child| self.pass_over(child, message))
    }

    fn take_variadic_count(&mut self, message: &Message) -> Result<usize, String> {
        let buffers = count(*message.lists.variadic_counts.get(self.variadic_count).ok_or(OTHER_ARRAYS)?)?;
        if buffers > message.lists.buffers.len() {
            return Err(OTHER_ARRAYS.into());
        }
        self.variadic_count += 1;
        Ok(buffers)
    }
}

/// Reads the arrays of one column. [`Body::new`] has made sure that the lists are long enough.
struct Decoder<'a> {
    body: &'a Body<'a>,
    dictionaries: &'a DictionaryValues,
    next: ListPositions,
}

impl Decoder<'_> {
    fn array(&mut self, array_type: &ArrayType) -> Result<ArrayData, String> {
        let stated = self.body.message.lists.lengths[self.next.length];
        self.next.length += 1;
        let len = count(stated.length())?;
        let nulls = match array_type.storage {
            Storage::Null | Storage::Runs { .. } if len > MAX_LEN_WITHOUT_BUFFERS => {
                return Err(format!("an array of nulls or of runs has {len} values"));
            }
            Storage::Null | Storage::Runs { .. } => None,
            _ => self.validity(len, count(stated.null_count())?)?,
        };
        let buffers = self.value_buffers(&array_type.storage, len)?;
        let children = match array_type.dictionary() {
            Some(dictionary) => vec![self.dictionaries.get(dictionary)],
            None => array_type.children.iter().map(|child| self.array(child)).collect::<Result<_, _>>()?,
        };
        let array = ArrayData::builder(array_type.data_type.clone()).len(len).nulls(nulls);
        array.buffers(buffers).child_data(children).align_buffers(true).build().map_err(|cause| cause.to_string())
    }

    fn validity(&mut self, len: usize, null_count: usize) -> Result<Option<NullBuffer>, String> {
        if null_count == 0 {
            self.next.buffer += 1;
            return Ok(None);
        }
        let nulls = NullBuffer::new(BooleanBuffer::new(self.items(len.div_ceil(8), 1)?, 0, len));
        if nulls.null_count() != null_count {
            return Err("an array has another number of nulls than it states".into());
        }
        Ok(Some(nulls))
    }

    fn value_buffers(&mut self, storage: &Storage, len: usize) -> Result<Vec<Buffer>, String> {
        Ok(match *storage {
            Storage::Null | Storage::Struct | Storage::FixedList { .. } | Storage::Runs { .. } => Vec::new(),
            Storage::Bits => vec![self.items(len.div_ceil(8), 1)?],
            Storage::Fixed { width } | Storage::Indices { width, .. } => vec![self.items(len, width)?],
            Storage::Bytes { width } => vec![self.offsets(len, width)?, self.buffer()?],
            Storage::List { width } => vec![self.offsets(len, width)?],
            Storage::ListView { width } => vec![self.items(len, width)?, self.items(len, width)?],
            Storage::Views => {
                let mut buffers = vec![self.items(len, VIEW_BYTES)?];
                for _ in 0..self.next.take_variadic_count(&self.body.message)? {
                    buffers.push(self.buffer()?);
                }
                buffers
            }
            Storage::Union { .. } | Storage::UnknownFixed => return Err("its type cannot be read".into()),
        })
    }

    fn buffer(&mut self) -> Result<Buffer, String> {
        let place = &self.body.message.lists.buffers[self.next.buffer];
        self.next.buffer += 1;
        self.body.read_buffer(place)
    }

    /// The next buffer, without any padding after so many items.
    fn items(&mut self, items: usize, width: usize) -> Result<Buffer, String> {
        let buffer = self.buffer()?;
        match items.checked_mul(width) {
            Some(len) if len <= buffer.len() => Ok(buffer.slice_with_length(0, len)),
            _ => Err(SHORT_BUFFER.into()),
        }
    }

    /// An empty array need not store its one offset.
    fn offsets(&mut self, len: usize, width: usize) -> Result<Buffer, String> {
        if len == 0 {
            self.next.buffer += 1;
            return Ok(Buffer::from_vec(vec![0u8; width]));
        }
        self.items(len + 1, width)
    }
}
