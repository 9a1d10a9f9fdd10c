//! What a footer says about the columns. Parts that say the same share it.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::Fields;
use ccf_engine::Result;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::errors::ParquetError;
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor};

use super::footer::Footer;
use super::{UNREADABLE, schema};
use crate::files::Part;
use crate::formats::panics::guarded;
use crate::limits::MAX_COLUMNS;
use crate::value::typed::node::Node;

#[derive(Debug, PartialEq)]
pub(super) struct FileColumns {
    /// The file's own schema.
    pub stored: SchemaDescPtr,
    /// What makes the `parquet` crate give each value as it is stored, with nothing lost to a conversion.
    pub for_reading: SchemaDescPtr,
    /// The arrays that it then gives.
    pub fields: Fields,
    /// What their values mean.
    pub nodes: Vec<Node>,
    /// For each node and then for the end: how many of Parquet's columns come before.
    first_leaves: Vec<usize>,
}

impl FileColumns {
    pub fn new(part: &Part, stored: SchemaDescPtr, marks: &Footer<'_>) -> Result<Self> {
        if stored.root_schema().get_fields().len() > MAX_COLUMNS {
            return Err(part.error(format_args!("more than the limit of {MAX_COLUMNS} columns")));
        }
        let for_reading = guarded(part, UNREADABLE, || schema_for_reading(&stored))?;
        let arrays = guarded(part, UNREADABLE, || parquet_to_arrow_schema(&for_reading, None))?;
        let nodes = guarded(part, UNREADABLE, || schema::nodes(&arrays, stored.root_schema(), marks))?;
        let mut first_leaves = vec![0];
        for (index, node) in nodes.iter().enumerate() {
            first_leaves.push(first_leaves[index] + node.leaves().len());
        }
        Ok(Self { stored, for_reading, fields: arrays.fields, nodes, first_leaves })
    }

    pub fn leaves_of(&self, cell: usize) -> Range<usize> {
        self.first_leaves[cell]..self.first_leaves[cell + 1]
    }
}

fn schema_for_reading(stored: &SchemaDescPtr) -> Result<SchemaDescPtr, ParquetError> {
    if !stored.columns().iter().any(|column| schema::needs_raw_bytes(column.self_type())) {
        return Ok(Arc::clone(stored));
    }
    Ok(Arc::new(SchemaDescriptor::new(schema::with_raw_bytes(&stored.root_schema_ptr())?)))
}
