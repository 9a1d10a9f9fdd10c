//! The five kinds of workbook behind one face.

use std::io::{self, BufReader};
use std::ops::ControlFlow;

use ahash::AHashSet;
use calamine::{
    CellType, Data, DataRef, Ods, Range, Reader, SheetType, Sheets, Xls, XlsError, XlsOptions, Xlsb, Xlsx, XlsxError,
};
use ccf_engine::{Resources, Result};

use super::COMPOUND_MAGIC;
use super::limits::{MAX_CELLS_IN_MEMORY, check_archive};
use super::open_document::{CellPlace, formulas_without_results};
use crate::files::{Contents, Part, RangeReader, ZipArchive};
use crate::formats::panics::guarded;

const UNREADABLE: &str = "it is truncated, corrupt or not a workbook";
const ENCRYPTED: &str = "it is encrypted; save it without a password";

type Source = BufReader<RangeReader>;

pub(super) struct Book<'a> {
    part: &'a Part,
    sheets: Sheets<Source>,
    /// In OpenDocument.
    formulas_without_results: AHashSet<CellPlace>,
}

/// A cell as the file has it. Rows and columns count from 0.
pub(super) struct StoredCell<'v> {
    pub row: u32,
    pub column: u32,
    pub value: DataRef<'v>,
    /// With an empty value, the formula has no stored result.
    pub is_formula: bool,
}

impl StoredCell<'_> {
    pub fn is_blank(&self) -> bool {
        match &self.value {
            DataRef::Empty => !self.is_formula,
            DataRef::String(text) => text.is_empty(),
            DataRef::SharedString(text) => text.is_empty(),
            _ => false,
        }
    }
}

impl<'a> Book<'a> {
    pub fn open(part: &'a Part, resources: &Resources) -> Result<Self> {
        if !part.is_zip() && !part.start.starts_with(COMPOUND_MAGIC) {
            return Err(part.error(format_args!("{UNREADABLE}; if it is text, pass --format csv")));
        }
        let contents = Contents::open(part, resources)?;
        let source = || BufReader::new(contents.reader());
        if !part.is_zip() {
            return Ok(Self { part, sheets: open_xls(part, source)?, formulas_without_results: AHashSet::new() });
        }
        let archive = ZipArchive::open(part, contents.clone())?;
        if !archive.is_document() {
            return Err(part.error("it is a zip archive inside another archive; unpack the outer one first"));
        }
        check_archive(part, &archive, resources)?;
        if let Some(manifest) = archive.find(ZipArchive::MANIFEST) {
            let text = io::read_to_string(archive.bytes_of(manifest)?).map_err(|cause| part.zip_error(cause))?;
            if text.contains(":encryption-data") {
                return Err(part.error(ENCRYPTED));
            }
        }
        let mut without_results = AHashSet::new();
        let sheets = if let Some(content) = archive.find("content.xml") {
            let xml = BufReader::new(archive.bytes_of(content)?);
            without_results = formulas_without_results(xml, contents.len).map_err(|problem| part.error(problem))?;
            Sheets::Ods(guarded(part, UNREADABLE, || Ods::new(source()))?)
        } else if archive.find("xl/workbook.bin").is_some() {
            Sheets::Xlsb(guarded(part, UNREADABLE, || Xlsb::new(source()))?)
        } else {
            Sheets::Xlsx(guarded(part, UNREADABLE, || Xlsx::new(source()))?)
        };
        Ok(Self { part, sheets, formulas_without_results: without_results })
    }

    /// Of the sheets that have cells, as a chart has not.
    pub fn sheet_names(&self) -> Vec<String> {
        let with_cells = self.sheets.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        with_cells.map(|sheet| sheet.name.clone()).collect()
    }

