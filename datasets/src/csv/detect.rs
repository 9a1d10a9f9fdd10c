//! Finding the delimiter and the header. Where a guess could drop a row of data, it stops instead.

use std::io::Read;

use ccf_engine::{Error, Result};

use super::doubt::{Swallowed, is_value, swallowed};
use super::{Dialect, Fields, HeaderGuess};
use crate::input::{CHUNK_BYTES, Part, Text};
use crate::record::Spans;
use crate::{Format, MAX_COLUMNS, MAX_RECORD_BYTES, ReadOptions};

/// Rows that a guess looks at.
const SAMPLE: usize = 100;
/// The most lines of a title that a blank row sets apart. Without one, a title has one line.
const MAX_TITLE_LINES: usize = 5;

/// What stands above the data of one file.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub dialect: Dialect,
    /// Empty if the file has no rows at all.
    pub names: Vec<String>,
    /// Where the data starts in the text.
    pub len: usize,
    /// Whether the first row of data has every field in quotes.
    pub quotes_all: bool,
    /// The lines of a title that was guessed.
    pub title: Vec<String>,
    /// `None` if options say where the data starts.
    pub guess: Option<HeaderGuess>,
    /// A quoted row whose lines look more like rows than this is an error.
    pub(super) tolerated: Swallowed,
    line: Option<u64>,
}

/// A row that is not blank.
struct Sampled {
    start: usize,
    next: usize,
    fields: Vec<Vec<u8>>,
    after_blank: bool,
    /// Whether it shows that the writer quotes what needs quotes.
    proves_quoting: bool,
}

impl Sampled {
    fn filled(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.fields.iter().filter(|field| !field.trim_ascii().is_empty())
    }
}

/// The start of a file's text.
struct Head<'a> {
    part: &'a Part,
    text: Vec<u8>,
    at_end: bool,
    line_end: &'static [u8],
}

impl<'a> Head<'a> {
    /// Reads until it has `lines` lines and some more, or the longest record.
    fn read(part: &'a Part, text: &Text, lines: u64) -> Result<Self> {
        let mut stream = text.stream(part)?.0;
        let mut head = Self { part, text: Vec::new(), at_end: false, line_end: b"\n" };
        while !head.at_end
            && head.text.len() <= MAX_RECORD_BYTES
            && (memchr::memchr2_iter(b'\n', b'\r', &head.text).count() as u64)
                < lines.saturating_mul(2).saturating_add(16)
        {
            let more = head.text.len().max(CHUNK_BYTES);
            head.at_end = stream
                .by_ref()
                .take(more as u64)
                .read_to_end(&mut head.text)
                .map_err(|cause| part.read_error(cause))?
                < more;
        }
        head.line_end = match memchr::memchr2(b'\n', b'\r', &head.text).map(|end| &head.text[end..]) {
            Some([b'\r', b'\n', ..]) => b"\r\n",
            Some([b'\r', ..]) => b"\r",
            _ => b"\n",
        };
        Ok(head)
    }

    fn line_at(&self, offset: usize) -> u64 {
        1 + memchr::memchr_iter(self.line_end[self.line_end.len() - 1], &self.text[..offset]).count() as u64
    }

    fn error_at(&self, offset: usize, problem: impl std::fmt::Display) -> Error {
        self.part.error_at(self.line_at(offset), problem)
    }

    /// The first rows from `start` on, and the fault that ended them, if one did.
    fn sample(&self, start: usize, dialect: Dialect) -> (Vec<Sampled>, Option<Error>) {
        let (mut splitter, mut buffer, mut spans) = (Fields::new(dialect), Vec::new(), Spans::default());
        let (mut rows, mut after_blank) = (Vec::new(), false);
        for row in dialect.rows(&self.text[start..], self.at_end) {
            let row = match row {
                Ok(_) if rows.len() == SAMPLE => break,
                Ok(row) => row,
                Err((offset, problem)) => return (rows, Some(self.error_at(start + offset, problem))),
            };
            let body = &self.text[start..][row.start..row.end];
            if dialect.is_blank(body) {
                after_blank = true;
                continue;
            }
            let cells = splitter.split(body, row.quoted, &mut buffer, &mut spans);
            let fields: Vec<_> =
                spans.0.iter().take(MAX_COLUMNS + 1).map(|span| cells[span.start..span.end].to_vec()).collect();
            let needs_quotes = |field: &Vec<u8>| {
                memchr::memchr3(dialect.delimiter, b'\n', b'\r', field).is_some() || field.starts_with(b"\"")
            };
            rows.push(Sampled {
                proves_quoting: row.quoted
                    && (rows.is_empty()
                        || fields.iter().any(needs_quotes)
                        || memchr::memmem::find(body, b"\"\"").is_some())
                    && swallowed(body, dialect, fields.len()) == Swallowed::Nothing,
                start: start + row.start,
                next: start + row.next,
                fields,
                after_blank: std::mem::take(&mut after_blank),
            });
        }
        (rows, None)
    }
}

