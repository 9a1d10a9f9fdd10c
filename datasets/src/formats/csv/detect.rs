//! Finding the dialect and the header. Where a guess could drop a row of data, it stops instead.

use std::sync::Arc;

use ccf_engine::Result;

use super::dialect::{DELIMITERS, Dialect};
use super::evidence::Swallowed;
use super::header::Header;
use super::quoting::{self, Fit};
use super::ragged::Expectations;
use super::sample::{Head, Sample, SampledRow};
use super::title::{self, CommentLine};
use crate::formats::ReadOptions;
use crate::formats::header_evidence::{is_common_name, is_value, weigh_header};
use crate::formats::text::{Footer, TextFile};
use crate::limits::MAX_COLUMNS;
use crate::schema::HeaderGuess;

pub(super) fn header_of(file: &mut TextFile, usual_delimiter: u8, options: &ReadOptions) -> Result<Header> {
    let given = Dialect::of_options(options, usual_delimiter)?;
    if let Some(lines) = options.skip_footer.filter(|&lines| lines > 0) {
        file.footer = Some(Footer::read(file, lines)?);
    }
    let head = Head::read(file, options.skip_rows.unwrap_or(0), options.occasion.side)?;
    let detector = Detector::new(file, &head, given, usual_delimiter, options);
    let reading = detector.best_reading();
    // Chunks are cut before they are made UTF-8, where a byte of a character could pass for an escape.
    if (!head.is_utf8() || reading.dialect.escape.is_some()) && file.encoding.needs_transcoding(&file.part)? {
        file.transcode();
        return header_of(file, usual_delimiter, options);
    }
    detector.header(reading)
}

/// The first rows under one dialect.
struct Reading {
    dialect: Dialect,
    /// The lines above them that were guessed to be comments.
    comments: Vec<CommentLine>,
    /// The offset past those.
    start: usize,
    sample: Sample,
    /// How many of the rows stand above the header.
    title_rows: Result<usize>,
}

struct Detector<'a> {
    file: &'a TextFile,
    head: &'a Head<'a>,
    options: &'a ReadOptions,
    usual_delimiter: u8,
    /// What the options and Excel's `sep=` say, and the offset past the lines that they put above the table.
    given: Dialect,
    knows_delimiter: bool,
    start: usize,
}

impl<'a> Detector<'a> {
    fn new(
        file: &'a TextFile,
        head: &'a Head<'a>,
        given: Dialect,
        usual_delimiter: u8,
        options: &'a ReadOptions,
    ) -> Self {
        let lines = Dialect::LINES.rows(&head.text, head.at_end).flatten();
        let mut start = lines.take(options.skip_rows.unwrap_or(0) as usize).last().map_or(0, |line| line.next);
        // By its name alone, a file of tabs may have other delimiters; not so if an option names the format.
        let is_named_tabs = options.format.is_some() && usual_delimiter == b'\t';
        let mut delimiter = options.delimiter.or(is_named_tabs.then_some(b'\t'));
        if let Some(Ok(line)) = Dialect::LINES.rows(&head.text[start..], head.at_end).next()
            && let Some(named) = excel_delimiter(&head.text[start..start + line.end])
        {
            start += line.next;
            if named != b'"' && !given.has_mark(named) {
                delimiter.get_or_insert(named);
            }
        }
        let given = Dialect { delimiter: delimiter.unwrap_or(usual_delimiter), line_end: head.line_end, ..given };
        Self { file, head, options, usual_delimiter, given, knows_delimiter: delimiter.is_some(), start }
    }

