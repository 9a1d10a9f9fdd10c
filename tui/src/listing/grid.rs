//! Entries as aligned columns.

use ccf_engine::Side;

use super::by_column::Ranking;
use super::entry::{DifferenceKind, Entry};
use super::spelling::{Look, Piece, Spelling};
use super::styled_line::{StyledLine, Tone};
use super::widths::{ARROW, ARROW_WIDTH, GAP, GridColumn, VALUE_BYTES, share_out};
use crate::words::count;

/// How the kind and the counts are shown before the cells.
#[derive(Clone, Copy)]
pub struct Gutter {
    pub kind_heading: &'static str,
    pub kind_width: usize,
    pub kind_label: fn(DifferenceKind) -> &'static str,
    pub count_headings: [&'static str; 2],
    pub gap: usize,
}

impl Gutter {
    pub const NARROW: Self =
        Self { kind_heading: "", kind_width: 1, kind_label: DifferenceKind::sign, count_headings: ["A", "B"], gap: 1 };
}

pub struct Grid<'a> {
    names: &'a [&'a str],
    gutter: Gutter,
    count_width: usize,
    columns: Vec<GridColumn>,
    /// For each column of the table.
    is_shown: Vec<bool>,
}

impl<'a> Grid<'a> {
    /// Fits the entries to `width`. The columns keep their order if all fit, and otherwise have that of the ranking.
    pub fn new(width: usize, gutter: Gutter, ranking: &Ranking, names: &'a [&'a str], entries: &[Entry<'_>]) -> Self {
        let largest_count = entries.iter().flat_map(|entry| entry.counts).max().unwrap_or(0);
        let count_width = count(largest_count).len().max(gutter.count_headings[0].len());
        let mut grid = Self { names, gutter, count_width, columns: Vec::new(), is_shown: Vec::new() };
        let room = width.saturating_sub(grid.count_end(Side::B) + GAP);
        grid.show(share_out(room, ranking, names, entries));
        if entries.iter().any(|entry| grid.unseen_changes(entry) > 0) {
            let most_changes = entries.iter().map(|entry| entry.changed.len()).max().unwrap_or(0);
            let room = room.saturating_sub(GAP + unseen_mark(most_changes).len());
            grid.show(share_out(room, ranking, names, entries));
        }
        grid
    }

    fn show(&mut self, columns: Vec<GridColumn>) {
        self.is_shown = vec![false; self.names.len()];
        columns.iter().for_each(|column| self.is_shown[column.index] = true);
        self.columns = columns;
        if self.columns.len() == self.names.len() {
            self.columns.sort_by_key(|column| column.index);
        }
    }

    pub fn shows(&self, column: usize) -> bool {
        self.is_shown[column]
    }

    pub fn column_count(&self) -> usize {
        self.columns.len()
    }

    fn unseen_changes(&self, entry: &Entry<'_>) -> usize {
        entry.changed.iter().filter(|&&column| !self.shows(column)).count()
    }

    fn count_end(&self, side: Side) -> usize {
        self.gutter.kind_width + (side.index() + 1) * (self.gutter.gap + self.count_width)
    }

    pub fn header(&self) -> StyledLine {
        let headings = self.gutter.count_headings.map(String::from);
        let mut line = self.start_line(self.gutter.kind_heading, headings, Tone::Heading);
        self.fill(&mut line, |line, column| {
            push_single(line, column, &Spelling::of_name(self.names[column.index]), Tone::Heading);
        });
        line
    }

    pub fn line(&self, entry: &Entry<'_>) -> StyledLine {
        let label = (self.gutter.kind_label)(entry.kind);
        let mut line = self.start_line(label, entry.counts.map(count), Tone::of_kind(entry.kind));
        self.fill(&mut line, |line, column| {
            let cell = entry.spell(column.index, VALUE_BYTES);
            // With a single column there is nothing to set apart.
            let tone = if cell.differs && self.names.len() > 1 { Tone::Of(entry.side) } else { Tone::Plain };
            match &cell.new_value {
                Some(new_value) => push_change(line, column, &cell.value, new_value),
                None => push_single(line, column, &cell.value, tone),
            }
        });
        let unseen = self.unseen_changes(entry);
        if unseen > 0 {
            line.pad_to(line.width() + GAP);
            line.push(unseen_mark(unseen), Tone::Changed);
        }
        line
    }

    fn start_line(&self, kind: &'static str, counts: [String; 2], tone: Tone) -> StyledLine {
        let mut line = StyledLine::default();
        line.push(kind, tone);
        for (side, count) in Side::BOTH.into_iter().zip(counts) {
            line.extend_flush_right(vec![Piece::new(count, Look::default())], tone, self.count_end(side));
        }
        line
    }

    fn fill(&self, line: &mut StyledLine, mut push_cell: impl FnMut(&mut StyledLine, &GridColumn)) {
        for column in &self.columns {
            let start = line.width() + GAP;
            line.pad_to(start);
            push_cell(line, column);
            line.pad_to(start + column.width);
        }
    }
}

/// It ends a line that has changes in columns for which there is no room.
fn unseen_mark(changes: usize) -> String {
    format!("+{changes}")
}

fn push_single(line: &mut StyledLine, column: &GridColumn, value: &Spelling<'_>, tone: Tone) {
    let indent = if column.holds_numbers { column.old_width().unwrap_or(column.width) } else { 0 };
    line.extend_flush_right(value.pieces(column.width), tone, line.width() + indent);
}

fn push_change(line: &mut StyledLine, column: &GridColumn, old: &Spelling<'_>, new: &Spelling<'_>) {
    let start = line.width();
    let old_width = column.old_width().unwrap_or(0);
    let new_width = column.width.saturating_sub(old_width + ARROW_WIDTH);
    let end_of = |width| if column.holds_numbers { start + width } else { 0 };
    line.extend_flush_right(old.pieces(old_width), Tone::Of(Side::A), end_of(old_width));
    line.pad_to(start + old_width);
    if column.width >= ARROW_WIDTH {
        line.push(ARROW, Tone::Plain);
    }
    line.extend_flush_right(new.pieces(new_width), Tone::Of(Side::B), end_of(column.width));
}
