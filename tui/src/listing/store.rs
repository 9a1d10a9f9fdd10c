//! Differences in memory. They are in the order of the CSV, except that of two rows that are alike, A's comes first.

use std::ops::Range;

use ccf_datasets::Layout;
use ccf_datasets::shown::{CountedRecord, Difference, ShownCells};
use ccf_engine::Side;

use super::entry::{DifferenceKind, Entry, changes_if_alike};

/// A listing is full once it has reached either.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub entries: usize,
    /// Far below 4 GiB, since offsets have 32 bits.
    pub bytes: usize,
}

pub struct Listing {
    layout: Layout,
    has_key: bool,
    /// Each entry's record and then its partner's, end to end.
    records: Vec<u8>,
    /// The changed columns of all pairs, end to end.
    changed: Vec<usize>,
    entries: Vec<StoredEntry>,
    /// The distinct records that the entries stand for.
    record_count: u64,
}

#[derive(Clone, Copy, Default)]
struct StoredEntry {
    counts: [u64; 2],
    record_end: u32,
    partner_end: u32,
    changed_end: u32,
    partner: Partner,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Partner {
    #[default]
    None,
    OnThisLine,
    OnItsOwnLine,
}

impl Listing {
    pub fn new(layout: &Layout, has_key: bool) -> Self {
        Self {
            layout: layout.clone(),
            has_key,
            records: Vec::new(),
            changed: Vec::new(),
            entries: Vec::new(),
            record_count: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn record_count(&self) -> u64 {
        self.record_count
    }

    pub fn is_full(&self, capacity: Capacity) -> bool {
        self.len() >= capacity.entries || self.records.len() + size_of_val(&*self.changed) >= capacity.bytes
    }

    pub fn clear(&mut self) {
        self.records.clear();
        self.changed.clear();
        self.entries.clear();
        self.record_count = 0;
    }

    /// Returns whether there is memory for [`push`](Self::push).
    pub fn try_reserve(&mut self, difference: Difference<'_>) -> bool {
        let (bytes, columns) = match difference {
            Difference::Alone(alone) => (alone.record.len(), 0),
            Difference::Pair { old, new, changed } => (old.record.len() + new.record.len(), changed.len()),
        };
        // A pair may take two lines.
        self.records.try_reserve(2 * bytes).is_ok()
            && self.changed.try_reserve(2 * columns).is_ok()
            && self.entries.try_reserve(2).is_ok()
    }

    pub fn push(&mut self, difference: Difference<'_>) {
        match difference {
            Difference::Alone(alone) => {
                self.push_entry(alone, Partner::None, &[], &[]);
                self.put_old_above_new();
                self.record_count += 1;
            }
            Difference::Pair { old, new, changed } => {
                // One line has room for two counts, so it takes a pair only if the other two are zero.
                if let ([count_a, 0], [0, count_b]) = (old.counts, new.counts) {
                    let both = CountedRecord { record: old.record, counts: [count_a, count_b] };
                    self.push_entry(both, Partner::OnThisLine, new.record, changed);
                } else {
                    self.push_entry(old, Partner::OnItsOwnLine, new.record, changed);
                    self.push_entry(new, Partner::OnItsOwnLine, old.record, changed);
                }
                self.record_count += 2;
            }
        }
    }

    fn push_entry(&mut self, own: CountedRecord<'_>, partner: Partner, partner_record: &[u8], changed: &[usize]) {
        self.records.extend_from_slice(own.record);
        let record_end = self.records.len() as u32;
        self.records.extend_from_slice(partner_record);
        let partner_end = self.records.len() as u32;
        self.changed.extend_from_slice(changed);
        let changed_end = self.changed.len() as u32;
        self.entries.push(StoredEntry { counts: own.counts, record_end, partner_end, changed_end, partner });
    }

    /// Swaps the last two entries if they are B's and A's version of a row, and B's is not below one of A's already.
    fn put_old_above_new(&mut self) {
        let last = self.len() - 1;
        let is_old_then_new = |old: usize, new: usize| {
            self.side(old) == Side::A && self.side(new) == Side::B && self.is_alike(old, self.record(new))
        };
        if last == 0 || !is_old_then_new(last, last - 1) || (last >= 2 && is_old_then_new(last - 2, last - 1)) {
            return;
        }
        let start = self.before(last - 1).partner_end;
        let old_len = self.record(last).len();
        self.records[start as usize..].rotate_right(old_len);
        let new_counts = self.entries[last - 1].counts;
        let end = start + old_len as u32;
        self.entries[last - 1] = StoredEntry { record_end: end, partner_end: end, ..self.entries[last] };
        self.entries[last].counts = new_counts;
    }

    pub fn counts(&self, index: usize) -> [u64; 2] {
        self.entries[index].counts
    }

    pub fn kind(&self, index: usize) -> DifferenceKind {
        match self.entries[index].partner {
            Partner::None => DifferenceKind::of(self.counts(index)),
            Partner::OnThisLine | Partner::OnItsOwnLine => DifferenceKind::Changed,
        }
    }

    /// The values of each row on the entry's line, joined by commas and not yet escaped.
    pub fn texts(&self, index: usize) -> impl Iterator<Item = Vec<u8>> {
        let joined_partner = (self.entries[index].partner == Partner::OnThisLine).then(|| self.partner_record(index));
        [self.record(index)].into_iter().chain(joined_partner).map(|record| {
            let values: Vec<_> = self.layout.values(record).into_iter().map(Option::unwrap_or_default).collect();
            values.join(b", ".as_slice())
        })
    }

    pub fn entries(&self) -> Vec<Entry<'_>> {
        (0..self.len()).map(|index| self.entry(index)).collect()
    }

    pub fn entry(&self, index: usize) -> Entry<'_> {
        let stored = self.entries[index];
        let mut entry = Entry {
            kind: self.kind(index),
            counts: stored.counts,
            side: self.side(index),
            cells: self.cells(self.record(index)),
            other: None,
            changed: Vec::new(),
            is_joined: stored.partner == Partner::OnThisLine,
        };
        if stored.partner != Partner::None {
            entry.other = Some(self.cells(self.partner_record(index)));
            entry.changed = self.changed[span(self.before(index).changed_end, stored.changed_end)].to_vec();
        } else if let Some((neighbour, changed)) = self.closest_neighbour(index, &entry.cells) {
            entry.other = Some(neighbour);
            entry.changed = changed;
        }
        entry
    }

