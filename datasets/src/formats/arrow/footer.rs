//! The end of the file form: the schema once more, and where each message is.

use std::ops::Range;

use arrow_ipc as ipc;

use super::message::{count, metadata_len, verified};
use crate::files::Contents;

pub(super) const MAGIC: &[u8] = b"ARROW1";
/// As the file starts.
pub(super) const PADDED_MAGIC: &[u8; 8] = b"ARROW1\0\0";
/// Between the last message and the footer: the marker that ends a stream, and padding.
const MAX_BYTES_AFTER_MESSAGES: u64 = 8 + 64;
/// Around the first copy of the schema: the magic number, the rest of its message, and padding.
const MAX_BYTES_AROUND_SCHEMA: u64 = 192;

/// A message that the footer lists.
pub(super) struct FooterBlock {
    pub bytes: Range<u64>,
    pub is_dictionary: bool,
}

pub(super) struct Footer {
    pub flatbuffer: Vec<u8>,
    /// The dictionaries come first, wherever they are stored, since they hold for every record batch.
    pub blocks: Vec<FooterBlock>,
}

impl Footer {
    pub fn read(contents: &Contents) -> Result<Self, String> {
        let end = contents.len.saturating_sub(4 + MAGIC.len() as u64);
        if end < PADDED_MAGIC.len() as u64 || contents.read(end + 4..contents.len)? != MAGIC {
            return Err("it does not end with a footer".into());
        }
        let len = metadata_len(contents.read_array(end)?)?;
        let start = end.checked_sub(len).ok_or("its footer is longer than the file")?;
        let flatbuffer = contents.read(start..end)?;
        let footer = verified::<ipc::Footer<'_>>(&flatbuffer)?;
        let mut blocks = Vec::new();
        for block in footer.dictionaries().into_iter().flatten() {
            blocks.push(FooterBlock { bytes: bytes_of(block)?, is_dictionary: true });
        }
        for block in footer.recordBatches().into_iter().flatten() {
            blocks.push(FooterBlock { bytes: bytes_of(block)?, is_dictionary: false });
        }
        check_lists_everything(&blocks, start..end)?;
        Ok(Self { flatbuffer, blocks })
    }
}

fn bytes_of(block: &ipc::Block) -> Result<Range<u64>, String> {
    let start = count(block.offset())? as u64;
    let len = count(block.metaDataLength().into())? as u64 + count(block.bodyLength())? as u64;
    Ok(start..start.saturating_add(len))
}

/// Of two files joined by `cat`, the second's footer points into the first. Other readers then drop its rows.
fn check_lists_everything(blocks: &[FooterBlock], footer: Range<u64>) -> Result<(), String> {
    let mut ranges: Vec<_> = blocks.iter().map(|block| &block.bytes).collect();
    ranges.sort_by_key(|range| range.start);
    if ranges.windows(2).any(|pair| pair[0].end > pair[1].start) {
        return Err("its footer lists some bytes twice".into());
    }
    let end_of_messages = match ranges.last() {
        Some(last) => last.end,
        None => (footer.end - footer.start) + MAX_BYTES_AROUND_SCHEMA,
    };
    if footer.start.saturating_sub(end_of_messages) > MAX_BYTES_AFTER_MESSAGES {
        return Err("its footer does not list all that it holds; put joined files into a directory instead".into());
    }
    Ok(())
}
