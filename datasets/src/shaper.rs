//! Turning the cells of one file's row into a record of the layout.

use std::borrow::Cow;

use ahash::AHashMap;
use ccf_engine::Side;

use crate::form::Form;
use crate::input::{Folder, SPELLED_NULL};
use crate::layout::{ColumnKey, Shared};
use crate::options::flag_side;
use crate::record::{self, Span, Spans, Tag};
use crate::values::respell::{respell, write_document_of_string};
use crate::values::{self, DecimalEvidence, Habits, Kind, Type};
use crate::{DecimalMark, Format, Layout};

/// Where a column of the layout gets its value.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    /// The cell at this position of the file's row.
    Cell(usize),
    /// The name of a directory, or nothing if the file lacks the column.
    Constant(Vec<u8>, Tag),
}

/// How a text is brought to the spelling of the other side's type.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reading<'a> {
    AsItIs,
    Form1(Kind),
    As(&'a Type),
}

/// How one column of the layout is made.
#[derive(Clone, Debug)]
pub(crate) struct ColumnSource<'a> {
    pub origin: Origin,
    reading: Reading<'a>,
    /// What each tag becomes.
    pub tags: [Tag; 4],
    /// Whether the text is a number in its one spelling already, whatever the file's habits.
    is_typed_number: bool,
}

impl ColumnSource<'_> {
    pub fn is_respelled(&self) -> bool {
        self.reading != Reading::AsItIs
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Shaper<'a> {
    pub layout: &'a Layout,
    pub side: Side,
    /// One for each column of the layout.
    pub sources: Vec<ColumnSource<'a>>,
    /// For each cell of the file's row, its column of the layout.
    columns: Vec<Option<usize>>,
    /// The columns that a directory's name fills.
    folder_columns: Vec<usize>,
    /// What starts the record of a line: its partition.
    prefix: Vec<u8>,
    habits: Habits,
    evidence: Option<&'a DecimalEvidence>,
    /// Unnamed last cells that the other side lacks.
    must_be_empty: Vec<usize>,
    changes_values: bool,
    /// Whether a record is just the row's texts, in the row's order; or just the line.
    pub is_plain: bool,
}

/// A worker's buffers.
#[derive(Default)]
pub(crate) struct Scratch {
    pub text: Vec<u8>,
    pub spans: Spans,
    pub record: Vec<u8>,
    pub respelled: Vec<u8>,
    /// For JSON: the cells that the row has. All other spans are missing.
    pub present: Vec<usize>,
    /// The columns of the layout that those fill.
    filled: Vec<usize>,
}

impl<'a> ColumnSource<'a> {
    fn new(layout: &Layout, side: Side, column: &'a Shared, origin: Origin) -> Self {
        let tags = match (column.keeps_json_types, layout.nulls_are_empty()) {
            (true, _) => [Tag::Text, Tag::Null, Tag::Literal, Tag::Missing],
            (_, true) => [Tag::Text; 4],
            _ => [Tag::Text, Tag::Null, Tag::Text, Tag::Null],
        };
        let mut source = Self { origin, reading: Reading::AsItIs, tags, is_typed_number: false };
        let is_typed = layout.formats[side.index()] == Format::Parquet;
        if layout.form == Form::FIRST {
            source.read_in_form_1(side, column);
        } else if let Origin::Constant(text, tag) = &mut source.origin {
            let mut respelled = Vec::new();
            if text == SPELLED_NULL && !column.agreed.takes_any_text() {
                (*text, *tag) = (Vec::new(), Tag::Null);
            } else if respell(&column.agreed, text, &mut respelled).is_some() {
                *text = respelled;
                source.is_typed_number = column.agreed.is_numeric();
            }
        } else if is_typed {
            source.is_typed_number = column.types[side.index()].is_numeric();
        } else if !column.keeps_json_types && !column.agreed.takes_any_text() {
            source.reading = Reading::As(&column.agreed);
        }
        source
    }

    fn read_in_form_1(&mut self, side: Side, column: &Shared) {
        if let Origin::Constant(text, _) = &mut self.origin {
            *text = String::from_utf8_lossy(text).into_owned().into();
        }
        self.reading = match (column.kinds[side.index()], column.kinds[side.other().index()]) {
            (_, Kind::Untyped | Kind::Text) => Reading::AsItIs,
            (Kind::Untyped, Kind::Json) if column.keeps_json_types => Reading::AsItIs,
            (Kind::Untyped, theirs) | (Kind::Json, theirs @ Kind::Nested) => Reading::Form1(theirs),
            _ => Reading::AsItIs,
        };
    }

    fn reads_a_number(&self) -> bool {
        match self.reading {
            Reading::AsItIs => false,
            Reading::Form1(kind) => matches!(kind, Kind::Number | Kind::Float32 | Kind::Float64),
            Reading::As(agreed) => agreed.is_numeric(),
        }
    }
}

