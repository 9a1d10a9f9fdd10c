//! Saying why: which one option would make most of the differences vanish.

use ahash::{AHashMap, AHashSet, RandomState};
use ccf_engine::{Differences, Key, Result, Side};

use crate::advice::shell_word;
use crate::schema::{Layout, RecordKind, Rules, record};
use crate::value::{Cell, Conventions, DateOrder, DecimalMark, Tag};

const SAMPLE_ROWS: usize = 2048;
const SAMPLE_BYTES: usize = 1 << 20;
/// An option is tried on two columns alone and then on eight, before it is tried on all.
const SCREENS: [usize; 2] = [2, 8];
/// A hint must explain more than this share of the differences.
const MOST: f64 = 0.5;
/// Past this many differences, a second sample would cost more than a hint is worth.
const LARGEST_SEARCH: u64 = 4_000_000;
const COMMON_NULLS: [&str; 9] = ["NULL", "null", "\\N", "NA", "N/A", "n/a", "None", "NaN", ""];

/// An option that would make most of the differences vanish.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hint {
    /// What the differences are in, such as `letter case`.
    pub cause: String,
    /// The option, ready for a shell.
    pub flag: String,
    /// The share of the differing rows that would vanish; of a sample, if there are many.
    pub share: f64,
}

/// The best option for values, and the best column to ignore, if they explain most differences.
pub fn hints(layout: &Layout, differences: &Differences) -> Result<Vec<Hint>> {
    let summary = differences.summary();
    if layout.record_kind() == RecordKind::Integer || Side::BOTH.iter().any(|&side| summary.surplus(side) == 0) {
        return Ok(Vec::new());
    }
    // Rows that nearly match sort together, unless their first cell is the one that differs.
    let first = Sample::take(layout, differences, |_| true)?;
    let found = first.explain();
    let sampled = first.rows.len() as u64;
    if !found.is_empty() || summary.total() == sampled || summary.total() > LARGEST_SEARCH {
        return Ok(found);
    }
    // So the second sample goes by a hash of another cell, or of the line, and has about half as many rows.
    let column = first.most_varied_later_column();
    let limit = u64::MAX / summary.total() * (sampled / 2);
    let mut folded = Vec::new();
    let second = Sample::take(layout, differences, |record| {
        let text = if layout.is_table() { record::cell_at(record, column).text } else { record.into() };
        folded.clear();
        folded.extend(text.trim_ascii().iter().map(u8::to_ascii_lowercase));
        Key::new(&folded, 0).to_bits() < limit
    })?;
    Ok(second.explain())
}

/// Some of the rows that differ.
struct Sample<'a> {
    layout: &'a Layout,
    rows: Vec<SampledRow>,
    hasher: RandomState,
}

struct SampledRow {
    /// Those that are not missing, each with its column. A line has one.
    cells: Vec<(usize, Cell<'static>)>,
    /// How many more copies A has.
    surplus: i128,
}

impl SampledRow {
    fn cell(&self, column: usize) -> Option<&Cell<'static>> {
        let index = self.cells.binary_search_by_key(&column, |(own, _)| *own).ok()?;
        Some(&self.cells[index].1)
    }

    /// A hash of the row from which one cell can be taken out again: the sum of those of its cells.
    fn sum_of(&self, hash: impl Fn(usize, &Cell<'_>) -> u64) -> u64 {
        self.cells.iter().map(|(column, cell)| hash(*column, cell)).fold(0, u64::wrapping_add)
    }
}

impl<'a> Sample<'a> {
    /// The first rows that are `chosen`.
    fn take(layout: &'a Layout, differences: &Differences, mut chosen: impl FnMut(&[u8]) -> bool) -> Result<Self> {
        let mut sample = Self { layout, rows: Vec::new(), hasher: RandomState::with_seeds(1, 2, 3, 4) };
        let mut rows = differences.rows();
        let mut bytes = 0;
        while sample.rows.len() < SAMPLE_ROWS
            && bytes < SAMPLE_BYTES
            && let Some(row) = rows.next_row()?
        {
            if !chosen(row.record) {
                continue;
            }
            let owned = |text: &[u8], tag| Cell { text: text.to_vec().into(), tag };
            let cells = if layout.is_table() {
                layout.present_cells(row.record).map(|(column, cell)| (column, owned(&cell.text, cell.tag))).collect()
            } else {
                vec![(0, owned(row.record, Tag::Text))]
            };
            sample.rows.push(SampledRow { cells, surplus: i128::from(row.count_a) - i128::from(row.count_b) });
            bytes += row.record.len();
        }
        Ok(sample)
    }

