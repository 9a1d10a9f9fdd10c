//! Turning the cells of one file's row into a record of the layout.

use ahash::AHashMap;
use ccf_engine::Side;

use crate::Layout;
use crate::layout::ColumnKey;
use crate::record::{self, Span, Spans, Tag};
use crate::values::{self, Habits, Kind};

/// Where a column of the layout gets its value.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    /// The cell at this position of the file's row.
    Cell(usize),
    /// The name of a directory, or nothing if the file lacks the column.
    Constant(String, Tag),
}

#[derive(Clone, Debug)]
pub(crate) struct Shaper<'a> {
    pub layout: &'a Layout,
    pub side: Side,
    /// For each column of the layout, also the type to read its text as.
    pub origins: Vec<(Origin, Kind)>,
    habits: Habits,
    /// What each tag becomes.
    tags: [Tag; 4],
    /// Unnamed last cells that the other side lacks.
    must_be_empty: Vec<usize>,
    changes_values: bool,
    /// Whether a record is just the row's texts, in the row's order.
    pub is_plain: bool,
}

/// A worker's buffers.
#[derive(Default)]
pub(crate) struct Scratch {
    pub text: Vec<u8>,
    pub spans: Spans,
    pub record: Vec<u8>,
    pub respelled: Vec<u8>,
}

impl<'a> Shaper<'a> {
    /// `keys` names the file's cells, and then the values of `partition`.
    pub fn new(
        layout: &'a Layout,
        side: Side,
        keys: &[ColumnKey],
        partition: &[(String, Option<String>)],
        habits: Habits,
    ) -> Self {
        let cells = keys.len() - partition.len();
        let mut unused: AHashMap<_, _> = keys.iter().zip(0usize..).collect();
        let origin = |column: &crate::layout::Shared| {
            let origin = match unused.remove(&column.key).map(|index| (index, index.checked_sub(cells))) {
                Some((index, None)) => Origin::Cell(index),
                Some((_, Some(index))) => partition[index]
                    .1
                    .clone()
                    .map_or(Origin::Constant(String::new(), Tag::Null), |value| Origin::Constant(value, Tag::Text)),
                None => Origin::Constant(String::new(), Tag::Missing),
            };
            let [ours, theirs] = side.order(column.kinds[0], column.kinds[1]);
            let read_as = match (ours, theirs) {
                (Kind::Untyped, Kind::Json) if layout.keeps_json_types() => Kind::Untyped,
                (Kind::Untyped, _) | (Kind::Json, Kind::Nested) => theirs,
                _ => Kind::Untyped,
            };
            (origin, if read_as == Kind::Text { Kind::Untyped } else { read_as })
        };
        let origins: Vec<_> = layout.columns.iter().map(origin).collect();
        let tags = match (layout.keeps_json_types(), layout.nulls_are_empty()) {
            (true, _) => [Tag::Text, Tag::Null, Tag::Literal, Tag::Missing],
            (_, true) => [Tag::Text; 4],
            _ => [Tag::Text, Tag::Null, Tag::Text, Tag::Null],
        };
        let chosen =
            !layout.rules.columns.is_empty() || layout.rules.ignore_columns.iter().any(|name| name.trim().is_empty());
        let must_be_empty = unused
            .into_iter()
            .filter(|(key, _)| key.0.is_empty() && !chosen)
            .map(|unused| unused.1)
            .filter(|&index| index < cells)
            .collect();
        let changes_values = layout.rules.change_values();
        let in_order = origins
            .iter()
            .enumerate()
            .all(|(index, origin)| matches!(origin, (Origin::Cell(cell), Kind::Untyped) if *cell == index));
        Self {
            layout,
            side,
            is_plain: in_order && origins.len() == cells && !changes_values,
            origins,
            habits,
            tags,
            must_be_empty,
            changes_values,
        }
    }

    /// The tag of a null in a record.
    pub fn null_tag(&self) -> Tag {
        self.tags[Tag::Null as usize]
    }

    /// Makes `record` of the cells that `spans` marks in `text`. The error is a problem with a value.
    #[inline]
    pub fn shape(
        &self,
        text: &[u8],
        spans: &Spans,
        record: &mut Vec<u8>,
        respelled: &mut Vec<u8>,
    ) -> Result<(), String> {
        if let Some(index) = self.must_be_empty.iter().find(|&&index| spans.0[index].start < spans.0[index].end) {
            return Err(format!(
                "field {} has a value but no column name; name it, or pass --ignore-columns ''",
                index + 1
            ));
        }
        record.clear();
        let may_need_escapes = record::needs_escapes(text);
        for (column, (origin, read_as)) in self.origins.iter().enumerate() {
            let (mut value, tag, mut escapes) = match origin {
                Origin::Cell(index) => {
                    let Span { start, end, tag } = spans.0[*index];
                    (&text[start..end], tag, may_need_escapes)
                }
                Origin::Constant(value, tag) => (value.as_bytes(), *tag, true),
            };
            if *read_as != Kind::Untyped && !value.is_empty() {
                respelled.clear();
                let spelled = if self.layout.rules.trim { value.trim_ascii() } else { value };
                // With a decimal comma, 1.234 is not what it would be in an export.
                let regional = self.habits.decimal_mark == Some(crate::DecimalMark::Comma)
                    && matches!(read_as, Kind::Number | Kind::Float32 | Kind::Float64);
                if !regional && values::respell_as(*read_as, spelled, respelled).is_some() {
                    (value, escapes) = (&respelled[..], true);
                }
            }
            if self.changes_values {
                let in_column = |problem| format!("column {:?}: {problem}", self.layout.columns[column].name);
                let (value, tag) = values::apply(&self.layout.rules, self.habits, value, tag).map_err(in_column)?;
                record::push_cell(record, &value, self.tags[tag as usize], escapes);
            } else {
                record::push_cell(record, value, self.tags[tag as usize], escapes);
            }
        }
        record::finish(record);
        Ok(())
    }

    /// The record of a line.
    pub fn shape_line<'l>(&self, line: &'l [u8]) -> Result<std::borrow::Cow<'l, [u8]>, String> {
        if !self.changes_values {
            return Ok(line.into());
        }
        values::apply(&self.layout.rules, self.habits, line, Tag::Text).map(|applied| applied.0)
    }
}
