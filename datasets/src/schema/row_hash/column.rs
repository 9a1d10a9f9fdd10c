//! Adding the hashes of one column's cells to the sums of their rows, straight from an array.
//!
//! The common types have a loop of their own. Any other value is printed, and its text is hashed.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{AnyDictionaryArray, Array, ArrowPrimitiveType, GenericByteArray, GenericByteViewArray};
use arrow_buffer::ArrowNativeType;
use arrow_data::ArrayData;
use arrow_schema::DataType;

use super::cell::{CellHash, DECIMALS, ValueClass, word_of_float, word_of_moment};
use crate::value::Type;
use crate::value::date::DAY;
use crate::value::typed::node::{Calendar, Node, Scalar, Shape};
use crate::value::typed::renderer::{Renderer, Rendering};
use crate::value::typed::scalars::fixed_bytes;
use crate::value::typed::times::{Integers, NANOS, int96, stored_infinity};

pub(crate) struct ColumnHasher<'a> {
    cell: CellHash,
    pub(super) node: &'a Node,
    agreed: &'a Type,
    /// The rows of all arrays that it will get.
    rows: usize,
    /// The last dictionary, with the hash of each entry.
    dictionary: Option<(ArrayData, Vec<u128>)>,
    /// Or an upper bound of it. Numbers and times are too short to count.
    pub(super) longest_text: usize,
}

/// Adds `hash(row)` to the sum of each row that is not null.
#[inline(always)]
fn add_each(array: &dyn Array, sums: &mut [u128], mut hash: impl FnMut(usize) -> u128) {
    match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        None => {
            for (row, sum) in sums.iter_mut().enumerate() {
                *sum = sum.wrapping_add(hash(row));
            }
        }
        Some(nulls) => {
            for row in nulls.valid_indices() {
                sums[row] = sums[row].wrapping_add(hash(row));
            }
        }
    }
}

impl<'a> ColumnHasher<'a> {
    pub(super) fn new(cell: CellHash, node: &'a Node, agreed: &'a Type, rows: usize) -> Self {
        Self { cell, node, agreed: agreed.bare(), rows, dictionary: None, longest_text: 0 }
    }

    /// `sums` has one for each value of the array.
    pub(super) fn add(&mut self, array: &dyn Array, sums: &mut [u128]) -> Result<(), String> {
        if let Some(dictionary) = array.as_any_dictionary_opt()
            && (1..=self.rows).contains(&dictionary.values().len())
        {
            return self.add_entries(dictionary, sums);
        }
        if let Shape::Leaf(leaf) = &self.node.shape
            && self.add_stored(array, leaf.scalar, sums).is_some()
        {
            return Ok(());
        }
        self.add_printed(array, sums)
    }

    fn add_printed(&mut self, array: &dyn Array, sums: &mut [u128]) -> Result<(), String> {
        let renderer = Renderer::new(array, self.node, self.agreed, Rendering::Compared)?;
        let mut text = Vec::new();
        for (row, sum) in sums.iter_mut().enumerate() {
            text.clear();
            if renderer.write(row, &mut text) {
                *sum = sum.wrapping_add(self.cell.of_text(&text));
                self.longest_text = self.longest_text.max(text.len());
            }
        }
        Ok(())
    }

    fn add_entries(&mut self, array: &dyn AnyDictionaryArray, sums: &mut [u128]) -> Result<(), String> {
        let entries = array.values().to_data();
        let hashes = match self.dictionary.take() {
            Some((known, hashes)) if known.ptr_eq(&entries) => hashes,
            _ => {
                let mut hashes = vec![0; entries.len()];
                self.add(array.values(), &mut hashes)?;
                hashes
            }
        };
        match array.keys().as_primitive_opt::<Int32Type>() {
            Some(keys) => add_each(keys, sums, |row| hashes[keys.value(row) as usize]),
            None => {
                let keys = array.normalized_keys();
                add_each(array.keys(), sums, |row| hashes[keys[row]]);
            }
        }
        self.dictionary = Some((entries, hashes));
        Ok(())
    }

