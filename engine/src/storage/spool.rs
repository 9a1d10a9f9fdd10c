//! An append-only store of byte strings that overflows from memory into a temporary file.

use std::sync::Arc;

use rustix::process::{Resource, getrlimit};

use super::append_file::AppendFile;
use super::{Budget, Mapping};
use crate::Result;

const FIRST_SEGMENT: usize = 64 << 10;
const LARGEST_SEGMENT: usize = 8 << 20;

#[derive(Debug)]
pub(crate) struct Spool {
    budget: Arc<Budget>,
    segments: Vec<Mapping>,
    used_of_last_segment: usize,
    file: Option<AppendFile>,
}

/// Where one appended string lies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    /// `None` for a string in the file.
    segment: Option<u32>,
    offset: u64,
    pub len: usize,
}

impl Extent {
    pub fn split_at(self, len: usize) -> (Self, Self) {
        let head = Self { len, ..self };
        let tail = Self { offset: self.offset + len as u64, len: self.len - len, ..self };
        (head, tail)
    }
}

impl Spool {
    /// Over how many spools one log or tally may spread. Each may keep a file open, and a run has several at a time.
    pub fn max_side_by_side() -> usize {
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        (descriptors / 64).clamp(1, 16) as usize
    }

    pub fn new(budget: &Arc<Budget>) -> Self {
        Self { budget: Arc::clone(budget), segments: Vec::new(), used_of_last_segment: 0, file: None }
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<Extent> {
        let len = bytes.len();
        if let Some(segment) = self.segment_with_room(len) {
            let offset = self.used_of_last_segment;
            self.segments[segment].items_mut()[offset..offset + len].copy_from_slice(bytes);
            // Strings start on a word, so that they can be read as words.
            self.used_of_last_segment = (offset + len).next_multiple_of(8);
            return Ok(Extent { segment: Some(segment as u32), offset: offset as u64, len });
        }
        let file = match &mut self.file {
            Some(open) => open,
            None => self.file.insert(AppendFile::new()?),
        };
        Ok(Extent { segment: None, offset: file.append(bytes)?, len })
    }

    /// The last segment, or a new one; `None` if the budget has no room for that.
    fn segment_with_room(&mut self, len: usize) -> Option<usize> {
        let last_size = self.segments.last().map(|segment| segment.items::<u8>().len());
        let has_room = last_size.is_some_and(|size| self.used_of_last_segment + len <= size);
        if !has_room {
            let usual_size = match last_size {
                Some(size) => (size * 4).min(LARGEST_SEGMENT),
                None => FIRST_SEGMENT,
            };
            let size = usual_size.max(len);
            let lease = self.budget.lease_for_spool(size as u64)?;
            self.segments.push(Mapping::anonymous(size, lease)?);
            self.used_of_last_segment = 0;
        }
        Some(self.segments.len() - 1)
    }

    /// The string at `extent`, if it is in memory.
    pub fn in_memory(&self, extent: Extent) -> Option<&[u8]> {
        let segment = &self.segments[extent.segment? as usize];
        Some(&segment.items()[extent.offset as usize..][..extent.len])
    }

    /// The string at `extent`, word-aligned: in place, or read into `buffer`.
    pub fn read<'a>(&'a self, extent: Extent, buffer: &'a mut Vec<u64>) -> Result<&'a [u8]> {
        if let Some(bytes) = self.in_memory(extent) {
            return Ok(bytes);
        }
        // A merge has hundreds of these buffers, so one must not double for a slightly longer page.
        let words = buffer.len().max(extent.len.div_ceil(8)).max(1);
        buffer.reserve_exact(words - buffer.len());
        buffer.resize(words, 0);
        let bytes = &mut bytemuck::cast_slice_mut(buffer)[..extent.len];
        if let Some(file) = &self.file {
            file.read(bytes, extent.offset)?;
        }
        Ok(bytes)
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        if let Some(file) = self.file.take() {
            file.close();
        }
    }
}
