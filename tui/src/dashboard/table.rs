//! The table of differences: which of the rows in memory are shown, and in what order.

use std::cmp::Reverse;

use ccf_engine::{Control, Side};

use crate::listing::{Capacity, DifferenceKind, Entry, Listing};

/// The most that the table holds. An export has all.
pub const CAPACITY: Capacity = Capacity { entries: 4_000_000, bytes: 256 << 20 };
/// How often a search looks whether it is still wanted.
const ROWS_BETWEEN_CHECKS: usize = 4096;

/// With the paper's name for it.
pub fn label_of(kind: DifferenceKind) -> &'static str {
    match kind {
        DifferenceKind::Changed => "changed",
        DifferenceKind::OnlyA => "d_E only in A",
        DifferenceKind::OnlyB => "d_E only in B",
        DifferenceKind::MoreInA => "d_M more in A",
        DifferenceKind::MoreInB => "d_M more in B",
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
    /// Indexes of the listing's entries, or `None` for all in their own order.
    pub shown: Option<Vec<u32>>,
    pub selected: usize,
    /// The columns after the key that are out of sight on the left.
    pub scrolled_columns: usize,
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

    pub fn len(&self, listing: &Listing) -> usize {
        self.shown.as_ref().map_or(listing.len(), Vec::len)
    }

    pub fn entry<'a>(&self, listing: &'a Listing, position: usize) -> Option<Entry<'a>> {
        if position >= self.len(listing) {
            return None;
        }
        Some(match &self.shown {
            Some(shown) => listing.entry(shown[position] as usize),
            None => listing.entry(position),
        })
    }
}

impl Arrangement {
    /// The indexes of the entries to show, unless `superseded` is cancelled first.
    pub fn apply(&self, listing: &Listing, superseded: &Control) -> Option<Vec<u32>> {
        let search = self.search.to_lowercase();
        let has_search = |text: Vec<u8>| String::from_utf8_lossy(&text).to_lowercase().contains(&search);
        let mut shown = Vec::new();
        for index in 0..listing.len() {
            if index % ROWS_BETWEEN_CHECKS == 0 && superseded.is_cancelled() {
                return None;
            }
            let is_of_kind = self.only.is_none_or(|kind| kind == listing.kind(index));
            if is_of_kind && (search.is_empty() || listing.texts(index).any(has_search)) {
                shown.push(index as u32);
            }
        }
        self.sort(listing, &mut shown);
        if self.is_reversed {
            shown.reverse();
        }
        Some(shown)
    }

    /// The largest counts come first, and ties stay in the order of the listing.
    fn sort(&self, listing: &Listing, indexes: &mut [u32]) {
        let count = |index: &u32, side: Side| listing.counts(*index as usize)[side.index()];
        match self.sort {
            SortBy::Record => {}
            SortBy::Kind => indexes.sort_by_key(|&index| listing.kind(index as usize)),
            SortBy::CountA => indexes.sort_by_key(|index| Reverse(count(index, Side::A))),
            SortBy::CountB => indexes.sort_by_key(|index| Reverse(count(index, Side::B))),
            SortBy::Gap => indexes.sort_by_key(|index| Reverse(count(index, Side::A).abs_diff(count(index, Side::B)))),
        }
    }
}