impl Header {
    pub fn detect(part: &Part, text: &Text, format: Format, options: &ReadOptions) -> Result<Self> {
        if options.delimiter.is_some_and(|delimiter| !delimiter.is_ascii() || b"\"\r\n".contains(&delimiter)) {
            return Err(Error::Setting(
                "the delimiter must be one ASCII character other than a quote or a line end".into(),
            ));
        }
        let skipped = options.skip_rows.unwrap_or(0);
        let head = Head::read(part, text, skipped)?;
        let with = |delimiter| Dialect { delimiter, quotes: !options.no_quotes, line_end: head.line_end };

        let lines = Dialect { quotes: false, ..with(b',') };
        let mut start =
            lines.rows(&head.text, head.at_end).flatten().take(skipped as usize).last().map_or(0, |line| line.next);
        let mut delimiter = options.delimiter.or((options.format == Some(Format::Tsv)).then_some(b'\t'));
        // Excel's hint.
        if let Some(Ok(line)) = lines.rows(&head.text[start..], head.at_end).next()
            && let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', named @ ..=127]
            | [b'"', b's', b'e', b'p', b'=', named @ ..=127, b'"'] = head.text[start..][..line.end]
        {
            (delimiter, start) = (delimiter.or(Some(named).filter(|&named| named != b'"')), start + line.next);
        }
        let usual = if format == Format::Tsv { b'\t' } else { b',' };
        let dialect = with(
            delimiter.unwrap_or_else(|| guess_delimiter(usual, |delimiter| head.sample(start, with(delimiter)).0)),
        );

        let (rows, fault) = head.sample(start, dialect);
        let guessing = options.skip_rows.is_none() && !options.no_header;
        let title_lines = if guessing { title_lines(&head, &rows, dialect.delimiter == usual)? } else { 0 };
        let decode = |field: &[u8]| String::from_utf8_lossy(&text.to_utf8(field, 1)).into_owned();
        let title: Vec<_> =
            rows[..title_lines].iter().map(|row| decode(head.text[row.start..row.next].trim_ascii())).collect();
        let tolerated = match rows.iter().any(|row| row.proves_quoting) {
            _ if options.multiline => Swallowed::Likely,
            true => Swallowed::Perhaps,
            false => Swallowed::Nothing,
        };
        let guess = guessing.then(HeaderGuess::default);
        let mut header =
            Self { dialect, names: Vec::new(), len: start, quotes_all: false, title, guess, tolerated, line: None };
        let Some(first) = rows.get(title_lines) else {
            return match fault {
                None if head.at_end => Ok(header),
                fault => Err(fault.unwrap_or_else(|| {
                    head.error_at(
                        start,
                        "no whole row starts the file; look for a quote left open, or a row over 64 MiB",
                    )
                })),
            };
        };
        if first.fields.len() > MAX_COLUMNS {
            return Err(head.error_at(first.start, format_args!("more than the limit of {MAX_COLUMNS} columns")));
        }
        if options.no_header {
            header.names = (1..=first.fields.len()).map(|number| format!("column{number}")).collect();
        } else if guessing && first.filled().next().is_some() && first.filled().all(|field| is_value(field)) {
            return Err(head.error_at(
                first.start,
                "this row looks like data, not column names; pass --no-header, or --skip-rows 0 if it is the header",
            ));
        } else {
            (header.len, header.line) = (first.next, Some(head.line_at(first.start)));
            header.names = first.fields.iter().map(|name| decode(name)).collect();
            header.guess = guessing.then(|| weigh(&header, &rows, title_lines));
        }
        let data = rows.get(title_lines + usize::from(!options.no_header)).unwrap_or(first);
        let in_quotes = data.fields.iter().flat_map(|field| {
            let mut out = Vec::new();
            super::write_field(field, dialect.delimiter, true, &mut out);
            out.into_iter().chain([dialect.delimiter])
        });
        header.quotes_all = dialect.quotes
            && head.text[data.start..]
                .starts_with(in_quotes.collect::<Vec<_>>().split_last().map_or(&[][..], |split| split.1));
        Ok(header)
    }