    fn best_reading(&self) -> Reading {
        let usual = self.reading(self.given);
        let alternatives = quoting::alternatives(&self.head.text[self.start..], usual.dialect, self.options);
        if alternatives.is_empty() {
            return usual;
        }
        let usual_fit = self.fit_of(&usual);
        if usual_fit == Fit::Exact {
            return usual;
        }
        let mut others: Vec<_> = alternatives.into_iter().map(|dialect| self.reading(dialect)).collect();
        let fits: Vec<_> = others.iter().map(|other| (other.dialect, self.fit_of(other))).collect();
        match quoting::only_better(usual_fit, &fits) {
            Some(position) => others.swap_remove(position),
            None => usual,
        }
    }

    fn fit_of(&self, reading: &Reading) -> Fit {
        let header = reading.title_rows.as_ref().ok().and_then(|&title_rows| reading.sample.rows.get(title_rows));
        header.map_or(Fit::Broken, |header| Fit::of(self.head, header.start, reading.dialect))
    }

    /// With the quotes of `dialect`, and the delimiter that fits them.
    fn reading(&self, dialect: Dialect) -> Reading {
        let may_guess_comments = self.options.guesses_header() && dialect.comment.is_none() && !dialect.has_mark(b'#');
        let mut comments = if may_guess_comments { title::leading_comments(self.head, self.start) } else { Vec::new() };
        if let Some(last) = comments.last() {
            let below = self.reading_from(last.next, dialect);
            comments.truncate(title::count_comments(self.head, &comments, below.dialect, &below.sample.rows));
        }
        let start = comments.last().map_or(self.start, |last| last.next);
        Reading { comments, ..self.reading_from(start, dialect) }
    }

    fn reading_from(&self, start: usize, dialect: Dialect) -> Reading {
        let with = |delimiter| {
            let dialect = Dialect { delimiter, ..dialect };
            let sample = self.head.sample(start, dialect);
            let is_usual = delimiter == self.usual_delimiter;
            let title_rows = if self.options.guesses_header() {
                title::count_title_rows(self.head, &sample.rows, is_usual, self.options.occasion)
            } else {
                Ok(0)
            };
            Reading { dialect, comments: Vec::new(), start, sample, title_rows }
        };
        if self.knows_delimiter {
            return with(self.given.delimiter);
        }
        let candidates = || DELIMITERS.into_iter().filter(|&delimiter| !dialect.has_mark(delimiter));
        let rows_with = |delimiter| self.head.sample(start, Dialect { delimiter, ..dialect }).rows;
        let reading = with(guess_delimiter(self.usual_delimiter, candidates(), rows_with));
        let may_guess_preamble = self.options.guesses_header() && !self.options.occasion.is_for_first_release;
        if !may_guess_preamble || reading.has_several_columns() {
            return reading;
        }
        // The lines of a preamble hide the delimiter, since they lack it.
        candidates().find(|&delimiter| title::header_below(&rows_with(delimiter)).is_some()).map_or(reading, with)
    }

    fn header(&self, reading: Reading) -> Result<Header> {
        let Self { head, options, .. } = *self;
        let Reading { dialect, comments, start, sample, title_rows } = reading;
        let (title, table) = sample.rows.split_at(title_rows?);
        let mut header = Header {
            dialect,
            names: Arc::default(),
            line: None,
            is_absent: options.no_header,
            len: start,
            quotes_all: false,
            title: self.decode(title.iter().map(|row| head.text[row.start..row.next].trim_ascii()))?,
            comments: comments.len() as u64,
            footer_lines: options.skip_footer.unwrap_or(0) as usize,
            guess: self.options.guesses_header().then(HeaderGuess::default),
            tolerated: tolerated(&sample.rows, options),
            expectations: None,
        };
        let Some(first) = table.first() else {
            let no_row = "no whole row starts the file; look for a quote left open, or a row over 64 MiB";
            return match sample.fault {
                Some(fault) => Err(fault),
                None if head.at_end => Ok(header),
                None => Err(head.error_at(start, no_row)),
            };
        };
        check_first_row(head, first, self.options.guesses_header())?;
        if options.no_header {
            header.names = Arc::new((1..=first.fields.len()).map(|number| format!("column{number}")).collect());
        } else {
            header.names = Arc::new(self.decode(first.fields.iter().map(Vec::as_slice))?);
            header.line = Some(head.line_at(first.start));
            header.len = first.next;
            header.comments += sample.comments;
        }
        if self.options.guesses_header() {
            let mut skipped = self.decode(comments.iter().map(|line| head.text[line.start..line.next].trim_ascii()))?;
            skipped.extend_from_slice(&header.title);
            header.guess = Some(weigh(&header, &skipped, title, table));
        }
        let data = if options.no_header { table } else { &table[1..] };
        header.quotes_all = has_all_in_quotes(head, data.first().unwrap_or(first), dialect);
        if options.delimiter.is_none() {
            let is_unsure = !title.is_empty() && header.guess.as_ref().is_some_and(|guess| !guess.is_certain);
            header.expectations = Some(Expectations::of(data, first.fields.len(), is_unsure));
        }
        Ok(header)
    }

