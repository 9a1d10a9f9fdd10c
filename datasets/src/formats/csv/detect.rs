//! Finding the delimiter and the header. Where a guess could drop a row of data, it stops instead.

use std::sync::Arc;

use ccf_engine::{Error, Result};

use super::evidence::Swallowed;
use super::header::Header;
use super::rows::Dialect;
use super::sample::{Head, Sample, SampledRow};
use crate::formats::ReadOptions;
use crate::formats::header_evidence::{is_value, weigh_header};
use crate::formats::text::TextFile;
use crate::limits::MAX_COLUMNS;
use crate::schema::HeaderGuess;
use crate::value::csv::write_field;

/// The most lines of a title that a blank row sets apart. Without one, a title has one line.
const MAX_TITLE_LINES: usize = 5;

pub(super) fn header_of(file: &TextFile, usual_delimiter: u8, options: &ReadOptions) -> Result<Header> {
    if options.delimiter.is_some_and(|delimiter| !delimiter.is_ascii() || b"\"\r\n".contains(&delimiter)) {
        return Err(Error::Setting(
            "the delimiter must be one ASCII character other than a quote or a line end".into(),
        ));
    }
    let head = Head::read(file, options.skip_rows.unwrap_or(0))?;
    let (start, dialect) = start_and_dialect(&head, usual_delimiter, options);
    let Sample { rows, fault } = head.sample(start, dialect);
    let is_guessing = options.skip_rows.is_none() && !options.no_header;
    let title_lines = if is_guessing { title_lines(&head, &rows, dialect.delimiter == usual_delimiter)? } else { 0 };
    let (title, table) = rows.split_at(title_lines);
    let decode = |text: &[u8]| String::from_utf8_lossy(&file.encoding.to_utf8(text, 0)).into_owned();
    let mut header = Header {
        dialect,
        names: Arc::default(),
        line: None,
        is_absent: options.no_header,
        len: start,
        quotes_all: false,
        title: title.iter().map(|row| decode(head.text[row.start..row.next].trim_ascii())).collect(),
        guess: is_guessing.then(HeaderGuess::default),
        tolerated: tolerated(&rows, options),
    };
    let Some(first) = table.first() else {
        let no_row = "no whole row starts the file; look for a quote left open, or a row over 64 MiB";
        return match fault {
            Some(fault) => Err(fault),
            None if head.at_end => Ok(header),
            None => Err(head.error_at(start, no_row)),
        };
    };
    check_first_row(&head, first, is_guessing)?;
    if options.no_header {
        header.names = Arc::new((1..=first.fields.len()).map(|number| format!("column{number}")).collect());
    } else {
        header.names = Arc::new(first.fields.iter().map(|name| decode(name)).collect());
        header.line = Some(head.line_at(first.start));
        header.len = first.next;
    }
    if is_guessing {
        header.guess = Some(weigh(&header, title, table));
    }
    let first_data = if options.no_header { first } else { table.get(1).unwrap_or(first) };
    header.quotes_all = dialect.quotes && has_all_in_quotes(&head, first_data, dialect);
    Ok(header)
}

/// The offset past the lines that options and Excel's `sep=` put above the table, and the table's dialect.
fn start_and_dialect(head: &Head<'_>, usual_delimiter: u8, options: &ReadOptions) -> (usize, Dialect) {
    let with = |delimiter| Dialect { delimiter, quotes: !options.no_quotes, line_end: head.line_end };
    let lines = Dialect { quotes: false, ..with(b',') };
    let skipped = lines.rows(&head.text, head.at_end).flatten().take(options.skip_rows.unwrap_or(0) as usize);
    let mut start = skipped.last().map_or(0, |line| line.next);
    // By its name alone, a file of tabs may have other delimiters; not so if an option names the format.
    let is_named_tabs = options.format.is_some() && usual_delimiter == b'\t';
    let mut delimiter = options.delimiter.or(is_named_tabs.then_some(b'\t'));
    if let Some(Ok(line)) = lines.rows(&head.text[start..], head.at_end).next()
        && let Some(named) = excel_delimiter(&head.text[start..start + line.end])
    {
        start += line.next;
        if named != b'"' {
            delimiter.get_or_insert(named);
        }
    }
    let guess = || guess_delimiter(usual_delimiter, |delimiter| head.sample(start, with(delimiter)).rows);
    (start, with(delimiter.unwrap_or_else(guess)))
}

/// The `;` of a line `sep=;`.
fn excel_delimiter(line: &[u8]) -> Option<u8> {
    let named = match *line {
        [b'"', b's', b'e', b'p', b'=', named, b'"'] => named,
        [_, _, _, b'=', named] if line[..3].eq_ignore_ascii_case(b"sep") => named,
        _ => return None,
    };
    named.is_ascii().then_some(named)
}