    #[cold]
    pub fn wrong_width(&self, found: usize) -> String {
        let (width, fields) = (self.names.len(), if found == 1 { "field" } else { "fields" });
        let length = if found < width { "short" } else { "long" };
        match self.line {
            Some(line) => format!(
                "a {length} row: it has {found} {fields} and the header on line {line} has {width}; mend the row, or check --delimiter and --skip-rows"
            ),
            None => format!(
                "a {length} row: it has {found} {fields} and the first row has {width}; mend the row, or check --delimiter"
            ),
        }
    }
}

/// The evidence for a title of `title_lines` rows, and the header under it.
fn weigh(header: &Header, rows: &[Sampled], title_lines: usize) -> HeaderGuess {
    let names = &rows[title_lines];
    let data: Vec<_> = rows[title_lines + 1..].iter().map(|row| &row.fields[..]).collect();
    let mut guess = HeaderGuess::new(&header.title, &header.names, &names.fields, &data);
    guess.title_may_be_data = title_lines > 0 && !names.after_blank && rows[0].fields.len() == names.fields.len();
    guess
}

/// The delimiter under which most rows are as wide as the first that has several fields.
fn guess_delimiter(usual: u8, sample: impl Fn(u8) -> Vec<Sampled>) -> u8 {
    let score = |delimiter: u8| {
        let rows = sample(delimiter);
        let first = rows.iter().position(|row| row.fields.len() > 1)?;
        // One row before a blank one may be a title that happens to hold the delimiter.
        let first = if first == 0 && rows.get(1).is_some_and(|row| row.after_blank && row.fields.len() > 1) {
            1
        } else {
            first
        };
        let width = rows[first].fields.len();
        let alike = rows.iter().filter(|row| row.fields.len() == width).count();
        // A delimiter that the first line lacks and only some others have is text in a single column.
        let is_text = first > 0 && !rows[first].after_blank && (alike < 2 || first > 1 || alike + first < rows.len());
        (!is_text).then_some((alike, width, delimiter == usual))
    };
    let scored = [b',', b';', b'\t', b'|'].into_iter().filter_map(|delimiter| Some((score(delimiter)?, delimiter)));
    scored.max().map_or(usual, |best| best.1)
}

/// How many of the rows are a title: a lone cell of words each, above a row of names.
fn title_lines(head: &Head<'_>, rows: &[Sampled], usual_delimiter: bool) -> Result<usize> {
    let lone = |row: &&Sampled| row.filled().count() == 1 && !row.fields[0].trim_ascii().is_empty();
    let mut lines = rows.iter().take_while(lone).count();
    if let (0, [first, second, rest @ ..]) = (lines, rows) {
        let width = second.fields.len();
        lines = usize::from(
            second.after_blank
                && first.fields.len() < width
                && !rest.is_empty()
                && rest.iter().all(|row| row.fields.len() == width),
        );
    }
    let Some(header) = rows.get(lines).filter(|_| lines > 0) else {
        return Ok(0);
    };
    let (title, padded) = (&rows[..lines], rows[0].fields.len() == header.fields.len());
    let has_room = header.after_blank || (lines == 1 && (rows.len() > 2 || padded));
    // A single column whose values hold one delimiter each looks much like two under a title.
    let is_wide = padded || header.fields.len() > 2 || (lines == 1 && (header.after_blank || usual_delimiter));
    let is_words = |row: &Sampled| row.filled().next().is_none_or(|field| !is_value(field));
    if has_room
        && is_wide
        && lines <= MAX_TITLE_LINES
        && title.iter().all(is_words)
        && !header.filled().any(|field| is_value(field))
    {
        return Ok(lines);
    }
    let line = head.line_at(header.start);
    Err(head.error_at(
        header.start,
        format_args!(
            "this row fills {} fields and line {} only one, which may be a title or the header; pass --skip-rows {} if this row is the header, or else --skip-rows 0 and check --delimiter",
            header.filled().count(),
            head.line_at(rows[0].start),
            line - 1
        ),
    ))
}