    /// Visits the cells of a sheet, row by row, until `visit` breaks. Returns what it broke with.
    pub fn for_each_cell<T>(
        &mut self,
        sheet: &str,
        mut visit: impl FnMut(StoredCell<'_>) -> ControlFlow<T>,
    ) -> Result<Option<T>> {
        guarded(self.part, UNREADABLE, || -> Result<Option<T>, calamine::Error> {
            match &mut self.sheets {
                Sheets::Xlsx(book) => {
                    let mut cells = book.worksheet_cells_reader(sheet)?;
                    while let Some(cell) = cells.next_cell_with_formula_metadata()? {
                        let (row, column) = cell.pos;
                        let is_formula = cell.formula.is_some();
                        if let ControlFlow::Break(found) =
                            visit(StoredCell { row, column, value: cell.value, is_formula })
                        {
                            return Ok(Some(found));
                        }
                    }
                    Ok(None)
                }
                Sheets::Xlsb(book) => {
                    let mut cells = book.worksheet_cells_reader(sheet)?;
                    while let Some(cell) = cells.next_cell()? {
                        let (row, column) = cell.get_position();
                        let value = cell.get_value().clone();
                        if let ControlFlow::Break(found) = visit(StoredCell { row, column, value, is_formula: false }) {
                            return Ok(Some(found));
                        }
                    }
                    Ok(None)
                }
                _ => self.for_each_cell_in_memory(sheet, visit),
            }
        })
    }

    fn for_each_cell_in_memory<T>(
        &mut self,
        name: &str,
        mut visit: impl FnMut(StoredCell<'_>) -> ControlFlow<T>,
    ) -> Result<Option<T>, calamine::Error> {
        let values = self.sheets.worksheet_range(name)?;
        let formulas = self.sheets.worksheet_formula(name)?;
        let sheet = self.sheet_names().iter().take_while(|other| *other != name).count();
        let mut values = used_cells(&values).peekable();
        let mut formulas = used_cells(&formulas).map(|(place, _)| place).peekable();
        loop {
            let next_places = [values.peek().map(|(place, _)| *place), formulas.peek().copied()];
            let Some(place) = next_places.into_iter().flatten().min() else {
                return Ok(None);
            };
            let (row, column) = place;
            let is_formula = formulas.next_if_eq(&place).is_some();
            let value = match values.next_if(|(own, _)| *own == place) {
                Some((_, value)) => borrowed(value),
                None if self.formulas_without_results.contains(&CellPlace { sheet, row, column }) => DataRef::Empty,
                None => DataRef::SharedString(""),
            };
            if let ControlFlow::Break(found) = visit(StoredCell { row, column, value, is_formula }) {
                return Ok(Some(found));
            }
        }
    }
}

/// Each with its row and its column in the sheet.
fn used_cells<T: CellType>(range: &Range<T>) -> impl Iterator<Item = ((u32, u32), &T)> {
    let (top, left) = range.start().unwrap_or_default();
    range.used_cells().map(move |(row, column, value)| ((top + row as u32, left + column as u32), value))
}

fn open_xls(part: &Part, source: impl Fn() -> Source) -> Result<Sheets<Source>> {
    let mut options = XlsOptions::default();
    options.max_cells = MAX_CELLS_IN_MEMORY as usize;
    let opened = guarded(part, UNREADABLE, || match Xls::new_with_options(source(), options) {
        Ok(book) => Ok(Some(Sheets::Xls(book))),
        Err(XlsError::Password) => Ok(None),
        Err(_) if matches!(Xlsx::new(source()), Err(XlsxError::Password)) => Ok(None),
        Err(cause) => Err(cause),
    })?;
    opened.ok_or_else(|| part.error(ENCRYPTED))
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Empty => DataRef::Empty,
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::String(text) => DataRef::SharedString(text),
        Data::Bool(truth) => DataRef::Bool(*truth),
        Data::DateTime(serial) => DataRef::DateTime(*serial),
        Data::DateTimeIso(text) => DataRef::DateTimeIso(text.clone()),
        Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
        Data::Error(error) => DataRef::Error(error.clone()),
    }
}
