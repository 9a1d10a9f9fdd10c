//! Rows of another width than the header. A short one is padded, unless it looks like something else than a row.

use super::dialect::{DELIMITERS, Dialect, flag_word};
use super::header::Header;
use super::rows::Row;
use super::sample::SampledRow;
use crate::advice::flag_side;
use crate::schema::RecordMaker;
use crate::schema::record::Span;

/// What exports put for a missing number.
const PLACEHOLDERS: [&str; 12] = ["na", "n/a", "#n/a", "nan", "null", "none", "nil", "inf", "\\n", "?", "*", "x"];
/// More lines than this after a short row speak against a footer.
const MAX_FOOTER_LINES: usize = 50;

/// What the first rows of data lead one to expect of a short row.
#[derive(Debug, Default)]
pub(super) struct Expectations {
    /// For each column, whether its values all start as numbers and dates do.
    is_numeric: Vec<bool>,
    /// The most words of a value in the first column.
    first_words: usize,
    /// A title was guessed above a header that may as well be a value of a single column.
    is_header_unsure: bool,
}

impl Expectations {
    pub fn of(data: &[SampledRow], width: usize, is_header_unsure: bool) -> Self {
        let mut models: Vec<_> = data.iter().filter(|row| row.fields.len() >= width).collect();
        if models.is_empty() {
            models.extend(data.first());
        }
        let is_numeric = |column: usize| {
            let cells = || models.iter().filter_map(|row| row.fields.get(column)).map(|cell| cell.trim_ascii());
            cells().any(starts_as_number) && cells().all(|cell| cell.is_empty() || starts_as_number(cell))
        };
        Self {
            is_numeric: (0..width).map(is_numeric).collect(),
            first_words: models.iter().map(|row| words_in(&row.fields[0])).max().unwrap_or(0),
            is_header_unsure,
        }
    }

    fn doubt(&self, row: &OddRow<'_>, dialect: Dialect) -> Option<Doubt> {
        let first = row.spans[0].of(row.cells);
        let is_lone = row.spans.len() == 1;
        if first.starts_with(b"# ") || (is_lone && first.starts_with(b"#")) {
            return Some(Doubt::Comment);
        }
        let splits_it = |&other: &u8| memchr::memchr_iter(other, first).count() + 1 == self.is_numeric.len();
        if is_lone && DELIMITERS.iter().filter(|&&other| other != dialect.delimiter).any(splits_it) {
            return Some(Doubt::OtherDelimiter);
        }
        let is_out_of_place = |(span, &is_numeric): (&Span, &bool)| is_numeric && is_words(span.of(row.cells));
        if let Some(column) = row.spans.iter().zip(&self.is_numeric).position(is_out_of_place) {
            return Some(Doubt::WordsAmongNumbers { column });
        }
        if is_lone && words_in(first) > self.first_words + 1 {
            return Some(Doubt::Prose);
        }
        self.is_header_unsure.then_some(Doubt::Header)
    }
}

fn starts_as_number(cell: &[u8]) -> bool {
    cell.first().is_some_and(|first| first.is_ascii_digit() || b"+-.".contains(first))
}

fn is_words(cell: &[u8]) -> bool {
    let cell = cell.trim_ascii();
    let is_placeholder = || PLACEHOLDERS.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(cell));
    !cell.is_empty() && !starts_as_number(cell) && !is_placeholder()
}

fn words_in(cell: &[u8]) -> usize {
    cell.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).count()
}

/// Why a short row may be something else.
enum Doubt {
    Comment,
    OtherDelimiter,
    WordsAmongNumbers { column: usize },
    Prose,
    Header,
}

/// A row with more or fewer fields than the header.
pub(super) struct OddRow<'a> {
    /// The chunk, and the row's place in it.
    pub text: &'a [u8],
    pub row: Row,
    pub cells: &'a [u8],
    pub spans: &'a [Span],
}

