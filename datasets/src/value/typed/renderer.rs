//! The text of a typed value, and of the values inside it. One value has one text.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int16Type, Int32Type, Int64Type, RunEndIndexType};
use arrow_array::{Array, OffsetSizeTrait, downcast_dictionary_array};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_schema::DataType;

use super::node::{Node, Shape};
use super::scalars;
use crate::value::json::write_string;
use crate::value::respell::is_bare_in_json;
use crate::value::{Type, hex};

/// Which text a value gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rendering {
    /// That of the first release.
    Form1,
    /// Equal values have one text.
    Compared,
    /// The text also keeps what does not count: the sign of zero, the bits of a NaN, the order of a map
    /// and the spelling of JSON.
    Verbatim,
}

/// Appends the text of the value in a row, which is not null.
pub(crate) type TextOfRow<'a> = Box<dyn Fn(usize, &mut Vec<u8>) + 'a>;

/// Writes the values of one array.
pub(crate) struct Renderer<'a> {
    write: TextOfRow<'a>,
    nulls: Option<NullBuffer>,
    /// Inside a nested value, it tells whether the text needs quotes.
    own_type: Type,
    /// JSON cannot hold bytes. They are hexadecimal there, unless they are compared with text.
    is_hexadecimal: bool,
}

pub(crate) fn range_of<O: ArrowNativeType>(offsets: &[O]) -> impl Fn(usize) -> Range<usize> {
    |row| offsets[row].as_usize()..offsets[row + 1].as_usize()
}

pub(crate) fn mismatch(array: &dyn Array) -> String {
    format!("its values are stored as {}, which its declared type does not allow", array.data_type())
}

type RangeOfRow<'a> = Box<dyn Fn(usize) -> Range<usize> + 'a>;

/// The items of all lists, and which are those of each row.
fn items_of(array: &dyn Array) -> Option<(&dyn Array, RangeOfRow<'_>)> {
    fn of_list<O: OffsetSizeTrait>(array: &dyn Array) -> (&dyn Array, RangeOfRow<'_>) {
        let list = array.as_list::<O>();
        (list.values(), Box::new(range_of(list.value_offsets())))
    }
    fn of_view<O: OffsetSizeTrait>(array: &dyn Array) -> (&dyn Array, RangeOfRow<'_>) {
        let list = array.as_list_view::<O>();
        let range = |row| list.value_offset(row).as_usize()..(list.value_offset(row) + list.value_size(row)).as_usize();
        (list.values(), Box::new(range))
    }
    Some(match *array.data_type() {
        DataType::List(_) => of_list::<i32>(array),
        DataType::LargeList(_) => of_list::<i64>(array),
        DataType::ListView(_) => of_view::<i32>(array),
        DataType::LargeListView(_) => of_view::<i64>(array),
        DataType::FixedSizeList(_, size) => {
            (array.as_fixed_size_list().values(), Box::new(move |row| row * size as usize..(row + 1) * size as usize))
        }
        _ => return None,
    })
}

type IndexOfRow<'a> = Box<dyn Fn(usize) -> usize + 'a>;

/// For a dictionary or for runs: the distinct values, and which one a row has. That is looked up only when it is
/// asked for, since a slice of a long list column still has the items of all its rows.
fn indirect(array: &dyn Array) -> Option<(&dyn Array, IndexOfRow<'_>)> {
    fn of_runs<R: RunEndIndexType>(array: &dyn Array) -> Option<(&dyn Array, IndexOfRow<'_>)> {
        let runs = array.as_run_opt::<R>()?;
        Some((runs.values(), Box::new(|row| runs.get_physical_index(row))))
    }
    downcast_dictionary_array! {
        array => Some((array.values(), Box::new(|row| array.keys().value(row).as_usize()))),
        _ => of_runs::<Int16Type>(array)
            .or_else(|| of_runs::<Int32Type>(array))
            .or_else(|| of_runs::<Int64Type>(array)),
    }
}

impl<'a> Renderer<'a> {
    /// `agreed` is the type that `node` has together with what it is compared with.
    pub fn new(array: &'a dyn Array, node: &'a Node, agreed: &'a Type, rendering: Rendering) -> Result<Self, String> {
        let agreed = agreed.bare();
        let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        if let Some((values, index_of)) = indirect(array) {
            let Self { write, own_type, is_hexadecimal, .. } = Self::new(values, node, agreed, rendering)?;
            return Ok(Self {
                write: Box::new(move |row, out| write(index_of(row), out)),
                nulls,
                own_type,
                is_hexadecimal,
            });
        }
        let write = match &node.shape {
            Shape::Leaf(leaf) => {
                let scalar = if rendering == Rendering::Form1 { leaf.in_form_1 } else { leaf.scalar };
                let own_type = scalar.to_type();
                let is_hexadecimal = own_type == Type::Binary && !scalars::bytes_meet_text(agreed);
                return Ok(Self {
                    write: scalars::writer(array, scalar, agreed, rendering)?,
                    nulls,
                    own_type,
                    is_hexadecimal,
                });
            }
            Shape::List(item) => Self::list(array, item, agreed, rendering)?,
            Shape::Struct(members) => Self::members(array, members, agreed, rendering)?,
            Shape::Map(pair) => Self::map(array, pair, agreed, rendering)?,
        };
        Ok(Self { write, nulls, own_type: Type::List(Box::default()), is_hexadecimal: false })
    }

