//! Saying why: which one option would make most of the differences vanish.

use ahash::{AHashMap, AHashSet, RandomState};
use ccf_engine::{Differences, Result, Side};

use crate::advice::shell_word;
use crate::schema::{Layout, RecordKind, Rules, record};
use crate::value::{Cell, Conventions, DateOrder, DecimalMark, Tag};

/// Rows in a sample, and bytes.
const SAMPLE: (usize, usize) = (2048, 1 << 20);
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

struct Sampled {
    /// Those that are not missing, each with its column.
    cells: Vec<(usize, Cell<'static>)>,
    /// How many more copies A has.
    surplus: i128,
}

impl Sampled {
    fn has(&self, column: usize) -> bool {
        self.cells.binary_search_by_key(&column, |cell| cell.0).is_ok()
    }
}

/// The best option for values, and the best column to ignore, if they explain most differences.
pub fn hints(layout: &Layout, differences: &Differences) -> Result<Vec<Hint>> {
    let summary = differences.summary();
    if layout.record_kind() == RecordKind::Integer || Side::BOTH.iter().any(|&side| summary.surplus(side) == 0) {
        return Ok(Vec::new());
    }
    // Rows that nearly match sort together, unless their first cell is the one that differs.
    let first = sample(layout, differences, |_| true)?;
    let found = explain(layout, &first);
    if !found.is_empty() || summary.total() == first.len() as u64 || summary.total() > LARGEST_SEARCH {
        return Ok(found);
    }
    // So the second sample goes by a hash of the most varied other cell, or of the line.
    let mut texts = vec![AHashSet::new(); layout.columns.len().max(1)];
    for (column, cell) in first.iter().flat_map(|row| &row.cells) {
        texts[*column].insert(&cell.text);
    }
    // A cell that most rows lack would put those all in or all out.
    let is_common = |column: &usize| 2 * first.iter().filter(|row| row.has(*column)).count() > first.len();
    let mut by_variety: Vec<usize> = (1..layout.columns.len()).collect();
    by_variety.sort_by_key(|&column| texts[column].len());
    let column = by_variety.into_iter().rev().take(16).find(is_common).unwrap_or(0);
    let (limit, mut folded) = (u64::MAX / summary.total() * (first.len() as u64 / 2), Vec::new());
    let chosen = |record: &[u8]| {
        let cell = layout.is_table().then(|| record::cell_at(record, column));
        folded.clear();
        folded.extend(cell.as_ref().map_or(record, |cell| &cell.text).trim_ascii().iter().map(u8::to_ascii_lowercase));
        ccf_engine::Key::new(&folded, 0).to_bits() < limit
    };
    Ok(explain(layout, &sample(layout, differences, chosen)?))
}

fn sample(layout: &Layout, differences: &Differences, mut chosen: impl FnMut(&[u8]) -> bool) -> Result<Vec<Sampled>> {
    let (mut rows, mut sample, mut bytes) = (differences.rows(), Vec::new(), 0);
    while sample.len() < SAMPLE.0
        && bytes < SAMPLE.1
        && let Some(row) = rows.next_row()?
    {
        if chosen(row.record) {
            let cells = match layout.is_table() {
                true => layout
                    .present_cells(row.record)
                    .map(|(column, cell)| (column, Cell { text: cell.text.into_owned().into(), tag: cell.tag }))
                    .collect(),
                false => vec![(0, Cell { text: row.record.to_vec().into(), tag: Tag::Text })],
            };
            sample.push(Sampled { cells, surplus: i128::from(row.count_a) - i128::from(row.count_b) });
            bytes += row.record.len();
        }
    }
    Ok(sample)
}

/// The share of the sample that cancels when rows with equal `names` count as equal.
fn vanishing(sample: &[Sampled], names: impl Iterator<Item = u64>) -> f64 {
    let mut left = AHashMap::<u64, i128>::new();
    sample.iter().zip(names).for_each(|(row, name)| *left.entry(name).or_default() += row.surplus);
    1.0 - left.values().map(|surplus| surplus.abs()).sum::<i128>() as f64
        / sample.iter().map(|row| row.surplus.abs()).sum::<i128>().max(1) as f64
}

fn explain(layout: &Layout, sample: &[Sampled]) -> Vec<Hint> {
    if sample.is_empty() {
        return Vec::new();
    }
    let state = RandomState::with_seeds(1, 2, 3, 4);
    let hash = |column: usize, text: &[u8], tag: Tag| state.hash_one((column, text, tag as u8));
    let by_value = value_options(layout).into_iter().map(|(cause, flag, rules, conventions)| {
        let cell = |&(column, ref cell): &(usize, Cell<'_>)| match rules.apply(conventions, &cell.text, cell.tag) {
            Ok((text, Tag::Null)) if !layout.nulls_are_empty() => hash(column, &text, Tag::Null),
            Ok((text, tag)) => hash(column, &text, if layout.keeps_json_types() { tag } else { Tag::Text }),
            Err(_) => hash(column, &cell.text, cell.tag),
        };
        let share = vanishing(sample, sample.iter().map(|row| row.cells.iter().map(cell).fold(0, u64::wrapping_add)));
        Hint { cause: cause.into(), flag, share }
    });
    let hash_cell = |(column, cell): &(usize, Cell<'_>)| hash(*column, &cell.text, cell.tag);
    let sums: Vec<u64> = sample.iter().map(|row| row.cells.iter().map(hash_cell).fold(0, u64::wrapping_add)).collect();
    let without = |column: usize| {
        sample.iter().zip(&sums).map(move |(row, sum)| match row.cells.binary_search_by_key(&column, |cell| cell.0) {
            Ok(found) => sum.wrapping_sub(hash_cell(&row.cells[found])),
            Err(_) => *sum,
        })
    };
    // Ignoring a column removes a row that has it, and at most as many copies of others.
    let mut weights = vec![0; layout.columns.len().max(1)];
    sample.iter().for_each(|row| row.cells.iter().for_each(|cell| weights[cell.0] += row.surplus.abs()));
    let total: i128 = sample.iter().map(|row| row.surplus.abs()).sum();
    let may_explain_most = |column: usize| layout.columns.len() > 1 && 4 * weights[column] > total;
    let by_column =
        layout.columns().enumerate().filter(|column| may_explain_most(column.0)).map(|(column, name)| Hint {
            cause: format!("the column {:?}", name.trim()),
            flag: format!("--ignore-columns {}", shell_word(if layout.is_sparse() { name } else { name.trim() })),
            share: vanishing(sample, without(column)),
        });
    let best = |hints: &mut dyn Iterator<Item = Hint>| {
        hints.reduce(|best, hint| if hint.share > best.share { hint } else { best }).filter(|hint| hint.share > 0.5)
    };
    let value = best(&mut { by_value });
    let column =
        best(&mut { by_column }).filter(|column| value.as_ref().is_none_or(|value| column.share > value.share));
    value.into_iter().chain(column).collect()
}

/// The options to try, the mildest first: cause, flag, and what the flag does.
fn value_options(layout: &Layout) -> Vec<(&'static str, String, Rules, Conventions)> {
    let (none, plain) = (Rules::default, Conventions::default());
    let mut options = vec![
        ("white space around values", "--trim".into(), Rules { trim: true, ..none() }, plain),
        ("the Unicode form of accents", "--normalize".into(), Rules { normalize: true, ..none() }, plain),
        ("letter case", "--ignore-case".into(), Rules { ignore_case: true, ..none() }, plain),
    ];
    options.push(("the spacing and key order of JSON", "--json".into(), Rules { json: true, ..none() }, plain));
    let numbers = || Rules { numbers: true, ..none() };
    options.push(("the spelling of numbers", "--numbers".into(), numbers(), plain));
    options.push((
        "the spelling of numbers",
        "--numbers --decimal-mark point".into(),
        numbers(),
        Conventions { decimal_mark: Some(DecimalMark::Point), ..plain },
    ));
    for (flag, date_order) in [
        ("", None),
        (" --date-order dmy", Some(DateOrder::DayFirst)),
        (" --date-order mdy", Some(DateOrder::MonthFirst)),
    ] {
        options.push((
            "the spelling of dates",
            format!("--dates{flag}"),
            Rules { dates: true, ..none() },
            Conventions { date_order, ..plain },
        ));
    }
    if layout.is_table() {
        options.extend(COMMON_NULLS.map(|null| {
            (
                "the spelling of null",
                format!("--null {}", shell_word(null)),
                Rules { nulls: vec![null.into()], ..none() },
                plain,
            )
        }));
    }
    options.extend([9, 6, 4, 2].map(|decimals| {
        ("the last digits of numbers", format!("--round {decimals}"), Rules { round: Some(decimals), ..none() }, plain)
    }));
    options
}
