//! Spelling a typed value as a text file spells the others of its column, so that the column keeps its type
//! for the programs that infer one.

use ahash::AHashMap;
use ccf_engine::{Result, Side};

use crate::Records;
use crate::dataset::Files;
use crate::input::Chunk;
use crate::layout::Shared;
use crate::records::TextReader;
use crate::values::respell::{boolean, respell};
use crate::values::{Kind, float, iso};

/// How far the search for an example goes, since a column may be null throughout.
const MAX_CHUNKS: usize = 64;

/// For each column of the layout.
pub(super) struct Examples {
    /// A value as the target spells it.
    of_target: Vec<Option<String>>,
    /// The names of the other side's folders, by the text that they have in a record.
    folder_names: Vec<AHashMap<Vec<u8>, String>>,
}

fn folder_names(column: &Shared, side: Side) -> AHashMap<Vec<u8>, String> {
    let by_text = |name: &String| {
        let mut text = Vec::new();
        respell(&column.agreed, name.as_bytes(), &mut text).map(|()| (text, name.clone()))
    };
    column.spellings[side.index()].iter().filter_map(by_text).collect()
}

fn is_moment(kind: Kind) -> bool {
    matches!(kind, Kind::Date | Kind::Timestamp | Kind::Instant)
}

impl Examples {
    /// Looks through the last part first, which is the one that new rows go to.
    pub fn find(records: &Records, files: &Files) -> Result<Self> {
        let kinds: Vec<_> =
            records.layout.columns.iter().map(|column| column.kinds[records.side.other().index()]).collect();
        let mut examples = vec![None; kinds.len()];
        let mut lacking = kinds.iter().filter(|&&kind| kind == Kind::Boolean || is_moment(kind)).count();
        let (mut chunk, mut chunks) = (Chunk::default(), 0);
        for (index, content) in files.contents.iter().enumerate().rev() {
            let Some(text) = content.text().filter(|_| lacking > 0 && chunks < MAX_CHUNKS) else {
                break;
            };
            let reader = TextReader::new(files, index, text, records.shaper(files, index));
            let mut chunker = reader.chunker()?.0;
            while lacking > 0 && chunks < MAX_CHUNKS && chunker.next(&mut chunk)? {
                chunks += 1;
                reader.each_cell(&chunk, |cell, text| {
                    if let Some(column) = reader.shaper.column_of(cell).filter(|&column| examples[column].is_none())
                        && let Ok(text) = std::str::from_utf8(text)
                        && ((kinds[column] == Kind::Boolean && boolean(text).is_some())
                            || (is_moment(kinds[column]) && Moment::split(text).is_some()))
                    {
                        examples[column] = Some(text.to_owned());
                        lacking -= 1;
                    }
                });
            }
        }
        let folder_names = records.layout.columns.iter().map(|column| folder_names(column, records.side.other()));
        Ok(Self { of_target: examples, folder_names: folder_names.collect() })
    }

    /// The target's spelling of a record's `text`, whose type on the other side is `kind`.
    pub fn spell(&self, column: usize, kind: Kind, text: &[u8]) -> Option<String> {
        let example = self.of_target[column].as_deref();
        if let Some(name) = self.folder_names[column].get(text).filter(|_| example.is_none()) {
            return Some(name.clone());
        }
        let text = std::str::from_utf8(text).ok()?;
        match (kind, example) {
            (Kind::Boolean, Some(example)) => Some(boolean_like(example, boolean(text)?).into()),
            (Kind::Float32, _) => whole_float(text, 32),
            (Kind::Float64, _) => whole_float(text, 64),
            (_, Some(example)) => Some(Moment::split(text)?.like(&Moment::split(example)?)),
            // Without its zone, other programs would take it for local time.
            (Kind::Instant, None) => Moment::split(text).filter(|own| own.zone.is_empty()).map(|_| format!("{text}Z")),
            _ => None,
        }
    }
}

fn boolean_like(example: &str, value: bool) -> &'static str {
    let pairs = [["0", "1"], ["f", "t"], ["F", "T"], ["False", "True"], ["FALSE", "TRUE"]];
    pairs.into_iter().find(|pair| pair.contains(&example)).unwrap_or(["false", "true"])[usize::from(value)]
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
struct Moment<'a> {
    date: &'a str,
    separator: &'a str,
    clock: &'a str,
    fraction: &'a str,
    zone: &'a str,
}

impl<'a> Moment<'a> {
    fn split(text: &'a str) -> Option<Self> {
        iso::moment(text)?;
        let (date, rest) = text.split_at_checked(10).filter(|(date, _)| date.as_bytes()[7] == b'-')?;
        if rest.is_empty() {
            return Some(Self { date, separator: "", clock: "", fraction: "", zone: "" });
        }
        let (separator, rest) = rest.split_at_checked(1)?;
        let (clock, rest) = rest.split_at_checked(8).filter(|(clock, _)| clock.as_bytes()[5] == b':')?;
        let rest = rest.strip_prefix('.').unwrap_or(rest);
        let (fraction, zone) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        (zone.is_empty() || zone.starts_with(['Z', '+', '-'])).then_some(Self {
            date,
            separator,
            clock,
            fraction,
            zone,
        })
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
