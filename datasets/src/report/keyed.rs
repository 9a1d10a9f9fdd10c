//! Pairing the rows that differ by a key, to show which cells changed.

use ccf_engine::{Differences, Result};

use crate::schema::{Layout, record};
use crate::value::{Cell, Tag};

/// Rows of one key that are paired at a time. It bounds memory, and the search for the best partner.
const GROUP: usize = 1024;

/// What pairing by a key found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Pairs of a row of A and a row of B with one key.
    pub pairs: u64,
    /// Each column that changed in any pair, with the number of such pairs.
    pub columns: Vec<(String, u64)>,
    /// The rows that changed, with every copy counted. Each side's other surplus rows have no partner.
    pub changed_rows: u64,
}

/// What `--key` adds to a row.
pub(super) struct Annotation<'a> {
    pub change: &'static str,
    pub columns: &'a [usize],
}

pub(super) type Emit<'a> = dyn FnMut(&[u8], [u64; 2], Option<Annotation<'_>>) -> Result<()> + 'a;

/// Emits every row: in the order of the records, or with a `key` as [`pair`] does.
#[inline]
pub(super) fn for_each_row(
    layout: &Layout,
    key: &[usize],
    differences: &Differences,
    emit: &mut impl FnMut(&[u8], [u64; 2], Option<Annotation<'_>>) -> Result<()>,
) -> Result<Changes> {
    if !key.is_empty() {
        return pair(layout, key, differences, emit);
    }
    let mut rows = differences.rows();
    while let Some(row) = rows.next_row()? {
        emit(row.record, [row.count_a, row.count_b], None)?;
    }
    Ok(Changes::default())
}

/// Emits the rows in the order of their keys, with each pair together.
pub(super) fn pair(layout: &Layout, key: &[usize], differences: &Differences, emit: &mut Emit<'_>) -> Result<Changes> {
    let by_key = differences.rewritten(|record, out| {
        record::push_key(out, record, key);
        out.extend_from_slice(record);
    })?;
    let mut pairer = Pairer { layout, emit, pairs: 0, changed_rows: 0, by_column: vec![0; layout.columns.len()] };
    let (mut rows, mut group, mut group_key) = (by_key.rows(), Vec::new(), Vec::new());
    while let Some(row) = rows.next_row()? {
        let mut ends = row.record.iter().enumerate().filter(|(_, byte)| **byte <= Tag::Missing as u8);
        let (row_key, record) = row.record.split_at(ends.nth(key.len() - 1).map_or(0, |(end, _)| end + 1));
        if row_key != group_key || group.len() == GROUP {
            pairer.pair_group(&std::mem::take(&mut group))?;
            row_key.clone_into(&mut group_key);
        }
        group.push((record.to_vec(), [row.count_a, row.count_b]));
    }
    pairer.pair_group(&group)?;
    let columns =
        layout.columns().zip(pairer.by_column).filter(|column| column.1 > 0).map(|(name, pairs)| (name.into(), pairs));
    Ok(Changes { pairs: pairer.pairs, columns: columns.collect(), changed_rows: pairer.changed_rows })
}

/// The columns in which two rows differ, from the cells that each has.
fn changed_columns<'a>(mut a: &'a [(usize, Cell<'a>)], mut b: &'a [(usize, Cell<'a>)]) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        loop {
            let column = a.first().into_iter().chain(b.first()).map(|cell| cell.0).min()?;
            let take = |cells: &mut &'a [(usize, Cell<'a>)]| {
                cells.split_off(..usize::from(cells.first()?.0 == column))?.first()
            };
            if take(&mut a) != take(&mut b) {
                return Some(column);
            }
        }
    })
}

struct Pairer<'a, 'e> {
    layout: &'a Layout,
    emit: &'a mut Emit<'e>,
    pairs: u64,
    changed_rows: u64,
    by_column: Vec<u64>,
}

impl Pairer<'_, '_> {
    /// In the order of the rows, each that A has more of takes the free row that B has more of with
    /// the fewest changed cells; the first of them, if several tie.
    fn pair_group(&mut self, group: &[(Vec<u8>, [u64; 2])]) -> Result<()> {
        let cells: Vec<Vec<_>> = group.iter().map(|row| self.layout.present_cells(&row.0).collect()).collect();
        let changed = |a: usize, b: usize| changed_columns(&cells[a], &cells[b]);
        let (of_a, mut of_b): (Vec<usize>, Vec<usize>) =
            (0..group.len()).partition(|&row| group[row].1[0] > group[row].1[1]);
        let mut emit = |row: usize, paired: Option<&[usize]>| {
            let change = match (group[row].1, paired) {
                ([a, b], Some(_)) => {
                    if a > b {
                        "changed_a"
                    } else {
                        "changed_b"
                    }
                }
                ([_, 0], _) => "only_a",
                ([0, _], _) => "only_b",
                ([a, b], _) => {
                    if a > b {
                        "more_in_a"
                    } else {
                        "more_in_b"
                    }
                }
            };
            (self.emit)(&group[row].0, group[row].1, Some(Annotation { change, columns: paired.unwrap_or_default() }))
        };
        for a in of_a {
            let Some(best) = (0..of_b.len()).min_by_key(|&free| changed(a, of_b[free]).count()) else {
                emit(a, None)?;
                continue;
            };
            let b = of_b.remove(best);
            let columns: Vec<usize> = changed(a, b).collect();
            columns.iter().for_each(|&column| self.by_column[column] += 1);
            self.pairs += 1;
            let surplus = |row: usize| group[row].1[0].abs_diff(group[row].1[1]);
            self.changed_rows += surplus(a).min(surplus(b));
            emit(a, Some(&columns))?;
            emit(b, Some(&columns))?;
        }
        of_b.into_iter().try_for_each(|b| emit(b, None))
    }
}
