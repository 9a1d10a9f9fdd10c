//! Sharing the width of a screen among the columns.

use super::by_column::Ranking;
use super::entry::{Entry, holds_numbers};
use super::spelling::Spelling;

pub const GAP: usize = 2;
pub const ARROW: &str = " → ";
pub const ARROW_WIDTH: usize = 3;
/// More of a value than a screen shows on one line.
pub const VALUE_BYTES: usize = 1024;
/// A column is left out rather than cut to less: enough for a date with its time.
const NARROWEST: usize = 20;
/// The same for each of two values side by side: enough for an escape between two ellipses.
const NARROWEST_HALF: usize = 11;
/// The key and the changed columns get this much for each value before any other column gets room.
const COMFORTABLE: usize = 40;
/// After this many columns that do not fit, no narrower one is looked for.
const MOST_MISFITS: usize = 8;

/// A column with the widths of what it shows.
pub struct GridColumn {
    pub index: usize,
    pub width: usize,
    pub holds_numbers: bool,
    /// The widest of the name and the values that stand alone.
    single: usize,
    /// The widest values before and after an arrow; zero if there is none.
    old: usize,
    new: usize,
}

impl GridColumn {
    fn measure(index: usize, name: &str, entries: &[Entry<'_>]) -> Self {
        let single = Spelling::of_name(name).width().max(1);
        let mut column = Self { index, width: 0, holds_numbers: holds_numbers(entries, index), single, old: 0, new: 0 };
        for entry in entries {
            let cell = entry.spell(index, VALUE_BYTES);
            if let Some(new_value) = cell.new_value {
                column.old = column.old.max(cell.value.width());
                column.new = column.new.max(new_value.width());
            } else {
                column.single = column.single.max(cell.value.width());
            }
        }
        if column.holds_numbers && column.new > 0 {
            column.old = column.old.max(column.single);
        }
        column
    }

    /// The width that it needs if a value alone is cut to `single`, and each of two to `half`.
    fn width_for(&self, single: usize, half: usize) -> usize {
        let joined = if self.new > 0 { self.old.min(half) + ARROW_WIDTH + self.new.min(half) } else { 0 };
        joined.max(self.single.min(single))
    }

    /// The room before the arrow, if the column has arrows.
    pub fn old_width(&self) -> Option<usize> {
        let room = self.width.saturating_sub(ARROW_WIDTH);
        (self.new > 0).then(|| self.old.min(room.saturating_sub(self.new).max(room / 2)))
    }
}

/// The columns that fit in `room`, each with its width; at least one, if there is any.
pub fn share_out(room: usize, ranking: &Ranking, names: &[&str], entries: &[Entry<'_>]) -> Vec<GridColumn> {
    let mut row = RowOfColumns { columns: Vec::new(), room, free: room };
    let measure = |&index: &usize| GridColumn::measure(index, names[index], entries);
    let mut all_fit = row.admit(ranking.key.iter().map(measure));
    let key_len = row.columns.len();
    all_fit &= row.admit(ranking.changed.iter().map(measure));
    row.widen(key_len, COMFORTABLE);
    row.widen(row.columns.len(), COMFORTABLE);
    if all_fit {
        row.admit(ranking.others.iter().map(measure));
    }
    row.widen(row.columns.len(), usize::MAX);
    row.columns
}

struct RowOfColumns {
    columns: Vec<GridColumn>,
    room: usize,
    free: usize,
}

impl RowOfColumns {
    /// Adds those that fit, each at its narrowest. Returns whether all do.
    fn admit(&mut self, candidates: impl Iterator<Item = GridColumn>) -> bool {
        let mut misfits = 0;
        for mut column in candidates {
            let narrowest = column.width_for(NARROWEST.min(self.room / 3).max(1), NARROWEST_HALF);
            if self.columns.is_empty() {
                column.width = narrowest.min(self.free);
                self.free -= column.width;
                self.columns.push(column);
            } else if GAP + narrowest <= self.free {
                column.width = narrowest;
                self.free -= GAP + narrowest;
                self.columns.push(column);
            } else {
                misfits += 1;
            }
            if misfits == MOST_MISFITS {
                break;
            }
        }
        misfits == 0
    }

    /// Gives each of the first `count` in turn one more cell, until its values are whole or have `most` each.
    fn widen(&mut self, count: usize, most: usize) {
        loop {
            let before = self.free;
            for column in &mut self.columns[..count] {
                if self.free > 0 && column.width < column.width_for(most, most) {
                    column.width += 1;
                    self.free -= 1;
                }
            }
            if self.free == before {
                return;
            }
        }
    }
}