    /// Or else the first.
    fn most_varied_later_column(&self) -> usize {
        let mut texts = vec![AHashSet::new(); self.layout.columns.len().max(1)];
        for (column, cell) in self.rows.iter().flat_map(|row| &row.cells) {
            texts[*column].insert(&cell.text);
        }
        // A cell that most rows lack would put those all in or all out.
        let is_common =
            |&column: &usize| 2 * self.rows.iter().filter_map(|row| row.cell(column)).count() > self.rows.len();
        let mut by_variety: Vec<usize> = (1..texts.len()).collect();
        by_variety.sort_by_key(|&column| texts[column].len());
        by_variety.into_iter().rev().take(16).find(is_common).unwrap_or(0)
    }

    fn explain(&self) -> Vec<Hint> {
        if self.rows.is_empty() {
            return Vec::new();
        }
        let mut by_column = self.try_columns();
        by_column.sort_by(|(_, left), (_, right)| right.share.total_cmp(&left.share));
        let telling = Vec::from_iter(by_column.iter().map(|(column, _)| *column));
        let mut screens = Vec::from(SCREENS.map(|columns| &telling[..columns.min(telling.len())]));
        screens.dedup();
        let mut options = value_options(self.layout);
        for columns in screens {
            self.screen(&mut options, columns);
        }
        let mut hints = Vec::from_iter(best_of(options.into_iter().map(|option| self.try_option(option))));
        if let Some(by_column) = best_of(by_column.into_iter().map(|(_, hint)| hint))
            && hints.iter().all(|by_value| by_column.share > by_value.share)
        {
            hints.push(by_column);
        }
        hints
    }

    /// Keeps the options that may explain most differences. Rows that still differ in `columns` differ as a whole, so
    /// most options need not be tried on all of a wide table. Even no columns rule out all, if one side has most rows.
    fn screen(&self, options: &mut Vec<ValueOption>, columns: &[usize]) {
        if options.is_empty() {
            return;
        }
        // An option is applied to each distinct cell once.
        let mut distinct_cells = Vec::new();
        let mut index_by_hash = AHashMap::new();
        let mut index_of = |column, cell| {
            *index_by_hash.entry(self.hash(column, cell)).or_insert_with(|| {
                distinct_cells.push((column, cell));
                distinct_cells.len() - 1
            })
        };
        let mut indexes_by_row: Vec<Vec<usize>> = Vec::new();
        for row in &self.rows {
            let indexes = columns.iter().filter_map(|&column| Some(index_of(column, row.cell(column)?)));
            indexes_by_row.push(indexes.collect());
        }
        options.retain(|option| {
            let hashes =
                Vec::from_iter(distinct_cells.iter().map(|&(column, cell)| self.hash_under(option, column, cell)));
            let hash_of_row =
                |indexes: &Vec<usize>| indexes.iter().map(|&index| hashes[index]).fold(0, u64::wrapping_add);
            self.vanishing(indexes_by_row.iter().map(hash_of_row)) > MOST
        });
    }

    fn try_option(&self, option: ValueOption) -> Hint {
        let hash_of_row = |row: &SampledRow| row.sum_of(|column, cell| self.hash_under(&option, column, cell));
        let share = self.vanishing(self.rows.iter().map(hash_of_row));
        Hint { cause: option.cause.into(), flag: option.flag, share }
    }

    /// Each column that may explain most differences, with its hint.
    fn try_columns(&self) -> Vec<(usize, Hint)> {
        if self.layout.columns.len() < 2 {
            return Vec::new();
        }
        // Ignoring a column removes a row that has it, and at most as many copies of others.
        let mut copies_with = vec![0; self.layout.columns.len()];
        for row in &self.rows {
            for (column, _) in &row.cells {
                copies_with[*column] += row.surplus.abs();
            }
        }
        let copies = self.copies();
        let sums: Vec<u64> = self.rows.iter().map(|row| row.sum_of(|column, cell| self.hash(column, cell))).collect();
        let mut hints = Vec::new();
        for (column, name) in self.layout.columns().enumerate() {
            if 4 * copies_with[column] <= copies {
                continue;
            }
            let hash_of_cell = |row: &SampledRow| row.cell(column).map_or(0, |cell| self.hash(column, cell));
            let without = self.rows.iter().zip(&sums).map(|(row, sum)| sum.wrapping_sub(hash_of_cell(row)));
            let flag_name = if self.layout.is_sparse() { name } else { name.trim() };
            let hint = Hint {
                cause: format!("the column {:?}", name.trim()),
                flag: format!("--ignore-columns {}", shell_word(flag_name)),
                share: self.vanishing(without),
            };
            hints.push((column, hint));
        }
        hints
    }

