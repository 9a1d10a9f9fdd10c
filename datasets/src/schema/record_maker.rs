//! Turning the cells of one part's row into a record of the layout.

use std::borrow::Cow;

use ahash::AHashMap;
use ccf_engine::Side;

use super::column_reading::{ColumnReading, Origin, Respelling};
use super::record::{self, Span};
use super::{ColumnKey, Folder, Form, Layout};
use crate::advice::flag_side;
use crate::value::member::member_at;
use crate::value::respell::{respell, write_document_of_string};
use crate::value::{self, Conventions, DecimalEvidence, DecimalMark, Tag, Type};

/// Makes the records of one part. Each error of its methods is a problem with a value, in words.
#[derive(Clone, Debug)]
pub(crate) struct RecordMaker<'a> {
    pub layout: &'a Layout,
    pub side: Side,
    /// One for each column of the layout.
    pub readings: Vec<ColumnReading<'a>>,
    /// For each cell of the part's row, its column of the layout.
    columns: Vec<Option<usize>>,
    /// The columns that a directory's name fills, or a member of a cell.
    derived_columns: Vec<usize>,
    /// The cells that such members lie in.
    parent_cells: Vec<usize>,
    /// What starts the record of a line: its partition.
    line_prefix: Vec<u8>,
    conventions: Conventions,
    evidence: Option<&'a DecimalEvidence>,
    /// Unnamed last cells that the other side lacks.
    must_be_empty: Vec<usize>,
    /// Whether the first cell is left out as the row's number.
    must_be_numbered: bool,
    changes_values: bool,
}

/// A worker's buffers.
#[derive(Default)]
pub(crate) struct Scratch {
    pub text: Vec<u8>,
    /// The cells of one row, in the part's order.
    pub spans: Vec<Span>,
    pub record: Vec<u8>,
    pub respelled: Vec<u8>,
    /// For a sparse row: the cells that it has. All other spans are missing.
    pub present: Vec<usize>,
    /// The columns of the layout that those fill.
    filled: Vec<usize>,
}

impl<'a> RecordMaker<'a> {
    /// `keys` names the part's cells, and then the values of `folders`. Lines have no keys.
    pub fn new(layout: &'a Layout, side: Side, keys: &[ColumnKey], folders: &[&Folder]) -> Self {
        let cells = keys.len().saturating_sub(folders.len());
        let mut maker = Self {
            layout,
            side,
            readings: Vec::new(),
            columns: vec![None; cells],
            derived_columns: Vec::new(),
            parent_cells: Vec::new(),
            line_prefix: line_prefix(layout, folders),
            conventions: Conventions::default(),
            evidence: None,
            must_be_empty: Vec::new(),
            must_be_numbered: false,
            changes_values: layout.changes_values(),
        };
        let renaming = &layout.renamings[side.index()];
        let positions: AHashMap<_, _> = keys.iter().map(|key| renaming.key_in_layout(key)).zip(0usize..).collect();
        for (index, column) in layout.columns.iter().enumerate() {
            let lifted = renaming.lifted_as(&column.key);
            let origin = match positions.get(lifted.map_or(&column.key, |member| &member.parent)) {
                Some(&cell) if cell < cells && lifted.is_some() => {
                    maker.derived_columns.push(index);
                    maker.parent_cells.push(cell);
                    Origin::Cell(cell)
                }
                Some(&cell) if cell < cells => {
                    maker.columns[cell] = Some(index);
                    Origin::Cell(cell)
                }
                Some(&position) => {
                    maker.derived_columns.push(index);
                    match &folders[position - cells].value {
                        Some(value) => Origin::Constant(value.clone(), Tag::Text),
                        None => Origin::Constant(Vec::new(), Tag::Null),
                    }
                }
                None => Origin::Constant(Vec::new(), Tag::Missing),
            };
            maker.readings.push(ColumnReading::new(layout, side, index, origin));
        }
        if !layout.ignores_unnamed {
            let is_left_over = |&cell: &usize| keys[cell].name.is_empty() && maker.columns[cell].is_none();
            maker.must_be_empty = (0..cells).filter(is_left_over).collect();
        }
        if layout.drops_row_numbers[side.index()] && maker.must_be_empty.first() == Some(&0) {
            maker.must_be_empty.remove(0);
            let model = layout.model(side);
            maker.must_be_numbered = model.has_header_row || !model.is_typed;
        }
        maker
    }

