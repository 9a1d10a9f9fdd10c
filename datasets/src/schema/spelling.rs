//! Spelling a typed value as a text file spells the others of its column, so that the column keeps its type
//! for the programs that infer one.

use ahash::AHashMap;
use ccf_engine::Side;

use super::{AgreedColumn, Layout};
use crate::value::respell::{boolean, respell};
use crate::value::{Kind, float, iso};

/// How the new rows of one side are spelled.
pub(crate) struct Spellings {
    /// One for each column of the layout.
    columns: Vec<ColumnSpelling>,
    /// The columns that still lack an example that they could use.
    lacking: usize,
}

struct ColumnSpelling {
    /// What the column holds on the side that gives the rows.
    kind: Kind,
    /// A value as the target spells it.
    example: Option<String>,
    /// The names of the other side's folders, by the text that they have in a record.
    folder_names: AHashMap<Vec<u8>, String>,
}

impl ColumnSpelling {
    fn new(column: &AgreedColumn, giver: Side) -> Self {
        let mut folder_names = AHashMap::new();
        for name in &column.odd_folder_names[giver.index()] {
            let mut text = Vec::new();
            if respell(&column.agreed, name.as_bytes(), &mut text).is_some() {
                folder_names.insert(text, name.clone());
            }
        }
        Self { kind: column.kinds[giver.index()], example: None, folder_names }
    }

    fn holds_times(&self) -> bool {
        matches!(self.kind, Kind::Date | Kind::Timestamp | Kind::Instant)
    }

    fn lacks_example(&self) -> bool {
        self.example.is_none() && (self.kind == Kind::Boolean || self.holds_times())
    }

    fn is_example(&self, text: &str) -> bool {
        if self.holds_times() { TimestampText::split(text).is_some() } else { boolean(text).is_some() }
    }
}

impl Spellings {
    /// With no example yet of how `target` spells.
    pub fn new(layout: &Layout, target: Side) -> Self {
        let columns: Vec<_> = layout.columns.iter().map(|column| ColumnSpelling::new(column, target.other())).collect();
        let lacking = columns.iter().filter(|column| column.lacks_example()).count();
        Self { columns, lacking }
    }

    pub fn lacks_examples(&self) -> bool {
        self.lacking > 0
    }

    /// Takes a cell of the target for its column's example, if it is the first that can be one.
    pub fn learn(&mut self, column: usize, text: &[u8]) {
        let column = &mut self.columns[column];
        if column.lacks_example()
            && let Ok(text) = std::str::from_utf8(text)
            && column.is_example(text)
        {
            column.example = Some(text.to_owned());
            self.lacking -= 1;
        }
    }

    /// What a column holds on the side that gives the rows.
    pub fn given_kind(&self, column: usize) -> Kind {
        self.columns[column].kind
    }

    /// The target's spelling of a record's `text`, if it has another.
    pub fn spell(&self, column: usize, text: &[u8]) -> Option<String> {
        let ColumnSpelling { kind, example, folder_names } = &self.columns[column];
        if example.is_none()
            && let Some(name) = folder_names.get(text)
        {
            return Some(name.clone());
        }
        let text = std::str::from_utf8(text).ok()?;
        match (kind, example) {
            (Kind::Boolean, Some(example)) => Some(boolean_like(example, boolean(text)?).into()),
            (Kind::Float32, _) => whole_float(text, 32),
            (Kind::Float64, _) => whole_float(text, 64),
            (_, Some(example)) => Some(TimestampText::split(text)?.like(&TimestampText::split(example)?)),
            // Without its zone, other programs would take it for local time.
            (Kind::Instant, None) if TimestampText::split(text)?.zone.is_empty() => Some(format!("{text}Z")),
            _ => None,
        }
    }
}

fn boolean_like(example: &str, value: bool) -> &'static str {
    let pairs = [["0", "1"], ["f", "t"], ["F", "T"], ["False", "True"], ["FALSE", "TRUE"]];
    let [no, yes] = pairs.into_iter().find(|pair| pair.contains(&example)).unwrap_or(["false", "true"]);
    if value { yes } else { no }
}

/// The shortest decimal of a large float ends in zeros, and would be read as an integer that the float is not.
fn whole_float(text: &str, bits: u8) -> Option<String> {
    let spelled = text.parse::<i128>().ok()?;
    let value = float::parse(text, bits)?;
    let mut shortest = Vec::new();
    float::Floats::of(bits).write(value, &mut shortest);
    (value as i128 != spelled && shortest == text.as_bytes()).then(|| format!("{value:.0}"))
}

/// The pieces of `2026-01-31T08:05:00.25+01:00`. Those that it lacks are empty.
#[derive(Default)]
struct TimestampText<'a> {
    date: &'a str,
    separator: &'a str,
    clock: &'a str,
    fraction: &'a str,
    zone: &'a str,
}

impl<'a> TimestampText<'a> {
    fn split(text: &'a str) -> Option<Self> {
        iso::moment(text)?;
        let (date, rest) = text.split_at_checked("2026-01-31".len())?;
        if date.as_bytes()[7] != b'-' {
            return None;
        }
        if rest.is_empty() {
            return Some(Self { date, ..Self::default() });
        }
        let (separator, rest) = rest.split_at_checked(1)?;
        let (clock, rest) = rest.split_at_checked("08:05:00".len())?;
        let rest = rest.strip_prefix('.').unwrap_or(rest);
        let (fraction, zone) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        let has_seconds = clock.as_bytes()[5] == b':';
        let has_known_zone = zone.is_empty() || zone.starts_with(['Z', '+', '-']);
        (has_seconds && has_known_zone).then_some(Self { date, separator, clock, fraction, zone })
    }

    /// This time, which is in UTC, with the example's separator, decimals and kind of zone.
    fn like(&self, example: &Self) -> String {
        let clock = if self.clock.is_empty() { "00:00:00" } else { self.clock };
        if example.clock.is_empty() && clock == "00:00:00" && self.fraction.is_empty() {
            return self.date.into();
        }
        let separator = if example.separator.is_empty() { " " } else { example.separator };
        let fraction = format!("{:0<1$}", self.fraction, example.fraction.len());
        let point = if fraction.is_empty() { "" } else { "." };
        let in_utc = example.zone.replace('-', "+").replace(|letter: char| letter.is_ascii_digit(), "0");
        let zone = if self.zone.is_empty() { &in_utc } else { self.zone };
        format!("{}{separator}{clock}{point}{fraction}{zone}", self.date)
    }
}