impl OddRow<'_> {
    /// Fails unless padding it, or dropping its last fields, loses nothing and hides nothing.
    pub fn check(&self, header: &Header, maker: &RecordMaker<'_>) -> Result<(), String> {
        let width = header.names.len();
        let is_cut_off = self.row.end == self.row.next;
        let advice = if self.spans.len() > width {
            if self.spans[width..].iter().all(|span| span.start == span.end) {
                return Ok(());
            }
            self.advice_on_long(header, &flag_side(maker.side))
        } else if is_cut_off {
            let side = flag_side(maker.side);
            format!(
                "it has no line end, so the file may be cut off; if it is a whole row, end the line, \
                 and if it is a footer, pass --skip-footer {side}=1"
            )
        } else {
            let Some(doubt) = header.expectations.as_ref().and_then(|expected| expected.doubt(self, header.dialect))
            else {
                return Ok(());
            };
            self.advice_on_short(doubt, header, &flag_side(maker.side))
        };
        let found = self.spans.len();
        let length = if found < width { "short" } else { "long" };
        let fields = if found == 1 { "field" } else { "fields" };
        let model = header.line.map_or("the first row".into(), |line| format!("the header on line {line}"));
        Err(format!("a {length} row: it has {found} {fields} and {model} has {width}; {advice}"))
    }

    #[cold]
    fn advice_on_long(&self, header: &Header, side: &str) -> String {
        let dialect = header.dialect;
        let body = &self.text[self.row.start..self.row.end];
        let has = |bytes: &[u8]| memchr::memmem::find(body, bytes).is_some();
        let starts_a_field = |mark: u8| body.first() == Some(&mark) || has(&[dialect.delimiter, mark]);
        if body.starts_with(b"#") {
            format!("if lines that start with # are comments, pass --comment {side}='#'")
        } else if dialect.escape.is_none() && dialect.quote.is_some_and(|quote| has(&[b'\\', quote])) {
            format!("if a backslash escapes quotes, pass --escape {side}='\\'")
        } else if dialect.escape.is_none() && has(&[b'\\', dialect.delimiter]) {
            format!("if a backslash escapes delimiters, pass --no-quotes={side} --escape {side}='\\'")
        } else if dialect.quote == Some(b'"') && !dialect.skips_spaces && has(&[dialect.delimiter, b' ', b'"']) {
            format!("if a space may stand before a quote, pass --quote {side}='\"'")
        } else if dialect.quote == Some(b'"') && starts_a_field(b'\'') {
            format!("if its values are in single quotes, pass --quote {side}=\"'\"")
        } else if header.line.is_some() {
            "mend the row, or check --delimiter and --skip-rows".into()
        } else {
            "mend the row, or check --delimiter".into()
        }
    }

    #[cold]
    fn advice_on_short(&self, doubt: Doubt, header: &Header, side: &str) -> String {
        let stray_line = |sign: String| match self.lines_to_the_end(header) {
            Some(lines) => format!("{sign}; if it starts a footer, pass --skip-footer {side}={lines}"),
            None => format!("{sign}; if a line break in a value lacks its quotes, mend that"),
        };
        let suspicion = match doubt {
            Doubt::Comment => format!("if lines that start with # are comments, pass --comment {side}='#'"),
            Doubt::OtherDelimiter => "it seems to have another delimiter, so mend it".into(),
            Doubt::WordsAmongNumbers { column } => {
                stray_line(format!("its field {} has words where other rows have numbers", column + 1))
            }
            Doubt::Prose => stray_line("it reads as prose".into()),
            Doubt::Header => "the lines above the header were taken for a title, so check --skip-rows".into(),
        };
        let delimiter = flag_word(header.dialect.delimiter);
        format!("{suspicion}; to pad every short row, name the delimiter: --delimiter {side}={delimiter}")
    }

    /// From this row to the end of the chunk, if they are few and none of them is a whole row.
    fn lines_to_the_end(&self, header: &Header) -> Option<usize> {
        let rest = self.text[self.row.start..].trim_ascii_end();
        let lines: Vec<_> = Dialect::LINES.rows(rest, true).flatten().take(MAX_FOOTER_LINES + 1).collect();
        let is_whole = |line: &Row| {
            let line = &rest[line.start..line.end];
            let delimiters = memchr::memchr_iter(header.dialect.delimiter, line).count();
            delimiters + 1 == header.names.len() && !header.dialect.is_blank(line) && !line.contains(&b' ')
        };
        (lines.len() <= MAX_FOOTER_LINES && !lines.iter().any(is_whole)).then_some(header.footer_lines + lines.len())
    }
}
