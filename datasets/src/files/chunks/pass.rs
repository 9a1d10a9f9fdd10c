//! One pass over the chunks of a text, which any number of workers share.

use std::fs::File;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use ccf_engine::{PLACE_BITS, Result};
use parking_lot::Mutex;

use super::in_place::InPlace;
use super::{Chunk, ChunkPlace, Chunker, PartExtent, RecordText};
use crate::files::Compression;

/// Where the chunks of a text lie, once a pass has found them all: in its own file, or in a plain copy.
#[derive(Debug, Default)]
pub(crate) struct KnownChunks(OnceLock<Vec<StoredChunk>>);

#[derive(Clone, Copy, Debug)]
struct StoredChunk {
    place: ChunkPlace,
    offset_in_file: u64,
}

pub(crate) struct ChunkPass<'a> {
    text: RecordText<'a>,
    source: ChunkSource<'a>,
    known: &'a KnownChunks,
    /// The chunks so far; `None` unless every one of them lies in a file.
    found: Mutex<Option<Vec<StoredChunk>>>,
}

enum ChunkSource<'a> {
    /// The file is opened for the first chunk that is wanted.
    Known {
        chunks: &'a [StoredChunk],
        next: AtomicUsize,
        file: OnceLock<Arc<File>>,
    },
    InPlace(InPlace<'a>),
    Stream(Mutex<Chunker<'a>>),
    Extent {
        in_place: InPlace<'a>,
        extent: PartExtent,
        next: AtomicUsize,
    },
}

impl RecordText<'_> {
    /// Whether it can only be read from its start, and so by one worker at a time.
    pub fn is_stream(&self) -> bool {
        self.part.compression != Compression::None || self.encoding.is_transcoded()
    }
}

impl<'a> ChunkPass<'a> {
    /// If it `may_be_repeated`, a stream is copied as it is read, where there is room.
    pub fn new(text: RecordText<'a>, known: &'a KnownChunks, may_be_repeated: bool) -> Result<Self> {
        let (source, notes_chunks) = if let Some(chunks) = known.0.get() {
            (ChunkSource::Known { chunks, next: AtomicUsize::new(0), file: OnceLock::new() }, false)
        } else if text.is_stream() {
            let (chunker, _header) = Chunker::new(text)?;
            let is_copied = may_be_repeated && text.part.plain_copies.may_have_room_for(text.part.len);
            (ChunkSource::Stream(Mutex::new(chunker)), is_copied)
        } else {
            (ChunkSource::InPlace(InPlace::new(text, 0)?), true)
        };
        Ok(Self { text, source, known, found: Mutex::new(notes_chunks.then(Vec::new)) })
    }

    /// A pass over some of a text. A stream can only be read whole, with its chunks numbered as in any pass.
    pub fn within(
        text: RecordText<'a>,
        known: &'a KnownChunks,
        extent: PartExtent,
        may_be_repeated: bool,
    ) -> Result<Self> {
        if text.is_stream() {
            return Self::new(text, known, may_be_repeated);
        }
        if text.part.len >> PLACE_BITS > 0 {
            return Err(text.part.error("it has more than 1 TiB, which is the limit for one text in an index"));
        }
        let skipped = if let PartExtent::After(len) = extent { len } else { 0 };
        let source = ChunkSource::Extent { in_place: InPlace::new(text, skipped)?, extent, next: AtomicUsize::new(0) };
        Ok(Self { text, source, known, found: Mutex::new(None) })
    }

    /// Moves `chunk` to the next one that no worker has taken. [`load`](Self::load) then gives it its text.
    pub fn next(&self, chunk: &mut Chunk) -> Result<bool> {
        chunk.unread_at = None;
        let offset_in_file = match &self.source {
            ChunkSource::Known { chunks, next, .. } => {
                let Some(stored) = chunks.get(next.fetch_add(1, Ordering::Relaxed)) else {
                    return Ok(false);
                };
                chunk.place = stored.place;
                chunk.unread_at = Some(stored.offset_in_file);
                return Ok(true);
            }
            ChunkSource::InPlace(in_place) => {
                if !in_place.next(chunk)? {
                    return Ok(false);
                }
                Some(in_place.text_start + chunk.place.offset)
            }
            ChunkSource::Extent { in_place, extent: PartExtent::After(_), .. } => {
                let has_chunk = in_place.next(chunk)?;
                chunk.place.number = chunk.place.offset;
                return Ok(has_chunk);
            }
            ChunkSource::Extent { in_place, extent: PartExtent::Chunks(numbers), next } => {
                let Some(&offset) = numbers.get(next.fetch_add(1, Ordering::Relaxed)) else {
                    return Ok(false);
                };
                in_place.read_again(offset, chunk)?;
                return Ok(true);
            }
            ChunkSource::Stream(chunker) => {
                if !chunker.lock().next(chunk)? {
                    return Ok(false);
                }
                let is_copied = self.found.lock().is_some();
                if is_copied { self.text.part.plain_copies.store(chunk.text()) } else { None }
            }
        };
        let mut found = self.found.lock();
        match (found.as_mut(), offset_in_file) {
            (Some(chunks), Some(offset_in_file)) => chunks.push(StoredChunk { place: chunk.place, offset_in_file }),
            _ => *found = None,
        }
        Ok(true)
    }

    pub fn load(&self, chunk: &mut Chunk) -> Result<()> {
        let (Some(offset), ChunkSource::Known { file, .. }) = (chunk.unread_at.take(), &self.source) else {
            return Ok(());
        };
        let part = self.text.part;
        let file = match (file.get(), part.plain_copies.file()) {
            (_, Some(copies)) if self.text.is_stream() => copies,
            (Some(open), _) => open,
            (None, _) => {
                let opened = part.file()?;
                file.get_or_init(|| opened)
            }
        };
        let read = chunk.read(file, offset..offset + chunk.place.len as u64);
        chunk.start = read.map_err(|cause| part.read_error(cause))?;
        Ok(())
    }

    /// Call it only once every chunk has been taken, and none has failed.
    pub fn finish(&self) -> Result<()> {
        if let Some(mut chunks) = self.found.lock().take() {
            chunks.sort_unstable_by_key(|chunk| chunk.place.number);
            self.known.0.get_or_init(|| chunks);
        }
        self.text.encoding.check_guess(self.text.part, self.text.ends.line_end())
    }
}
