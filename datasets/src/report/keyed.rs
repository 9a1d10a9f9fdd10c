//! Pairing the rows that differ by a key, to show which cells changed.

use ccf_engine::{Differences, Result, Rows};

use crate::schema::{Layout, RowKey};
use crate::tolerance::Splitter;
use crate::value::Cell;

/// Rows of one key that are paired at a time. It bounds memory, and the search for the best partner.
const MAX_GROUP: usize = 1024;
/// The change of the first row of a pair, and of the second.
pub(super) const CHANGED_A: &str = "changed_a";
pub(super) const CHANGED_B: &str = "changed_b";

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

/// How the rows that differ are paired. By default they are not.
#[derive(Clone, Debug, Default)]
pub struct Pairing {
    pub(super) key: RowKey,
    /// Cells that lie within their tolerance have not changed.
    pub(super) tolerances: Option<Splitter>,
}

impl Pairing {
    /// Pairs the rows that have the same values in these columns.
    pub fn by_key(layout: &Layout, names: &[String]) -> Result<Self> {
        Ok(Self { key: RowKey::new(layout, names)?, tolerances: None })
    }

    /// The same, for a run with tolerances.
    #[must_use]
    pub fn within(self, tolerances: Option<Splitter>) -> Self {
        Self { tolerances, ..self }
    }

    /// Whether rows are paired at all.
    pub fn has_key(&self) -> bool {
        !self.key.parts.is_empty()
    }

    /// The columns of the layout in which the key lies.
    pub fn key_columns(&self) -> Vec<usize> {
        self.key.parts.iter().map(|part| part.column).collect()
    }
}

/// A record whose counts differ, as a report shows it.
pub(super) struct ShownRow<'a> {
    pub record: &'a [u8],
    pub count_a: u64,
    pub count_b: u64,
    /// Only with a key.
    pub annotation: Option<Annotation<'a>>,
}

/// What `--key` adds to a row.
pub(super) struct Annotation<'a> {
    pub change: &'static str,
    /// Those in which it differs from its partner.
    pub columns: &'a [usize],
}

/// Shows every row: in the order of the records; or with a `key` in the order of that, with each pair together.
#[inline]
pub(super) fn for_each_row(
    layout: &Layout,
    pairing: &Pairing,
    differences: &Differences,
    mut show: impl FnMut(ShownRow<'_>) -> Result<()>,
) -> Result<Changes> {
    if pairing.has_key() {
        return Pairer::new(layout, pairing, &mut show).pair_all(differences);
    }
    for_each_unpaired(differences.rows(), show)?;
    Ok(Changes::default())
}

#[inline]
pub(super) fn for_each_unpaired(mut rows: Rows<'_>, mut show: impl FnMut(ShownRow<'_>) -> Result<()>) -> Result<()> {
    while let Some(row) = rows.next_row()? {
        show(ShownRow { record: row.record, count_a: row.count_a, count_b: row.count_b, annotation: None })?;
    }
    Ok(())
}

/// One of the rows that have the same key.
struct GroupRow {
    record: Vec<u8>,
    count_a: u64,
    count_b: u64,
}

impl GroupRow {
    fn is_surplus_of_a(&self) -> bool {
        self.count_a > self.count_b
    }

    fn surplus(&self) -> u64 {
        self.count_a.abs_diff(self.count_b)
    }

    /// `changed` is given if it has a partner.
    fn shown<'a>(&'a self, changed: Option<&'a [usize]>) -> ShownRow<'a> {
        let change = match (changed, self.is_surplus_of_a()) {
            (Some(_), true) => CHANGED_A,
            (Some(_), false) => CHANGED_B,
            (None, true) if self.count_b == 0 => "only_a",
            (None, false) if self.count_a == 0 => "only_b",
            (None, true) => "more_in_a",
            (None, false) => "more_in_b",
        };
        let annotation = Some(Annotation { change, columns: changed.unwrap_or_default() });
        ShownRow { record: &self.record, count_a: self.count_a, count_b: self.count_b, annotation }
    }
}