impl<'a> Shaper<'a> {
    /// `keys` names the file's cells, and then the values of `folders`. Lines have no keys.
    pub fn new(layout: &'a Layout, side: Side, keys: &[ColumnKey], folders: &[&Folder]) -> Self {
        let cells = keys.len().saturating_sub(folders.len());
        let mut unused: AHashMap<_, _> = keys.iter().zip(0usize..).collect();
        let (mut sources, mut columns, mut folder_columns) = (Vec::new(), vec![None; cells], Vec::new());
        for (position, column) in layout.columns.iter().enumerate() {
            let origin = match unused.remove(&column.key) {
                Some(cell) if cell < cells => {
                    columns[cell] = Some(position);
                    Origin::Cell(cell)
                }
                Some(index) => {
                    folder_columns.push(position);
                    let value = folders[index - cells].value.clone();
                    value.map_or(Origin::Constant(Vec::new(), Tag::Null), |value| Origin::Constant(value, Tag::Text))
                }
                None => Origin::Constant(Vec::new(), Tag::Missing),
            };
            sources.push(ColumnSource::new(layout, side, column, origin));
        }
        let rules = &layout.rules;
        let may_drop_unnamed =
            !rules.columns.is_empty() || rules.ignore_columns.iter().any(|name| name.trim().is_empty());
        let unnamed = unused.into_iter().filter(|(key, cell)| key.0.is_empty() && *cell < cells && !may_drop_unnamed);
        let mut prefix = Vec::new();
        for name in &layout.folders {
            folders.iter().filter(|folder| folder.name == *name).for_each(|folder| folder.write(&mut prefix));
        }
        prefix.extend((!layout.folders.is_empty()).then_some(b'\t'));

        let changes_values = rules.change_values();
        let is_in_order =
            sources.len() == cells && columns.iter().enumerate().all(|(cell, &column)| column == Some(cell));
        Self {
            layout,
            side,
            is_plain: is_in_order
                && !sources.iter().any(ColumnSource::is_respelled)
                && !changes_values
                && prefix.is_empty(),
            sources,
            columns,
            folder_columns,
            prefix,
            habits: Habits::default(),
            evidence: None,
            must_be_empty: unnamed.map(|(_, cell)| cell).collect(),
            changes_values,
        }
    }

    pub fn with_habits(self, habits: Habits) -> Self {
        Self { habits, ..self }
    }

    /// Makes it an error to read `1.500` as a fraction among decimal commas, unless the habits say so.
    pub fn watching(self, evidence: &'a DecimalEvidence) -> Self {
        let reads_numbers = self.reads_all_as_numbers() || self.sources.iter().any(ColumnSource::reads_a_number);
        let is_needed = reads_numbers && self.habits.decimal_mark.is_none() && self.layout.doubts_guesses();
        Self { evidence: is_needed.then_some(evidence), ..self }
    }

    fn reads_all_as_numbers(&self) -> bool {
        self.layout.rules.numbers || self.layout.rules.round.is_some()
    }

    /// The column of the layout that a cell of the file's row fills.
    pub fn column_of(&self, cell: usize) -> Option<usize> {
        self.columns.get(cell).copied().flatten()
    }

    /// The tag of a typed side's null in a record.
    pub fn null_tag(&self) -> Tag {
        if self.layout.nulls_are_empty() { Tag::Text } else { Tag::Null }
    }

    /// Form 1 drops a row of nulls, which an older host must not be allowed to hide.
    pub fn check_null_row(&self) -> Result<(), String> {
        match self.layout.older_side {
            Some(_) => Err(self.layout.upgrade_advice("does not count a row of nulls such as this one")),
            None => Ok(()),
        }
    }

    /// The record of a row of nulls.
    pub fn null_record(&self) -> Result<Vec<u8>, String> {
        let mut record = Vec::new();
        self.shape(&[], &Spans(vec![Span::default(); self.columns.len()]), &mut record, &mut Vec::new())?;
        Ok(record)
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
        if self.evidence.is_some() {
            self.weigh(text, spans, 0..spans.0.len())?;
        }
        record.clear();
        let may_need_escapes = record::needs_escapes(text);
        for (column, source) in self.sources.iter().enumerate() {
            match source.origin {
                Origin::Cell(cell) if !self.changes_values && !source.is_respelled() => {
                    let Span { start, end, tag } = spans.0[cell];
                    record::push_cell(record, &text[start..end], source.tags[tag as usize], may_need_escapes);
                }
                _ => {
                    let (value, tag) = self.value(column, text, spans, respelled)?;
                    record::push_cell(record, &value, tag, true);
                }
            }
        }
        record::finish(record);
        Ok(())
    }

