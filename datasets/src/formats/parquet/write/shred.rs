//! Taking new rows apart into Parquet's columns and levels: Dremel's record shredding.

use std::ops::Range;

use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor};

use super::encode::encode;
use super::values::Values;
use crate::schema::{RecordMaker, record};
use crate::value::json::{self, View};
use crate::value::typed::node::{Node, Scalar, Shape};
use crate::value::typed::scalars::bytes_meet_text;
use crate::value::{Cell, Type, from_hex};

/// The most rows and bytes of one batch, which becomes a page at most.
const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 8 << 20;

/// A node, with what is needed to write its values.
struct Slot<'a> {
    node: &'a Node,
    agreed: &'a Type,
    /// Its columns of the file.
    leaves: Range<usize>,
    children: Vec<Slot<'a>>,
    /// The definition level of a value that is there, and the repetition level of a list's later items.
    definition: i16,
    repetition: i16,
}

impl<'a> Slot<'a> {
    /// `levels` are those of what encloses the node.
    fn new(node: &'a Node, agreed: &'a Type, first_leaf: usize, levels: (i16, i16)) -> Self {
        let repeats = i16::from(matches!(node.shape, Shape::List(_) | Shape::Map(_)));
        let definition = levels.0 + i16::from(node.nullable);
        let repetition = levels.1 + repeats;
        let mut leaves = first_leaf..first_leaf + usize::from(matches!(node.shape, Shape::Leaf(_)));
        let mut children = Vec::new();
        for (position, child) in node.children().iter().enumerate() {
            let agreed = match node.shape {
                Shape::List(_) => agreed.item(),
                Shape::Map(_) => agreed.entry()[position],
                _ => agreed.member(&child.name),
            };
            let slot = Self::new(child, agreed, leaves.end, (definition + repeats, repetition));
            leaves.end = slot.leaves.end;
            children.push(slot);
        }
        Self { node, agreed: agreed.bare(), leaves, children, definition, repetition }
    }

    /// Whether the file gives its columns the levels that were worked out here.
    fn fits(&self, columns: &[ColumnDescPtr]) -> bool {
        match columns.get(self.leaves.start).filter(|_| self.children.is_empty()) {
            Some(column) => (column.max_def_level(), column.max_rep_level()) == (self.definition, self.repetition),
            None => !self.children.is_empty() && self.children.iter().all(|child| child.fits(columns)),
        }
    }
}

/// A column of the file, and where a record has its value.
struct Source<'a> {
    slot: Slot<'a>,
    column: Option<usize>,
    empty_is_null: bool,
    /// Whether the values come from a column that need not hold JSON.
    checks_json: bool,
}

/// Gathers new rows as stored values.
pub(super) struct Shredder<'a> {
    sources: Vec<Source<'a>>,
    batch: Batch,
    full: Vec<Vec<Values>>,
    rows: usize,
    bytes_before: usize,
}

struct Batch {
    columns: Vec<ColumnDescPtr>,
    values: Vec<Values>,
    rows: usize,
    bytes: usize,
    checks_json: bool,
}

impl<'a> Shredder<'a> {
    pub fn new(nodes: &'a [Node], schema: &SchemaDescriptor, maker: &RecordMaker<'a>) -> Result<Self, String> {
        let mut sources = Vec::<Source<'a>>::new();
        for (cell, node) in nodes.iter().enumerate() {
            let column = maker.column_of(cell);
            let shared = column.map(|column| &maker.layout.columns[column]);
            let first_leaf = sources.last().map_or(0, |last| last.slot.leaves.end);
            let slot = Slot::new(node, shared.map_or(&Type::Mixed, |shared| &shared.agreed), first_leaf, (0, 0));
            if !slot.fits(schema.columns()) {
                return Err(format!("the column {:?} is nested in a way that ccf reads but cannot write", node.name));
            }
            let is_text =
                matches!(&node.shape, Shape::Leaf(leaf) if matches!(leaf.scalar, Scalar::Text | Scalar::Binary));
            sources.push(Source {
                slot,
                column,
                // CSV's empty cell is null wherever a null can stand.
                empty_is_null: maker.layout.nulls_are_empty() && (node.nullable || !is_text),
                checks_json: shared.is_none_or(|shared| shared.types[0] != shared.types[1]),
            });
        }
        let columns = schema.columns().to_vec();
        let values = columns.iter().map(|_| Values::default()).collect();
        let batch = Batch { columns, values, rows: 0, bytes: 0, checks_json: true };
        Ok(Self { sources, batch, full: Vec::new(), rows: 0, bytes_before: 0 })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn bytes(&self) -> usize {
        self.bytes_before + self.batch.bytes
    }

    /// The error says which value a column cannot hold.
    pub fn push(&mut self, record: &[u8]) -> Result<(), String> {
        let width = self.sources.iter().filter_map(|source| source.column).max().map_or(0, |last| last + 1);
        let cells: Vec<Cell<'_>> = record::cells(record).take(width).collect();
        for source in &self.sources {
            let cell = source.column.map(|column| &cells[column]);
            let cell = cell.filter(|cell| !(cell.is_null() || (source.empty_is_null && cell.text.is_empty())));
            self.batch.checks_json = source.checks_json;
            if self.batch.put_cell(&source.slot, cell.map(|cell| &*cell.text)).is_none() {
                let shown = |cell: &Cell<'_>| String::from_utf8_lossy(&cell.text).chars().take(80).collect::<String>();
                let value = cell.map_or("a null".into(), |cell| format!("{:?}", shown(cell)));
                return Err(format!("the column {:?} cannot hold {value} exactly", source.slot.node.name));
            }
        }
        self.rows += 1;
        self.batch.rows += 1;
        if self.batch.rows >= BATCH_ROWS || self.batch.bytes >= BATCH_BYTES {
            self.end_batch();
        }
        Ok(())
    }

    fn end_batch(&mut self) {
        if std::mem::take(&mut self.batch.rows) > 0 {
            self.full.push(self.batch.values.iter_mut().map(std::mem::take).collect());
            self.bytes_before += std::mem::take(&mut self.batch.bytes);
        }
    }

    /// The rows so far: batches, each with the values of every column.
    pub fn take(&mut self) -> Vec<Vec<Values>> {
        self.end_batch();
        self.rows = 0;
        self.bytes_before = 0;
        std::mem::take(&mut self.full)
    }
}

/// Each method returns `None` for a value that the slot cannot hold. `repetition` is that of the first entry.
impl Batch {
    fn put_cell(&mut self, slot: &Slot<'_>, text: Option<&[u8]>) -> Option<()> {
        match (text, &slot.node.shape) {
            (None, _) => self.put(slot, View::Null, 0),
            (Some(text), Shape::Leaf(leaf)) => self.put_scalar(slot, leaf.scalar, text, 0),
            (Some(text), _) => self.put(slot, view_of(std::str::from_utf8(text).ok()?)?, 0),
        }
    }

