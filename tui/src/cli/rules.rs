//! The options for comparing values.

use std::str::FromStr;

use ccf_datasets::{ColumnRules, Epoch, Rename, Rules, TimeUnit, Tolerance, Tolerances, split_names};
use clap::Args;

use super::flag_list::FlagList;

/// What a switch such as `--trim` has when it names no columns. No argument can be this.
const ALL_COLUMNS: &str = "\0";

/// A value for all columns, or after `COLS=` for some.
#[derive(Clone, Debug)]
struct Scoped<T> {
    names: Option<String>,
    value: T,
}

impl<T: FromStr<Err: ToString>> FromStr for Scoped<T> {
    type Err = String;

    fn from_str(given: &str) -> Result<Self, String> {
        let (names, value) = split_names(given).map_or((None, given), |(names, value)| (Some(names.into()), value));
        Ok(Self { names, value: value.parse().map_err(|error: T::Err| error.to_string())? })
    }
}

impl<T: std::fmt::Display> std::fmt::Display for Scoped<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.names.iter().try_for_each(|names| write!(f, "{names}="))?;
        self.value.fmt(f)
    }
}

/// For a value that must have names before it.
fn with_names(form: &'static str) -> impl Fn(&str) -> Result<Scoped<String>, String> + Clone {
    move |given| match given.parse()? {
        scoped @ Scoped { names: Some(_), .. } => Ok(scoped),
        _ => Err(format!("expected {form}")),
    }
}