    fn hash(&self, column: usize, cell: &Cell<'_>) -> u64 {
        self.hasher.hash_one((column, &cell.text[..], cell.tag as u8))
    }

    fn hash_under(&self, option: &ValueOption, column: usize, cell: &Cell<'_>) -> u64 {
        let Ok((text, tag)) = option.rules.apply(option.conventions, &cell.text, cell.tag) else {
            return self.hash(column, cell);
        };
        let keeps_tag = self.layout.keeps_json_types() || (tag == Tag::Null && !self.layout.nulls_are_empty());
        self.hash(column, &Cell { text, tag: if keeps_tag { tag } else { Tag::Text } })
    }

    fn copies(&self) -> i128 {
        self.rows.iter().map(|row| row.surplus.abs()).sum()
    }

    /// The share of the copies that cancel when rows with equal hashes count as equal.
    fn vanishing(&self, hashes: impl Iterator<Item = u64>) -> f64 {
        let mut surplus_by_hash = AHashMap::<u64, i128>::with_capacity(self.rows.len());
        for (row, hash) in self.rows.iter().zip(hashes) {
            *surplus_by_hash.entry(hash).or_default() += row.surplus;
        }
        let left: i128 = surplus_by_hash.values().map(|surplus| surplus.abs()).sum();
        1.0 - left as f64 / self.copies().max(1) as f64
    }
}

/// The first of those with the largest share, if that is more than half.
fn best_of(hints: impl IntoIterator<Item = Hint>) -> Option<Hint> {
    let explain_most = hints.into_iter().filter(|hint| hint.share > MOST);
    explain_most.reduce(|best, hint| if hint.share > best.share { hint } else { best })
}

/// A flag that rewrites values, and what it does.
struct ValueOption {
    cause: &'static str,
    flag: String,
    rules: Rules,
    conventions: Conventions,
}

impl ValueOption {
    fn new(cause: &'static str, flag: impl Into<String>, rules: Rules) -> Self {
        Self { cause, flag: flag.into(), rules, conventions: Conventions::default() }
    }
}

/// The options to try, the mildest first.
fn value_options(layout: &Layout) -> Vec<ValueOption> {
    let none = Rules::default;
    let numbers = |flag| ValueOption::new("the spelling of numbers", flag, Rules { numbers: true, ..none() });
    let dates = |flag, date_order| ValueOption {
        conventions: Conventions { date_order, ..Conventions::default() },
        ..ValueOption::new("the spelling of dates", flag, Rules { dates: true, ..none() })
    };
    let with_points = Conventions { decimal_mark: Some(DecimalMark::Point), ..Conventions::default() };
    let mut options = vec![
        ValueOption::new("white space around values", "--trim", Rules { trim: true, ..none() }),
        ValueOption::new("the Unicode form of accents", "--normalize", Rules { normalize: true, ..none() }),
        ValueOption::new("letter case", "--ignore-case", Rules { ignore_case: true, ..none() }),
        ValueOption::new("the spacing and key order of JSON", "--json", Rules { json: true, ..none() }),
        numbers("--numbers"),
        ValueOption { conventions: with_points, ..numbers("--numbers --decimal-mark point") },
        dates("--dates", None),
        dates("--dates --date-order dmy", Some(DateOrder::DayFirst)),
        dates("--dates --date-order mdy", Some(DateOrder::MonthFirst)),
    ];
    if layout.is_table() {
        for null in COMMON_NULLS {
            let rules = Rules { nulls: vec![null.into()], ..none() };
            options.push(ValueOption::new("the spelling of null", format!("--null {}", shell_word(null)), rules));
        }
    }
    for decimals in [9, 6, 4, 2] {
        let rules = Rules { round: Some(decimals), ..none() };
        options.push(ValueOption::new("the last digits of numbers", format!("--round {decimals}"), rules));
    }
    options
}
