//! What stands above the header: comments, a title, or a longer preamble. Where a guess could drop a row of data, it
//! stops instead.

use ccf_engine::Result;

use super::dialect::Dialect;
use super::sample::{Head, SampledRow};
use crate::formats::header_evidence::{is_value, is_year, weigh_header};
use crate::formats::options::Occasion;

/// The most lines of a title that a blank row sets apart. Without one, a title has one line.
const MAX_TITLE_LINES: usize = 5;
/// The most rows above a header that is certain.
const MAX_PREAMBLE_ROWS: usize = 40;

/// A line that starts with `#`.
pub(super) struct CommentLine {
    pub start: usize,
    pub next: usize,
}

/// Those from `start` on, with nothing but empty lines between them. They may yet be a header and rows.
pub(super) fn leading_comments(head: &Head<'_>, start: usize) -> Vec<CommentLine> {
    let text = &head.text[start..];
    let lines = Dialect::LINES.rows(text, head.at_end).flatten().filter(|line| line.start < line.end);
    let comments = lines.take_while(|line| text[line.start] == b'#');
    comments.map(|line| CommentLine { start: start + line.start, next: start + line.next }).collect()
}

/// How many of them can only be comments, given the `rows` under them. A header may start with `#` too.
pub(super) fn count_comments(head: &Head<'_>, lines: &[CommentLine], dialect: Dialect, rows: &[SampledRow]) -> usize {
    let Some(width) = rows.iter().map(|row| row.fields.len()).max() else {
        return 0;
    };
    let filled_width = rows.iter().map(SampledRow::extent).max().filter(|&extent| extent > 1);
    let has_header = is_certain_header(rows);
    let is_prose = |line: &CommentLine| head.text[line.start..].starts_with(b"# ");
    let is_like_a_row = |line: &CommentLine| {
        let fields = head.first_row(line.start..line.next, dialect).map_or(0, |row| row.fields.len());
        let may_head_short_rows = fields > width && !has_header && !is_prose(line);
        fields == width || Some(fields) == filled_width || fields == rows[0].fields.len() || may_head_short_rows
    };
    match lines.iter().rposition(|line| !is_like_a_row(line)) {
        None => 0,
        Some(last_unlike) if has_header && lines[last_unlike + 1..].iter().all(is_prose) => lines.len(),
        Some(last_unlike) => last_unlike + 1,
    }
}

/// How many of the rows stand above the header.
pub(super) fn count_title_rows(
    head: &Head<'_>,
    rows: &[SampledRow],
    has_usual_delimiter: bool,
    occasion: Occasion,
) -> Result<usize> {
    let header = match (short_title(rows, has_usual_delimiter), header_below(rows)) {
        (Title::Sure(lines), _) if occasion.is_for_first_release => return Ok(lines),
        (Title::Sure(lines), None) => return Ok(lines),
        (Title::Sure(lines), Some(header)) if header <= lines => return Ok(lines),
        (_, Some(header)) if is_preamble(&rows[..header], &rows[header]) => return Ok(header),
        (Title::Sure(lines), Some(header)) if heads_full_rows(&rows[lines..], &rows[header]) => return Ok(lines),
        (_, Some(header)) => header,
        (Title::MayBeData(lines), None) => {
            (lines..rows.len().min(MAX_PREAMBLE_ROWS)).find(|&row| is_certain_header(&rows[row..])).unwrap_or(lines)
        }
    };
    let first = &rows[0];
    let unlike = match first.filled().count() {
        1 => "fills only one".into(),
        _ => format!("has {}", first.fields.len()),
    };
    Err(head.error_at(
        rows[header].start,
        format_args!(
            "this row has {} fields and line {} {unlike}, which may be a title or the header; \
             pass --skip-rows {} if this row is the header, or else --skip-rows 0 and check --delimiter",
            rows[header].fields.len(),
            head.line_at(first.start),
            occasion.flag_value(head.line_at(rows[header].start) - 1)
        ),
    ))
}