/// A switch that may name columns, as in `--trim` and `--trim=name,city`.
fn scoped_switch(argument: clap::Arg) -> clap::Arg {
    argument.value_name("COLS").num_args(0..=1).require_equals(true).default_missing_value(ALL_COLUMNS)
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Comparing (values match exactly unless one of these is given; with COLS, only there)")]
#[command(mut_args(|argument| if SWITCHES.iter().any(|switch| argument.get_long() == Some(switch.name)) { scoped_switch(argument) } else { argument }))]
pub struct RuleArgs {
    /// Compare only these columns. Write meta.at for a nested member, and "a, b" in double quotes
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    columns: Vec<String>,
    /// Leave these columns out
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub ignore_columns: Vec<String>,
    /// Ignore white space around values
    #[arg(long)]
    trim: Vec<String>,
    /// Ignore letter case
    #[arg(long)]
    ignore_case: Vec<String>,
    /// Ignore how Unicode composes accents (NFC)
    #[arg(long, alias = "normalise")]
    normalize: Vec<String>,
    /// This text means null; may be repeated
    #[arg(long, value_name = "TEXT")]
    null: Vec<String>,
    /// The same in some columns
    #[arg(long, value_name = "COLS=TEXT", value_parser = with_names("COLS=TEXT"))]
    null_in: Vec<Scoped<String>>,
    /// Compare numbers by value: 1, 1.0, 1e0 and 1,0 are equal. No digit is lost
    #[arg(long)]
    numbers: Vec<String>,
    /// Compare numbers rounded to this many decimals
    #[arg(long, value_name = "[COLS=]N")]
    round: Vec<Scoped<u32>>,
    /// Compare true, t, yes and y as 1, and false, f, no and n as 0
    #[arg(long)]
    booleans: Vec<String>,
    /// Compare dates, with or without a time, by value in their common spellings
    #[arg(long)]
    dates: Vec<String>,
    /// Compare times of day by value: 8:05 and 08:05:00.000 are equal
    #[arg(long)]
    times: Vec<String>,
    /// Compare numbers as times since 1970, in s, ms, us, ns, d, or auto to go by their size
    #[arg(long, value_name = "[COLS=]UNIT")]
    epoch: Vec<Scoped<Epoch>>,
    /// Compare dates and times without what is finer than this: d, h, min, s, ms or us
    #[arg(long, value_name = "[COLS=]UNIT")]
    time_precision: Vec<Scoped<TimeUnit>>,
    /// Ignore the spacing and the key order of text that is a JSON object or array
    #[arg(long)]
    json: Vec<String>,
}

struct Switch {
    name: &'static str,
    given: fn(&RuleArgs) -> &[String],
    turn_on: fn(&mut Rules),
}

const SWITCHES: [Switch; 8] = [
    Switch { name: "trim", given: |given| &given.trim, turn_on: |rules| rules.trim = true },
    Switch { name: "ignore-case", given: |given| &given.ignore_case, turn_on: |rules| rules.ignore_case = true },
    Switch { name: "normalize", given: |given| &given.normalize, turn_on: |rules| rules.normalize = true },
    Switch { name: "numbers", given: |given| &given.numbers, turn_on: |rules| rules.numbers = true },
    Switch { name: "booleans", given: |given| &given.booleans, turn_on: |rules| rules.booleans = true },
    Switch { name: "dates", given: |given| &given.dates, turn_on: |rules| rules.dates = true },
    Switch { name: "times", given: |given| &given.times, turn_on: |rules| rules.times = true },
    Switch { name: "json", given: |given| &given.json, turn_on: |rules| rules.json = true },
];

/// Sets a rule for the columns in `names`, or for all.
fn set_for(names: Option<&str>, rules: &mut Rules, set: impl FnOnce(&mut Rules)) {
    let Some(names) = names.filter(|&names| names != ALL_COLUMNS) else {
        return set(rules);
    };
    let mut own = Rules::default();
    set(&mut own);
    rules.by_column.push(ColumnRules::new(names.split(','), own));
}

fn set_each<T: Clone>(given: &[Scoped<T>], rules: &mut Rules, set: fn(&mut Rules, T)) {
    for Scoped { names, value } in given {
        set_for(names.as_deref(), rules, |rules| set(rules, value.clone()));
    }
}

impl RuleArgs {
    pub fn rules(&self) -> Rules {
        let mut rules = Rules::default();
        rules.columns = self.columns.clone();
        rules.ignore_columns = self.ignore_columns.clone();
        rules.nulls = self.null.clone();
        for switch in &SWITCHES {
            for names in (switch.given)(self) {
                set_for(Some(names), &mut rules, switch.turn_on);
            }
        }
        set_each(&self.null_in, &mut rules, |rules, text| rules.nulls.push(text));
        set_each(&self.round, &mut rules, |rules, decimals| rules.round = Some(decimals));
        set_each(&self.epoch, &mut rules, |rules, epoch| rules.epoch = Some(epoch));
        set_each(&self.time_precision, &mut rules, |rules, unit| rules.time_precision = Some(unit));
        rules
    }

    pub(super) fn list_flags(&self, flags: &mut FlagList) {
        flags.list("--columns", &self.columns);
        flags.list("--ignore-columns", &self.ignore_columns);
        flags.values("--null", &self.null);
        flags.values("--null-in", &self.null_in);
        flags.values("--round", &self.round);
        flags.values("--epoch", &self.epoch);
        flags.values("--time-precision", &self.time_precision);
        for switch in &SWITCHES {
            let flag = format!("--{}", switch.name);
            for names in (switch.given)(self) {
                flags.switch(&flag, names == ALL_COLUMNS);
                flags.attached_value(&flag, (names != ALL_COLUMNS).then_some(names));
            }
        }
    }
}

/// The options for comparing that need two sides.
#[derive(Clone, Debug, Default, Args)]
pub struct MatchArgs {
    /// Pair the rows that differ by no more than 0.01 or 1% in their numbers, or 1ms in their times; may be repeated
    #[arg(long, value_name = "[COLS=]LIMIT")]
    tolerance: Vec<Tolerance>,
    /// A column that B has under another name; may be repeated. Other flags take A's name
    #[arg(long, value_name = "B_NAME=A_NAME", value_parser = with_names("B_NAME=A_NAME"))]
    rename: Vec<Scoped<String>>,
}

impl MatchArgs {
    pub fn tolerances(&self) -> Tolerances {
        Tolerances::new(self.tolerance.clone())
    }

    pub fn renames(&self) -> Vec<Rename> {
        self.rename.iter().map(|given| Rename::new(given.names.clone().unwrap_or_default(), &given.value)).collect()
    }

    pub(super) fn list_flags(&self, flags: &mut FlagList) {
        flags.values("--tolerance", &self.tolerance);
        flags.values("--rename", &self.rename);
    }
}