    fn put(&mut self, slot: &Slot<'_>, value: View<'_>, repetition: i16) -> Option<()> {
        let repetition_at = |position| if position == 0 { repetition } else { slot.repetition };
        match (&slot.node.shape, value) {
            (_, View::Null) if slot.node.nullable => self.put_nothing(slot, slot.definition - 1, repetition),
            (Shape::Leaf(leaf), value) => {
                self.put_scalar(slot, leaf.scalar, &text_of(value, leaf.scalar, slot.agreed)?, repetition)?
            }
            (Shape::List(_), View::Array(items)) if slot.node.length.is_none_or(|length| length == items.len()) => {
                if items.is_empty() {
                    self.put_nothing(slot, slot.definition, repetition);
                }
                for (position, item) in items.into_iter().enumerate() {
                    self.put(&slot.children[0], View::of(item)?, repetition_at(position))?;
                }
            }
            (Shape::Map(pair), View::Object(entries)) => {
                if entries.is_empty() {
                    self.put_nothing(slot, slot.definition, repetition);
                }
                for (position, (key, value)) in entries.into_iter().enumerate() {
                    let is_scalar = matches!(pair[0].shape, Shape::Leaf(_));
                    let key = if is_scalar { View::String((&*key).into()) } else { view_of(&key)? };
                    self.put(&slot.children[0], key, repetition_at(position))?;
                    self.put(&slot.children[1], View::of(value)?, repetition_at(position))?;
                }
            }
            (Shape::Struct(_), View::Object(members)) => {
                let mut members: ahash::AHashMap<_, _> = members.into_iter().collect();
                for child in &slot.children {
                    let value = members.remove(child.node.name.as_str()).unwrap_or("null");
                    self.put(child, View::of(value)?, repetition)?;
                }
                return members.values().all(|&other| other == "null").then_some(());
            }
            _ => return None,
        }
        Some(())
    }

    /// A null or an empty list leaves one entry in each column below it.
    fn put_nothing(&mut self, slot: &Slot<'_>, definition: i16, repetition: i16) {
        self.values[slot.leaves.clone()].iter_mut().for_each(|values| values.push(definition, repetition, None));
        self.bytes += 4 * slot.leaves.len();
    }

    fn put_scalar(&mut self, slot: &Slot<'_>, scalar: Scalar, text: &[u8], repetition: i16) -> Option<()> {
        if scalar == Scalar::Json && self.checks_json {
            json::trimmed(std::str::from_utf8(text).ok()?)?;
        }
        let stored = encode(text, scalar, slot.agreed, &self.columns[slot.leaves.start])?;
        self.values[slot.leaves.start].push(slot.definition, repetition, Some(&stored));
        self.bytes += 12 + stored.len();
        Some(())
    }
}

fn view_of(text: &str) -> Option<View<'_>> {
    View::of(json::trimmed(text)?)
}

/// The text that a scalar inside a nested value would have as a column's.
fn text_of(value: View<'_>, scalar: Scalar, agreed: &Type) -> Option<Vec<u8>> {
    match value {
        View::String(digits) if scalar == Scalar::Binary && !bytes_meet_text(agreed) => from_hex(&digits),
        View::Literal(_) if matches!(scalar, Scalar::Text | Scalar::Binary) => None,
        View::String(text) | View::Literal(text) => Some(text.as_bytes().into()),
        View::Object(members) if scalar == Scalar::Binary => match &members[..] {
            [(key, digits)] if key == "hex" => from_hex(digits.trim_matches('"')),
            _ => None,
        },
        _ => None,
    }
}
