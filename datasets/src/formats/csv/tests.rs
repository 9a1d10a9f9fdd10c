//! The fast way through rows against the plain one.

use ccf_engine::Side;

use super::dialect::Dialect;
use super::evidence::Swallowed;
use super::read::{RowReader, whole_lines, whole_rows};
use super::rows::FieldSplitter;
use super::{FORMAT, Header};
use crate::formats::FileFormat;
use crate::formats::text::Syntax;
use crate::schema::{Declaration, Layout, Problem, RecordMaker, RowSink, Rules, Schema, Scratch};

#[derive(Debug, PartialEq, Eq)]
enum Given {
    Record { record: Vec<u8>, stored: Vec<u8> },
    Passed,
    Blank(Vec<u8>),
    Padding(Vec<u8>),
    Problem { position: Option<usize>, message: String },
}

struct Recorder {
    given: Vec<Given>,
    wants_few: bool,
    /// Picks the rows that are wanted.
    random: fastrand::Rng,
}

impl Recorder {
    fn of(wants_few: bool, read: impl FnOnce(&mut Self) -> Result<(), Problem>) -> Vec<Given> {
        let mut recorder = Self { given: Vec::new(), wants_few, random: fastrand::Rng::with_seed(1) };
        if let Err(Problem { position, message }) = read(&mut recorder) {
            recorder.given.push(Given::Problem { position, message });
        }
        recorder.given
    }
}

impl RowSink for Recorder {
    fn wants_next(&mut self) -> bool {
        let is_wanted = self.random.u8(..8) > 0;
        if !is_wanted {
            self.given.push(Given::Passed);
        }
        is_wanted
    }

    fn wants_few(&self) -> bool {
        self.wants_few
    }

    fn record(&mut self, record: &[u8], stored: &[u8]) {
        self.given.push(Given::Record { record: record.into(), stored: stored.into() });
    }

    fn blank(&mut self, stored: &[u8]) {
        self.given.push(Given::Blank(stored.into()));
    }

    fn padding(&mut self, stored: &[u8]) {
        self.given.push(Given::Padding(stored.into()));
    }
}

fn random_header(random: &mut fastrand::Rng) -> Header {
    let dialect = Dialect {
        delimiter: b",;\t "[random.usize(..4)],
        quote: [Some(b'"'), Some(b'"'), Some(b'"'), Some(b'\''), None][random.usize(..5)],
        escape: (random.u8(..4) == 0).then_some(b'\\'),
        skips_spaces: random.u8(..4) == 0,
        comment: (random.u8(..4) == 0).then_some(b'#'),
        line_end: b"\n",
    };
    Header {
        dialect,
        names: Vec::from_iter((0..random.usize(1..6)).map(|column| format!("c{column}"))).into(),
        line: Some(1),
        is_absent: false,
        len: 0,
        quotes_all: false,
        title: Vec::new(),
        comments: 0,
        footer_lines: 0,
        guess: None,
        expectations: None,
        tolerated: Swallowed::Likely,
    }
}

/// Rows that are mostly regular, with stray bytes in some.
fn random_text(random: &mut fastrand::Rng, header: &Header) -> Vec<u8> {
    let delimiter = header.dialect.delimiter;
    let quote = header.dialect.quote.unwrap_or(b'"');
    let max_rows = [3, 30, 600][random.usize(..3)];
    let max_field_len = [1, 4, 20, 150][random.usize(..4)];
    let quoted_share = [0.0, 0.2, 1.0][random.usize(..3)];
    let mut text = Vec::new();
    for _ in 0..random.usize(..max_rows) {
        for _ in header.names.iter() {
            let is_quoted = random.f64() < quoted_share;
            text.extend(is_quoted.then_some(quote));
            for _ in 0..random.usize(..=max_field_len) {
                match random.u8(..) {
                    0..8 if is_quoted => text.extend([header.dialect.escape.unwrap_or(quote), quote]),
                    8..16 if is_quoted && header.dialect.quote.is_some() => text.push(delimiter),
                    16 if is_quoted && header.dialect.quote.is_some() && max_rows < 100 => text.push(b'\n'),
                    18 => text.push(b'#'),
                    17 => text.extend("é".bytes()),
                    _ => text.push(random.alphanumeric() as u8),
                }
            }
            text.extend(is_quoted.then_some(quote));
            text.push(delimiter);
        }
        text.pop();
        text.extend([&b"\n"[..], b"\n", b"\n", b"\r\n", b"\r\n", b"\n\n", b"\r"][random.usize(..7)]);
    }
    for _ in 0..random.usize(..4) {
        let stray = [quote, quote, b'\r', b'\n', b' ', b'\\', 0, delimiter][random.usize(..8)];
        text.insert(random.usize(..=text.len()), stray);
    }
    text.truncate(text.len().saturating_sub(random.usize(..3)));
    text
}

#[test]
fn all_rows_at_once_are_the_rows_one_by_one() {
    let mut records = 0;
    for seed in 0..3000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let header = random_header(&mut random);
        let text = random_text(&mut random, &header);
        let schema = Schema::new(header.columns());
        let declaration = Declaration { format_name: "csv", model: FORMAT.model(), schema: &schema };
        let layout = Layout::of([declaration; 2], &Rules::default()).unwrap();
        let maker = RecordMaker::new(&layout, Side::A, &layout.keys_of(&schema.columns), &[]);
        let scratch = &mut Scratch::default();

        let one_by_one = Recorder::of(false, |sink| {
            let mut reader = RowReader::new(&header, &maker, &text, scratch);
            header.dialect.rows(&text, true).try_for_each(|row| {
                let row = row.map_err(|problem| header.dialect.advise(&text, problem, Some(Side::A)))?;
                reader.read(row, sink)
            })
        });
        for wants_few in [false, true] {
            let at_once =
                Recorder::of(wants_few, |sink| RowReader::new(&header, &maker, &text, scratch).read_all(sink));
            assert_eq!(at_once, one_by_one, "seed {seed}");
        }
        records += one_by_one.iter().filter(|given| matches!(given, Given::Record { .. })).count();
    }
    assert!(records > 100_000, "most texts fail early: {records} records");
}

#[test]
fn a_chunk_is_cut_where_the_rows_one_by_one_end() {
    for seed in 0..3000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let header = random_header(&mut random);
        let text = random_text(&mut random, &header);
        let text = &text[..random.usize(..=text.len())];
        let end = match header.dialect.rows(text, false).last() {
            Some(Ok(row)) => row.next,
            Some(Err(_)) => whole_lines(text),
            None => 0,
        };
        assert_eq!(whole_rows(header.dialect, text), end, "seed {seed}");
    }
}

#[test]
fn a_splitter_keeps_nothing_of_the_one_before_it() {
    let fields_of = |row: &str, delimiter| {
        let mut splitter = FieldSplitter::new(Dialect { delimiter, ..Dialect::RFC_4180 });
        let mut scratch = Scratch::default();
        let cells = splitter.split(row.as_bytes(), true, &mut scratch.text, &mut scratch.spans);
        Vec::from_iter(scratch.spans.iter().map(|span| String::from_utf8(span.of(cells).into()).unwrap()))
    };
    assert_eq!(fields_of("\"a\",b;c", b','), ["a", "b;c"]);
    assert_eq!(fields_of("\"a\";b,c", b';'), ["a", "b,c"]);
    assert_eq!(fields_of("\u{feff}a;\"b\"", b';'), ["\u{feff}a", "b"]);
}
