//! The values of one Parquet column as they are stored, with their levels.

use bytes::Bytes;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{AsBytes, ByteArray, DataType, Int96};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

/// Whole rows of one column. Each value is its little-endian bytes, whatever its physical type.
#[derive(Debug, Default)]
pub(super) struct LeveledValues {
    /// One of each for every value and every null.
    pub definitions: Vec<i16>,
    pub repetitions: Vec<i16>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl LeveledValues {
    pub fn push(&mut self, definition: i16, repetition: i16, value: Option<&[u8]>) {
        self.definitions.push(definition);
        self.repetitions.push(repetition);
        if let Some(value) = value {
            self.bytes.extend_from_slice(value);
            self.ends.push(self.bytes.len());
        }
    }

    /// Those that are not null.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.bytes[start..end])
    }

    pub fn rows(&self) -> usize {
        self.repetitions.iter().filter(|&&level| level == 0).count()
    }

    pub fn write_to(&self, writer: &mut ColumnWriter<'_>) -> Result<()> {
        let shared = Bytes::copy_from_slice(&self.bytes);
        let mut offset = 0;
        let mut byte_array = |value: &[u8]| {
            offset += value.len();
            Some(ByteArray::from(shared.slice(offset - value.len()..offset)))
        };
        match writer {
            ColumnWriter::BoolColumnWriter(writer) => self.write_as(writer, |value| Some(value != [0])),
            ColumnWriter::Int32ColumnWriter(writer) => {
                self.write_as(writer, |value| value.try_into().ok().map(i32::from_le_bytes))
            }
            ColumnWriter::Int64ColumnWriter(writer) => {
                self.write_as(writer, |value| value.try_into().ok().map(i64::from_le_bytes))
            }
            ColumnWriter::FloatColumnWriter(writer) => {
                self.write_as(writer, |value| value.try_into().ok().map(f32::from_le_bytes))
            }
            ColumnWriter::DoubleColumnWriter(writer) => {
                self.write_as(writer, |value| value.try_into().ok().map(f64::from_le_bytes))
            }
            ColumnWriter::Int96ColumnWriter(writer) => self.write_as(writer, |value| {
                let words: &[[u8; 4]; 3] = value.as_chunks().0.try_into().ok()?;
                Some(Int96::from(words.map(u32::from_le_bytes).to_vec()))
            }),
            ColumnWriter::ByteArrayColumnWriter(writer) => self.write_as(writer, byte_array),
            ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
                self.write_as(writer, |value| byte_array(value).map(Into::into))
            }
        }
    }

    fn write_as<T: DataType>(
        &self,
        writer: &mut ColumnWriterImpl<'_, T>,
        convert: impl FnMut(&[u8]) -> Option<T::T>,
    ) -> Result<()> {
        let values: Option<Vec<_>> = self.iter().map(convert).collect();
        let values = values.ok_or_else(|| ParquetError::General("a value has not the size of its type".into()))?;
        writer.write_batch(&values, Some(&self.definitions), Some(&self.repetitions)).map(drop)
    }
}

/// Reads the rows of a column chunk that stay.
pub(super) struct KeptRows<'a> {
    pub column: &'a ColumnDescriptor,
    /// One for each row.
    pub kept: &'a [bool],
    pub batch_rows: usize,
}

impl KeptRows<'_> {
    pub fn read(&self, reader: ColumnReader, sink: impl FnMut(&LeveledValues) -> Result<()>) -> Result<()> {
        match reader {
            ColumnReader::BoolColumnReader(reader) => self.read_as(reader, sink),
            ColumnReader::Int32ColumnReader(reader) => self.read_as(reader, sink),
            ColumnReader::Int64ColumnReader(reader) => self.read_as(reader, sink),
            ColumnReader::Int96ColumnReader(reader) => self.read_as(reader, sink),
            ColumnReader::FloatColumnReader(reader) => self.read_as(reader, sink),
            ColumnReader::DoubleColumnReader(reader) => self.read_as(reader, sink),
            ColumnReader::ByteArrayColumnReader(reader) => self.read_as(reader, sink),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => self.read_as(reader, sink),
        }
    }

    fn read_as<T: DataType>(
        &self,
        mut reader: ColumnReaderImpl<T>,
        mut sink: impl FnMut(&LeveledValues) -> Result<()>,
    ) -> Result<()> {
        let miscounted = || ParquetError::General("a column has another number of rows than its row group".into());
        let mut kept = self.kept.iter();
        let mut keeps_row = false;
        loop {
            let mut definitions = Vec::new();
            let mut repetitions = Vec::new();
            let mut stored = Vec::new();
            let (_, _, levels) =
                reader.read_records(self.batch_rows, Some(&mut definitions), Some(&mut repetitions), &mut stored)?;
            if levels == 0 {
                return if kept.len() == 0 { Ok(()) } else { Err(miscounted()) };
            }
            // A column that cannot be null, or cannot repeat, has no such levels.
            definitions.resize(levels, 0);
            repetitions.resize(levels, 0);
            let mut stored = stored.iter();
            let mut values = LeveledValues::default();
            for (definition, repetition) in definitions.into_iter().zip(repetitions) {
                if repetition == 0 {
                    keeps_row = *kept.next().ok_or_else(miscounted)?;
                }
                let value = if definition == self.column.max_def_level() { stored.next() } else { None };
                if keeps_row {
                    values.push(definition, repetition, value.map(AsBytes::as_bytes));
                }
            }
            if !values.definitions.is_empty() {
                sink(&values)?;
            }
        }
    }
}
