//! The flags that a hint may offer, and what each does to a value.

use std::sync::LazyLock;

use ccf_engine::Side;

use super::field::{Field, Value, clusters};
use crate::advice::{flag_side, flag_with, shell_word};
use crate::schema::Rules;
use crate::tolerance::{Amount, Limit};
use crate::value::{Cell, Conventions, DateOrder, DecimalMark, Epoch, TimeUnit};

const COMMON_NULLS: [&str; 9] = ["NULL", "null", "\\N", "NA", "N/A", "n/a", "None", "NaN", ""];

/// In the order in which they are tried for a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// Any number of these go together.
    Spelling,
    /// What the values are. A field has one at most.
    Meaning,
    /// Likewise; these give up digits.
    Precision,
}

pub(super) struct Remedy {
    pub stage: Stage,
    pub cause: &'static str,
    flag: &'static str,
    value: Option<String>,
    rules: Rules,
    limit: Option<Limit>,
    /// For A and B.
    conventions: [Conventions; 2],
    /// The flag that gives those, and its value. It holds for all columns.
    pub convention_flag: Option<(&'static str, String)>,
}

/// Within a stage, the mildest come first.
pub(super) static REMEDIES: LazyLock<Vec<Remedy>> =
    LazyLock::new(|| [of_spelling(), of_meaning(), of_precision()].into_iter().flatten().collect());

fn remedy(stage: Stage, cause: &'static str, flag: &'static str, set: impl FnOnce(&mut Rules)) -> Remedy {
    let mut rules = Rules::default();
    set(&mut rules);
    Remedy {
        stage,
        cause,
        flag,
        value: None,
        rules,
        limit: None,
        conventions: Default::default(),
        convention_flag: None,
    }
}

fn of_spelling() -> Vec<Remedy> {
    let mut all = vec![
        remedy(Stage::Spelling, "white space around values", "--trim", |rules| rules.trim = true),
        remedy(Stage::Spelling, "the Unicode form of accents", "--normalize", |rules| rules.normalize = true),
        remedy(Stage::Spelling, "the spacing and key order of JSON", "--json", |rules| rules.json = true),
    ];
    for null in COMMON_NULLS {
        all.push(
            remedy(Stage::Spelling, "the spelling of null", "--null", |rules| rules.nulls.push(null.into())).with(null),
        );
    }
    all.push(remedy(Stage::Spelling, "letter case", "--ignore-case", |rules| rules.ignore_case = true));
    all
}

fn of_meaning() -> Vec<Remedy> {
    let numbers = || remedy(Stage::Meaning, "the spelling of numbers", "--numbers", |rules| rules.numbers = true);
    let dates = || remedy(Stage::Meaning, "the spelling of dates", "--dates", |rules| rules.dates = true);
    let with_mark = |mark| Conventions { decimal_mark: Some(mark), ..Conventions::default() };
    let mut all = vec![numbers(), numbers().under([with_mark(DecimalMark::Point); 2], "--decimal-mark", "point")];
    for side in Side::BOTH {
        let conventions = side.order(with_mark(DecimalMark::Comma), Conventions::default());
        all.push(numbers().under(conventions, "--decimal-mark", &format!("{}=comma", flag_side(side))));
    }
    all.push(remedy(Stage::Meaning, "the spelling of booleans", "--booleans", |rules| rules.booleans = true));
    all.push(dates());
    for (order, name) in [(DateOrder::DayFirst, "dmy"), (DateOrder::MonthFirst, "mdy")] {
        all.push(dates().under(
            [Conventions { date_order: Some(order), ..Conventions::default() }; 2],
            "--date-order",
            name,
        ));
    }
    all.push(remedy(Stage::Meaning, "the spelling of times", "--times", |rules| rules.times = true));
    let units = [TimeUnit::MILLISECOND, TimeUnit::SECOND, TimeUnit::MICROSECOND, TimeUnit::NANOSECOND];
    for epoch in units.map(Epoch::In).into_iter().chain([Epoch::BySize]) {
        all.push(
            remedy(Stage::Meaning, "times as epoch numbers", "--epoch", |rules| rules.epoch = Some(epoch)).with(epoch),
        );
    }
    all
}

fn of_precision() -> Vec<Remedy> {
    const LAST_DIGITS: &str = "the last digits of numbers";
    let round = |decimals| {
        remedy(Stage::Precision, LAST_DIGITS, "--round", |rules| rules.round = Some(decimals)).with(decimals)
    };
    let tolerance = |text, limit| Remedy {
        limit: Some(limit),
        ..remedy(Stage::Precision, LAST_DIGITS, "--tolerance", |_| ()).with(text)
    };
    let power = |exponent| Some(Amount::Short { digits: 1, exponent });
    let mut all = vec![
        // A few steps of a 64-bit float.
        tolerance("1e-13%", Limit { distance: None, share: power(-15) }),
        tolerance("1e-9", Limit { distance: power(-9), share: None }),
        round(9),
        tolerance("1e-6", Limit { distance: power(-6), share: None }),
        round(6),
        // A little more than a 32-bit float loses.
        tolerance("0.0001%", Limit { distance: None, share: power(-6) }),
        tolerance("0.0001", Limit { distance: power(-4), share: None }),
        round(4),
        round(2),
    ];
    for unit in [TimeUnit::MICROSECOND, TimeUnit::MILLISECOND, TimeUnit::SECOND] {
        let set = |rules: &mut Rules| rules.time_precision = Some(unit);
        all.push(remedy(Stage::Precision, "the last digits of times", "--time-precision", set).with(unit));
    }
    all
}

impl Remedy {
    fn with(self, value: impl ToString) -> Self {
        Self { value: Some(value.to_string()), ..self }
    }

