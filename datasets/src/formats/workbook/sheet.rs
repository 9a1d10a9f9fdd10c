//! Choosing a sheet, and reading it into the spool.

use std::ops::ControlFlow;
use std::sync::Arc;

use ccf_engine::{Error, Resources, Result};

use super::book::{Book, StoredCell};
use super::cell::{self, CellKind, name_of};
use super::columns::ColumnSurvey;
use super::header::{Header, header_of};
use super::limits::check_text_len;
use super::spool::{SheetCell, Spool, SpooledBatch, cells_of};
use crate::files::{CHUNK_BYTES, Part};
use crate::formats::ReadOptions;
use crate::limits::{MAX_COLUMNS, MAX_RECORD_BYTES};
use crate::schema::{Column, HeaderGuess};

/// Rows that the guess at a header looks at.
const SAMPLE_ROWS: u64 = 100;

/// A sheet whose rows are in the spool.
#[derive(Debug)]
pub(super) struct Sheet {
    pub part: Part,
    pub name: String,
    pub spool: Arc<Spool>,
    pub batches: Vec<SpooledBatch>,
    pub columns: Vec<Column>,
    /// For each column of the sheet, its place among those. One that has none has no cells.
    pub positions: Vec<usize>,
    pub blank_rows: u64,
    pub guess: Option<HeaderGuess>,
    pub notes: Vec<String>,
}

impl Sheet {
    pub fn read(part: &Part, options: &ReadOptions, spool: &Arc<Spool>, resources: &Resources) -> Result<Self> {
        let mut book = Book::open(part, resources)?;
        let name = choose(&mut book, part)?;
        let sheet = Self {
            part: part.clone(),
            notes: vec![format!("sheet {name:?}")],
            name: name.clone(),
            spool: Arc::clone(spool),
            batches: Vec::new(),
            columns: Vec::new(),
            positions: Vec::new(),
            blank_rows: 0,
            guess: None,
        };
        let mut reader = SheetReader { sheet, options, resources, so_far: SoFar::default() };
        let visit = |cell: StoredCell<'_>| match reader.add(&cell) {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) => ControlFlow::Break(error),
        };
        match book.for_each_cell(&name, visit)? {
            Some(error) => Err(error),
            None => reader.finish(),
        }
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        self.part.error(format_args!("sheet {:?}: {problem}", self.name))
    }
}

/// The sheet that was asked for, or else the only one with data.
fn choose(book: &mut Book<'_>, part: &Part) -> Result<String> {
    let mut names = book.sheet_names();
    let listed = |names: &[String]| {
        let words: Vec<_> = names.iter().map(|name| part.address.word_with_sheet(name)).collect();
        words.join(" or ")
    };
    if names.is_empty() {
        return Err(part.error("it is a document without sheets, so it has no rows"));
    }
    if let Some(asked) = &part.address.sheet {
        // Excel does not tell the names of sheets apart by their case.
        let is_like = |name: &&String| name.to_lowercase() == asked.to_lowercase();
        let found = names.iter().find(|name| *name == asked).or_else(|| names.iter().find(is_like));
        let missing = || part.error(format_args!("it has no sheet {asked:?}; name one as {}", listed(&names)));
        return found.cloned().ok_or_else(missing);
    }
    let mut with_data = Vec::new();
    if names.len() > 1 {
        for name in &names {
            let find =
                |cell: StoredCell<'_>| if cell.is_blank() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
            if book.for_each_cell(name, find)?.is_some() {
                with_data.push(name.clone());
            }
        }
    }
    if with_data.len() > 1 {
        return Err(part.error(format_args!(
            "{} sheets have data; name one as {}",
            with_data.len(),
            listed(&with_data)
        )));
    }
    Ok(with_data.pop().unwrap_or_else(|| names.swap_remove(0)))
}

struct SheetReader<'a> {
    sheet: Sheet,
    options: &'a ReadOptions,
    resources: &'a Resources,
    so_far: SoFar,
}

#[derive(Default)]
struct SoFar {
    /// One past the last row that the file has any cell of, even a blank one.
    end_row: u64,
    /// The cells that are not yet in the spool, and where those of the last row start among them.
    batch: Vec<u8>,
    row_start: usize,
    /// The length of those that the last batch left over, since they may be the footer.
    held_bytes: usize,
    text: Vec<u8>,
    /// The rows that are not blank, the header's and the title's too.
    filled_rows: u64,
    spooled_bytes: u64,
    /// Known from the first batch on.
    header: Option<Header>,
    surveys: Vec<ColumnSurvey>,
    formulas: u64,
    /// Whether any formula's result is more than 0 or empty, which libraries store in place of one.
    has_real_result: bool,
}

