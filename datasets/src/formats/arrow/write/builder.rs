//! From the values of new rows to an array.

use arrow_array::{Array, BinaryViewArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, i256};
use arrow_data::ArrayData;
use arrow_schema::{DataType, IntervalUnit};

use super::dictionary::GrowingDictionaries;
use super::encoder::integers;
use crate::formats::arrow::array_type::{ArrayType, Storage};
use crate::formats::arrow::dictionaries::DictionaryValues;
use crate::formats::typed_cells::Misfit;
use crate::value::date::DAY;
use crate::value::typed::datum::{Datum, little_endian};
use crate::value::typed::node::per_second;

pub(super) struct ArrayBuilder<'a> {
    array_type: &'a ArrayType,
    /// One for each value.
    validity: Vec<bool>,
    /// The values or the indices, one after another. A boolean is a byte here.
    bytes: Vec<u8>,
    /// Where each value ends in `bytes` or in the child; or for runs, the row at which each ends.
    ends: Vec<usize>,
    children: Vec<ArrayBuilder<'a>>,
    value_of_last_run: Option<Datum>,
}

impl<'a> ArrayBuilder<'a> {
    pub fn new(array_type: &'a ArrayType) -> Self {
        Self {
            array_type,
            validity: Vec::new(),
            bytes: Vec::new(),
            ends: Vec::new(),
            children: array_type.children.iter().map(Self::new).collect(),
            value_of_last_run: None,
        }
    }

    pub fn len(&self) -> usize {
        self.validity.len()
    }

    /// After an error, the builder is of no more use.
    pub fn push(&mut self, datum: &Datum, dictionaries: &mut GrowingDictionaries<'_>) -> Result<(), Misfit> {
        let ArrayType { data_type, storage, .. } = self.array_type;
        match (storage, datum) {
            (Storage::Runs { .. }, _) => self.push_to_runs(datum, dictionaries)?,
            (_, Datum::Null) => return self.push_null(dictionaries),
            (Storage::Indices { width, dictionary }, _) => {
                let greatest_index = greatest_index(data_type, *width);
                // pyarrow wants the size of a dictionary, too, to fit the type of the indices.
                let max_values = greatest_index;
                let index = dictionaries.index_of(dictionary.id, datum, max_values)? as u64;
                if index > greatest_index {
                    return Err(Misfit::TooManyCategories);
                }
                self.bytes.extend(&index.to_le_bytes()[..*width]);
            }
            (Storage::Bits, Datum::Integer(value)) => self.bytes.push(u8::from(*value != i256::ZERO)),
            (Storage::Fixed { width }, _) => {
                let stored = fixed_width_value(datum, data_type, *width).ok_or(Misfit::Inexact)?;
                self.bytes.extend(stored);
            }
            (Storage::Bytes { .. } | Storage::Views, Datum::Bytes(bytes)) => {
                self.bytes.extend(bytes);
                self.ends.push(self.bytes.len());
            }
            (Storage::FixedList { items: wanted }, Datum::List(items)) if items.len() != *wanted => {
                return Err(Misfit::Inexact);
            }
            (_, Datum::List(items)) => {
                items.iter().try_for_each(|item| self.children[0].push(item, dictionaries))?;
                self.ends.push(self.children[0].len());
            }
            (_, Datum::Map(entries)) => self.push_entries(entries, dictionaries)?,
            (_, Datum::Struct(members)) => return self.push_members(members, dictionaries),
            _ => return Err(Misfit::Inexact),
        }
        self.validity.push(true);
        Ok(())
    }

    /// Below a null, a field that is not nullable gets an empty value, as other writers give it.
    fn push_null(&mut self, dictionaries: &mut GrowingDictionaries<'_>) -> Result<(), Misfit> {
        match self.array_type.storage {
            Storage::Bits => self.bytes.push(0),
            Storage::Fixed { width } | Storage::Indices { width, .. } => self.bytes.resize(self.bytes.len() + width, 0),
            Storage::Struct => {
                self.children.iter_mut().try_for_each(|member| member.push(&Datum::Null, dictionaries))?
            }
            Storage::FixedList { items } => {
                (0..items).try_for_each(|_| self.children[0].push(&Datum::Null, dictionaries))?
            }
            _ => self.ends.push(self.ends.last().copied().unwrap_or(0)),
        }
        let has_empty_value = self.array_type.dictionary().is_none();
        self.validity.push(!self.array_type.nullable && has_empty_value);
        Ok(())
    }

    fn push_members(&mut self, members: &[Datum], dictionaries: &mut GrowingDictionaries<'_>) -> Result<(), Misfit> {
        for (child, member) in self.children.iter_mut().zip(members) {
            child.push(member, dictionaries)?;
        }
        self.validity.push(true);
        Ok(())
    }

    fn push_entries(
        &mut self,
        entries: &[[Datum; 2]],
        dictionaries: &mut GrowingDictionaries<'_>,
    ) -> Result<(), Misfit> {
        let mut entries: Vec<_> = entries.iter().collect();
        let pairs = &mut self.children[0];
        if matches!(self.array_type.data_type, DataType::Map(_, true)) && entries.len() > 1 {
            // The type promises sorted keys. A float's bytes are not in its order.
            let key_type = &pairs.array_type.children[0].data_type;
            if key_type.is_floating() || key_type.is_nested() {
                return Err(Misfit::Inexact);
            }
            entries.sort_by_key(|[key, _]| key);
        }
        for entry in entries {
            pairs.push_members(entry, dictionaries)?;
        }
        self.ends.push(pairs.len());
        Ok(())
    }