    /// Whether this difference would be held against the last entry, and so should not be parted from it.
    pub fn would_mark(&self, difference: Difference<'_>) -> bool {
        match (difference, self.len().checked_sub(1)) {
            (Difference::Alone(next), Some(last)) => self.is_alike(last, next.record),
            _ => false,
        }
    }

    fn is_alike(&self, index: usize, record: &[u8]) -> bool {
        self.marks_neighbours() && changes_if_alike(&self.cells(self.record(index)), &self.cells(record)).is_some()
    }

    fn marks_neighbours(&self) -> bool {
        self.layout.is_table() && !self.has_key
    }

    /// Rows sort by their cells, so the two versions of a row are mostly next to each other.
    fn closest_neighbour(&self, index: usize, own: &ShownCells<'_>) -> Option<(ShownCells<'_>, Vec<usize>)> {
        if !self.marks_neighbours() {
            return None;
        }
        let neighbours = index.saturating_sub(1)..self.len().min(index + 2);
        let of_other_side = neighbours.filter(|&neighbour| self.side(neighbour) != self.side(index));
        let alike = of_other_side.filter_map(|neighbour| {
            let cells = self.cells(self.record(neighbour));
            let changed = changes_if_alike(own, &cells)?;
            Some((cells, changed))
        });
        alike.min_by_key(|(_, changed)| changed.len())
    }

    fn side(&self, index: usize) -> Side {
        let StoredEntry { counts: [count_a, count_b], partner, .. } = self.entries[index];
        if partner == Partner::OnThisLine || count_a > count_b { Side::A } else { Side::B }
    }

    fn cells<'a>(&'a self, record: &'a [u8]) -> ShownCells<'a> {
        ShownCells::of(&self.layout, record)
    }

    /// The entry at whose ends this one starts.
    fn before(&self, index: usize) -> StoredEntry {
        if index == 0 { StoredEntry::default() } else { self.entries[index - 1] }
    }

    fn record(&self, index: usize) -> &[u8] {
        &self.records[span(self.before(index).partner_end, self.entries[index].record_end)]
    }

    fn partner_record(&self, index: usize) -> &[u8] {
        &self.records[span(self.entries[index].record_end, self.entries[index].partner_end)]
    }
}

fn span(start: u32, end: u32) -> Range<usize> {
    start as usize..end as usize
}