    fn list(
        array: &'a dyn Array,
        item: &'a Node,
        agreed: &'a Type,
        rendering: Rendering,
    ) -> Result<TextOfRow<'a>, String> {
        let (items, range) = items_of(array).ok_or_else(|| mismatch(array))?;
        let items = Self::new(items, item, agreed.item(), rendering)?;
        Ok(Box::new(move |row, out| {
            out.push(b'[');
            for (position, item) in range(row).enumerate() {
                if position > 0 {
                    out.push(b',');
                }
                items.write_json(item, out);
            }
            out.push(b']');
        }))
    }

    /// A member that only the other side's struct has is null, and one that only this has counts
    /// unless it is null.
    fn members(
        array: &'a dyn Array,
        nodes: &'a [Node],
        agreed: &'a Type,
        rendering: Rendering,
    ) -> Result<TextOfRow<'a>, String> {
        struct Member<'a> {
            name: &'a str,
            values: Option<Renderer<'a>>,
            is_agreed: bool,
        }
        let columns = array.as_struct_opt().ok_or_else(|| mismatch(array))?.columns();
        let mut members = Vec::new();
        for (node, column) in nodes.iter().zip(columns) {
            let values = Some(Self::new(column, node, agreed.member(&node.name), rendering)?);
            let is_agreed = !matches!(agreed, Type::Struct(types) if !types.contains_key(&node.name));
            members.push(Member { name: &node.name, values, is_agreed });
        }
        if let Type::Struct(types) = agreed {
            let own_names: ahash::AHashSet<&String> = nodes.iter().map(|node| &node.name).collect();
            let theirs = types.keys().filter(|name| !own_names.contains(name));
            members.extend(theirs.map(|name| Member { name, values: None, is_agreed: true }));
        }
        members.sort_by_key(|member| member.name);
        Ok(Box::new(move |row, out| {
            let shown =
                |member: &&Member<'_>| member.is_agreed || member.values.iter().any(|values| values.is_valid(row));
            let in_row = members.iter().filter(shown);
            write_object(in_row.map(|member| JsonMember { key: member.name, values: member.values.as_ref(), row }), out)
        }))
    }

    fn map(
        array: &'a dyn Array,
        pair: &'a [Node; 2],
        agreed: &'a Type,
        rendering: Rendering,
    ) -> Result<TextOfRow<'a>, String> {
        let map = array.as_map_opt().ok_or_else(|| mismatch(array))?;
        let [key_type, value_type] = agreed.entry();
        let keys = Self::new(map.keys(), &pair[0], key_type, rendering)?;
        let values = Self::new(map.values(), &pair[1], value_type, rendering)?;
        if keys.own_type == Type::Binary && !keys.is_hexadecimal && !(0..map.keys().len()).all(|key| keys.is_utf8(key))
        {
            return Err("a map has keys that are not text, and those of the other side are".into());
        }
        let range = range_of(map.value_offsets());
        Ok(Box::new(move |row, out| {
            let mut entries: Vec<_> = range(row).map(|entry| (keys.key(entry), entry)).collect();
            if rendering != Rendering::Verbatim {
                entries.sort();
            }
            write_object(
                entries.iter().map(|(key, entry)| JsonMember { key, values: Some(&values), row: *entry }),
                out,
            );
        }))
    }

    #[inline(always)]
    fn is_valid(&self, row: usize) -> bool {
        self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
    }

    /// Appends the text of a value. Returns `false`, and appends nothing, for null.
    #[inline(always)]
    pub fn write(&self, row: usize, out: &mut Vec<u8>) -> bool {
        let is_valid = self.is_valid(row);
        if is_valid {
            (self.write)(row, out);
        }
        is_valid
    }

    /// Whether every value has some text.
    pub fn never_empty(&self) -> bool {
        self.nulls.is_none() && !self.own_type.takes_any_text() && self.own_type != Type::Json
    }

    fn text(&self, row: usize) -> Vec<u8> {
        let mut text = Vec::new();
        self.write(row, &mut text);
        text
    }

    fn is_utf8(&self, row: usize) -> bool {
        std::str::from_utf8(&self.text(row)).is_ok()
    }

    fn key(&self, row: usize) -> String {
        let text = self.text(row);
        if self.is_hexadecimal {
            hex(&text)
        } else {
            String::from_utf8(text).unwrap_or_else(|bytes| hex(bytes.as_bytes()))
        }
    }

    fn write_json(&self, row: usize, out: &mut Vec<u8>) {
        let start = out.len();
        if !self.write(row, out) {
            return out.extend(b"null");
        }
        if is_bare_in_json(&self.own_type, &out[start..]) {
            return;
        }
        let text = out.split_off(start);
        match std::str::from_utf8(&text) {
            _ if self.is_hexadecimal => write_string(&hex(&text), out),
            Ok(text) => write_string(text, out),
            Err(_) => out.extend(format!(r#"{{"hex":"{}"}}"#, hex(&text)).bytes()),
        }
    }
}

/// A key, and where its value is.
struct JsonMember<'m, 'a> {
    key: &'m str,
    /// `None` for null.
    values: Option<&'m Renderer<'a>>,
    row: usize,
}

fn write_object<'m, 'a: 'm>(members: impl Iterator<Item = JsonMember<'m, 'a>>, out: &mut Vec<u8>) {
    out.push(b'{');
    for (position, JsonMember { key, values, row }) in members.enumerate() {
        if position > 0 {
            out.push(b',');
        }
        write_string(key, out);
        out.push(b':');
        match values {
            Some(values) => values.write_json(row, out),
            None => out.extend(b"null"),
        }
    }
    out.push(b'}');
}