    pub fn with_conventions(self, conventions: Conventions) -> Self {
        Self { conventions, ..self }
    }

    /// Makes it an error to read `1.500` as a fraction among decimal commas, unless the conventions say so.
    pub fn with_evidence(mut self, evidence: &'a DecimalEvidence) -> Self {
        let reads_numbers = self.layout.rules.read_numbers()
            || self.readings.iter().any(|reading| reading.has_rule_for_numbers() || reading.reads_a_number());
        if reads_numbers && self.conventions.decimal_mark.is_none() && self.layout.doubts_guesses() {
            self.evidence = Some(evidence);
        }
        self
    }

    /// Whether a record is just the row's texts, in the row's order; or just the line.
    pub fn is_plain(&self) -> bool {
        let is_in_order = self.readings.len() == self.columns.len()
            && self.columns.iter().enumerate().all(|(cell, &column)| column == Some(cell));
        let is_respelled = self.readings.iter().any(ColumnReading::is_respelled);
        is_in_order && !is_respelled && !self.changes_values && self.line_prefix.is_empty()
    }

    /// The column of the layout that a cell of the part's row fills.
    pub fn column_of(&self, cell: usize) -> Option<usize> {
        self.columns.get(cell).copied().flatten()
    }

    /// Whether a cell must be read to make the records. Form 1 looks at all, to find rows of nulls.
    pub fn needs(&self, cell: usize) -> bool {
        self.column_of(cell).is_some() || self.layout.drops_null_rows() || self.parent_cells.contains(&cell)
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
        self.make(&[], &vec![Span::default(); self.columns.len()], &mut record, &mut Vec::new())?;
        Ok(record)
    }

    /// Makes `record` of the cells that `spans` marks in `text`.
    #[inline]
    pub fn make(
        &self,
        text: &[u8],
        spans: &[Span],
        record: &mut Vec<u8>,
        respelled: &mut Vec<u8>,
    ) -> Result<(), String> {
        if let Some(cell) = self.must_be_empty.iter().find(|&&cell| !spans[cell].of(text).is_empty()) {
            let number = cell + 1;
            return Err(format!("field {number} has a value but no column name; name it, or pass --ignore-columns ''"));
        }
        if self.must_be_numbered && !is_row_number(spans[0].of(text)) {
            return Err("field 1 has no column name, and is no row number; name it, or pass --ignore-columns ''".into());
        }
        if self.evidence.is_some() {
            self.gather_evidence(text, spans, 0..spans.len())?;
        }
        record.clear();
        let may_need_escapes = record::needs_escapes(text);
        for (column, reading) in self.readings.iter().enumerate() {
            if let Some(cell) = self.unchanged_cell(reading) {
                let span = spans[cell];
                record::push_cell(record, span.of(text), reading.tag_for(span.tag), may_need_escapes);
            } else {
                let (value, tag) = self.value(column, text, spans, respelled)?;
                record::push_cell(record, &value, tag, true);
            }
        }
        record::finish(record);
        Ok(())
    }