struct Pairer<'a> {
    layout: &'a Layout,
    pairing: &'a Pairing,
    show: &'a mut dyn FnMut(ShownRow<'_>) -> Result<()>,
    changes: Changes,
    pairs_by_column: Vec<u64>,
}

impl<'a> Pairer<'a> {
    fn new(layout: &'a Layout, pairing: &'a Pairing, show: &'a mut dyn FnMut(ShownRow<'_>) -> Result<()>) -> Self {
        Self { layout, pairing, show, changes: Changes::default(), pairs_by_column: vec![0; layout.columns.len()] }
    }

    fn pair_all(mut self, differences: &Differences) -> Result<Changes> {
        let key = &self.pairing.key;
        key.check_paths_are_met(self.layout, differences)?;
        // With its key before it, each record sorts next to the others of that key.
        let by_key = differences.rewritten(|record, out| {
            key.push(record, out);
            out.extend_from_slice(record);
        })?;
        let mut rows = by_key.rows();
        let mut group = Vec::new();
        let mut group_key = Vec::new();
        while let Some(row) = rows.next_row()? {
            let (row_key, record) = key.split(row.record);
            if row_key != group_key || group.len() == MAX_GROUP {
                self.pair_group(&group)?;
                group.clear();
                row_key.clone_into(&mut group_key);
            }
            group.push(GroupRow { record: record.to_vec(), count_a: row.count_a, count_b: row.count_b });
        }
        self.pair_group(&group)?;
        for (name, pairs) in self.layout.columns().zip(self.pairs_by_column) {
            if pairs > 0 {
                self.changes.columns.push((name.into(), pairs));
            }
        }
        Ok(self.changes)
    }

    /// In the order of the rows, each that A has more of takes the free row that B has more of with
    /// the fewest changed cells; the first of them, if several tie.
    fn pair_group(&mut self, group: &[GroupRow]) -> Result<()> {
        let cells: Vec<Vec<_>> = group.iter().map(|row| self.layout.present_cells(&row.record).collect()).collect();
        let tolerances = self.pairing.tolerances.as_ref();
        let changed = |a: usize, b: usize| changed_columns(&cells[a], &cells[b], tolerances);
        let (of_a, mut free_of_b): (Vec<_>, Vec<_>) = (0..group.len()).partition(|&row| group[row].is_surplus_of_a());
        for a in of_a {
            let Some(best) = (0..free_of_b.len()).min_by_key(|&free| changed(a, free_of_b[free]).count()) else {
                (self.show)(group[a].shown(None))?;
                continue;
            };
            let b = free_of_b.remove(best);
            let columns: Vec<usize> = changed(a, b).collect();
            for &column in &columns {
                self.pairs_by_column[column] += 1;
            }
            self.changes.pairs += 1;
            self.changes.changed_rows += group[a].surplus().min(group[b].surplus());
            (self.show)(group[a].shown(Some(&columns)))?;
            (self.show)(group[b].shown(Some(&columns)))?;
        }
        free_of_b.into_iter().try_for_each(|b| (self.show)(group[b].shown(None)))
    }
}

/// The columns in which two rows differ: a merge of the cells that each has, which are in the order of their columns.
fn changed_columns<'a>(
    a: &'a [(usize, Cell<'a>)],
    b: &'a [(usize, Cell<'a>)],
    tolerances: Option<&'a Splitter>,
) -> impl Iterator<Item = usize> {
    let mut a = a.iter().peekable();
    let mut b = b.iter().peekable();
    std::iter::from_fn(move || {
        loop {
            let column = a.peek().into_iter().chain(b.peek()).map(|(column, _)| *column).min()?;
            let of_a = a.next_if(|(own, _)| *own == column);
            let of_b = b.next_if(|(own, _)| *own == column);
            let is_tolerated = || match (tolerances, of_a, of_b) {
                (Some(tolerances), Some((_, a)), Some((_, b))) => tolerances.admits(column, [a, b]),
                _ => false,
            };
            if of_a != of_b && !is_tolerated() {
                return Some(column);
            }
        }
    })
}
