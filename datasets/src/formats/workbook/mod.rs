//! One sheet of an Excel or OpenDocument workbook.
//!
//! Each cell has a type of its own, so a column's is known only once all are read. Opening a sheet therefore parses
//! it, once, and keeps its rows in a [`spool`] that the passes read.

mod book;
mod cell;
mod columns;
mod header;
mod limits;
mod open_document;
mod read;
mod serial;
mod sheet;
mod spool;

use std::sync::Arc;

use ahash::AHashSet;
use ccf_engine::{Resources, Result};

use super::{Batches, Edit, FileFormat, PartReader, PassOptions, ReadOptions};
use crate::files::Part;
use crate::schema::{Column, DataModel, HeaderGuess, RecordMaker, loose_name};
use crate::value::{Kind, Type};
use sheet::Sheet;
use spool::Spool;

/// That of Microsoft's compound files, which an .xls is, and any encrypted Excel workbook.
const COMPOUND_MAGIC: &[u8] = b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1";
const NEVER_WRITTEN: &str = "a workbook cannot be written to, since its formulas and formats would suffer; \
                             it can be the A of --mirror";

pub(super) const FORMAT: Workbook = Workbook;

#[cfg(fuzzing)]
pub(crate) fn survey_open_document(content: &[u8]) {
    let _ = open_document::formulas_without_results(content, content.len() as u64);
}

pub(super) struct Workbook;

impl FileFormat for Workbook {
    fn name(&self) -> &'static str {
        "workbook"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["xlsx", "xlsm", "xlsb", "xls", "ods"]
    }

    fn model(&self) -> DataModel {
        DataModel { has_nulls: false, has_header_row: true, ..DataModel::ROWS }
    }

    /// Any other zip has been opened into its files by now.
    fn has_signature(&self, part: &Part) -> bool {
        part.is_zip() || part.start.starts_with(COMPOUND_MAGIC)
    }

    /// Many programs export text under the name .xls, so that Excel opens it.
    fn is_misnamed(&self, part: &Part) -> bool {
        let is_xls = part.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xls"));
        is_xls && !COMPOUND_MAGIC.starts_with(&part.start)
    }

    fn has_sheets(&self) -> bool {
        true
    }

    fn may_be_empty(&self) -> bool {
        false
    }

    fn why_never_written(&self) -> Option<&'static str> {
        Some(NEVER_WRITTEN)
    }

    fn open(&self, parts: &[Part], options: &ReadOptions, resources: &Resources) -> Result<Vec<Box<dyn PartReader>>> {
        let spool = Arc::new(Spool::new()?);
        let mut sheets = resources.map(parts.iter(), |part| Sheet::read(part, options, &spool, resources))?;
        untype_where_any_is_untyped(&mut sheets);
        Ok(sheets.into_iter().map(|sheet| Box::new(sheet) as Box<dyn PartReader>).collect())
    }
}

/// Otherwise the type of one part would make the texts `1.1` and `1.10` of another one number.
fn untype_where_any_is_untyped(sheets: &mut [Sheet]) {
    let columns = sheets.iter().flat_map(|sheet| &sheet.columns);
    let untyped: AHashSet<_> =
        columns.filter(|column| column.holds == Type::Untyped).map(|column| loose_name(&column.name)).collect();
    for column in sheets.iter_mut().flat_map(|sheet| &mut sheet.columns) {
        if untyped.contains(&loose_name(&column.name)) {
            column.holds = Type::Untyped;
            column.kind = Kind::Untyped;
        }
    }
}

impl PartReader for Sheet {
    fn columns(&self) -> Vec<Column> {
        self.columns.clone()
    }

    fn batches<'a>(&'a self, _: &RecordMaker<'_>, _: PassOptions) -> Result<Arc<dyn Batches + 'a>> {
        Ok(Arc::new(read::Pass::new(self)))
    }

    fn rewrite(&self, _: Edit<'_>) -> Result<bool> {
        Err(self.part.error(NEVER_WRITTEN))
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }

    fn header_guess(&self) -> Option<&HeaderGuess> {
        self.guess.as_ref()
    }
}
