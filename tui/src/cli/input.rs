//! The options for reading a side.

use ccf_datasets::{DateOrder, DecimalMark, Format, ReadOptions};
use ccf_engine::Side;
use clap::Args;

use super::flag_list::FlagList;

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

fn character(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] => Ok(*byte),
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

fn format_help() -> String {
    let mut names: Vec<_> = Format::ALL.iter().map(|format| format.name()).collect();
    let last = names.pop().unwrap_or_default();
    format!("{} or {last} [default: by extension and content, or else lines]", names.join(", "))
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Reading (write a=VALUE or b=VALUE for one side)")]
pub struct InputArgs {
    #[arg(long, value_name = "F", help = format_help(), value_parser = sided(str::parse::<Format>))]
    format: Vec<Sided<Format>>,
    /// The delimiter of CSV [default: comma, semicolon, tab or bar, as detected]
    #[arg(long, value_name = "CHAR", value_parser = sided(character))]
    delimiter: Vec<Sided<u8>>,
    /// The quote of CSV, which spaces may then stand around [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = sided(character))]
    quote: Vec<Sided<u8>>,
    /// What escapes a quote in CSV, such as '\' [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = sided(character))]
    escape: Vec<Sided<u8>>,
    /// Skip each line of CSV that starts with this [default: '#' is detected above the header]
    #[arg(long, value_name = "CHAR", value_parser = sided(character))]
    comment: Vec<Sided<u8>>,
    /// Such as utf-8, utf-16le or windows-1251 [default: detected]
    #[arg(long, value_name = "NAME", value_parser = sided(str::parse::<String>))]
    encoding: Vec<Sided<String>>,
    /// Lines above the header of CSV or a sheet [default: a title is detected]
    #[arg(long, value_name = "N", value_parser = sided(str::parse::<u64>))]
    skip_rows: Vec<Sided<u64>>,
    /// Lines below the last row of CSV or a sheet
    #[arg(long, value_name = "N", value_parser = sided(str::parse::<u64>))]
    skip_footer: Vec<Sided<u64>>,
    /// The first row of CSV or a sheet is data; columns match by position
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
    /// Read only the rows of a database's table that meet this condition, in its own SQL
    // `a=1` is a condition, so it cannot name a side.
    #[arg(long = "where", value_name = "SQL", help_heading = "Databases", conflicts_with_all = ["where_a", "where_b"])]
    where_both: Option<String>,
    /// The same for A alone
    #[arg(long, value_name = "SQL", help_heading = "Databases")]
    where_a: Option<String>,
    /// The same for B alone
    #[arg(long, value_name = "SQL", help_heading = "Databases")]
    where_b: Option<String>,
}

impl InputArgs {
    pub fn options(&self, side: Side) -> ReadOptions {
        let mut options = ReadOptions::default().for_side(side);
        options.format = last_value_for(&self.format, side);
        options.delimiter = last_value_for(&self.delimiter, side);
        options.quote = last_value_for(&self.quote, side);
        options.escape = last_value_for(&self.escape, side);
        options.comment = last_value_for(&self.comment, side);
        options.encoding = last_value_for(&self.encoding, side);
        options.skip_rows = last_value_for(&self.skip_rows, side);
        options.skip_footer = last_value_for(&self.skip_footer, side);
        options.no_header = is_switched_on(&self.no_header, side);
        options.no_quotes = is_switched_on(&self.no_quotes, side);
        options.multiline = is_switched_on(&self.multiline, side);
        options.date_order = last_value_for(&self.date_order, side);
        options.decimal_mark = last_value_for(&self.decimal_mark, side);
        let own_condition = if side == Side::A { &self.where_a } else { &self.where_b };
        options.condition = own_condition.clone().or(self.where_both.clone());
        options
    }

    pub(super) fn list_flags(&self, flags: &mut FlagList) {
        flags.values("--format", &self.format);
        flags.values("--delimiter", &self.delimiter);
        flags.values("--quote", &self.quote);
        flags.values("--escape", &self.escape);
        flags.values("--comment", &self.comment);
        flags.values("--encoding", &self.encoding);
        flags.values("--skip-rows", &self.skip_rows);
        flags.values("--skip-footer", &self.skip_footer);
        flags.values("--date-order", &self.date_order);
        flags.values("--decimal-mark", &self.decimal_mark);
        flags.values("--where", &self.where_both);
        flags.values("--where-a", &self.where_a);
        flags.values("--where-b", &self.where_b);
        flags.attached_value("--no-header", self.no_header.as_deref());
        flags.attached_value("--no-quotes", self.no_quotes.as_deref());
        flags.attached_value("--multiline", self.multiline.as_deref());
    }
}

/// Of a repeated option, the last value that is meant for `side` counts.
fn last_value_for<T: Clone>(given: &[Sided<T>], side: Side) -> Option<T> {
    let last = given.iter().rfind(|sided| sided.side.is_none() || sided.side == Some(side))?;
    Some(last.value.clone())
}

/// `sides` is the value of a switch such as `--no-header=a`.
fn is_switched_on(sides: &Option<String>, side: Side) -> bool {
    match sides.as_deref() {
        None => false,
        Some("a") => side == Side::A,
        Some("b") => side == Side::B,
        Some(_both) => true,
    }
}
