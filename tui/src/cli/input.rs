//! The options for reading files and comparing values.

use ccf_datasets::{DateOrder, DecimalMark, Format, ReadOptions, Rules};
use ccf_engine::Side;
use clap::Args;

use super::compare::flags;

/// A value for both sides, or after `a=` or `b=` for one.
#[derive(Clone, Debug)]
pub struct Sided<T> {
    side: Option<Side>,
    value: T,
    given: String,
}

impl<T> std::fmt::Display for Sided<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.given)
    }
}

fn sided<T, E: ToString>(parse: fn(&str) -> Result<T, E>) -> impl Fn(&str) -> Result<Sided<T>, String> + Clone {
    move |given| {
        let (side, value) = match given.split_once('=') {
            Some(("a" | "A", value)) => (Some(Side::A), value),
            Some(("b" | "B", value)) => (Some(Side::B), value),
            _ => (None, given),
        };
        Ok(Sided { side, value: parse(value).map_err(|error| error.to_string())?, given: given.into() })
    }
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match (text, text.as_bytes()) {
        ("tab" | "\\t", _) => Ok(b'\t'),
        (_, &[byte]) => Ok(byte),
        _ => Err("expected one ASCII character, or tab"),
    }
}

fn date_order(text: &str) -> Result<DateOrder, &'static str> {
    match text {
        "dmy" => Ok(DateOrder::DayFirst),
        "mdy" => Ok(DateOrder::MonthFirst),
        _ => Err("expected dmy or mdy"),
    }
}

fn decimal_mark(text: &str) -> Result<DecimalMark, &'static str> {
    match text {
        "point" | "." => Ok(DecimalMark::Point),
        "comma" | "," => Ok(DecimalMark::Comma),
        _ => Err("expected point or comma"),
    }
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Reading (write a=VALUE or b=VALUE for one side)")]
pub struct InputArgs {
    /// lines, nul, u32, csv, tsv, jsonl, parquet or arrow [default: by extension and content, or else lines]
    #[arg(long, value_name = "F", value_parser = sided(str::parse::<Format>))]
    format: Vec<Sided<Format>>,
    /// The delimiter of CSV [default: comma, semicolon, tab or bar, as detected]
    #[arg(long, value_name = "CHAR", value_parser = sided(delimiter))]
    delimiter: Vec<Sided<u8>>,
    /// Such as utf-8, utf-16le or windows-1251 [default: detected]
    #[arg(long, value_name = "NAME", value_parser = sided(str::parse::<String>))]
    encoding: Vec<Sided<String>>,
    /// Lines above the header of CSV [default: a title is detected]
    #[arg(long, value_name = "N", value_parser = sided(str::parse::<u64>))]
    skip_rows: Vec<Sided<u64>>,
    /// The first row of CSV is data; columns match by position
    #[arg(long, value_name = "SIDE", num_args = 0..=1, require_equals = true, default_missing_value = "both", value_parser = ["a", "b", "both"])]
    no_header: Option<String>,
    /// A quote in CSV is an ordinary character
    #[arg(long, value_name = "SIDE", num_args = 0..=1, require_equals = true, default_missing_value = "both", value_parser = ["a", "b", "both"])]
    no_quotes: Option<String>,
    /// A quoted value of CSV may hold lines that look like whole rows
    #[arg(long, value_name = "SIDE", num_args = 0..=1, require_equals = true, default_missing_value = "both", value_parser = ["a", "b", "both"])]
    multiline: Option<String>,
    /// dmy or mdy: how --dates reads 01/02/2026
    #[arg(long, value_name = "ORDER", value_parser = sided(date_order))]
    date_order: Vec<Sided<DateOrder>>,
    /// point or comma: how a number such as 1,234 or 1.500 is read
    #[arg(long, value_name = "MARK", value_parser = sided(decimal_mark))]
    decimal_mark: Vec<Sided<DecimalMark>>,
}

impl InputArgs {
    pub fn options(&self, side: Side) -> ReadOptions {
        fn last<T: Clone>(values: &[Sided<T>], side: Side) -> Option<T> {
            values.iter().rfind(|value| value.side.is_none_or(|own| own == side)).map(|value| value.value.clone())
        }
        let applies = |sides: &Option<String>| sides.as_deref().is_some_and(|sides| sides != ["b", "a"][side.index()]);
        let mut options = ReadOptions::default();
        options.format = last(&self.format, side);
        options.delimiter = last(&self.delimiter, side);
        options.encoding = last(&self.encoding, side);
        options.skip_rows = last(&self.skip_rows, side);
        options.no_header = applies(&self.no_header);
        options.no_quotes = applies(&self.no_quotes);
        options.multiline = applies(&self.multiline);
        options.date_order = last(&self.date_order, side);
        options.decimal_mark = last(&self.decimal_mark, side);
        options
    }

    pub(super) fn words(&self) -> impl Iterator<Item = String> {
        let switches = [("no-header", &self.no_header), ("no-quotes", &self.no_quotes), ("multiline", &self.multiline)]
            .into_iter();
        flags!(self, format, delimiter, encoding, skip_rows, date_order, decimal_mark)
            .chain(switches.filter_map(|(flag, sides)| Some(format!("--{flag}={}", sides.as_ref()?))))
    }
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Comparing (values match exactly unless one of these is given)")]
pub struct RuleArgs {
    /// Compare only these columns
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    columns: Vec<String>,
    /// Leave these columns out
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    ignore_columns: Vec<String>,
    /// Ignore white space around values
    #[arg(long)]
    trim: bool,
    /// Ignore letter case
    #[arg(long)]
    ignore_case: bool,
    /// Ignore how Unicode composes accents (NFC)
    #[arg(long, alias = "normalise")]
    normalize: bool,
    /// This text means null; may be repeated
    #[arg(long, value_name = "TEXT")]
    null: Vec<String>,
    /// Compare numbers by value: 1, 1.0, 1e0 and 1,0 are equal. No digit is lost
    #[arg(long)]
    numbers: bool,
    /// Compare numbers rounded to this many decimals
    #[arg(long, value_name = "N")]
    round: Option<u32>,
    /// Compare dates and times by value, in their common spellings
    #[arg(long)]
    dates: bool,
    /// Ignore the spacing and the key order of text that is a JSON object or array
    #[arg(long)]
    json: bool,
}

impl RuleArgs {
    pub fn rules(&self) -> Rules {
        let (mut rules, given) = (Rules::default(), self.clone());
        (rules.columns, rules.ignore_columns, rules.nulls) = (given.columns, given.ignore_columns, given.null);
        (rules.trim, rules.ignore_case, rules.normalize) = (given.trim, given.ignore_case, given.normalize);
        (rules.numbers, rules.round, rules.dates) = (given.numbers, given.round, given.dates);
        rules.json = given.json;
        rules
    }

    pub(super) fn words(&self) -> impl Iterator<Item = String> {
        let switches = [
            ("--trim", self.trim),
            ("--ignore-case", self.ignore_case),
            ("--normalize", self.normalize),
            ("--numbers", self.numbers),
            ("--dates", self.dates),
            ("--json", self.json),
        ];
        flags!(self, columns, ignore_columns, null, round)
            .chain(switches.into_iter().filter(|switch| switch.1).map(|switch| switch.0.into()))
    }
}
