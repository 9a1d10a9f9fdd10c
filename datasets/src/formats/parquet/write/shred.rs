//! Taking new rows apart into Parquet's columns and levels: Dremel's record shredding.

use std::ops::Range;

use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor};

use super::encode::encode;
use super::values::LeveledValues;
use crate::formats::typed_cells::{Misfit, TypedCells};
use crate::schema::RecordMaker;
use crate::value::typed::datum::Datum;
use crate::value::typed::node::{Node, Shape};

/// The most rows and bytes that go into the same page of each column.
const PAGE_ROWS: usize = 8192;
const PAGE_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, Default)]
struct Levels {
    definition: i16,
    repetition: i16,
}

/// A node, with its place among the columns of the file.
struct PlacedNode<'a> {
    node: &'a Node,
    /// Its columns of the file.
    leaves: Range<usize>,
    children: Vec<PlacedNode<'a>>,
    /// The definition level of a value that is there, and the repetition level of a list's later items.
    levels: Levels,
}

impl<'a> PlacedNode<'a> {
    fn new(node: &'a Node, first_leaf: usize, enclosing: Levels) -> Self {
        let repeats = i16::from(matches!(node.shape, Shape::List(_) | Shape::Map(_)));
        let levels = Levels {
            definition: enclosing.definition + i16::from(node.nullable),
            repetition: enclosing.repetition + repeats,
        };
        let around_children = Levels { definition: levels.definition + repeats, ..levels };
        let mut leaves = first_leaf..first_leaf + usize::from(matches!(node.shape, Shape::Leaf(_)));
        let mut children = Vec::new();
        for child in node.children() {
            let child = Self::new(child, leaves.end, around_children);
            leaves.end = child.leaves.end;
            children.push(child);
        }
        Self { node, leaves, children, levels }
    }

    /// Whether the file gives its columns the levels that were worked out here.
    fn fits(&self, columns: &[ColumnDescPtr]) -> bool {
        if !self.children.is_empty() {
            return self.children.iter().all(|child| child.fits(columns));
        }
        columns.get(self.leaves.start).is_some_and(|column| {
            column.max_def_level() == self.levels.definition && column.max_rep_level() == self.levels.repetition
        })
    }
}

/// Gathers new rows as stored values.
pub(super) struct Shredder<'a> {
    cells: TypedCells<'a>,
    nodes: Vec<PlacedNode<'a>>,
    open: OpenPages,
    /// Each with the values of every column.
    full_pages: Vec<Vec<LeveledValues>>,
    bytes_in_full_pages: usize,
    rows: usize,
}

/// The page that is being filled, of each column.
struct OpenPages {
    columns: Vec<ColumnDescPtr>,
    values: Vec<LeveledValues>,
    rows: usize,
    bytes: usize,
}

impl<'a> Shredder<'a> {
    pub fn new(nodes: &'a [Node], schema: &SchemaDescriptor, maker: &RecordMaker<'a>) -> Result<Self, String> {
        let mut placed_nodes = Vec::new();
        let mut first_leaf = 0;
        for node in nodes {
            let placed = PlacedNode::new(node, first_leaf, Levels::default());
            if !placed.fits(schema.columns()) {
                return Err(format!("the column {:?} is nested in a way that ccf reads but cannot write", node.name));
            }
            first_leaf = placed.leaves.end;
            placed_nodes.push(placed);
        }
        let columns = schema.columns().to_vec();
        let values = columns.iter().map(|_| LeveledValues::default()).collect();
        Ok(Self {
            cells: TypedCells::new(nodes, maker),
            nodes: placed_nodes,
            open: OpenPages { columns, values, rows: 0, bytes: 0 },
            full_pages: Vec::new(),
            bytes_in_full_pages: 0,
            rows: 0,
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn bytes(&self) -> usize {
        self.bytes_in_full_pages + self.open.bytes
    }

    /// The error says which value a column cannot hold.
    pub fn push(&mut self, record: &[u8]) -> Result<(), String> {
        self.cells.for_each_value(record, |column, datum| self.open.put(&self.nodes[column], datum, 0))?;
        self.rows += 1;
        self.open.rows += 1;
        if self.open.rows >= PAGE_ROWS || self.open.bytes >= PAGE_BYTES {
            self.end_pages();
        }
        Ok(())
    }

    fn end_pages(&mut self) {
        if self.open.rows == 0 {
            return;
        }
        self.full_pages.push(self.open.values.iter_mut().map(std::mem::take).collect());
        self.bytes_in_full_pages += self.open.bytes;
        self.open.rows = 0;
        self.open.bytes = 0;
    }

    /// The rows so far: pages, each with the values of every column.
    pub fn take(&mut self) -> Vec<Vec<LeveledValues>> {
        self.end_pages();
        self.rows = 0;
        self.bytes_in_full_pages = 0;
        std::mem::take(&mut self.full_pages)
    }
}

impl OpenPages {
    /// `repetition` is the level of the first entry that the value leaves in each column.
    fn put(&mut self, placed: &PlacedNode<'_>, datum: &Datum, repetition: i16) -> Result<(), Misfit> {
        let definition = placed.levels.definition;
        let repetition_at = |position| if position == 0 { repetition } else { placed.levels.repetition };
        match datum {
            Datum::Null => self.put_nothing(placed, Levels { definition: definition - 1, repetition }),
            Datum::List(items) if items.is_empty() => self.put_nothing(placed, Levels { definition, repetition }),
            Datum::Map(entries) if entries.is_empty() => self.put_nothing(placed, Levels { definition, repetition }),
            Datum::List(items) => {
                for (position, item) in items.iter().enumerate() {
                    self.put(&placed.children[0], item, repetition_at(position))?;
                }
            }
            Datum::Map(entries) => {
                for (position, entry) in entries.iter().enumerate() {
                    self.put_children(placed, entry, repetition_at(position))?;
                }
            }
            Datum::Struct(members) => self.put_children(placed, members, repetition)?,
            scalar => self.put_scalar(placed, scalar, repetition)?,
        }
        Ok(())
    }

    fn put_children(&mut self, parent: &PlacedNode<'_>, values: &[Datum], repetition: i16) -> Result<(), Misfit> {
        parent.children.iter().zip(values).try_for_each(|(child, datum)| self.put(child, datum, repetition))
    }

    /// A null or an empty list leaves one entry in each column below it.
    fn put_nothing(&mut self, placed: &PlacedNode<'_>, levels: Levels) {
        for values in &mut self.values[placed.leaves.clone()] {
            values.push(levels.definition, levels.repetition, None);
        }
        self.bytes += 4 * placed.leaves.len();
    }

    fn put_scalar(&mut self, placed: &PlacedNode<'_>, datum: &Datum, repetition: i16) -> Result<(), Misfit> {
        let Shape::Leaf(leaf) = &placed.node.shape else {
            return Err(Misfit::Inexact);
        };
        let column = placed.leaves.start;
        let stored = encode(datum, leaf.scalar, &self.columns[column]).ok_or(Misfit::Inexact)?;
        self.values[column].push(placed.levels.definition, repetition, Some(&stored));
        self.bytes += 12 + stored.len();
        Ok(())
    }
}
