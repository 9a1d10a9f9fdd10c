//! One line of a listing: a record, or a row that has changed.

use ccf_datasets::shown::{ShownCells, ShownValue};
use ccf_engine::{Side, Summary};

use super::spelling::Spelling;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DifferenceKind {
    /// A key has paired it.
    Changed,
    OnlyA,
    OnlyB,
    MoreInA,
    MoreInB,
}

impl DifferenceKind {
    pub const ALL: [Self; 5] = [Self::Changed, Self::OnlyA, Self::OnlyB, Self::MoreInA, Self::MoreInB];
    pub const UNPAIRED: [Self; 4] = [Self::OnlyA, Self::OnlyB, Self::MoreInA, Self::MoreInB];

    /// That of a record without a partner.
    pub fn of([count_a, count_b]: [u64; 2]) -> Self {
        if count_b == 0 {
            Self::OnlyA
        } else if count_a == 0 {
            Self::OnlyB
        } else if count_a > count_b {
            Self::MoreInA
        } else {
            Self::MoreInB
        }
    }

    /// The distinct records of this kind, before any are paired.
    pub fn records_in(self, summary: &Summary) -> u64 {
        match self {
            Self::Changed => 0,
            Self::OnlyA => summary.only_a,
            Self::OnlyB => summary.only_b,
            Self::MoreInA => summary.more_in_a,
            Self::MoreInB => summary.more_in_b,
        }
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::Changed => "changed",
            Self::OnlyA => "only in A",
            Self::OnlyB => "only in B",
            Self::MoreInA => "more in A",
            Self::MoreInB => "more in B",
        }
    }

    pub fn sign(self) -> &'static str {
        match self.side_with_more() {
            None => "~",
            Some(Side::A) => "-",
            Some(Side::B) => "+",
        }
    }

    pub fn side_with_more(self) -> Option<Side> {
        match self {
            Self::Changed => None,
            Self::OnlyA | Self::MoreInA => Some(Side::A),
            Self::OnlyB | Self::MoreInB => Some(Side::B),
        }
    }
}

pub struct Entry<'a> {
    pub kind: DifferenceKind,
    pub counts: [u64; 2],
    /// The side that has more copies of `cells`.
    pub side: Side,
    pub cells: ShownCells<'a>,
    /// The row that it is held against: its partner by key, or else a neighbour that is much like it.
    pub other: Option<ShownCells<'a>>,
    /// The columns in which the two differ, in ascending order.
    pub changed: Vec<usize>,
    /// Whether the other row is shown on this line too. It is then B's.
    pub is_joined: bool,
}

/// What an entry shows in one column.
pub struct SpelledCell<'a> {
    pub value: Spelling<'a>,
    /// B's value, if it stands beside A's.
    pub new_value: Option<Spelling<'a>>,
    /// Whether the cell is a difference: it has changed, or its row is held against no other.
    pub differs: bool,
}

impl Entry<'_> {
    /// The value that the other row has instead, if the cell has changed.
    pub fn other_value(&self, column: usize) -> Option<ShownValue<'_>> {
        self.changed.binary_search(&column).ok()?;
        Some(self.other.as_ref()?.get(column))
    }

    pub fn spell(&self, column: usize, most_bytes: usize) -> SpelledCell<'_> {
        let own = self.cells.get(column);
        let other = self.other_value(column);
        SpelledCell {
            value: Spelling::of(own, other, most_bytes),
            new_value: other.filter(|_| self.is_joined).map(|new| Spelling::of(new, Some(own), most_bytes)),
            differs: other.is_some() || self.other.is_none(),
        }
    }
}

/// The columns in which two rows differ, if they have the same first cell and at least half of their cells.
pub fn changes_if_alike(own: &ShownCells<'_>, other: &ShownCells<'_>) -> Option<Vec<usize>> {
    if own.get(0) != other.get(0) {
        return None;
    }
    let mut columns: Vec<usize> = own.columns().chain(other.columns()).chain([0]).collect();
    columns.sort_unstable();
    columns.dedup();
    let width = columns.len();
    columns.retain(|&column| own.get(column) != other.get(column));
    (2 * columns.len() <= width).then_some(columns)
}

/// Whether all the values of a column are numbers, or nothing, and so are set flush right.
pub fn holds_numbers(entries: &[Entry<'_>], column: usize) -> bool {
    let mut has_number = false;
    for entry in entries {
        for value in [Some(entry.cells.get(column)), entry.other_value(column)].into_iter().flatten() {
            match value {
                ShownValue::Null | ShownValue::Missing | ShownValue::Bare(b"") => {}
                ShownValue::Bare(text) if is_number(text) => has_number = true,
                _ => return false,
            }
        }
    }
    has_number
}

fn is_number(text: &[u8]) -> bool {
    std::str::from_utf8(text).is_ok_and(|text| text.parse::<f64>().is_ok())
}