    /// `None`, with nothing added, if these values have no loop of their own.
    fn add_stored(&mut self, array: &dyn Array, scalar: Scalar, sums: &mut [u128]) -> Option<()> {
        let cell = self.cell;
        match (cell.class, scalar) {
            (ValueClass::Number, Scalar::Integer { bits: ..=64, .. }) => self.add_numbers(array, 0, sums),
            (ValueClass::Number, Scalar::Decimal { scale: scale @ 0..=DECIMALS, .. }) => {
                self.add_numbers(array, scale, sums)
            }
            (ValueClass::Number, Scalar::Duration { per_second }) => {
                self.add_counts(array, 10i64.pow(DECIMALS as u32) / per_second, None, sums)
            }
            (ValueClass::Float { bits: 64 }, Scalar::Float { bits: 64 }) => {
                self.add_words::<Float64Type>(array, sums, word_of_float)
            }
            (ValueClass::Float { bits: 32 }, Scalar::Float { bits: 32 }) => {
                self.add_words::<Float32Type>(array, sums, |value| word_of_float(value.into()))
            }
            (ValueClass::Moment { .. }, Scalar::Date { per_day, calendar: Calendar::Gregorian })
                if per_day > 1 || array.data_type().primitive_width() == Some(4) =>
            {
                self.add_counts(array, DAY * NANOS / per_day, stored_infinity(scalar), sums)
            }
            (ValueClass::Moment { .. }, Scalar::Timestamp { per_second, calendar: Calendar::Gregorian, .. }) => {
                self.add_counts(array, NANOS / per_second, stored_infinity(scalar), sums)
            }
            (ValueClass::Moment { .. }, Scalar::Int96 { calendar: Calendar::Gregorian, .. }) => {
                let values = fixed_bytes::<12>(array)?;
                add_each(array, sums, |row| cell.of_word(word_of_moment(int96(values[row], false))));
                Some(())
            }
            (ValueClass::None, Scalar::Boolean) => {
                let values = array.as_boolean_opt()?;
                let hashes = [cell.of_text(b"false"), cell.of_text(b"true")];
                add_each(array, sums, |row| hashes[usize::from(values.value(row))]);
                Some(())
            }
            // These two types spell bytes anew.
            (ValueClass::None, Scalar::Text | Scalar::Binary) if !matches!(self.agreed, Type::Json | Type::Uuid) => {
                self.add_texts(array, sums)
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn add_words<T: ArrowPrimitiveType>(
        &self,
        array: &dyn Array,
        sums: &mut [u128],
        word: impl Fn(T::Native) -> u128,
    ) -> Option<()> {
        let values = &array.as_primitive_opt::<T>()?.values()[..sums.len()];
        let cell = self.cell;
        add_each(array, sums, |row| cell.of_word(word(values[row])));
        Some(())
    }

    /// For integers that count units of ten to the minus `scale`.
    fn add_numbers(&self, array: &dyn Array, scale: i8, sums: &mut [u128]) -> Option<()> {
        let factor = 10i64.pow((DECIMALS - scale) as u32);
        let word = move |value: i128| (value * i128::from(factor)) as u128;
        match array.data_type() {
            DataType::Int8 => self.add_words::<Int8Type>(array, sums, |value| word(value.into())),
            DataType::Int16 => self.add_words::<Int16Type>(array, sums, |value| word(value.into())),
            DataType::UInt8 => self.add_words::<UInt8Type>(array, sums, |value| word(value.into())),
            DataType::UInt16 => self.add_words::<UInt16Type>(array, sums, |value| word(value.into())),
            DataType::UInt32 => self.add_words::<UInt32Type>(array, sums, |value| word(value.into())),
            DataType::UInt64 => self.add_words::<UInt64Type>(array, sums, |value| word(value.into())),
            DataType::Int32 | DataType::Int64 | DataType::Decimal32(..) | DataType::Decimal64(..) => {
                self.add_counts(array, factor, None, sums)
            }
            DataType::Decimal128(..) => {
                let largest = (i128::MAX / i128::from(factor)) as u128;
                let values = array.as_primitive::<Decimal128Type>().values();
                let all_fit = values.iter().all(|value| value.unsigned_abs() <= largest);
                if all_fit { self.add_words::<Decimal128Type>(array, sums, word) } else { None }
            }
            _ => None,
        }
    }

    /// For signed values of 32 or 64 bits whose word is `factor` times them, unless one is plus or minus `infinity`.
    fn add_counts(&self, array: &dyn Array, factor: i64, infinity: Option<i64>, sums: &mut [u128]) -> Option<()> {
        #[inline(always)]
        fn has<T: Copy + Into<i64>>(values: &[T], infinity: Option<i64>) -> bool {
            infinity.is_some_and(|infinity| values.iter().any(|&value| value.into().wrapping_abs() == infinity))
        }
        let cell = self.cell;
        let hash = move |value: i64| cell.of_word((i128::from(value) * i128::from(factor)) as u128);
        match Integers::of(array)? {
            Integers::Narrow(values) if !has(&values, infinity) => {
                add_each(array, sums, |row| hash(values[row].into()))
            }
            Integers::Wide(values) if !has(&values, infinity) => add_each(array, sums, |row| hash(values[row])),
            _ => return None,
        }
        Some(())
    }

    fn add_texts(&mut self, array: &dyn Array, sums: &mut [u128]) -> Option<()> {
        match array.data_type() {
            DataType::Utf8 => self.add_by_offsets(array.as_string::<i32>(), sums),
            DataType::LargeUtf8 => self.add_by_offsets(array.as_string::<i64>(), sums),
            DataType::Binary => self.add_by_offsets(array.as_binary::<i32>(), sums),
            DataType::LargeBinary => self.add_by_offsets(array.as_binary::<i64>(), sums),
            DataType::Utf8View => self.add_views(array.as_string_view(), sums),
            DataType::BinaryView => self.add_views(array.as_binary_view(), sums),
            _ => return None,
        }
        Some(())
    }

    fn add_by_offsets<T: ByteArrayType>(&mut self, array: &GenericByteArray<T>, sums: &mut [u128]) {
        let offsets = array.value_offsets();
        let data = array.value_data();
        let cell = self.cell;
        let mut longest = self.longest_text;
        add_each(
            array,
            sums,
            #[inline(always)]
            |row| {
                let start = offsets[row].as_usize();
                let len = offsets[row + 1].as_usize() - start;
                longest = longest.max(len);
                cell.of_bytes(&data[start..], len)
            },
        );
        self.longest_text = longest;
    }

    fn add_views<T: ByteViewType>(&mut self, array: &GenericByteViewArray<T>, sums: &mut [u128]) {
        // A view has its length in the first four bytes, and up to this many bytes of text after them.
        const INLINE_BYTES: usize = 12;
        let views = array.views();
        let cell = self.cell;
        let mut longest = self.longest_text;
        add_each(array, sums, |row| {
            let len = views[row] as u32 as usize;
            if len <= INLINE_BYTES {
                return cell.of_bytes(&(views[row] >> 32).to_le_bytes(), len);
            }
            longest = longest.max(len);
            cell.of_bytes(array.value(row).as_ref(), len)
        });
        self.longest_text = longest;
    }
}
