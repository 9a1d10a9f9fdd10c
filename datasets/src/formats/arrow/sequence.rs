//! The schema and then the messages of either form, in the order in which they take effect.

use arrow_ipc as ipc;

use super::footer::{self, Footer, FooterBlock};
use super::message::{CONTINUATION, Entry, Message, MessageKind, RawMetadata, verified};
use crate::files::Contents;

pub(super) struct Sequence {
    contents: Contents,
    /// The footer of a file, or the first message of a stream.
    head: Vec<u8>,
    rest: Rest,
}

/// The messages that are still to come.
enum Rest {
    File { blocks: std::vec::IntoIter<FooterBlock>, dictionary_ids: ahash::AHashSet<i64> },
    Stream { offset: u64 },
}

/// What holds for all messages.
pub(super) struct Head<'a> {
    pub is_file: bool,
    pub version: ipc::MetadataVersion,
    pub schema: ipc::Schema<'a>,
    /// That of the footer or of the first message. The schema has its own.
    pub custom_metadata: Vec<Entry>,
}

impl Sequence {
    pub fn open(contents: &Contents) -> Result<Self, String> {
        let contents = contents.clone();
        if contents.starts_with(footer::MAGIC)? {
            let Footer { flatbuffer, blocks } = Footer::read(&contents)?;
            let rest = Rest::File { blocks: blocks.into_iter(), dictionary_ids: ahash::AHashSet::new() };
            return Ok(Self { contents, head: flatbuffer, rest });
        }
        let first = RawMetadata::read(&contents, 0);
        if first.is_err() && !contents.starts_with(&CONTINUATION)? {
            return Err("it starts like neither a file nor a stream; pass --format if it is something else".into());
        }
        let RawMetadata { flatbuffer, end } = first?;
        Ok(Self { contents, head: flatbuffer, rest: Rest::Stream { offset: end } })
    }

    pub fn head(&self) -> Result<Head<'_>, String> {
        const NO_SCHEMA: &str = "it has no schema";
        Ok(match self.rest {
            Rest::File { .. } => {
                let footer = verified::<ipc::Footer<'_>>(&self.head)?;
                let schema = footer.schema().ok_or(NO_SCHEMA)?;
                let custom_metadata = Entry::list(footer.custom_metadata());
                Head { is_file: true, version: footer.version(), schema, custom_metadata }
            }
            Rest::Stream { .. } => {
                let message = verified::<ipc::Message<'_>>(&self.head)?;
                let schema = message.header_as_schema().ok_or(NO_SCHEMA)?;
                let custom_metadata = Entry::list(message.custom_metadata());
                Head { is_file: false, version: message.version(), schema, custom_metadata }
            }
        })
    }

    /// Those of the record batches that are still to come.
    pub fn count_rows(mut self) -> Result<u64, String> {
        let mut rows = 0u64;
        while let Some(message) = self.next()? {
            if message.kind == MessageKind::RecordBatch {
                rows = rows.saturating_add(message.rows as u64);
            }
        }
        Ok(rows)
    }

    /// Reads the metadata of the next message, and nothing of its body.
    pub fn next(&mut self) -> Result<Option<Message>, String> {
        match &mut self.rest {
            Rest::File { blocks, dictionary_ids } => {
                let Some(block) = blocks.next() else {
                    return Ok(None);
                };
                let message = message_in_block(&self.contents, &block)?;
                if let MessageKind::Dictionary { id, is_delta: false } = message.kind
                    && !dictionary_ids.insert(id)
                {
                    return Err("it replaces a dictionary, which only a stream may do".into());
                }
                Ok(Some(message))
            }
            Rest::Stream { offset } => {
                let message = message_in_stream(&self.contents, *offset)?;
                if let Some(message) = &message {
                    *offset = message.body.end;
                }
                Ok(message)
            }
        }
    }
}

fn message_in_block(contents: &Contents, block: &FooterBlock) -> Result<Message, String> {
    let start = block.bytes.start;
    let message = Message::parse(&RawMetadata::read(contents, start)?, start, contents)?;
    let is_dictionary = message.kind != MessageKind::RecordBatch;
    if message.body.end != block.bytes.end || is_dictionary != block.is_dictionary {
        return Err("a message is not what the footer lists".into());
    }
    Ok(message)
}

/// `None` at the marker that ends the stream.
fn message_in_stream(contents: &Contents, start: u64) -> Result<Option<Message>, String> {
    if start == contents.len {
        return Err("the stream lacks its end marker, so rows may be missing; its writer must close it".into());
    }
    let raw = RawMetadata::read(contents, start)?;
    if !raw.flatbuffer.is_empty() {
        return Message::parse(&raw, start, contents).map(Some);
    }
    if raw.end < contents.len {
        return Err("bytes follow the end of the stream; put joined streams into a directory instead".into());
    }
    Ok(None)
}