    /// Like [`shape`](Self::shape) between two JSON files, at the cost of only the cells that are present.
    pub fn shape_sparse(&self, scratch: &mut Scratch) -> Result<(), String> {
        let Scratch { text, spans, record, respelled, present, filled } = scratch;
        if self.evidence.is_some() {
            self.weigh(text, spans, present.iter().copied())?;
        }
        filled.clear();
        filled.extend(present.iter().filter_map(|&cell| self.column_of(cell)));
        filled.extend_from_slice(&self.folder_columns);
        filled.sort_unstable();
        record.clear();
        let may_need_escapes = record::needs_escapes(text);
        let mut next = 0;
        for &column in filled.iter() {
            let source = &self.sources[column];
            let (value, tag, may_need_escapes) = match source.origin {
                Origin::Cell(cell) if !self.changes_values && !source.is_respelled() => {
                    let Span { start, end, tag } = spans.0[cell];
                    (Cow::Borrowed(&text[start..end]), source.tags[tag as usize], may_need_escapes)
                }
                _ => self.value(column, text, spans, respelled).map(|(value, tag)| (value, tag, true))?,
            };
            // Where one side has a folder, a null is the same as a missing key.
            if tag != Tag::Null || self.layout.columns[column].keeps_json_types {
                record::push_gap(record, column - next, &value);
                record::push_cell(record, &value, tag, may_need_escapes);
                next = column + 1;
            }
        }
        Ok(())
    }

    /// The text and the tag that one column has in the record.
    #[inline]
    fn value<'v>(
        &'v self,
        column: usize,
        text: &'v [u8],
        spans: &Spans,
        respelled: &'v mut Vec<u8>,
    ) -> Result<(Cow<'v, [u8]>, Tag), String> {
        let source = &self.sources[column];
        let (mut value, tag) = match &source.origin {
            Origin::Cell(cell) => (&text[spans.0[*cell].start..spans.0[*cell].end], spans.0[*cell].tag),
            Origin::Constant(value, tag) => (&value[..], *tag),
        };
        let mut is_typed_number = source.is_typed_number;
        if source.is_respelled() && !value.is_empty() && self.respell(source, value, tag, respelled).is_some() {
            value = respelled;
            is_typed_number = source.reads_a_number() && self.layout.form > Form::FIRST;
        }
        if !self.changes_values {
            return Ok((value.into(), source.tags[tag as usize]));
        }
        let shared = &self.layout.columns[column];
        let holds_json = shared.agreed.is_nested() || matches!(shared.agreed, Type::Json | Type::UntypedJson);
        let habits = Habits {
            holds_json: holds_json && !shared.keeps_json_types,
            ..if is_typed_number { Habits::default() } else { self.habits }
        };
        let (value, tag) = values::apply(&self.layout.rules, habits, value, tag)
            .map_err(|problem| format!("column {:?}: {problem}", shared.name))?;
        Ok((value, source.tags[tag as usize]))
    }

    #[inline]
    fn respell(&self, source: &ColumnSource<'_>, value: &[u8], tag: Tag, out: &mut Vec<u8>) -> Option<()> {
        // With a decimal comma, 1.234 is not what it would be in an export. JSON's numbers have no habits.
        let is_regional = tag == Tag::Text || self.layout.form == Form::FIRST;
        if self.habits.decimal_mark == Some(DecimalMark::Comma) && is_regional && source.reads_a_number() {
            return None;
        }
        out.clear();
        let spelled = if self.layout.rules.trim { value.trim_ascii() } else { value };
        match source.reading {
            Reading::AsItIs => None,
            Reading::Form1(kind) => values::respell_as(kind, spelled, out),
            Reading::As(Type::Json) if tag == Tag::Text && self.layout.formats[self.side.index()] == Format::Jsonl => {
                std::str::from_utf8(spelled).ok().map(|string| write_document_of_string(string, out))
            }
            Reading::As(agreed) => respell(agreed, spelled, out),
        }
    }

    /// Shows the evidence those cells that may be numbers as people write them.
    fn weigh(&self, text: &[u8], spans: &Spans, cells: impl Iterator<Item = usize>) -> Result<(), String> {
        for cell in cells.filter(|&cell| spans.0[cell].tag == Tag::Text) {
            let source = self.column_of(cell).map(|column| &self.sources[column]);
            let is_read = source.is_some_and(|source| self.reads_all_as_numbers() || source.reads_a_number());
            // A column that the other side has as something else says nothing about numbers.
            if source.is_none_or(|source| is_read && !source.is_typed_number) {
                self.weigh_value(&text[spans.0[cell].start..spans.0[cell].end], is_read)?;
            }
        }
        Ok(())
    }

    fn weigh_value(&self, value: &[u8], is_read: bool) -> Result<(), String> {
        let Some(evidence) = self.evidence else {
            return Ok(());
        };
        evidence.add(value, is_read, self.habits.semicolons).map_err(|doubt| {
            let side = flag_side(self.side);
            format!("{doubt}; pass --decimal-mark {side}=comma or --decimal-mark {side}=point")
        })
    }

    /// The record of a line.
    pub fn shape_line<'l>(&self, line: &'l [u8]) -> Result<Cow<'l, [u8]>, String> {
        let mut value = Cow::Borrowed(line);
        if self.changes_values {
            self.weigh_value(line, true)?;
            value = values::apply(&self.layout.rules, self.habits, line, Tag::Text)?.0;
        }
        Ok(if self.prefix.is_empty() { value } else { [&self.prefix[..], &value].concat().into() })
    }
}