/// How well a delimiter fits. The first field counts most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// The rows that are as wide as the first that has several fields.
    rows_alike: usize,
    width: usize,
    is_usual: bool,
    delimiter: u8,
}

fn guess_delimiter(usual: u8, sample: impl Fn(u8) -> Vec<SampledRow>) -> u8 {
    let fit = |delimiter: u8| {
        let rows = sample(delimiter);
        let mut first = rows.iter().position(|row| row.fields.len() > 1)?;
        // One row before a blank one may be a title that happens to hold the delimiter.
        if first == 0 && rows.get(1).is_some_and(|row| row.is_after_blank && row.fields.len() > 1) {
            first = 1;
        }
        let width = rows[first].fields.len();
        let rows_alike = rows.iter().filter(|row| row.fields.len() == width).count();
        // A delimiter that the first line lacks and only some others have is text in a single column.
        let all_under_a_title = first == 1 && rows_alike >= 2 && rows_alike + 1 >= rows.len();
        let is_text = first > 0 && !rows[first].is_after_blank && !all_under_a_title;
        (!is_text).then_some(Fit { rows_alike, width, is_usual: delimiter == usual, delimiter })
    };
    [b',', b';', b'\t', b'|'].into_iter().filter_map(fit).max().map_or(usual, |best| best.delimiter)
}

/// How many of the rows are a title: a lone cell of words each, above a row of names.
fn title_lines(head: &Head<'_>, rows: &[SampledRow], has_usual_delimiter: bool) -> Result<usize> {
    let is_lone = |row: &&SampledRow| row.filled().count() == 1 && !row.fields[0].trim_ascii().is_empty();
    let lines = rows.iter().take_while(is_lone).count().max(usize::from(starts_with_narrow_title(rows)));
    if lines == 0 || lines == rows.len() {
        return Ok(0);
    }
    let names = &rows[lines];
    let is_padded = rows[0].fields.len() == names.fields.len();
    let has_room = names.is_after_blank || (lines == 1 && (rows.len() > 2 || is_padded));
    // A single column whose values hold one delimiter each looks much like two under a title.
    let is_wide = is_padded || names.fields.len() > 2 || (lines == 1 && (names.is_after_blank || has_usual_delimiter));
    let is_words = |row: &SampledRow| row.filled().next().is_none_or(|field| !is_value(field));
    let are_all_words = rows[..lines].iter().all(is_words) && !names.filled().any(|field| is_value(field));
    if has_room && is_wide && lines <= MAX_TITLE_LINES && are_all_words {
        return Ok(lines);
    }
    Err(head.error_at(
        names.start,
        format_args!(
            "this row has {} fields and line {} fills only one, which may be a title or the header; \
             pass --skip-rows {} if this row is the header, or else --skip-rows 0 and check --delimiter",
            names.fields.len(),
            head.line_at(rows[0].start),
            head.line_at(names.start) - 1
        ),
    ))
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

fn tolerated(rows: &[SampledRow], options: &ReadOptions) -> Swallowed {
    if options.multiline {
        Swallowed::Likely
    } else if rows.iter().any(|row| row.proves_quoting) {
        Swallowed::Perhaps
    } else {
        Swallowed::Nothing
    }
}

fn check_first_row(head: &Head<'_>, first: &SampledRow, is_guessing: bool) -> Result<()> {
    if first.fields.len() > MAX_COLUMNS {
        return Err(head.error_at(first.start, format_args!("more than the limit of {MAX_COLUMNS} columns")));
    }
    if is_guessing && first.filled().next().is_some() && first.filled().all(|field| is_value(field)) {
        return Err(head.error_at(
            first.start,
            "this row looks like data, not column names; pass --no-header, or --skip-rows 0 if it is the header",
        ));
    }
    Ok(())
}

/// The evidence for a title, and for the first row of `table` as the header under it.
fn weigh(header: &Header, title: &[SampledRow], table: &[SampledRow]) -> HeaderGuess {
    let names = &table[0];
    let data: Vec<_> = table[1..].iter().map(|row| &row.fields[..]).collect();
    let is_like_a_row = |line: &SampledRow| !names.is_after_blank && line.fields.len() == names.fields.len();
    HeaderGuess {
        title_may_be_data: title.first().is_some_and(is_like_a_row),
        ..weigh_header(&header.title, &header.names, &names.fields, &data)
    }
}

fn has_all_in_quotes(head: &Head<'_>, row: &SampledRow, dialect: Dialect) -> bool {
    let mut all_quoted = Vec::new();
    for field in &row.fields {
        write_field(field, dialect.delimiter, true, &mut all_quoted);
        all_quoted.push(dialect.delimiter);
    }
    all_quoted.pop();
    head.text[row.start..].starts_with(&all_quoted)
}