    fn push_to_runs(&mut self, datum: &Datum, dictionaries: &mut GrowingDictionaries<'_>) -> Result<(), Misfit> {
        if self.value_of_last_run.as_ref() == Some(datum) {
            self.ends.pop();
        } else {
            self.children[1].push(datum, dictionaries)?;
            self.value_of_last_run = Some(datum.clone());
        }
        self.ends.push(self.len() + 1);
        Ok(())
    }

    /// `dictionaries` have gained all values that were pushed.
    pub fn finish(self, dictionaries: &DictionaryValues) -> Result<ArrayData, String> {
        let ArrayType { data_type, storage, .. } = self.array_type;
        let buffers = self.value_buffers()?;
        let mut array = ArrayData::builder(data_type.clone()).len(self.len()).buffers(buffers);
        if !matches!(storage, Storage::Null | Storage::Runs { .. }) {
            array = array.nulls(Some(NullBuffer::from(self.validity)));
        }
        let mut children = self.children;
        if let Storage::Runs { width } = *storage {
            children[0].validity = vec![true; self.ends.len()];
            children[0].bytes = integers(self.ends, width)?;
        }
        let children = match self.array_type.dictionary() {
            Some(dictionary) => vec![dictionaries.get(dictionary)],
            None => children.into_iter().map(|child| child.finish(dictionaries)).collect::<Result<_, _>>()?,
        };
        array.child_data(children).align_buffers(true).build().map_err(|cause| cause.to_string())
    }

    fn value_buffers(&self) -> Result<Vec<Buffer>, String> {
        let offsets = || std::iter::once(0).chain(self.ends.iter().copied());
        let ranges = || offsets().zip(&self.ends).map(|(start, &end)| start..end);
        let bytes = || Buffer::from_slice_ref(&self.bytes);
        Ok(match self.array_type.storage {
            Storage::Bits => vec![self.bytes.iter().map(|&byte| byte != 0).collect::<BooleanBuffer>().into_inner()],
            Storage::Fixed { .. } | Storage::Indices { .. } => vec![bytes()],
            Storage::Bytes { width } => vec![integers(offsets(), width)?.into(), bytes()],
            Storage::List { width } => vec![integers(offsets(), width)?.into()],
            Storage::ListView { width } => vec![
                integers(ranges().map(|items| items.start), width)?.into(),
                integers(ranges().map(|items| items.len()), width)?.into(),
            ],
            Storage::Views => {
                BinaryViewArray::from_iter_values(ranges().map(|range| &self.bytes[range])).to_data().buffers().into()
            }
            _ => Vec::new(),
        })
    }
}

fn greatest_index(dictionary: &DataType, width: usize) -> u64 {
    let is_signed = matches!(dictionary, DataType::Dictionary(indices, _) if indices.is_signed_integer());
    u64::MAX >> (64 - 8 * width + usize::from(is_signed))
}

/// `None` unless the type holds exactly this value.
fn fixed_width_value(datum: &Datum, data_type: &DataType, width: usize) -> Option<Vec<u8>> {
    match *datum {
        Datum::Bytes(ref bytes) if bytes.len() == width => Some(bytes.clone()),
        Datum::Integer(value) if is_allowed(value, data_type) => {
            // An unsigned integer may use the highest bit, and its range has been checked. So has that of 16 bytes.
            if data_type.is_unsigned_integer() || matches!(data_type, DataType::FixedSizeBinary(_)) {
                return Some(value.to_le_bytes().get(..width)?.into());
            }
            little_endian(value, width)
        }
        Datum::Interval { months, days, nanoseconds } => interval(months, days, nanoseconds, data_type),
        _ => None,
    }
}

/// Arrow has no time `24:00:00`, and its dates in milliseconds are whole days.
fn is_allowed(value: i256, data_type: &DataType) -> bool {
    match data_type {
        DataType::Time32(unit) | DataType::Time64(unit) => {
            (i256::ZERO..i256::from(DAY * per_second(unit))).contains(&value)
        }
        DataType::Date64 => value % i256::from(DAY * 1000) == i256::ZERO,
        _ => true,
    }
}

fn interval(months: i64, days: i64, nanoseconds: i128, data_type: &DataType) -> Option<Vec<u8>> {
    let days = i32::try_from(days).ok()?.to_le_bytes();
    match data_type {
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let months = i32::try_from(months).ok()?.to_le_bytes();
            Some([&months[..], &days, &i64::try_from(nanoseconds).ok()?.to_le_bytes()].concat())
        }
        DataType::Interval(IntervalUnit::DayTime) if months == 0 && nanoseconds % 1_000_000 == 0 => {
            Some([days, i32::try_from(nanoseconds / 1_000_000).ok()?.to_le_bytes()].concat())
        }
        _ => None,
    }
}
