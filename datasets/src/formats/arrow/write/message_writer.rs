//! The bytes of the new file or stream: its start, each message, and its end.

use std::io::{BufWriter, Write};

use arrow_ipc as ipc;
use ccf_engine::{Result, StagedFile};

use super::encoder::{ALIGNMENT, BodyEncoder};
use super::flatbuffer;
use crate::files::{COPY_BYTES, Contents, Encoder, Part};
use crate::formats::Editor;
use crate::formats::arrow::footer::{MAGIC, PADDED_MAGIC};
use crate::formats::arrow::message::{CONTINUATION, Entry, Message, MessageKind};
use crate::formats::arrow::reading;
use crate::formats::arrow::sequence::Head;

/// Under this key of the footer, Polars may keep the rows up to the end of each record batch.
const POLARS_KEY: &str = "__POLARS_IPC_METADATA";
const POLARS_ROW_COUNTS: &str = "record_batch_cum_len";

pub(super) struct MessageWriter<'a> {
    part: &'a Part,
    staged: &'a StagedFile,
    head: &'a Head<'a>,
    sink: BufWriter<Encoder<'a>>,
    /// The bytes so far, before any gzip or zstd.
    len: u64,
    dictionaries: Vec<ipc::Block>,
    record_batches: Vec<ipc::Block>,
    /// For each record batch, the rows up to its end.
    row_counts: Vec<u64>,
}

impl<'a> MessageWriter<'a> {
    /// Writes all that stands before the first message of rows.
    pub fn begin(part: &'a Part, staged: &'a StagedFile, head: &'a Head<'a>) -> Result<Self> {
        let encoder = part.compression_to_write().encoder(staged.file()).map_err(|cause| staged.error(cause))?;
        let mut writer = Self {
            part,
            staged,
            head,
            sink: BufWriter::new(encoder),
            len: 0,
            dictionaries: Vec::new(),
            record_batches: Vec::new(),
            row_counts: Vec::new(),
        };
        if head.is_file {
            writer.put(PADDED_MAGIC)?;
        }
        writer.put_metadata(flatbuffer::schema_message(head))?;
        Ok(writer)
    }

    pub fn has_record_batch(&self) -> bool {
        !self.record_batches.is_empty()
    }

    /// Copies a message of the old file.
    pub fn copy(&mut self, message: &Message, old: &Contents, editor: &Editor) -> Result<()> {
        let start = self.len;
        for offset in (message.start..message.body.end).step_by(COPY_BYTES as usize) {
            editor.checkpoint()?;
            let end = message.body.end.min(offset + COPY_BYTES);
            self.put(&reading(self.part, || old.read(offset..end))?)?;
        }
        self.list(message.kind, message.rows, start, message.body_len());
        Ok(())
    }

    pub fn write(&mut self, kind: MessageKind, body: &BodyEncoder, custom_metadata: &[Entry]) -> Result<()> {
        let start = self.len;
        self.put_metadata(flatbuffer::message(self.head, kind, body, custom_metadata))?;
        self.put(&body.bytes)?;
        self.list(kind, body.rows, start, body.bytes.len() as u64);
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        let end_of_stream = [CONTINUATION, [0; 4]];
        self.put(end_of_stream.as_flattened())?;
        if self.head.is_file {
            let footer =
                flatbuffer::footer(self.head, &self.dictionaries, &self.record_batches, &self.footer_metadata());
            self.put(&footer)?;
            self.put(&(footer.len() as u32).to_le_bytes())?;
            self.put(MAGIC)?;
        }
        let encoder = self.sink.into_inner().map_err(|failed| self.staged.error(failed.into_error()))?;
        encoder.finish().map_err(|cause| self.staged.error(cause))
    }

    fn footer_metadata(&self) -> Vec<Entry> {
        let mut metadata = self.head.custom_metadata.clone();
        for entry in metadata.iter_mut().filter(|entry| entry.has_key(POLARS_KEY)) {
            let mut polars = entry.json();
            if let Some(counts) = polars.get_mut(POLARS_ROW_COUNTS) {
                *counts = self.row_counts.clone().into();
                entry.value = Some(polars.to_string());
            }
        }
        metadata
    }

    /// Notes for the footer the message that has just been written.
    fn list(&mut self, kind: MessageKind, rows: usize, start: u64, body_len: u64) {
        let metadata_len = self.len - start - body_len;
        let block = ipc::Block::new(start as i64, metadata_len as i32, body_len as i64);
        if kind == MessageKind::RecordBatch {
            self.record_batches.push(block);
            self.row_counts.push(self.row_counts.last().unwrap_or(&0) + rows as u64);
        } else {
            self.dictionaries.push(block);
        }
    }

    /// With its marker and its length, and padded so that the body is aligned.
    fn put_metadata(&mut self, mut flatbuffer: Vec<u8>) -> Result<()> {
        let start = self.len + 8;
        let end = (start + flatbuffer.len() as u64).next_multiple_of(ALIGNMENT as u64);
        flatbuffer.resize((end - start) as usize, 0);
        self.put(&CONTINUATION)?;
        self.put(&(flatbuffer.len() as u32).to_le_bytes())?;
        self.put(&flatbuffer)
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.sink.write_all(bytes).map_err(|cause| self.staged.error(cause))
    }
}
