//! A look at an OpenDocument spreadsheet before `calamine` reads it. That writes out every repeated row and cell in
//! memory, silently drops what lies past its limits, and gives an empty cell for text without a type and for a
//! formula without a result.

use std::io::BufRead;

use ahash::AHashSet;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::cell::name_of;
use super::limits::{MAX_CELLS_IN_MEMORY, check_text_len};
use crate::limits::MAX_COLUMNS;

/// Those of `calamine`.
const MAX_ROWS: u64 = 1 << 20;
const MAX_SPACES_IN_A_CELL: u64 = 32_767;

/// A cell of a workbook. All three count from 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct CellPlace {
    pub sheet: usize,
    pub row: u32,
    pub column: u32,
}

/// Fails past the limits. Returns the cells with a formula and nothing else, not even an empty text.
pub(super) fn formulas_without_results(content: impl BufRead, file_len: u64) -> Result<AHashSet<CellPlace>, String> {
    let mut reader = Reader::from_reader(content);
    reader.config_mut().expand_empty_elements = true;
    let mut survey = Survey::default();
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(corrupt)? {
            Event::Start(element) => survey.start(&element)?,
            Event::End(element) => survey.end(element.name().as_ref(), file_len)?,
            Event::Eof => return Ok(survey.without_results),
            text => survey.add_text(&text),
        }
    }
}

fn corrupt(cause: impl std::fmt::Display) -> String {
    format!("it is corrupt ({cause})")
}

#[derive(Default)]
struct Survey {
    sheet: usize,
    row: u64,
    row_repeats: u64,
    column: u64,
    cell: OpenCell,
    /// How many comments and drawings are open. Their paragraphs are not the cell's.
    asides: u32,
    is_in_paragraph: bool,
    /// From the sheet's first cell to its last row and its last column with a value.
    height: u64,
    width: u64,
    cells_of_earlier_sheets: u64,
    bytes: u64,
    without_results: AHashSet<CellPlace>,
}

#[derive(Default)]
struct OpenCell {
    repeats: u64,
    has_formula: bool,
    has_value: bool,
    has_paragraph: bool,
    has_text: bool,
    spaces: u64,
    bytes: u64,
}

impl Survey {
    fn start(&mut self, element: &BytesStart<'_>) -> Result<(), String> {
        match element.name().as_ref() {
            "table:table-row" => {
                self.row_repeats = count_in(element, "table:number-rows-repeated")?;
                self.column = 0;
            }
            "table:table-cell" | "table:covered-table-cell" => self.cell = OpenCell::of(element)?,
            "text:p" if self.asides == 0 => {
                self.cell.has_paragraph = true;
                self.is_in_paragraph = true;
            }
            "text:s" => self.cell.spaces += count_in(element, "text:c")?,
            name if is_aside(name) => self.asides += 1,
            _ => {}
        }
        Ok(())
    }

    fn add_text(&mut self, text: &str) {
        self.cell.bytes += text.len() as u64;
        self.cell.has_text |= self.is_in_paragraph && !text.trim().is_empty();
    }

    fn end(&mut self, name: &str, file_len: u64) -> Result<(), String> {
        match name {
            "table:table" => {
                self.cells_of_earlier_sheets += self.height * self.width;
                self.sheet += 1;
                self.row = 0;
                self.height = 0;
                self.width = 0;
            }
            "table:table-row" => self.row += self.row_repeats,
            "table:table-cell" | "table:covered-table-cell" => {
                if self.cell.has_value || self.cell.has_formula || self.cell.has_text {
                    self.add_cell(file_len)?;
                }
                self.column += self.cell.repeats;
            }
            "text:p" => self.is_in_paragraph = false,
            name if is_aside(name) => self.asides = self.asides.saturating_sub(1),
            _ => {}
        }
        Ok(())
    }

    fn add_cell(&mut self, file_len: u64) -> Result<(), String> {
        let cell = &self.cell;
        let rows = self.row..self.row + self.row_repeats;
        let columns = self.column..self.column + cell.repeats;
        self.height = self.height.max(rows.end);
        self.width = self.width.max(columns.end);
        let past = |limit: String| Err(format!("it is past the limit of {limit}; if it is sound, save it as CSV"));
        if self.height > MAX_ROWS || self.width > MAX_COLUMNS as u64 {
            return past(format!("{MAX_ROWS} rows and {MAX_COLUMNS} columns for a sheet of OpenDocument"));
        }
        if self.cells_of_earlier_sheets + self.height * self.width > MAX_CELLS_IN_MEMORY {
            return past(format!("{MAX_CELLS_IN_MEMORY} cells for OpenDocument"));
        }
        if cell.spaces > MAX_SPACES_IN_A_CELL {
            return past(format!("{MAX_SPACES_IN_A_CELL} repeated spaces in a cell"));
        }
        let copies = self.row_repeats * cell.repeats;
        self.bytes = self.bytes.saturating_add(copies.saturating_mul(cell.bytes + cell.spaces));
        check_text_len(self.bytes, file_len)?;
        if !cell.has_value && cell.has_text {
            return Err(format!(
                "{} of its sheet {} has text but no type; open the workbook in a spreadsheet program and save it",
                name_of(self.row as u32, self.column as u32),
                self.sheet + 1
            ));
        }
        if !cell.has_value && !cell.has_paragraph {
            for row in rows {
                let place = |column| CellPlace { sheet: self.sheet, row: row as u32, column: column as u32 };
                self.without_results.extend(columns.clone().map(place));
            }
        }
        Ok(())
    }
}

impl OpenCell {
    fn of(element: &BytesStart<'_>) -> Result<Self, String> {
        let mut cell = Self { repeats: count_in(element, "table:number-columns-repeated")?, ..Self::default() };
        for attribute in element.attributes() {
            let attribute = attribute.map_err(corrupt)?;
            let name: &str = attribute.key.as_ref();
            let is_formula = name == "table:formula";
            let is_value = match name {
                // Only a string may have its value in its paragraphs.
                "office:value-type" => attribute.value == "string",
                _ => name.starts_with("office:") && name.ends_with("value"),
            };
            cell.has_formula |= is_formula;
            cell.has_value |= is_value;
            if is_formula || is_value {
                cell.bytes += attribute.value.len() as u64;
            }
        }
        Ok(cell)
    }
}

fn is_aside(name: &str) -> bool {
    name == "office:annotation" || name.starts_with("draw:")
}

/// 1 if the element has no such attribute.
fn count_in(element: &BytesStart<'_>, name: &str) -> Result<u64, String> {
    match element.try_get_attribute(name).map_err(corrupt)? {
        Some(count) => match count.value.parse::<u32>() {
            Ok(count) if count > 0 => Ok(count.into()),
            _ => Err(corrupt(format_args!("{name} is no count"))),
        },
        None => Ok(1),
    }
}