    /// Like [`make`](Self::make) for a sparse layout, at the cost of only the cells that are present.
    pub fn make_sparse(&self, scratch: &mut Scratch) -> Result<(), String> {
        let Scratch { text, spans, record, respelled, present, filled } = scratch;
        if self.evidence.is_some() {
            self.gather_evidence(text, spans, present.iter().copied())?;
        }
        filled.clear();
        filled.extend(present.iter().filter_map(|&cell| self.column_of(cell)));
        filled.extend_from_slice(&self.derived_columns);
        filled.sort_unstable();
        record.clear();
        let may_need_escapes = record::needs_escapes(text);
        let mut next_column = 0;
        for &column in filled.iter() {
            let reading = &self.readings[column];
            let unchanged = self.unchanged_cell(reading);
            let (value, tag) = match unchanged {
                Some(cell) => (Cow::Borrowed(spans[cell].of(text)), reading.tag_for(spans[cell].tag)),
                None => self.value(column, text, spans, respelled)?,
            };
            // Where one side has a folder, a null is the same as a missing key.
            if tag != Tag::Missing && (tag != Tag::Null || self.layout.columns[column].keeps_json_types) {
                record::push_gap(record, column - next_column, &value);
                record::push_cell(record, &value, tag, may_need_escapes || unchanged.is_none());
                next_column = column + 1;
            }
        }
        Ok(())
    }

