//! From some rows of arrays to the body of a message. No byte of the other rows is carried along.

use std::ops::Range;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, make_array};
use arrow_buffer::{BooleanBuffer, bit_util};
use arrow_data::ArrayData;
use arrow_ipc as ipc;

use crate::formats::arrow::array_type::{ArrayType, Storage};
use crate::formats::arrow::codec::Codec;
use crate::formats::arrow::message::BodyLists;

/// What the specification recommends for a buffer. A file that was aligned so remains so.
pub(super) const ALIGNMENT: usize = 64;

/// Rows of an array, in the order in which they are written.
#[derive(Default)]
pub(super) struct Selection {
    ranges: Vec<Range<usize>>,
    len: usize,
}

impl Selection {
    pub fn all(rows: usize) -> Self {
        Self::from_iter(std::iter::once(0..rows))
    }

    pub fn push(&mut self, rows: Range<usize>) {
        if rows.is_empty() {
            return;
        }
        self.len += rows.len();
        match self.ranges.last_mut() {
            Some(last) if last.end == rows.start => last.end = rows.end,
            _ => self.ranges.push(rows),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    fn rows(&self) -> impl Iterator<Item = usize> {
        self.ranges.iter().cloned().flatten()
    }

    /// The items of these rows, where each has so many.
    fn times(&self, items: usize) -> Self {
        self.ranges.iter().map(|rows| rows.start * items..rows.end * items).collect()
    }

    fn of_bytes(&self, bytes: &[u8]) -> Vec<u8> {
        let mut selected = Vec::with_capacity(self.len);
        for range in &self.ranges {
            selected.extend_from_slice(&bytes[range.clone()]);
        }
        selected
    }
}

impl FromIterator<Range<usize>> for Selection {
    fn from_iter<I: IntoIterator<Item = Range<usize>>>(ranges: I) -> Self {
        let mut selection = Self::default();
        ranges.into_iter().for_each(|rows| selection.push(rows));
        selection
    }
}

/// Offsets, sizes or the ends of runs, as signed integers of `width` bytes.
pub(super) fn integers(values: impl IntoIterator<Item = usize>, width: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    for value in values {
        if value as u64 >> (8 * width - 1) != 0 {
            return Err(format!("a column would have more items than its offsets of {} bits can count", 8 * width));
        }
        bytes.extend_from_slice(&(value as u64).to_le_bytes()[..width]);
    }
    Ok(bytes)
}

fn integer_at(bytes: &[u8], width: usize, index: usize) -> usize {
    let mut value = [0; 8];
    value[..width].copy_from_slice(&bytes[index * width..][..width]);
    u64::from_le_bytes(value) as usize
}

/// The offset of each range once they lie end to end, and then the end of the last.
fn packed_offsets(ranges: impl Iterator<Item = Range<usize>>) -> impl Iterator<Item = usize> {
    let ends = ranges.scan(0, |end, range| {
        *end += range.len();
        Some(*end)
    });
    std::iter::once(0).chain(ends)
}

pub(super) struct BodyEncoder {
    pub rows: usize,
    pub codec: Option<Codec>,
    pub lists: BodyLists,
    pub bytes: Vec<u8>,
}

impl BodyEncoder {
    pub fn new(rows: usize, codec: Option<Codec>) -> Self {
        Self { rows, codec, lists: BodyLists::default(), bytes: Vec::new() }
    }

    /// Adds the next array. It is whole, and no slice of another.
    pub fn push(&mut self, array_type: &ArrayType, array: &ArrayData, rows: &Selection) -> Result<(), String> {
        self.push_length_and_validity(&array_type.storage, array, rows)?;
        let buffers = array.buffers();
        let push_children = |body: &mut Self, rows: &Selection| {
            let mut children = array_type.children.iter().zip(array.child_data());
            children.try_for_each(|(child_type, child)| body.push(child_type, child, rows))
        };
        match array_type.storage {
            Storage::Null => Ok(()),
            Storage::Bits => self.push_bits(rows.rows().map(|row| bit_util::get_bit(&buffers[0], row)).collect()),
            Storage::Fixed { width } | Storage::Indices { width, .. } => {
                self.push_buffer(&rows.times(width).of_bytes(&buffers[0]))
            }
            Storage::Bytes { width } => {
                let bytes = self.push_offsets(&buffers[0], width, rows)?;
                self.push_buffer(&bytes.of_bytes(&buffers[1]))
            }
            Storage::Views => self.push_views(array, rows),
            Storage::List { width } => {
                let items = self.push_offsets(&buffers[0], width, rows)?;
                push_children(self, &items)
            }
            Storage::ListView { width } => {
                let items = self.push_list_views(array, width, rows)?;
                push_children(self, &items)
            }
            Storage::FixedList { items } => push_children(self, &rows.times(items)),
            Storage::Struct => push_children(self, rows),
            Storage::Runs { width } => {
                let runs = self.push_run_ends(&array.child_data()[0], width, rows)?;
                self.push(&array_type.children[1], &array.child_data()[1], &runs)
            }
            Storage::Union { .. } | Storage::UnknownFixed => Err("a column has a type that cannot be written".into()),
        }
    }

    fn push_length(&mut self, len: usize, nulls: usize) {
        self.lists.lengths.push(ipc::FieldNode::new(len as i64, nulls as i64));
    }

    fn push_length_and_validity(
        &mut self,
        storage: &Storage,
        array: &ArrayData,
        rows: &Selection,
    ) -> Result<(), String> {
        if matches!(storage, Storage::Null | Storage::Runs { .. }) {
            self.push_length(rows.len(), if matches!(storage, Storage::Null) { rows.len() } else { 0 });
            return Ok(());
        }
        let validity: BooleanBuffer = match array.nulls() {
            Some(nulls) => rows.rows().map(|row| nulls.is_valid(row)).collect(),
            None => BooleanBuffer::new_set(0),
        };
        let nulls = validity.len() - validity.count_set_bits();
        self.push_length(rows.len(), nulls);
        if nulls == 0 { self.push_buffer(&[]) } else { self.push_bits(validity) }
    }

    fn push_bits(&mut self, bits: BooleanBuffer) -> Result<(), String> {
        self.push_buffer(&bits.values()[..bits.len().div_ceil(8)])
    }

    fn push_buffer(&mut self, plain: &[u8]) -> Result<(), String> {
        let start = self.bytes.len();
        match self.codec {
            Some(codec) => codec.compress(plain, &mut self.bytes).map_err(|cause| cause.to_string())?,
            None => self.bytes.extend_from_slice(plain),
        }
        self.lists.buffers.push(ipc::Buffer::new(start as i64, (self.bytes.len() - start) as i64));
        self.bytes.resize(self.bytes.len().next_multiple_of(ALIGNMENT), 0);
        Ok(())
    }

    /// Returns the bytes or the items that these rows have.
    fn push_offsets(&mut self, offsets: &[u8], width: usize, rows: &Selection) -> Result<Selection, String> {
        let items_of = |row| integer_at(offsets, width, row)..integer_at(offsets, width, row + 1);
        self.push_buffer(&integers(packed_offsets(rows.rows().map(items_of)), width)?)?;
        Ok(rows.rows().map(items_of).collect())
    }

    /// Returns the items that these rows have.
    fn push_list_views(&mut self, array: &ArrayData, width: usize, rows: &Selection) -> Result<Selection, String> {
        let items_of = |row| {
            let start = integer_at(&array.buffers()[0], width, row);
            start..start + integer_at(&array.buffers()[1], width, row)
        };
        self.push_buffer(&integers(packed_offsets(rows.rows().map(items_of)).take(rows.len()), width)?)?;
        self.push_buffer(&integers(rows.rows().map(|row| items_of(row).len()), width)?)?;
        Ok(rows.rows().map(items_of).collect())
    }

    fn push_views(&mut self, array: &ArrayData, rows: &Selection) -> Result<(), String> {
        let array = make_array(array.clone());
        let old = match array.as_string_view_opt() {
            Some(texts) => texts.clone().to_binary_view(),
            None => array.as_binary_view().clone(),
        };
        // Many views may share one long value.
        let mut builder = BinaryViewBuilder::with_capacity(rows.len()).with_deduplicate_strings();
        for row in rows.rows() {
            builder.append_value(if old.is_valid(row) { old.value(row) } else { &[] });
        }
        let new = builder.finish();
        self.push_buffer(new.views().inner())?;
        self.lists.variadic_counts.push(new.data_buffers().len() as i64);
        new.data_buffers().iter().try_for_each(|buffer| self.push_buffer(buffer))
    }

    /// Returns the runs that these rows are in.
    fn push_run_ends(&mut self, ends: &ArrayData, width: usize, rows: &Selection) -> Result<Selection, String> {
        let old_ends: Vec<_> = (0..ends.len()).map(|run| integer_at(&ends.buffers()[0], width, run)).collect();
        let mut runs = Selection::default();
        let mut new_ends = Vec::new();
        let mut last_run = None;
        for (position, row) in rows.rows().enumerate() {
            let run = old_ends.partition_point(|&end| end <= row);
            if last_run == Some(run) {
                new_ends.pop();
            } else {
                runs.push(run..run + 1);
                last_run = Some(run);
            }
            new_ends.push(position + 1);
        }
        self.push_length(new_ends.len(), 0);
        self.push_buffer(&[])?;
        self.push_buffer(&integers(new_ends, width)?)?;
        Ok(runs)
    }
}