    fn under(self, conventions: [Conventions; 2], flag: &'static str, value: &str) -> Self {
        Self { conventions, convention_flag: Some((flag, value.into())), ..self }
    }

    pub fn is_known_to_first_release(&self) -> bool {
        ["--trim", "--ignore-case", "--normalize", "--null", "--numbers", "--round", "--dates", "--json"]
            .contains(&self.flag)
    }

    pub fn is_for_null(&self) -> bool {
        !self.rules.nulls.is_empty()
    }

    /// Whether it makes times of numbers, or cuts times short.
    pub fn is_for_times(&self) -> bool {
        self.rules.epoch.is_some() || self.rules.time_precision.is_some()
    }

    pub fn is_tolerance(&self) -> bool {
        self.limit.is_some()
    }

    /// Whether it has anything to do with `value`. It is asked of few values, so that most remedies are not tried on all.
    pub fn touches(&self, value: &Value) -> bool {
        let Cell { text, tag } = &value.cell;
        if self.is_tolerance() {
            return text.contains(&b'.') && Amount::parse(text).is_some();
        }
        let mut rules = self.rules.clone();
        rules.trim |= self.stage == Stage::Spelling && self.is_for_null();
        let applied = rules.apply(self.conventions[value.side.index()], text, *tag);
        applied.is_ok_and(
            |(new_text, new_tag)| {
                if self.is_for_null() { new_tag != *tag } else { new_text != *text || new_tag != *tag }
            },
        )
    }

    /// Its flag for these names of columns, or for all.
    pub fn flag_for(&self, names: Option<&str>) -> String {
        match (names, &self.value) {
            (None, None) => self.flag.into(),
            (None, Some(value)) => flag_with(self.flag, value),
            (Some(names), None) => format!("{}={}", self.flag, shell_word(names)),
            (Some(names), Some(value)) if self.is_for_null() => flag_with("--null-in", &format!("{names}={value}")),
            (Some(names), Some(value)) => flag_with(self.flag, &format!("{names}={value}")),
        }
    }
}

/// The hash of each value of a field under some of the [`REMEDIES`]. `None` if they would stop the run.
pub(super) fn hashes_under(field: &Field, chosen: &[usize]) -> Option<Vec<u64>> {
    let remedies = || chosen.iter().map(|&position| &REMEDIES[position]);
    let mut rules = Rules::default();
    remedies().for_each(|remedy| rules.add(&remedy.rules));
    let conventions =
        remedies().find(|remedy| remedy.stage == Stage::Meaning).map(|remedy| remedy.conventions).unwrap_or_default();
    let limit = remedies().find_map(|remedy| remedy.limit.as_ref());
    let mut hashes = Vec::new();
    let mut numbers = Vec::new();
    for (position, Value { cell, side, .. }) in field.values.iter().enumerate() {
        let (text, tag) = rules.apply(conventions[side.index()], &cell.text, cell.tag).ok()?;
        numbers.extend(limit.and_then(|_| Amount::parse(&text)).map(|amount| (position, amount)));
        hashes.push(field.hash(&Cell { text, tag }));
    }
    for cluster in limit.map(|limit| clusters(numbers, limit)).unwrap_or_default() {
        let hash = hashes[cluster[0]];
        cluster.into_iter().for_each(|position| hashes[position] = hash);
    }
    Some(hashes)
}
