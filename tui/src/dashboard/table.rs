//! The table of differences: its rows in memory, and which of them are shown in what order.

use std::cmp::Reverse;
use std::ops::Range;

use ccf_datasets::Layout;
use ccf_engine::{Control, Differences, Result, Side};

/// The most that the table holds. An export has all.
const MOST_ROWS: usize = 4_000_000;
const MOST_BYTES: usize = 256 << 20;
/// How often a search looks whether it is still wanted.
const ROWS_BETWEEN_CHECKS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DifferenceKind {
    OnlyA,
    OnlyB,
    MoreInA,
    MoreInB,
}

impl DifferenceKind {
    pub const ALL: [Self; 4] = [Self::OnlyA, Self::OnlyB, Self::MoreInA, Self::MoreInB];

    pub fn label(self) -> &'static str {
        match self {
            Self::OnlyA => "d_E only in A",
            Self::OnlyB => "d_E only in B",
            Self::MoreInA => "d_M more in A",
            Self::MoreInB => "d_M more in B",
        }
    }

    pub fn side_with_more(self) -> Side {
        match self {
            Self::OnlyA | Self::MoreInA => Side::A,
            Self::OnlyB | Self::MoreInB => Side::B,
        }
    }
}

/// One row of the table.
#[derive(Clone, Copy)]
pub struct Difference<'a> {
    pub record: &'a [u8],
    pub count_a: u64,
    pub count_b: u64,
}

impl Difference<'_> {
    pub fn kind(&self) -> DifferenceKind {
        if self.count_b == 0 {
            DifferenceKind::OnlyA
        } else if self.count_a == 0 {
            DifferenceKind::OnlyB
        } else if self.count_a > self.count_b {
            DifferenceKind::MoreInA
        } else {
            DifferenceKind::MoreInB
        }
    }

    fn gap(&self) -> u64 {
        self.count_a.abs_diff(self.count_b)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SortBy {
    #[default]
    Record,
    Kind,
    CountA,
    CountB,
    Gap,
}

impl SortBy {
    pub const ALL: [Self; 5] = [Self::Record, Self::Kind, Self::CountA, Self::CountB, Self::Gap];

    pub fn label(self) -> &'static str {
        match self {
            Self::Record => "record",
            Self::Kind => "kind",
            Self::CountA => "count in A",
            Self::CountB => "count in B",
            Self::Gap => "gap between counts",
        }
    }
}

/// What the user has asked the table to show.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Arrangement {
    pub search: String,
    pub only: Option<DifferenceKind>,
    pub sort: SortBy,
    pub is_reversed: bool,
}

#[derive(Default)]
pub struct TableState {
    pub arrangement: Arrangement,
    /// Indexes of the loaded differences, or `None` for all in their own order.
    pub shown: Option<Vec<u32>>,
    pub selected: usize,
    pub is_typing: bool,
    arranging: Control,
}

impl TableState {
    /// Stops the search under way, and returns the handle that will stop the next.
    pub fn supersede(&mut self) -> Control {
        self.arranging.cancel();
        self.arranging = Control::default();
        self.arranging.clone()
    }

    pub fn len(&self, loaded: &LoadedDifferences) -> usize {
        self.shown.as_ref().map_or(loaded.len(), Vec::len)
    }

    pub fn row<'a>(&self, loaded: &'a LoadedDifferences, position: usize) -> Option<Difference<'a>> {
        if position >= self.len(loaded) {
            return None;
        }
        Some(match &self.shown {
            Some(shown) => loaded.get(shown[position] as usize),
            None => loaded.get(position),
        })
    }
}

/// The first differences of a run, in the order of their records.
pub struct LoadedDifferences {
    layout: Layout,
    /// All records, end to end.
    records: Vec<u8>,
    entries: Vec<Entry>,
}

struct Entry {
    record_end: usize,
    count_a: u64,
    count_b: u64,
}

impl LoadedDifferences {
    pub fn load(layout: &Layout, differences: &Differences) -> Result<Self> {
        let mut records = Vec::new();
        let mut entries = Vec::new();
        let mut rows = differences.rows();
        while entries.len() < MOST_ROWS
            && records.len() < MOST_BYTES
            && let Some(row) = rows.next_row()?
        {
            // The table is a convenience; under a memory limit it is shorter rather than fatal.
            if records.try_reserve(row.record.len()).is_err() || entries.try_reserve(1).is_err() {
                break;
            }
            records.extend_from_slice(row.record);
            entries.push(Entry { record_end: records.len(), count_a: row.count_a, count_b: row.count_b });
        }
        Ok(Self { layout: layout.clone(), records, entries })
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    fn record_range(&self, index: usize) -> Range<usize> {
        let start = if index == 0 { 0 } else { self.entries[index - 1].record_end };
        start..self.entries[index].record_end
    }

    fn get(&self, index: usize) -> Difference<'_> {
        let Entry { count_a, count_b, .. } = self.entries[index];
        Difference { record: &self.records[self.record_range(index)], count_a, count_b }
    }

    /// A record on one line, not yet escaped.
    pub fn line(&self, record: &[u8]) -> Vec<u8> {
        let values: Vec<_> = self.layout.values(record).into_iter().map(Option::unwrap_or_default).collect();
        values.join(b", ".as_slice())
    }

    /// The indexes of the rows to show, unless `superseded` is cancelled first.
    pub fn arrange(&self, arrangement: &Arrangement, superseded: &Control) -> Option<Vec<u32>> {
        let search = arrangement.search.to_lowercase();
        let mut shown = Vec::new();
        for index in 0..self.len() {
            if index % ROWS_BETWEEN_CHECKS == 0 && superseded.is_cancelled() {
                return None;
            }
            let difference = self.get(index);
            let is_of_kind = arrangement.only.is_none_or(|kind| kind == difference.kind());
            if is_of_kind && self.contains(difference.record, &search) {
                shown.push(index as u32);
            }
        }
        self.sort(&mut shown, arrangement.sort);
        if arrangement.is_reversed {
            shown.reverse();
        }
        Some(shown)
    }

    fn contains(&self, record: &[u8], lower_case: &str) -> bool {
        lower_case.is_empty() || String::from_utf8_lossy(&self.line(record)).to_lowercase().contains(lower_case)
    }

    /// The largest counts come first, and ties stay in the order of their records.
    fn sort(&self, indexes: &mut [u32], by: SortBy) {
        let row = |index: &u32| self.get(*index as usize);
        match by {
            SortBy::Record => {}
            SortBy::Kind => indexes.sort_by_key(|index| row(index).kind()),
            SortBy::CountA => indexes.sort_by_key(|index| Reverse(row(index).count_a)),
            SortBy::CountB => indexes.sort_by_key(|index| Reverse(row(index).count_b)),
            SortBy::Gap => indexes.sort_by_key(|index| Reverse(row(index).gap())),
        }
    }
}