impl SheetReader<'_> {
    fn add(&mut self, stored: &StoredCell<'_>) -> Result<()> {
        let row = u64::from(stored.row);
        if row < self.options.skip_rows.unwrap_or(0) {
            return Ok(());
        }
        let corrupt = |sheet: &Sheet, problem| {
            Err(sheet.error(format_args!("it is corrupt: {} {problem}", name_of(stored.row, stored.column))))
        };
        if row + 1 < self.so_far.end_row {
            return corrupt(&self.sheet, "comes after a later row");
        }
        if stored.column as usize >= MAX_COLUMNS {
            return corrupt(&self.sheet, "lies past the last column that a sheet can have");
        }
        if row >= self.so_far.end_row {
            self.start_row(row)?;
        }
        let so_far = &mut self.so_far;
        so_far.formulas += u64::from(stored.is_formula);
        if stored.is_blank() {
            return Ok(());
        }
        so_far.text.clear();
        let kind = cell::write(&stored.value, &mut so_far.text);
        so_far.has_real_result |= stored.is_formula && kind != CellKind::Uncalculated && so_far.text != b"0";
        let row_bytes = so_far.batch.len() - so_far.row_start;
        if row_bytes + so_far.text.len() > MAX_RECORD_BYTES {
            return Err(self.sheet.error(format_args!("row {} is longer than the limit of 64 MiB", row + 1)));
        }
        so_far.filled_rows += u64::from(row_bytes == 0);
        let cell = SheetCell { row: stored.row, column: stored.column as u16, kind, text: &so_far.text };
        cell.append_to(&mut so_far.batch);
        Ok(())
    }

    fn start_row(&mut self, row: u64) -> Result<()> {
        let bytes = self.so_far.batch.len();
        let has_sample =
            self.so_far.filled_rows >= SAMPLE_ROWS.saturating_add(self.footer_rows()) || bytes > MAX_RECORD_BYTES;
        if bytes >= CHUNK_BYTES + 2 * self.so_far.held_bytes && (has_sample || self.so_far.header.is_some()) {
            self.store_batch()?;
        }
        self.so_far.end_row = row + 1;
        self.so_far.row_start = self.so_far.batch.len();
        self.resources.control().checkpoint()
    }

    fn footer_rows(&self) -> u64 {
        self.options.skip_footer.unwrap_or(0)
    }

    /// Spools the rows of data, but for those that are the footer if no more follow. The first call finds the header.
    fn store_batch(&mut self) -> Result<()> {
        let footer_rows = self.footer_rows();
        let Self { sheet, so_far, .. } = self;
        let mut cells = sorted_cells(&so_far.batch).map_err(|problem| sheet.error(problem))?;
        let last_row = cells.last().map_or(0, |cell| cell.row);
        let mut held = Vec::new();
        for cell in cells.split_off(cells.partition_point(|cell| u64::from(last_row - cell.row) >= footer_rows)) {
            cell.append_to(&mut held);
        }
        so_far.held_bytes = held.len();
        if cells.is_empty() {
            return Ok(());
        }
        let header = match &so_far.header {
            Some(header) => header,
            None => {
                let rows = cells.chunk_by(|left, right| left.row == right.row);
                let sample_len = rows.take(SAMPLE_ROWS as usize).map(<[_]>::len).sum();
                let header = header_of(&cells[..sample_len], self.options).map_err(|problem| sheet.error(problem))?;
                so_far.header.insert(header)
            }
        };
        let mut data = Vec::with_capacity(so_far.batch.len());
        for cell in cells.into_iter().filter(|cell| u64::from(cell.row) >= header.first_data_row) {
            let column = usize::from(cell.column);
            if so_far.surveys.len() <= column {
                so_far.surveys.resize_with(column + 1, ColumnSurvey::default);
            }
            so_far.surveys[column].add(cell.kind, cell.text);
            cell.append_to(&mut data);
        }
        so_far.spooled_bytes += data.len() as u64;
        check_text_len(so_far.spooled_bytes, sheet.part.len).map_err(|problem| sheet.error(problem))?;
        sheet.batches.push(sheet.spool.store(&data)?);
        so_far.batch = held;
        Ok(())
    }

    fn finish(mut self) -> Result<Sheet> {
        self.store_batch()?;
        let footer_rows = self.footer_rows();
        let footer: Vec<_> = cells_of(&self.so_far.batch).map(|cell| cell.row).collect();
        if let Some(&last_row) = footer.last() {
            self.so_far.end_row = (u64::from(last_row) + 1).saturating_sub(footer_rows);
            self.so_far.filled_rows -= footer.chunk_by(u32::eq).count() as u64;
        }
        let Self { mut sheet, mut so_far, options, .. } = self;
        let header = match so_far.header.take() {
            Some(header) => header,
            None => header_of(&[], options).map_err(|problem| sheet.error(problem))?,
        };
        let named_width = header.names.last().map_or(0, |(column, _)| usize::from(*column) + 1);
        so_far.surveys.resize_with(named_width.max(so_far.surveys.len()), ColumnSurvey::default);
        let mut names = header.names.iter().peekable();
        for (column, survey) in so_far.surveys.iter().enumerate() {
            sheet.positions.push(sheet.columns.len());
            if let Some((_, name)) = names.next_if(|(named, _)| usize::from(*named) == column) {
                sheet.columns.push(survey.column(name));
            } else if options.no_header && (survey.is_used || !sheet.columns.is_empty()) {
                sheet.columns.push(survey.column(&format!("column{}", sheet.columns.len() + 1)));
            } else if survey.is_used {
                sheet.columns.push(survey.column(""));
            }
        }
        if !sheet.columns.is_empty() {
            let rows_above_data = header.title.len() as u64 + u64::from(!header.names.is_empty());
            sheet.blank_rows = so_far.end_row - header.first_data_row - (so_far.filled_rows - rows_above_data);
        }
        for line in &header.title {
            let start: String = line.chars().take(40).collect();
            sheet.notes.push(format!("skipped the title {start:?}"));
        }
        if so_far.formulas > 0 && !so_far.has_real_result {
            sheet.notes.push("every formula has the stored result 0 or none, as if it was never calculated".into());
        }
        sheet.guess = header.guess;
        Ok(sheet)
    }
}

/// The cells of a row may be stored in any order.
fn sorted_cells(batch: &[u8]) -> Result<Vec<SheetCell<'_>>, String> {
    let place = |cell: &SheetCell<'_>| (cell.row, cell.column);
    let mut cells: Vec<_> = cells_of(batch).collect();
    cells.sort_by_key(place);
    match cells.windows(2).find(|pair| place(&pair[0]) == place(&pair[1])) {
        Some(pair) => Err(format!("it is corrupt: {} has two values", name_of(pair[0].row, pair[0].column.into()))),
        None => Ok(cells),
    }
}
