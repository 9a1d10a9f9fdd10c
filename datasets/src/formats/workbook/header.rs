//! Finding the title and the header of a sheet. Where a guess could drop a row of data, it stops instead.

use super::cell::{CellKind, name_of};
use super::spool::SheetCell;
use crate::formats::ReadOptions;
use crate::formats::header_evidence::{is_common_name, is_value, weigh_header};
use crate::schema::HeaderGuess;

const MAX_TITLE_ROWS: usize = 5;

/// The cells of a row that has any, from left to right.
type Row<'a> = &'a [SheetCell<'a>];

/// What stands above the data.
#[derive(Default)]
pub(super) struct Header {
    /// Each with its column. Empty if the first row is data, or there is none.
    pub names: Vec<(u16, String)>,
    /// Counted from 0. The rows from here on are data, or blank.
    pub first_data_row: u64,
    pub title: Vec<String>,
    /// `None` if options say where the data starts.
    pub guess: Option<HeaderGuess>,
}

/// `cells` are those of the first rows that the options do not skip. The error is a problem with the sheet.
pub(super) fn header_of(cells: &[SheetCell<'_>], options: &ReadOptions) -> Result<Header, String> {
    let is_guessing = options.guesses_header();
    let rows: Vec<Row<'_>> = cells.chunk_by(|left, right| left.row == right.row).collect();
    if options.no_header || rows.is_empty() {
        let first_data_row = options.skip_rows.unwrap_or(0);
        return Ok(Header { first_data_row, guess: is_guessing.then(HeaderGuess::default), ..Header::default() });
    }
    let (title, table) = rows.split_at(if is_guessing { title_rows(&rows, options)? } else { 0 });
    let names = table[0];
    if let Some(cell) = title.iter().copied().chain([names]).flatten().find(|cell| cell.kind == CellKind::Uncalculated)
    {
        return Err(lacks_result(cell));
    }
    let row = names[0].row;
    if is_guessing && !names.iter().any(is_words) {
        return Err(format!(
            "row {} looks like data, not column names; pass --no-header, or --skip-rows {row} if it is the header",
            u64::from(row) + 1
        ));
    }
    let mut header = Header {
        names: names.iter().map(|cell| (cell.column, text_of(cell))).collect(),
        first_data_row: u64::from(row) + 1,
        title: title.iter().map(|row| text_of(&row[0])).collect(),
        guess: None,
    };
    if is_guessing {
        let title_may_be_data = title.last().is_some_and(|last| !is_set_apart(last, names));
        let may_be_short_rows =
            title_may_be_data && title.len() > 1 && !names.iter().any(|name| is_common_name(name.text));
        let lines_like_a_table = if may_be_short_rows { row.into() } else { 0 };
        header.guess = Some(HeaderGuess { title_may_be_data, lines_like_a_table, ..weigh(&header, table) });
    }
    Ok(header)
}

pub(super) fn lacks_result(cell: &SheetCell<'_>) -> String {
    format!(
        "the formula in {} has no stored result; open the workbook in a spreadsheet program and save it",
        name_of(cell.row, cell.column.into())
    )
}

fn text_of(cell: &SheetCell<'_>) -> String {
    String::from_utf8_lossy(cell.text).into_owned()
}

fn is_words(cell: &SheetCell<'_>) -> bool {
    cell.kind == CellKind::Text && !is_value(cell.text)
}

/// Whether a blank row lies between the two.
fn is_set_apart(above: Row<'_>, below: Row<'_>) -> bool {
    below[0].row - above[0].row > 1
}

/// How many of the rows are a title: a lone cell each, above a row of names.
fn title_rows(rows: &[Row<'_>], options: &ReadOptions) -> Result<usize, String> {
    let lone_rows = rows.iter().take_while(|row| row.len() == 1).count();
    if lone_rows == 0 || lone_rows == rows.len() {
        return Ok(0);
    }
    let first = &rows[0][0];
    let below = rows[lone_rows];
    let is_apart = is_set_apart(rows[lone_rows - 1], below);
    // pandas leaves its index without a name, so the header of one column is a lone cell too.
    if !is_apart && lone_rows == 1 && below.len() == 2 && first.column == below[1].column {
        return Ok(0);
    }
    // One column with a remark beside a value looks much like two under a title.
    let stands_out = is_apart || lone_rows == 1 || below.len() > 2;
    if stands_out && lone_rows <= MAX_TITLE_ROWS && is_words(first) && below.iter().all(is_words) {
        return Ok(lone_rows);
    }
    let width = rows.iter().map(|row| row.len()).max().unwrap_or(0);
    let below = rows.iter().find(|row| row.len() == width && row.iter().all(is_words)).unwrap_or(&below);
    Err(format!(
        "row {0} fills {1} cells and row {2} only one, which may be a title or the header; \
         pass --skip-rows {3} if row {0} is the header, or --skip-rows {4} if row {2} is",
        u64::from(below[0].row) + 1,
        below.len(),
        u64::from(first.row) + 1,
        options.occasion.flag_value(below[0].row),
        options.occasion.flag_value(first.row)
    ))
}

/// The evidence that the first row of `table` is its header.
fn weigh(header: &Header, table: &[Row<'_>]) -> HeaderGuess {
    let under_the_names = |row: &Row<'_>| -> Vec<Vec<u8>> {
        let text_in = |column| Some(row[row.binary_search_by_key(column, |cell| cell.column).ok()?].text.to_vec());
        header.names.iter().map(|(column, _)| text_in(column).unwrap_or_default()).collect()
    };
    let rows: Vec<_> = table.iter().map(under_the_names).collect();
    let data: Vec<_> = rows[1..].iter().map(Vec::as_slice).collect();
    let names: Vec<_> = header.names.iter().map(|(_, name)| name.clone()).collect();
    weigh_header(&header.title, &names, &rows[0], &data)
}