    /// The record of a line.
    pub fn make_of_line<'l>(&self, line: &'l [u8]) -> Result<Cow<'l, [u8]>, String> {
        let mut value = Cow::Borrowed(line);
        if self.changes_values {
            self.add_evidence(line, true)?;
            (value, _) = self.layout.rules.apply(self.conventions, line, Tag::Text)?;
        }
        Ok(if self.line_prefix.is_empty() { value } else { [&self.line_prefix[..], &value].concat().into() })
    }

    /// The cell whose text goes into the record as it is, if there is one.
    #[inline(always)]
    fn unchanged_cell(&self, reading: &ColumnReading<'_>) -> Option<usize> {
        match reading.origin {
            Origin::Cell(cell) if reading.is_verbatim => Some(cell),
            _ => None,
        }
    }

    /// The text and the tag that one column has in the record.
    #[inline]
    fn value<'v>(
        &'v self,
        column: usize,
        text: &'v [u8],
        spans: &[Span],
        respelled: &'v mut Vec<u8>,
    ) -> Result<(Cow<'v, [u8]>, Tag), String> {
        let reading = &self.readings[column];
        let (value, tag) = match &reading.origin {
            Origin::Cell(cell) => (spans[*cell].of(text), spans[*cell].tag),
            Origin::Constant(value, tag) => (&value[..], *tag),
        };
        if let Some(lifted) = reading.lifted {
            let member = member_at(value, &lifted.path);
            if member.tag != Tag::Missing {
                lifted.sighting.note(self.side);
            }
            let (text, tag) = self.respelled_and_treated(column, &member.text, member.tag, respelled)?;
            return Ok((text.into_owned().into(), tag));
        }
        if let Some(without_lifted) = &reading.without_lifted {
            // A respelling may add members, so it comes first.
            let is_respelled = reading.is_respelled() && self.respell(reading, value, tag, respelled).is_some();
            let (text, tag) =
                without_lifted.apply(self.side, self.conventions, if is_respelled { respelled } else { value }, tag)?;
            let (text, tag) = if *text == *b"{}" { (&[][..], Tag::Missing) } else { (&*text, tag) };
            let (text, tag) = self.treated(column, text, tag, false)?;
            return Ok((text.into_owned().into(), tag));
        }
        self.respelled_and_treated(column, value, tag, respelled)
    }

    #[inline]
    fn respelled_and_treated<'v>(
        &self,
        column: usize,
        mut value: &'v [u8],
        tag: Tag,
        respelled: &'v mut Vec<u8>,
    ) -> Result<(Cow<'v, [u8]>, Tag), String> {
        let reading = &self.readings[column];
        let mut is_typed_number = reading.is_typed_number;
        if reading.is_respelled() && !value.is_empty() && self.respell(reading, value, tag, respelled).is_some() {
            value = respelled;
            is_typed_number = reading.reads_a_number() && self.layout.form > Form::FIRST;
        }
        self.treated(column, value, tag, is_typed_number)
    }

    /// Under the rules of its column.
    #[inline(always)]
    fn treated<'v>(
        &self,
        column: usize,
        value: &'v [u8],
        tag: Tag,
        is_typed_number: bool,
    ) -> Result<(Cow<'v, [u8]>, Tag), String> {
        let reading = &self.readings[column];
        let Some(treatment) = reading.treatment else {
            return Ok((value.into(), reading.tag_for(tag)));
        };
        let column = &self.layout.columns[column];
        let mut conventions = if is_typed_number { Conventions::default() } else { self.conventions };
        conventions.holds_json = column.agreed.holds_json() && !column.keeps_json_types;
        match treatment.apply(self.side, conventions, value, tag) {
            Ok((value, tag)) => Ok((value, reading.tag_for(tag))),
            Err(problem) => Err(format!("column {:?}: {problem}", column.name)),
        }
    }

    /// `None` if the value stays as it is.
    #[inline]
    fn respell(&self, reading: &ColumnReading<'_>, value: &[u8], tag: Tag, out: &mut Vec<u8>) -> Option<()> {
        // With a decimal comma, 1.234 is not what it would be in an export. JSON's numbers follow no region.
        let is_regional = tag == Tag::Text || self.layout.form == Form::FIRST;
        if self.conventions.decimal_mark == Some(DecimalMark::Comma) && is_regional && reading.reads_a_number() {
            return None;
        }
        out.clear();
        let spelled =
            if reading.treatment.is_some_and(|treatment| treatment.rules.trim) { value.trim_ascii() } else { value };
        match reading.respelling {
            Respelling::None => None,
            Respelling::Form1(kind) => value::respell_as(kind, spelled, out),
            Respelling::As(Type::Json) if tag == Tag::Text && self.layout.model(self.side).has_json_values => {
                write_document_of_string(std::str::from_utf8(spelled).ok()?, out);
                Some(())
            }
            Respelling::As(agreed) => respell(agreed, spelled, out),
        }
    }

    /// Shows the evidence those cells that may be numbers as people write them.
    fn gather_evidence(&self, text: &[u8], spans: &[Span], cells: impl Iterator<Item = usize>) -> Result<(), String> {
        for cell in cells.filter(|&cell| spans[cell].tag == Tag::Text) {
            let Some(column) = self.column_of(cell) else {
                self.add_evidence(spans[cell].of(text), false)?;
                continue;
            };
            let reading = &self.readings[column];
            // A column that the other side has as something else says nothing about numbers.
            let is_read_as_number = reading.has_rule_for_numbers() || reading.reads_a_number();
            let is_spared_by_rules =
                !self.layout.rules.by_column.is_empty() && self.layout.columns[column].agreed == Type::Untyped;
            if (is_read_as_number || is_spared_by_rules) && !reading.is_typed_number {
                self.add_evidence(spans[cell].of(text), is_read_as_number)?;
            }
        }
        Ok(())
    }

    fn add_evidence(&self, value: &[u8], is_read_as_number: bool) -> Result<(), String> {
        let Some(evidence) = self.evidence else {
            return Ok(());
        };
        evidence.add(value, is_read_as_number, self.conventions.semicolons).map_err(|doubt| {
            let side = flag_side(self.side);
            format!("{doubt}; pass --decimal-mark {side}=comma or --decimal-mark {side}=point")
        })
    }
}

/// The partitions that both sides have, and a tab; or nothing if they share none.
fn line_prefix(layout: &Layout, folders: &[&Folder]) -> Vec<u8> {
    let mut prefix = Vec::new();
    for name in &layout.folders {
        for folder in folders.iter().filter(|folder| folder.name == *name) {
            folder.write(&mut prefix);
        }
    }
    if !layout.folders.is_empty() {
        prefix.push(b'\t');
    }
    prefix
}

fn is_row_number(text: &[u8]) -> bool {
    text.strip_prefix(b"-").unwrap_or(text).iter().all(u8::is_ascii_digit)
}