/// Whether the first row of `table` is no narrower than a `rival` for its header, and another row is as wide.
fn heads_full_rows(table: &[SampledRow], rival: &SampledRow) -> bool {
    let width = table[0].fields.len();
    width >= rival.fields.len() && table[1..].iter().any(|row| row.fields.len() == width)
}

/// A number of first rows.
enum Title {
    Sure(usize),
    MayBeData(usize),
}

/// A title has a lone first cell of words in each row, and stands above a row of names.
fn short_title(rows: &[SampledRow], has_usual_delimiter: bool) -> Title {
    let is_lone = |row: &&SampledRow| row.filled().count() == 1 && row.fills_first_cell();
    let lines = rows.iter().take_while(is_lone).count().max(usize::from(starts_with_narrow_title(rows)));
    if lines == 0 || lines == rows.len() {
        return Title::Sure(0);
    }
    let names = &rows[lines];
    let is_padded = rows[0].fields.len() == names.fields.len();
    let has_room = names.is_after_blank || (lines == 1 && (rows.len() > 2 || is_padded));
    // A single column whose values hold one delimiter each looks much like two under a title.
    let is_wide = is_padded || names.fields.len() > 2 || (lines == 1 && (names.is_after_blank || has_usual_delimiter));
    let are_all_words = rows[..lines].iter().all(starts_with_words) && !names.filled().any(|field| is_value(field));
    if has_room && is_wide && lines <= MAX_TITLE_LINES && are_all_words {
        Title::Sure(lines)
    } else {
        Title::MayBeData(lines)
    }
}

fn starts_with_words(row: &SampledRow) -> bool {
    row.filled().next().is_none_or(|field| !is_value(field))
}

/// Whether a blank row sets the first apart from wider ones that are all alike.
fn starts_with_narrow_title(rows: &[SampledRow]) -> bool {
    let [first, second, rest @ ..] = rows else {
        return false;
    };
    let width = second.fields.len();
    let has_data = !rest.is_empty() && rest.iter().all(|row| row.fields.len() == width);
    second.is_after_blank && first.fields.len() < width && has_data
}

/// The first row that is certainly a header, of rows unlike all that stand above it.
pub(super) fn header_below(rows: &[SampledRow]) -> Option<usize> {
    (1..rows.len().min(MAX_PREAMBLE_ROWS + 1)).find(|&position| {
        let (above, table) = rows.split_at(position);
        let names = &table[0];
        let is_unlike = |row: &SampledRow| {
            row.is_sparse_beside(names) || (row.fields.len() != names.fields.len() && row.extent() != names.extent())
        };
        let has_its_rows = || {
            let alike = table[1..].iter().filter(|row| row.fields.len() >= names.extent()).count();
            let fits = |row: &SampledRow| row.extent() <= names.fields.len() && !names.is_sparse_beside(row);
            alike * 2 >= table.len() && table[1..].iter().all(fits)
        };
        above.iter().all(is_unlike) && names.filled().count() > 1 && has_its_rows() && is_certain_header(table)
    })
}

fn is_certain_header(table: &[SampledRow]) -> bool {
    let names = &table[0];
    let data: Vec<_> = table[1..].iter().map(|row| &row.fields[..]).collect();
    names.filled().all(|name| !is_value(name) || is_year(name))
        && weigh_header(&[], &[], &names.fields, &data).is_certain
}

/// Whether the rows `above` a certain header are too empty to be a table of their own.
fn is_preamble(above: &[SampledRow], names: &SampledRow) -> bool {
    let are_all_lone = above.iter().all(|row| row.filled().count() == 1);
    let is_padded = |row: &SampledRow| row.fields.len() == names.fields.len() && row.fills_first_cell();
    let lines_of_words = above.iter().filter(|row| starts_with_words(row)).count();
    // pandas writes a series under a header such as `,price`.
    let may_be_a_series = !above[0].fills_first_cell() && names.filled().count() == 2 && !names.is_after_blank;
    above.iter().all(|row| row.is_sparse_beside(names))
        && (are_all_lone || names.is_after_blank || above.iter().all(is_padded))
        && lines_of_words * 2 >= above.len()
        && starts_with_words(&above[0])
        && !may_be_a_series
}