    fn decode<'t>(&self, texts: impl Iterator<Item = &'t [u8]>) -> Result<Vec<String>> {
        texts.map(|text| Ok(String::from_utf8_lossy(&self.file.to_utf8(text, 0)?).into_owned())).collect()
    }
}

impl Reading {
    /// In most of its rows.
    fn has_several_columns(&self) -> bool {
        let Ok(title_rows) = self.title_rows else {
            return false;
        };
        let table = &self.sample.rows[title_rows..];
        table.iter().filter(|row| row.fields.len() > 1).count() * 2 > table.len()
    }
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
struct DelimiterFit {
    /// The rows that are as wide as the first that has several fields.
    rows_alike: usize,
    width: usize,
    is_usual: bool,
    delimiter: u8,
}

fn guess_delimiter(usual: u8, candidates: impl Iterator<Item = u8>, sample: impl Fn(u8) -> Vec<SampledRow>) -> u8 {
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
        (!is_text).then_some(DelimiterFit { rows_alike, width, is_usual: delimiter == usual, delimiter })
    };
    candidates.filter_map(fit).max().map_or(usual, |best| best.delimiter)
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

/// The evidence for a title, and for the first row of `table` as the header under it. `skipped` are the lines of the
/// title and the comments above it.
fn weigh(header: &Header, skipped: &[String], title: &[SampledRow], table: &[SampledRow]) -> HeaderGuess {
    let names = &table[0];
    let data: Vec<_> = table[1..].iter().map(|row| &row.fields[..]).collect();
    let is_like_a_row = |line: &SampledRow| !names.is_after_blank && line.fields.len() == names.fields.len();
    let is_one_narrow_line = matches!(title, [only] if only.fields.len() < names.fields.len());
    // Short rows of data can stand above one that only happens to have a word above a number.
    let may_be_short_rows =
        title.len() > 1 && !names.is_after_blank && !names.filled().any(|name| is_common_name(name));
    let is_like_a_table =
        may_be_short_rows || (!is_one_narrow_line && title.iter().any(|line| line.filled().count() > 1));
    HeaderGuess {
        lines_like_a_table: header.line.filter(|_| is_like_a_table).map_or(0, |line| line - 1),
        title_may_be_data: title.first().is_some_and(is_like_a_row),
        ..weigh_header(skipped, &header.names, &names.fields, &data)
    }
}

fn has_all_in_quotes(head: &Head<'_>, row: &SampledRow, dialect: Dialect) -> bool {
    let mut all_quoted = Vec::new();
    for field in &row.fields {
        dialect.write_field(field, true, &mut all_quoted);
        all_quoted.push(dialect.delimiter);
    }
    all_quoted.pop();
    let mut written = head.text[row.start..row.next].to_vec();
    if dialect.skips_spaces {
        written.retain(|&byte| byte != b' ');
        all_quoted.retain(|&byte| byte != b' ');
    }
    dialect.quote.is_some() && written.starts_with(&all_quoted)
}
